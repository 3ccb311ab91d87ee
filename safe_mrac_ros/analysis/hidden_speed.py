"""Holds the speeds on a state topic against its positions, as a driver may fill in zeros."""

import numpy as np

from ..problem.problem import Problem
from .judge import Remarks
from .known_states import edge_distance

_SPAN = 0.01  # s over which a speed is taken from positions
_SPANS = 3  # in a row must agree, so that neither noise, a jump nor a late stamp passes for speed
_TRUSTED = 0.9  # of that speed
_ADVICE = "if its driver gives no true speeds, set controller.derive_velocity: true"


class HiddenSpeed:
    def __init__(self, problem: Problem, topic: str) -> None:
        self.findings = Remarks()
        self._problem, self._topic = problem, topic
        pairs = problem.model.velocity_positions(problem.names)
        self._speeds, self._positions = list(pairs), list(pairs.values())
        self._times, self._x = np.empty(0), np.empty((0, len(problem.names.states)))

    def add(self, times: np.ndarray, x: np.ndarray) -> None:
        times, x = np.append(self._times, times), np.vstack([self._x, x])
        usual = np.median(np.diff(times)) if len(times) > 1 else 0.0
        lag = max(round(_SPAN / usual), 1) if usual > 0 else 1
        self._times, self._x = times[-_SPANS * lag :], x[-_SPANS * lag :]
        if not self._speeds or len(times) <= _SPANS * lag:
            return
        least = _TRUSTED * _least_speeds(times, x[:, self._positions], lag)
        middle = _SPANS * lag // 2
        x = x[middle : middle + len(least)]
        for column, speed in enumerate(self._speeds):
            faster = np.abs(least[:, column]) > np.abs(np.nan_to_num(x[:, speed]))
            told, shown = x[faster], x[faster]
            shown[:, speed] = least[faster, column]
            if faster.any() and self._hides_a_violation(told, shown):
                names = self._problem.names.states
                self.findings.add(
                    f"by '{names[self._positions[column]]}' on {self._topic}, '{names[speed]}' "
                    f"is outside the safe set, but not by its own field: {_ADVICE}"
                )

    def _hides_a_violation(self, told: np.ndarray, shown: np.ndarray) -> bool:
        is_outside = edge_distance(self._problem, shown) <= 0
        return bool(is_outside.any() and (edge_distance(self._problem, told[is_outside]) > 0).any())


def _least_speeds(times: np.ndarray, positions: np.ndarray, lag: int) -> np.ndarray:
    """Of each `_SPANS` spans in a row, the mean speed nearest to zero; zero unless all agree."""
    seconds = (times[lag:] - times[:-lag])[:, None]
    means = (positions[lag:] - positions[:-lag]) / np.where(seconds > 0, seconds, np.inf)
    count = len(means) - (_SPANS - 1) * lag
    spans = np.array([means[k * lag :][:count] for k in range(_SPANS)])
    return np.asarray(np.maximum(spans.min(axis=0), 0) + np.minimum(spans.max(axis=0), 0))
