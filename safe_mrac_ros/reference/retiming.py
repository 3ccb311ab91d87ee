"""Slows a curve along its own path, only where it has to be, and never runs it faster than it is.

The unknown is x, the square of the pace, on a grid of the curve's own time. As in TOPP-RA, the
accelerations are linear in the x at both ends of an interval. So a pass backwards finds from where
it can still brake, and a pass forwards how soon it can speed up. Limits that are not of that form
are met by trying the result, and lowering x where it breaks them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from .curve import AT_REST, Curve, Motions
from .spline import hermite
from .trajectory import Trajectory

_SPACING, _FEWEST, _MOST_ADDED = 0.03, 80, 4_000  # s of the result; intervals
_SHARE = 0.985  # of each limit, for what the grid does not see
_ROUNDS = 6
_INSIDE = np.array([1e-6, 0.5, 1 - 1e-6])  # of an interval
_SLOWEST = 1e-12  # x


class Slowings(NamedTuple):
    """How many times slower each instant has to be. Up to 1 if it may stay."""

    for_speed: np.ndarray
    for_force: np.ndarray  # then the pace may not change so fast either

    @property
    def each(self) -> np.ndarray:
        return np.maximum(*self)


def retimed(
    curve: Curve,
    end: float,
    speeds: np.ndarray,
    accelerations: np.ndarray,
    slowings: Callable[[Motions], Slowings],
) -> Trajectory:
    """Up to the curve's time `end`, and at rest there. It may begin slower than the curve does."""
    grid = _grid(curve, end, speeds, accelerations)
    spans, (positions, slopes, _) = np.diff(grid), curve.at(grid)
    slopes[-1] = curve.path(grid[-1:] * (1 - 1e-12), 1)
    _, inner_slopes, bends = (rows.reshape(len(spans), 3, -1) for rows in curve.at(_within(grid)))
    # The accelerations in an interval are these times the x at its start, plus these at its end.
    turning = inner_slopes / (2 * spans[:, None, None])
    first, last = bends * (1 - _INSIDE[:, None]) - turning, bends * _INSIDE[:, None] + turning
    limits = np.where(np.isinf(accelerations), np.abs(bends).max() + 1e-9, accelerations) * _SHARE
    first, last = ((rows / limits).reshape(len(spans), -1) for rows in (first, last))
    highest = np.maximum(np.abs(inner_slopes / (_SHARE * speeds)).max(axis=(1, 2)), 1.0) ** -2
    for _ in range(_ROUNDS):
        x = fastest(first, last, highest, stops=np.abs(slopes[-1]).max() > AT_REST / 10)
        paces = np.sqrt(x)
        times = np.append(0.0, np.cumsum(2 * spans / (paces[:-1] + paces[1:])))
        plan = Trajectory(times, positions, slopes * paces[:, None])
        found = slowings(
            Curve((hermite(times, positions, slopes * paces[:, None]),)).at(_within(times))
        )
        if found.each.max() <= 1:
            break
        for_speed, for_force = (_around(each.reshape(-1, 3).max(axis=1)) for each in found)
        factors = np.maximum(for_speed, for_force)
        lower = np.minimum(highest, np.maximum(x[:-1], x[1:]) / factors**2)
        highest = np.where(factors > 1, np.maximum(lower, _SLOWEST), highest)
        first, last = first * for_force[:, None] ** 2, last * for_force[:, None] ** 2
    return plan


def fastest(first: np.ndarray, last: np.ndarray, highest: np.ndarray, stops: bool) -> np.ndarray:
    """The largest x at the ends of all intervals, with |first x0 + last x1| <= 1 in each column.

    Both ends keep to the interval's `highest`, and to an x that could be held all through it.
    """
    highest = np.minimum(highest, 1 / np.maximum(np.abs(first + last).max(axis=1), 1e-30))
    x = np.minimum(np.append(highest, 0.0 if stops else np.inf), np.append(np.inf, highest))
    opposed = first * last < 0  # the other columns are met by now
    first, last = (np.where(opposed, np.abs(rows), 1e-30) for rows in (first, last))
    _keep_in_reach(x[::-1], last[::-1], first[::-1])
    _keep_in_reach(x, first, last)
    return x


def _keep_in_reach(x: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
    """Lowers each x so that after x1 - before x0 <= 1."""
    offsets, gains = 1 / after, before / after
    is_too_high = x[1:] > (offsets + gains * x[:-1, None]).min(axis=1)
    was_lowered = False
    for k, needs_it in enumerate(is_too_high.tolist()):
        if needs_it or was_lowered:
            most = min((offsets[k] + gains[k] * x[k]).tolist())
            if was_lowered := most < x[k + 1]:
                x[k + 1] = most


def _grid(curve: Curve, end: float, speeds: np.ndarray, accelerations: np.ndarray) -> np.ndarray:
    """The curve's knots, and more of them in a piece that will take longer."""
    knots = np.concatenate([part.x for part in curve.parts])
    knots = np.unique([0.0, end, *knots[(knots > 1e-9) & (knots < end - 1e-9)]])
    knots = knots[np.diff(knots, prepend=-1.0) > 1e-12]
    _, slopes, bends = curve.at(_within(knots))
    factors = np.maximum(np.abs(slopes) / speeds, np.sqrt(np.abs(bends) / accelerations))
    seconds = np.diff(knots) * np.maximum(factors.reshape(len(knots) - 1, -1).max(axis=1), 1.0)
    spacing = np.clip(_SPACING, seconds.sum() / _MOST_ADDED, seconds.sum() / _FEWEST)
    ends = np.append(0, np.cumsum(np.ceil(seconds / spacing)))
    return np.asarray(np.interp(np.arange(ends[-1] + 1), ends, knots))


def _within(grid: np.ndarray) -> np.ndarray:
    return np.asarray(grid[:-1, None] + np.diff(grid)[:, None] * _INSIDE).ravel()


def _around(factors: np.ndarray) -> np.ndarray:
    """With its neighbours, and a little more, so that the rounds come to an end."""
    factors = maximum_filter1d(np.minimum(np.nan_to_num(factors, nan=1e3), 1e3), 3)
    return np.where(factors > 1, factors / _SHARE, 1.0)
