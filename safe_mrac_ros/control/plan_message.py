"""A JointTrajectory as one flat list, which compiled code can pass on:

the time of its stamp; the number of its points; and for each point its seconds from that stamp,
and then its positions, its speeds and its efforts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..symbolic.backend import compilable
from ..symbolic.expressions import Vector

FIRST_POINT = 2
INTERFACES = "effort", "velocity", "position"  # as ros2_control names them
EFFORT, VELOCITY, POSITION = range(len(INTERFACES))


class Point(NamedTuple):
    seconds: float
    positions: Vector
    speeds: Vector
    efforts: Vector


class ControllerGains(NamedTuple):
    """Of a trajectory controller, for each joint."""

    p: list[float]
    d: list[float]
    ff_velocity_scale: list[float]
    u_clamp_max: list[float]  # on the feedback, each way


@compilable
def point_length(joints: int) -> int:
    return 1 + 3 * joints


def points_of(message: Vector, joints: int) -> Iterator[Point]:
    for index in range(int(message[1])):
        at = FIRST_POINT + index * point_length(joints) + 1
        parts = (message[at + k * joints : at + (k + 1) * joints] for k in range(3))
        yield Point(message[at - 1], *parts)


def flat_message(stamp: float, points: list[Point]) -> list[float]:
    rows = (
        [seconds, *positions, *speeds, *efforts] for seconds, positions, speeds, efforts in points
    )
    return [stamp, float(len(points)), *(value for row in rows for value in row)]


def interface_of(problem: Problem) -> int:
    return POSITION if problem.model.servo else VELOCITY if problem.takes_velocities else EFFORT


def controller_gains(problem: Problem) -> ControllerGains:
    """On velocities, the clamp keeps the authority bounded after our last message too."""
    size, loop, interface = len(problem.joints), problem.loop, interface_of(problem)
    none, free = [0.0] * size, [np.inf] * size
    if interface == EFFORT:
        return ControllerGains(*problem.gains.of_the_motors, none, free)
    if interface == POSITION:
        return ControllerGains(none, none, none, free)
    most = (loop.authority - 1) * problem.top_speeds + loop.creep
    gains = problem.gains.matrix.diagonal().round(6).tolist()
    return ControllerGains(gains, none, [1.0] * size, most.round(6).tolist())
