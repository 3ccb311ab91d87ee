"""Whether a measured state touches an obstacle."""

import math
from collections.abc import Callable

import numpy as np

from ..problem.obstacles.keep_out import KeepOut
from ..symbolic.expressions import Vector


class Sentry:
    """Asks `free_travel` about a pose only if that has left the last one's, which is seldom."""

    def __init__(self, keep_out: KeepOut, free_travel: Callable[[np.ndarray], float]) -> None:
        self._keep_out, self._free_travel = keep_out, free_travel
        self._terms = list(zip(keep_out.body.states, keep_out.levers.tolist()))
        self._anchor: Vector = ()
        self._free = -math.inf

    def is_clear(self, x: Vector) -> bool:
        if (anchor := self._anchor) and sum(
            abs(x[i] - anchor[i]) * lever for i, lever in self._terms
        ) < self._free:
            return True
        with np.errstate(all="ignore"):
            self._anchor, self._free = tuple(x), self._free_travel(self._keep_out.poses([x]))
        return self._free > 0


def contact_sentry(keep_out: KeepOut) -> Sentry:
    return Sentry(keep_out, lambda pose: float(keep_out.nearest(pose).free[0]))


def touching(keep_out: KeepOut, x: Vector) -> str:
    """In words."""
    _, (sphere,), (obstacle,), _ = keep_out.nearest(keep_out.poses([x]))
    return "{} touches {}".format(*keep_out.names(sphere, obstacle))
