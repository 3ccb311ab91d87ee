"""Summaries of a stream of samples that take the same memory however long it is."""

import math
from typing import NamedTuple

import numpy as np

_MAX_INTERVALS = 1_000
_BUCKETS = 2_000
_EDGES = np.geomspace(1e-6, 1e4, 4_001)  # s, 0.6% apart


class Span(NamedTuple):
    start: float
    end: float


class Intervals:
    """The spans of time over which a condition holds."""

    def __init__(self) -> None:
        self.spans: list[Span] = []  # the first thousand
        self.count = 0
        self._open = False

    def add(self, times: np.ndarray, holds: np.ndarray) -> None:
        edges = np.flatnonzero(np.diff(np.concatenate([[False], holds, [False]])))
        for first, after in zip(edges[::2], edges[1::2]):
            if not (first == 0 and self._open):
                self.count += 1
                if self.count <= _MAX_INTERVALS:
                    self.spans.append(Span(float(times[first]), math.nan))
            if self.count <= _MAX_INTERVALS:
                self.spans[-1] = Span(self.spans[-1].start, float(times[after - 1]))
        self._open = bool(holds[-1]) if len(holds) else self._open

    def shifted(self, seconds: float) -> "Intervals":
        moved = Intervals()
        moved.spans = [Span(start + seconds, end + seconds) for start, end in self.spans]
        moved.count = self.count
        return moved

    def __str__(self) -> str:
        shown = [f"{start:.3f} to {end:.3f} s" for start, end in self.spans[:5]]
        more = f", and {self.count - len(shown)} more" if self.count > len(shown) else ""
        return ", ".join(shown) + more or "none"


class Streak:
    """How long a condition has held without a break."""

    def __init__(self) -> None:
        self._length = 0.0

    def add(self, holds: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The length at each sample, as a sum of steps that are not negative."""
        total = self._length + np.cumsum(steps)
        lengths = total - np.maximum.accumulate(np.where(holds, 0.0, total))
        self._length = float(lengths[-1])
        return np.asarray(lengths)


class Least:
    """The least value, and its time."""

    def __init__(self) -> None:
        self.value, self.time = math.inf, math.nan

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        values = np.where(np.isnan(values), math.inf, values)
        if len(values) and values.min() < self.value:
            self.value, self.time = float(values.min()), float(times[values.argmin()])


class Durations:
    """Statistics of intervals or ages, in seconds."""

    def __init__(self) -> None:
        self.count, self.longest = 0, 0.0
        self._sum = self._squares = 0.0
        self._histogram = np.zeros(len(_EDGES) + 1, dtype=np.int64)

    def add(self, values: np.ndarray) -> None:
        values = values[np.isfinite(values)]
        self.count += len(values)
        self.longest = float(values.max(initial=self.longest))
        self._sum += float(values.sum())
        self._squares += float(values @ values)
        self._histogram += np.bincount(np.searchsorted(_EDGES, values), minlength=len(_EDGES) + 1)

    @property
    def mean(self) -> float:
        return self._sum / self.count if self.count else math.nan

    @property
    def rate(self) -> float:
        return 1 / self.mean if self.mean > 0 else math.nan

    @property
    def deviation(self) -> float:
        variance = self._squares / self.count - self.mean**2 if self.count else math.nan
        return 0.0 if variance < 0 else math.sqrt(variance)

    def quantile(self, fraction: float) -> float:
        index = int(np.searchsorted(np.cumsum(self._histogram), fraction * self.count))
        return min(float(_EDGES[min(index, len(_EDGES) - 1)]), self.longest)

    def to_json(self) -> dict[str, object]:
        return {
            "mean": self.mean,
            "deviation": self.deviation,
            "p99": self.quantile(0.99),
            "max": self.longest,
        }


class Envelope:
    """Columns over time, thinned to the least and the largest value of each group of samples."""

    def __init__(self, columns: int) -> None:
        self._size = 2  # samples in a group
        self._kept = self._pending = np.empty((2, 0, columns))  # times, and values

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        block = np.stack([np.broadcast_to(times[:, None], values.shape), values])
        block = np.concatenate([self._pending, block], axis=1)
        whole = block.shape[1] - block.shape[1] % self._size
        self._kept = np.concatenate([self._kept, _extremes(block[:, :whole], self._size)], axis=1)
        self._pending = block[:, whole:]
        while self._kept.shape[1] > 4 * _BUCKETS:
            whole = self._kept.shape[1] - self._kept.shape[1] % 4
            self._kept = np.concatenate(
                [_extremes(self._kept[:, :whole], 4), self._kept[:, whole:]], axis=1
            )
            self._size *= 2

    def series(self, column: int) -> np.ndarray:
        """Times, and values."""
        return np.concatenate([self._kept[:, :, column], self._pending[:, :, column]], axis=1)


def _extremes(block: np.ndarray, size: int) -> np.ndarray:
    groups = block.reshape(2, -1, size, block.shape[2])
    missing = np.isnan(groups[1])
    least = np.where(missing, np.inf, groups[1]).argmin(axis=1)
    largest = np.where(missing, -np.inf, groups[1])[:, ::-1].argmax(axis=1)
    order = np.sort(np.stack([least, size - 1 - largest], axis=1), axis=1)
    return np.take_along_axis(groups, order[None], axis=2).reshape(2, -1, block.shape[2])


class Points(NamedTuple):
    """Samples for a phase portrait. What a recording does not have is NaN."""

    x: np.ndarray
    x_r: np.ndarray
    h: np.ndarray
    edge_distance: np.ndarray


class Portrait:
    """Keeps evenly spaced samples, and those at which any quantity is smallest or largest."""

    def __init__(self, states: int) -> None:
        self.stride = 1
        self._states, self._seen = states, 0
        self._even = self._extremes = np.empty((0, 2 * states + 2))

    def add(self, points: Points) -> None:
        rows = np.column_stack(points)[~np.isnan(points.x[:, 0])]
        self._even = np.concatenate([self._even, rows[-self._seen % self.stride :: self.stride]])
        self._seen += len(rows)
        while len(self._even) > 10 * _BUCKETS:
            self._even, self.stride = self._even[::2], 2 * self.stride
        rows = np.concatenate([self._extremes, rows])
        if len(rows):
            known = np.nan_to_num(rows)
            self._extremes = rows[np.unique([known.argmin(axis=0), known.argmax(axis=0)])]

    def even(self) -> Points:
        return self._points(self._even)

    def extremes(self) -> Points:
        return self._points(self._extremes)

    def _points(self, rows: np.ndarray) -> Points:
        x, x_r, scalars = np.hsplit(rows, [self._states, 2 * self._states])
        return Points(x, x_r, *scalars.T)
