"""How near the true robot comes to its obstacles. Compiled code only notes where it has been."""

import math
from typing import NamedTuple

import numpy as np

from ..problem.obstacles.keep_out import Approach, KeepOut
from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .path import TICKS_PER_PIECE

_LONGEST_SPACING, _MOST_IN_A_TICK = 0.005, 4  # s; poses
_AT_A_TIME = 200  # poses; a node has no time for more
_STRIDE = 16  # of a first look
_PRECISION = 2e-4  # m


class Trail(NamedTuple):
    """It has room for one piece of a run."""

    spacing: float  # s; infinite without obstacles
    rows: Buffer  # each has the time and the state
    marks: Buffer  # two entries: how many of `rows` are filled, and when the next is due

    @compilable
    def leave(self, t: float, x: Vector) -> None:
        at = int(self.marks[0])
        if t >= self.marks[1] and at < len(self.rows):
            self.rows[at] = t
            for i in range(len(x)):
                self.rows[at + 1 + i] = x[i]
            self.marks[0], self.marks[1] = at + 1.0 + len(x), t + self.spacing


def new_trail(problem: Problem) -> Trail:
    if not problem.keep_out:
        return Trail(math.inf, [0.0], [1.0, math.inf])
    period = problem.loop.period
    in_a_tick = min(math.ceil(period / _LONGEST_SPACING), _MOST_IN_A_TICK)
    size = (in_a_tick + 1) * (TICKS_PER_PIECE + 2) * (1 + len(problem.names.x))
    return Trail(0.99 * period / in_a_tick, [0.0] * size, [0.0, -math.inf])


class Contacts:
    def __init__(self, problem: Problem) -> None:
        self._keep_out, self._width = problem.keep_out, 1 + len(problem.names.x)
        self.nearest: Approach | None = None
        self.first: Approach | None = None  # contact

    def look_if_due(self, trail: Trail) -> None:
        """For a run that has no pieces."""
        if trail.marks[0] > _AT_A_TIME * self._width:
            self.look(trail)

    def look(self, trail: Trail) -> None:
        """It empties the trail."""
        if (keep_out := self._keep_out) is None:
            return
        rows = np.reshape(trail.rows[: int(trail.marks[0])], (-1, self._width))
        rows, trail.marks[0] = rows[np.isfinite(rows).all(axis=1)], 0.0
        if len(rows):
            rows = rows[self._of_interest(keep_out, keep_out.poses(rows[:, 1:]))]
            found = keep_out.nearest(keep_out.poses(rows[:, 1:]))
            least, first = int(found.clearance.argmin()), int((found.clearance <= 0).argmax())
            here = keep_out.approach(found, least, rows[least, 0])
            self.nearest = min(here, self.nearest or here)
            if not self.first and here.clearance <= 0:
                self.first = keep_out.approach(found, first, rows[first, 0])

    def _of_interest(self, keep_out: KeepOut, poses: np.ndarray) -> np.ndarray:
        """Those that may touch, or be nearer than all others."""
        before = np.arange(len(poses)) // _STRIDE
        coarse = keep_out.nearest(poses[::_STRIDE]).clearance
        lowest = coarse[before] - np.abs(poses - poses[before * _STRIDE]) @ keep_out.levers
        least = min(coarse.min(), self.nearest.clearance if self.nearest else math.inf)
        is_chosen = lowest <= (least - _PRECISION if self.first else max(least - _PRECISION, 0.0))
        is_chosen[coarse.argmin() * _STRIDE] = True
        return np.asarray(is_chosen)
