"""What the reference topic carries."""

from typing import NamedTuple

from ..symbolic.expressions import Vector


class ReferencePoint(NamedTuple):
    """The reference at one instant. A publisher may leave out epsilon and t."""

    stamp: int  # ns
    x_r: Vector
    c: Vector
    epsilon: float | None = None
    t: float | None = None  # s since the reference started
    pace: float = 1.0  # below 1 while it waits for the robot
