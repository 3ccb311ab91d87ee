"""The share of its own speed at which the reference goes on, along the same path.

`speed_scaling` lowers it, and so does a robot that is held back. The reference then waits: it goes
no further from the last measured state than `WAITING_LEVEL` of the tube. That takes the robot to
have stood still since, so it holds however old that state is.
"""

import math

import numpy as np

from ..problem.problem import Problem
from ..symbolic.expressions import Vector

WAITING_LEVEL = (
    0.7  # of the tube. What the ranges explain is below it, and the rest is for coasting
)
SATURATED_LEVEL = 0.3  # an arm that takes torques has to brake, so it begins sooner
STANDING = 0.05  # a pace
# Shares of the limits on the acceleration and the jerk, for a change of pace. Plans leave a fifth
# of the jerk free. An arm that falls behind needs relief at once.
_GENTLY, _AT_ONCE = (0.5, 0.2), (1.0, 1.0)
_LOOK_AHEAD = 0.1  # s


class Pace:
    def __init__(self, problem: Problem) -> None:
        reference, joints = problem.reference, problem.reference.joints
        self._problem, self._period = problem, problem.loop.period
        self._velocities = joints.velocities if joints else []
        self._positions = joints.positions if joints else problem.names.tracked
        limits = np.take(reference.rate_limits, self._velocities) if self._velocities else None
        self._limits = np.array(reference.ramps or np.inf) if limits is None else limits
        self._jerks = np.array(reference.jerk_limits or np.inf)
        self._x: Vector | None = None
        self._no_commands = [0.0] * len(problem.names.commands)
        self._at_a_limit = False
        self._slope, self._last = 0.0, np.zeros(len(self._positions))  # of the share; the speeds
        self.scaling = 1.0  # as it is wanted
        self.smooth = 1.0  # as far as it has come, with an arm's waiting at its torque limits
        self.waiting = 1.0  # the part of the share that is for the robot
        self.stalls = False  # whether an arm at its torque limits is falling behind just now

    @property
    def may_slow(self) -> bool:
        if self._velocities:
            return min(self.scaling, self.smooth) < 1 or self._at_a_limit or self.stalls
        return min(self.scaling, self.smooth) < 1 or self._x is not None

    def hear(self, x: Vector, at_a_limit: bool) -> None:
        """The robot's newest state, and whether one of its inputs is at its limit."""
        if self._problem.reference.waits:
            self._x, self._at_a_limit = x, at_a_limit

    def goes_on_at(self, speeds: np.ndarray) -> None:
        """The speeds that it has come to, while nothing slowed it."""
        self._last, self._slope = speeds, 0.0

    def next(self, x_r: Vector, epsilon: float, own: np.ndarray) -> float:
        """For this tick, in which the reference would have the speeds `own` by itself."""
        if self._velocities:
            self.stalls = self._at_a_limit and self._adds_to_the_error(x_r, epsilon, own)
            is_behind = self.stalls or self.waiting < 1
            target = 0.0 if self.stalls else self.scaling
            self._approach(target, own, *(_AT_ONCE if is_behind else _GENTLY))
            self.waiting = min(self.smooth / max(self.scaling, 1e-9), 1.0) if is_behind else 1.0
            return self.smooth
        before = self._last * self.waiting
        self._approach(self.scaling, own, *_GENTLY)
        if self._x is not None:
            regained = 1.0
            if self.waiting < 1 and self._last.any():  # it sets off again by its ramps
                reached = np.abs(before / self._limits).max() + self._period
                regained = reached / np.abs(self._last / self._limits).max()
            self.waiting = min(self._allowed(x_r, epsilon), regained, 1.0)
        return self.smooth * self.waiting

    def _approach(self, target: float, own: np.ndarray, effort: float, jerk: float) -> None:
        """As fast as these shares of the limits allow, unless the motion itself takes more."""
        period, gap = self._period, target - self.smooth
        if gap or self._slope:
            moves = own != 0
            with np.errstate(divide="ignore"):
                bend = float(np.min(jerk * self._jerks / np.abs(own)))
            wanted = min(abs(gap) / period, math.sqrt(bend * abs(gap))) if gap else 0.0
            slope = math.copysign(wanted, gap)
            slope = min(max(slope, self._slope - bend * period), self._slope + bend * period)
            unforced = (self.smooth * own - self._last) / period
            most = np.maximum(effort * self._limits, np.abs(unforced))
            ends = np.sort((np.array([-most, most]) - unforced)[:, moves] / own[moves], axis=0)
            slope = min(max(slope, ends[0].max(initial=-np.inf)), ends[1].min(initial=np.inf))
            self.smooth = min(max(self.smooth + slope * period, 0.0), 1.0)
            if abs(target - self.smooth) < 1e-9:
                self.smooth = target
            self._slope = 0.0 if self.smooth in (0.0, 1.0, target) else slope
        self._last = self.smooth * own

    def _allowed(self, x_r: Vector, epsilon: float) -> float:
        """The level is convex along the step, so its chord errs on the safe side."""
        ahead = np.array(x_r)
        ahead[self._positions] += self._period * self._last
        here, there = self._level(x_r, epsilon), self._level(ahead.tolist(), epsilon)
        if there <= max(here, WAITING_LEVEL):
            return 1.0
        return max((WAITING_LEVEL - here) / (there - here), 0.0)

    def _adds_to_the_error(self, x_r: Vector, epsilon: float, own: np.ndarray) -> bool:
        """Not where the arm is ahead, as when it cannot brake."""
        faster = np.array(x_r)
        faster[self._velocities] += 0.01 * own
        faster[self._positions] += 0.01 * _LOOK_AHEAD * own
        here = self._level(x_r, epsilon)
        return self._level(faster.tolist(), epsilon) > here > SATURATED_LEVEL

    def _level(self, x_r: Vector, epsilon: float) -> float:
        """Of the error: 0 on the reference, and 1 at the edge of the tube."""
        assert self._x is not None
        value = self._problem.margins(0.0, self._x, x_r, self._no_commands).lyapunov_value
        return math.sqrt(max(value, 0.0) / self._problem.lyapunov.k1) / epsilon
