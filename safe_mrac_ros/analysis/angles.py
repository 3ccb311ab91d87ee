"""Follows the angles of `model.angles` through whole turns, which their readings may not show."""

import math

import numpy as np

from ..problem.problem import Problem
from .known_states import edge_distance

TURN = 2 * math.pi
_ROUNDING = 1e-3  # rad by which a wrapped reading may lie outside its range
_MOST_TURNS = 16  # from a first reading to the safe set
_MOMENT = 100_000_000  # ns in which no angle moves by half a turn
_MOST_MOMENTS = 10_000
_ADJOINING = 10  # moments


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return np.asarray(angles - TURN * np.round(angles / TURN))


def _wraps(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The whole turns that readings dropped from one to the next. A reading wraps at ±π, or at 0
    and 2π. Any other jump is the robot's: its sensor counts turns."""
    jump, size = after - before, np.maximum(np.abs(before), np.abs(after)) - _ROUNDING
    wraps = (size <= math.pi) | ((size <= TURN) & (np.abs(jump) > 0.75 * TURN))
    return np.where(wraps, -np.round(jump / TURN), 0.0)


def _counted(readings: np.ndarray, unwrapped: np.ndarray) -> np.ndarray:
    """A reading beyond a whole turn is from a sensor that counts turns, and so is the truth."""
    return np.where(np.abs(readings) > TURN + _ROUNDING, readings, unwrapped)


def _first_turns(problem: Problem, x: np.ndarray, angles: list[int]) -> np.ndarray:
    """A first reading within ±π may stand for any turn: the nearest in the safe set is taken."""
    x, turns = x.copy(), np.zeros(len(angles))
    choices = np.array(sorted(range(-_MOST_TURNS, _MOST_TURNS + 1), key=abs))
    readings = x[angles]
    x[angles] = np.nan  # each is placed without those that follow it
    for number, (index, reading) in enumerate(zip(angles, readings)):
        if abs(reading) <= math.pi + _ROUNDING:
            candidates = np.tile(x, (len(choices), 1))
            candidates[:, index] = reading + TURN * choices
            distance = edge_distance(problem, candidates)
            # Another state may be outside on every turn, and then the best turns are equal.
            turns[number] = choices[np.argmax((distance > 0) | (distance == distance.max()))]
        x[index] = reading + TURN * turns[number]
    return turns


class Track:
    """Unwrapped angles at moments of the recording, by which two sources agree on the turn."""

    def __init__(self, problem: Problem) -> None:
        self._angles, self._states = list(problem.model.angles), len(problem.names.states)
        self._moments: dict[int, list[float]] = {}
        self._stride = 1  # doubles as the recording grows

    def add(self, recorded: np.ndarray, x: np.ndarray) -> None:
        if not self._angles:
            return
        moments = recorded // _MOMENT
        kept = (moments % self._stride == 0) & np.isfinite(x[:, self._angles]).any(axis=1)
        self._moments.update(zip(moments[kept].tolist(), x[kept].tolist()))
        while len(self._moments) > _MOST_MOMENTS:
            self._stride *= 2
            self._moments = {m: x for m, x in self._moments.items() if m % self._stride == 0}

    def turns_behind(self, other: "Track") -> np.ndarray:
        """For each state: by how many turns the other is ahead, at most of the shared moments."""
        turns, ours, theirs = np.zeros(self._states), self._moments, other._moments
        pairs = [(moment, moment) for moment in ours.keys() & theirs.keys()]
        if ours and theirs and not pairs:  # one may begin just as the other ends
            ends = (min(ours), max(theirs)), (max(ours), min(theirs))
            pairs = [(a, b) for a, b in ends if abs(a - b) <= _ADJOINING]
        if pairs:
            ahead = np.nan_to_num([np.subtract(theirs[b], ours[a]) for a, b in pairs])
            turns[self._angles] = np.round(np.median(ahead, axis=0) / TURN)[self._angles]
        return turns


class ReadingUnwrapper:
    """For the states on one topic."""

    def __init__(self, problem: Problem, places: list[int], extra_turns: np.ndarray) -> None:
        """`extra_turns` has an entry for each state, and is added to the first turn."""
        self._problem, self._extra_turns = problem, extra_turns
        self._angles = [index for index in problem.model.angles if index in places]
        self._last, self._turns = np.empty(0), np.empty(0)

    def unwrap(self, x: np.ndarray) -> None:
        """In place. The states of other topics are NaN."""
        angles, readings = self._angles, x[:, self._angles]
        if not readings.size:
            return
        if not self._last.size:
            self._last = readings[0]
            self._turns = _first_turns(self._problem, x[0], angles) + self._extra_turns[angles]
        before = np.vstack([self._last, readings[:-1]])
        turns = self._turns + np.cumsum(_wraps(before, readings), axis=0)
        self._last, self._turns = readings[-1], turns[-1]
        x[:, angles] = _counted(readings, readings + TURN * turns)


class LoopUnwrapper:
    """For telemetry. While the law is in control, the state is followed by way of its reference,
    which keeps count of the turns between samples that are far apart."""

    def __init__(self) -> None:
        self._x = self._x_r = self._turns = self._slips = np.empty(0)  # at the last sample
        self._controlling = False

    def unwrap(
        self, problem: Problem, x: np.ndarray, x_r: np.ndarray, controlling: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The true x, and x_r on the turn that makes x - x_r the true error."""
        angles = list(problem.model.angles)
        if not angles:
            return x, x_r
        rows = np.flatnonzero(np.isfinite(x[:, angles] + x_r[:, angles]).all(axis=1))
        if not len(rows):
            return x, x_r
        cells, controlling = np.ix_(rows, np.array(angles)), controlling[rows]
        reference, error = x_r[cells], _wrapped(x[cells] - x_r[cells])
        seen = reference + error  # the state as the controller takes it
        if len(self._x) != len(angles):
            self._x, self._x_r, self._slips = seen[0], reference[0], np.zeros(len(angles))
            first = x[rows[0], angles]
            counts_turns = (first < -math.pi - _ROUNDING) | (first > TURN + _ROUNDING)
            by_safe_set = _first_turns(problem, x_r[rows[0]], angles)
            self._turns = np.where(counts_turns, np.round((first - seen[0]) / TURN), by_safe_set)
        seen_before = np.vstack([self._x, seen[:-1]])
        reference_before = np.vstack([self._x_r, reference[:-1]])
        kept_control = (controlling & np.append(self._controlling, controlling[:-1]))[:, None]

        slip = -np.round((error - (seen_before - reference_before)) / TURN)
        by_reference = _wraps(reference_before, reference) + slip
        by_state = -np.round((seen - seen_before) / TURN)
        turns = self._turns + np.cumsum(np.where(kept_control, by_reference, by_state), axis=0)
        # Each time that the law engages, it steers to the nearest turn of its reference.
        slips = self._slips + np.cumsum(slip, axis=0)
        engaged_at = np.maximum.accumulate(np.where(kept_control[:, 0], -1, np.arange(len(rows))))
        slips -= np.where(engaged_at[:, None] < 0, 0.0, slips[engaged_at])

        self._x, self._x_r, self._controlling = seen[-1], reference[-1], bool(controlling[-1])
        self._turns, self._slips = turns[-1], slips[-1]
        x, x_r = x.copy(), x_r.copy()
        x[cells] = _counted(x[cells], seen + TURN * turns)
        x_r[cells] = x[cells] - (error + TURN * slips)
        return x, x_r
