"""From a topic's messages to its readings: one may come in parts, or many times over."""

import math
from collections.abc import Sequence

import numpy as np

from ..problem.problem import Problem
from ..problem.wiring import Link
from ..symbolic.expressions import Vector
from ..timestamps import NANOSECOND, nanoseconds

_COUNTS = 2  # a coarse encoder that has stood still goes on by no more
_ROUNDING = 2e-3  # of a count, as in single precision
_TELLING_RUNS = 3  # of repeats, before the driver is blamed
_TELLING_CHANGES = 10  # in a row, after which it is not
_MEAN_OF = 200  # runs, for the time for which a reading usually lasts
_OVERDUE = 1.5  # times that time


class Parts:
    """Joins the messages of several drivers, each with its own joints. NaN marks the others'."""

    def __init__(self, problem: Problem, link: Link) -> None:
        self.values = [math.nan] * len(link.fields)  # the latest of each
        self._paths, self._timeout = list(link.fields.values()), nanoseconds(problem.ros.timeout)
        self._waiting: dict[int, tuple[int, int]] = {}  # for a field: its stamp and its arrival

    def add(self, values: Vector, stamp: int, now: int) -> int | None:
        """Once every field has been renewed, the stamp of the oldest."""
        for field, value in enumerate(values):
            if not math.isnan(value):
                self.values[field], self._waiting[field] = value, (stamp, now)
        fresh = {k: part for k, part in self._waiting.items() if now - part[1] <= self._timeout}
        is_whole = len(fresh) == len(values)
        self._waiting = {} if is_whole else fresh
        return min(fresh.values())[0] if is_whole else None

    @property
    def lack(self) -> str:
        """Why the last message has completed no reading."""
        absent = (path for field, path in enumerate(self._paths) if field not in self._waiting)
        return f"{next(absent)} is not among its names, nor among another driver's"


class Repeats:
    """Notices a driver that publishes faster than it reads, and stamps each copy anew.

    A robot at rest repeats itself too, and so does a coarse encoder between two counts. But those
    go on by a count, and this goes on by all that it has missed, time after time.
    """

    def __init__(self, problem: Problem, link: Link) -> None:
        self.dropped = 0
        self._topic, self._timeout = link.topic, nanoseconds(problem.ros.timeout)
        speeds = problem.model.velocity_positions(problem.names)
        places = link.places(problem.names.states)
        self._positions = [field for field, place in enumerate(places) if place not in speeds]
        self._counts = [math.inf] * len(places)  # the smallest step of each so far
        self._last: list[float] = []
        self._changed_at = self._passed_at = self._lasts = 0  # ns
        self._copies = self._runs = self._changes = 0

    def __str__(self) -> str:
        rate = float(f"{1 / (self._lasts * NANOSECOND):.2g}")
        return (
            f"the driver on {self._topic} repeats each reading under fresh stamps, so new states "
            f"come at about {rate:g} Hz, which controller.rate should not exceed"
        )

    def is_copy(self, values: list[float], time: int) -> bool:
        """A reading that is overdue passes all the same, as the robot may stand, or be frozen."""
        if values != self._last:
            self._change(values, time)
        else:
            self._copies += 1
            patience = min(_OVERDUE * self._lasts, self._timeout / 2)
            if self._runs >= _TELLING_RUNS and 0 <= time - self._passed_at < patience:
                self.dropped += 1
                return True
        self._passed_at = time
        return False

    def copies(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """`is_copy` for each row. It is quick where no row repeats."""
        steps, start = np.abs(np.diff(rows, axis=0)), 0
        if len(rows) > 2 * _TELLING_CHANGES and steps.any(axis=1).all():
            start = len(rows) - 2 * _TELLING_CHANGES
            smallest = np.where(steps > 0, steps, np.inf).min(axis=0)
            self._counts = np.minimum(self._counts, smallest).tolist()
        found = np.zeros(len(rows), bool)
        found[start:] = list(map(self.is_copy, rows[start:].tolist(), times[start:].tolist()))
        return found

    def _change(self, values: list[float], time: int) -> None:
        has_leapt, lasted = self._leaps(values), time - self._changed_at
        self._changes = 0 if self._copies else self._changes + 1
        if self._copies and has_leapt and 0 < lasted <= self._timeout:
            self._runs += 1
            self._lasts += (lasted - self._lasts) // min(self._runs, _MEAN_OF)
        elif self._copies:
            self._runs *= self._runs >= _TELLING_RUNS
        elif not has_leapt or self._changes >= _TELLING_CHANGES:
            self._runs = 0
        self._last, self._changed_at, self._copies = values, time, 0

    def _leaps(self, values: Sequence[float]) -> bool:
        """Whether a position has changed by other than a count or two."""
        has_leapt = False
        for field in self._positions if self._last else ():
            if step := abs(values[field] - self._last[field]):
                counts = step / self._counts[field]
                whole = round(min(counts, _COUNTS))
                has_leapt = has_leapt or abs(counts - whole) > _ROUNDING
                self._counts[field] = min(self._counts[field], step)
        return has_leapt
