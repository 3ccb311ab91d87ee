"""What the reference topic carries."""

from typing import NamedTuple

from ..problem.problem import Problem
from ..symbolic.expressions import Vector


class ReferencePoint(NamedTuple):
    """The reference at one instant. A publisher may leave out epsilon and t."""

    stamp: int  # ns
    x_r: Vector
    c: Vector
    epsilon: float | None = None
    t: float | None = None  # s since the reference started
    pace: float = 1.0  # below 1 while it waits for the robot


def standing(problem: Problem, point: ReferencePoint) -> ReferencePoint:
    """At rest in its pose, for an arm whose positions come first in its state."""
    pose = tuple(point.x_r[: len(point.c)])
    return point._replace(x_r=pose + (0.0,) * len(problem.speeds), c=pose)
