"""The stop that ends each message to a trajectory controller.

Each joint's speed fades as v (1 - t/T)^2, so it goes v T / 3, and ends with no step in its torque.
All take the same T, in a straight line, but for a joint that would then pass its limit. The
reference would have had to stop that joint too, within its own limit on the acceleration. So the
tail never needs more than 4/3 of that limit.
"""

from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..reference.bound import TAIL_WAY, tail_limits
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector

HARDEST_BRAKING = 2 * TAIL_WAY  # of the limit: the tail has the room of an even stop, v^2 / 2a
_SHORTEST = 1e-3  # s


class Motion(NamedTuple):
    positions: Buffer
    speeds: Buffer
    speeding_up: Buffer


class Tail(NamedTuple):
    lows: Buffer  # of the positions at which the tube fits
    highs: Buffer
    braking: Buffer  # the limit on each acceleration
    span: Buffer  # two entries: the times at which it begins and ends
    origin: Buffer
    first_speeds: Buffer
    durations: Buffer

    @compilable
    def set_out(self, t: float, positions: Vector, speeds: Vector) -> None:
        longest = _SHORTEST
        for j, speed in enumerate(speeds):
            longest = max(longest, 3.0 * TAIL_WAY * abs(speed) / self.braking[j])
        for j, speed in enumerate(speeds):
            room = self.highs[j] - positions[j] if speed > 0.0 else positions[j] - self.lows[j]
            fits = speed == 0.0 or abs(speed) * longest <= 3.0 * room
            self.durations[j] = longest if fits else max(3.0 * room / abs(speed), _SHORTEST)
            self.origin[j], self.first_speeds[j] = positions[j], speed
        self.span[0], self.span[1] = t, t + longest

    @compilable
    def motion_at(self, t: float, result: Motion) -> None:
        for j, duration in enumerate(self.durations):
            left, speed = (
                1.0 - min(max(t - self.span[0], 0.0) / duration, 1.0),
                self.first_speeds[j],
            )
            result.positions[j] = self.origin[j] + speed * duration * (1.0 - left * left * left) / 3
            result.speeds[j] = speed * left * left
            result.speeding_up[j] = -2.0 * speed * left / duration

    @compilable
    def way_left(self, j: int, position: float) -> float:
        return self.origin[j] + self.first_speeds[j] * self.durations[j] / 3 - position


def new_motion(size: int) -> Motion:
    return Motion(*np.zeros((3, size)).tolist())


def new_tail(problem: Problem) -> Tail:
    size = len(problem.joints)
    lows, highs = tail_limits(problem).tolist()
    return Tail(
        lows=lows,
        highs=highs,
        braking=problem.top_accelerations.tolist(),
        span=[np.inf, -np.inf],
        origin=[0.0] * size,
        first_speeds=[0.0] * size,
        durations=[_SHORTEST] * size,
    )
