"""Judges a robot's own topics: was the state in the safe set, and would its stream do?"""

import math
from typing import Any

import numpy as np

from ..errors import NotForUs, Unusable
from ..problem.problem import Problem
from ..supervision.fields import field_reader, stamp_of
from .accumulators import Durations
from .judge import SILENCE, Export, Judge

_SLOWEST = 0.95  # of the control rate
_LATEST = 2.0  # periods, for all but one interval in a hundred


class _Stream:
    """One topic's intervals, by its stamps and by the time of recording."""

    def __init__(self, paths: Any, places: list[int]) -> None:
        self.read, self.places = field_reader(paths), places
        self.refused, self.refusal = 0, ""
        self.pending: list[tuple[int, int]] = []
        self.last: tuple[int, int] | None = None
        self._by_log, self._by_stamp = Durations(), Durations()
        self._odd_stamps = 0

    def digest(self) -> None:
        if not self.pending:
            return
        steps = np.diff([*([self.last] if self.last else []), *self.pending], axis=0) * 1e-9
        self._by_log.add(steps[:, 0])
        self._by_stamp.add(np.maximum(steps[:, 1], 0.0))
        self._odd_stamps += int((steps[:, 1] <= 0).sum())
        self.last, self.pending = self.pending[-1], []

    @property
    def stamped(self) -> bool:
        return self._odd_stamps <= 0.01 * self._by_stamp.count

    @property
    def intervals(self) -> Durations:
        return self._by_stamp if self.stamped else self._by_log


class StateJudge(Judge):
    def __init__(self, namespace: str, problem: Problem, export: Export | None = None) -> None:
        states = problem.names.states
        super().__init__(namespace, problem, [*states, "edge distance", "sample interval"], export)
        self._streams = [
            _Stream(list(link.fields.values()), link.places(states)) for link in problem.ros.state
        ]
        self._x = [math.nan] * len(states)
        self._rows: list[list[float]] = []
        self._origin: int | None = None
        self.notes["the bag has no telemetry, so the safe set is judged, and h is not"] = None

    def add(self, link: int, time: int, message: Any) -> None:
        stream = self._streams[link]
        try:
            values = stream.read(message)
        except (NotForUs, Unusable, AttributeError, TypeError) as reason:
            stream.refused += not isinstance(reason, NotForUs)
            stream.refusal = str(reason)
            return
        previous = stream.pending[-1] if stream.pending else stream.last
        stream.pending.append((time, stamp_of(message)))
        for place, value in zip(stream.places, values):
            self._x[place] = value
        if not math.isnan(sum(self._x)):
            self._origin = time if self._origin is None else self._origin
            interval = (time - previous[0]) * 1e-9 if previous else math.nan
            self._rows.append([(time - self._origin) * 1e-9, *self._x, interval])

    def digest(self) -> None:
        """Judge what was added since the last call."""
        for stream in self._streams:
            stream.digest()
        if not self._rows:
            return
        table, self._rows = np.array(self._rows), []
        times, x, interval = table[:, 0], table[:, 1:-1], table[:, -1]
        distance = self._distance(x)
        self.violation.add(times, ~(distance > 0))
        self.edge.add(times, distance)
        self.gaps.add(times, interval > self.problem.ros.timeout)
        self.portrait.add(np.column_stack([x, np.full((len(x), x.shape[1] + 1), np.nan), distance]))
        self._keep(times, np.column_stack([x, distance, interval]))

    def finish(self, bag_start: int, bag_end: int) -> None:
        self.digest()
        if not self.problem.safety.safe_set.parts:
            self.missing["the problem has no safe set to judge the state by"] = None
        if self._origin is not None:
            before = (self._origin - bag_start) * 1e-9
            after = (bag_end - self._origin) * 1e-9 - self.duration
            if max(before, after) > SILENCE:
                self.missing[f"{max(before, after):.3g} s of the bag have no state"] = None
        loop, timeout = self.problem.loop, self.problem.ros.timeout
        end = max(stream.last[0] if stream.last else 0 for stream in self._streams)
        for link, stream in zip(self.problem.ros.state, self._streams):
            intervals = stream.intervals
            if not intervals.count or not stream.last:
                reason = f": {stream.refusal}" if stream.refusal else ""
                self.missing[f"{link.topic} has too few usable messages{reason}"] = None
                continue
            if stream.refused:
                self.missing[
                    f"{stream.refused} message(s) on {link.topic} were refused: {stream.refusal}"
                ] = None
            if max(intervals.longest, (end - stream.last[0]) * 1e-9) > timeout:
                self.missing[
                    f"{link.topic} is silent for longer than the timeout of {timeout:g} s"
                ] = None
            if intervals.quantile(0.5) * _SLOWEST > loop.period:
                self.shortfalls[
                    f"{link.topic} comes at {intervals.rate:.4g} Hz, and the design needs "
                    f"{loop.rate:g} Hz"
                ] = None
            elif (late := intervals.quantile(0.99)) > _LATEST * loop.period:
                self.shortfalls[
                    f"{link.topic} is irregular: one interval in a hundred is above "
                    f"{late * 1e3:.3g} ms, "
                    f"against a period of {loop.period * 1e3:.3g} ms"
                ] = None
        if self.gaps.count:
            self.missing[f"the samples have {self.gaps.count} gap(s)"] = None

    def facts(self) -> list[tuple[str, str]]:
        return super().facts() + [
            (
                f"Stream {link.topic}",
                f"{stream.intervals.rate:.1f} Hz by "
                f"{'stamp' if stream.stamped else 'time of recording'}, "
                f"jitter {stream.intervals.deviation * 1e3:.3f} ms, "
                f"longest interval {stream.intervals.longest * 1e3:.3f} ms",
            )
            for link, stream in zip(self.problem.ros.state, self._streams)
        ]

    def to_json(self) -> dict[str, Any]:
        streams = zip(self.problem.ros.state, self._streams)
        return super().to_json() | {
            "streams": {
                link.topic: {
                    "rate": s.intervals.rate,
                    "interval": s.intervals.to_json(),
                    "refused": s.refused,
                }
                for link, s in streams
            }
        }
