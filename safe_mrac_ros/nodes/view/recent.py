"""The last seconds of a loop's telemetry, and the outlines that are drawn around it."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ...analysis.loop_samples import Columns
from ...problem.problem import Problem
from ...supervision.telemetry import Layout

SECONDS = 10.0
_MOST_ROWS = 2_000  # faster loops are thinned to the least h of several ticks
_AROUND = np.exp(1j * np.linspace(0, 2 * np.pi, 121)).view(float).reshape(-1, 2)


class Recent:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._layout = problem, Layout(problem)
        self._rows: deque[tuple[float, list[float]]] = deque(maxlen=_MOST_ROWS)

    def add(self, time: float, names: Sequence[str], values: Sequence[float]) -> None:
        """A message of another problem is ignored."""
        count = len(self._layout.names)  # a row may go on
        if list(names)[:count] != self._layout.names or len(values) != len(names):
            return
        values = values[:count]
        rows, slot = self._rows, SECONDS / _MOST_ROWS
        if rows and time < rows[-1][0] - 1:  # the clock jumped back
            rows.clear()
        if not rows or time // slot != rows[-1][0] // slot:
            rows.append((time, list(values)))
        elif not values[0] > rows[-1][1][0]:  # h comes first
            rows[-1] = time, list(values)
        while rows[0][0] < time - SECONDS:
            rows.popleft()

    def __bool__(self) -> bool:
        return bool(self._rows)

    def table(self) -> tuple[np.ndarray, Columns]:
        """The seconds before the newest row, and the rows."""
        times, rows = zip(*self._rows)
        return np.array(times) - times[-1], Columns(np.array(rows), self._layout)


def tube_outline(
    problem: Problem, shown: tuple[int, int], x_r: np.ndarray, epsilon: float
) -> np.ndarray:
    """The shadow of the tube on the plane of two states; or of a ball around it, for any V."""
    if problem.lyapunov.is_a_box:
        square = _AROUND / np.abs(_AROUND).max(axis=1, keepdims=True)
        widths = np.nan_to_num(problem.lyapunov.reach[list(shown)], posinf=1.0)
        return x_r[list(shown)] + epsilon * square * widths
    shape = np.linalg.inv(problem.lyapunov.metric)
    values, axes = np.linalg.eigh(shape[np.ix_(shown, shown)])
    return x_r[list(shown)] + epsilon * _AROUND @ (axes * np.sqrt(values.clip(0))).T


def frame(problem: Problem, shown: tuple[int, int], x_r: np.ndarray, epsilon: float) -> np.ndarray:
    """Two states, at opposite corners of the safe set in this plane. Open sides are near x_r."""
    box, corners = (
        problem.safe_box[list(shown)].T,
        np.array([x_r, x_r]),
    )
    corners[:, shown] = np.where(
        np.isfinite(box), box, corners[:, shown] + [[-3 * epsilon], [3 * epsilon]]
    )
    return corners


def safe_set_outline(
    problem: Problem, shown: tuple[int, int], inside: np.ndarray, farthest: float
) -> np.ndarray:
    """Of its slice through a point inside, by bisection along rays; no further than `farthest`."""
    rays = np.zeros((len(_AROUND), len(inside)))
    rays[:, shown] = _AROUND
    low, high = np.zeros(len(rays)), np.full(len(rays), farthest)
    for _ in range(30):
        middle = (low + high) / 2
        is_safe = problem.safety.edge_distance(inside + middle[:, None] * rays) > 0
        low, high = np.where(is_safe, middle, low), np.where(is_safe, high, middle)
    return (inside + low[:, None] * rays)[:, shown]
