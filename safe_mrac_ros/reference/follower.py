"""Keeps the reference on a plan. Times are seconds on the reference's clock."""

import numpy as np

from ..errors import Unusable
from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .curve import AT_REST, Motions, through
from .one_tick import one_tick
from .pacing import Paced, pacer_of
from .room import Room
from .trajectory import Trajectory

_CORRECTION = 0.2  # of the error in position that a tick takes out
_TICKS_AHEAD = 100  # of the curve that are computed at a time


class Follower:
    """The commands carry the plan's velocity and acceleration: a goal runs ahead of its joint by
    just so much that the reference's own dynamics give them."""

    def __init__(self, problem: Problem, room: Room) -> None:
        assert problem.reference.joints is not None
        self._joints, self._period = problem.reference.joints, problem.loop.period
        self._pacer, self._step = pacer_of(problem).within(room), one_tick(problem)
        self._turning = [index in problem.model.angles for index in self._joints.positions]
        self._must_ramp = bool(self._joints.velocities or problem.reference.ramps)
        self._paced: Paced | None = None
        self._began, self._is_cancelled = 0.0, False
        self._waiting: tuple[Trajectory, float] | None = None  # and its start, until all is at rest
        self._table, self._table_start = np.empty((0, 0)), 0.0
        self.stretch, self.obstacle = 1.0, ""  # of the last plan; see `Paced`

    @property
    def has_a_plan(self) -> bool:
        return self._paced is not None

    def obstacle_to(self, plan: Trajectory, start: float, x_r: Vector, now: float) -> str:
        position = np.take(x_r, self._joints.positions)
        return self._pacer.obstacle(plan.near(position, self._turning), position, start - now)

    def follow(self, plan: Trajectory, start: float, here: Motions, now: float) -> None:
        """Leave the motion `here` for this plan, whose own time begins at `start`."""
        plan = plan.near(here.positions, self._turning)
        if not self._must_ramp:
            here = Motions(here.positions, 0 * here.positions, 0 * here.positions)
        if (np.abs(here.velocities) <= AT_REST).all():
            paced: Paced | None = self._pacer.from_rest(plan, here, start - now)
        else:
            paced = self._pacer.in_motion(plan, here, start - now)
        if paced is None:
            self.cancel(now)
            self._waiting, self.stretch, self.obstacle = (plan, max(start, now)), 1.0, ""
        else:
            self._waiting, self._paced, self._began, self._table = None, paced, now, self._table[:0]
            self.stretch, self.obstacle, self._is_cancelled = paced.stretch, paced.obstacle, False

    def cancel(self, now: float) -> None:
        """Stop on the path."""
        self._waiting, self.stretch, self.obstacle, self._is_cancelled = None, 1.0, "", True
        if self._paced and now - self._began < self._paced.curve.end:
            curve = self._pacer.stopping(self._paced.curve, now - self._began)
            self._paced, self._table = self._paced._replace(curve=curve), self._table[:0]

    def release(self) -> None:
        """Something else moves the reference from now on."""
        self._paced, self._waiting, self.stretch, self.obstacle = None, None, 1.0, ""

    def overtime(self, now: float) -> float:
        """Seconds since the end of the plan, as it was paced; negative before."""
        if self._waiting or not self._paced:
            return -np.inf
        return now - self._began - self._paced.curve.end

    def limits(self, now: float) -> bool:
        """Whether the reference is doing less than the plan asks."""
        return bool(self._waiting or self.obstacle or (self.stretch > 1 and self.overtime(now) < 0))

    def desired(self, now: float) -> Motions | None:
        return (
            self._paced.curve.at(np.array([max(now - self._began, 0.0)])) if self._paced else None
        )

    def at_rest(self, here: Motions, now: float, is_slowed: bool) -> None:
        """The reference stands, so the next plan may begin. One that was cancelled while it is
        slowed need not go on to brake."""
        if (
            self._is_cancelled
            and self._paced
            and is_slowed
            and now < self._began + self._paced.curve.end
        ):
            self._stop_dead(self._paced, now)
        self._is_cancelled &= self.overtime(now) < 0
        if self._waiting:
            plan, start = self._waiting
            if is_slowed:  # `here` is at full pace
                here = here._replace(velocities=0 * here.positions)
            try:
                self.follow(plan, max(start, now), here, now)
            except Unusable as reason:
                self._waiting, self.obstacle = None, str(reason)

    @property
    def awaits_rest(self) -> bool:
        return bool(self._waiting or (self._is_cancelled and self._paced))

    def own_speeds(self, now: float) -> np.ndarray:
        """Of the plan at its full pace, in the tick that begins now."""
        (here, there), joints = self._both_ends(now, 1.0), self._joints
        if joints.velocities:
            return np.asarray(there[joints.velocities])
        return np.asarray((there - here)[joints.positions] / self._period)

    def command(self, x_r: Vector, now: float, share: float) -> tuple[float, ...]:
        """For the tick that begins now, at this share of the plan's pace."""
        state, (here, there), joints = np.array(x_r), self._both_ends(now, share), self._joints
        wanted = there[joints.driven]
        if joints.velocities:
            wanted = share * wanted + _CORRECTION / self._period * (here - state)[joints.positions]
        if share < 1:
            self._began, self._table = self._began + (1 - share) * self._period, self._table[:0]
        return self._step.command(state, wanted)

    def _stop_dead(self, paced: Paced, now: float) -> None:
        position = paced.curve.at(np.array([now - self._began])).positions[0]
        there = Trajectory(np.array([1.0]), position[None])
        curve = through(there, position, 0 * position, 0.0, 1.0).stopping(0.0, 1e-9)
        self._paced, self._began, self._table = (
            paced._replace(curve=curve),
            now - 1e-9,
            self._table[:0],
        )

    def _both_ends(self, now: float, share: float) -> np.ndarray:
        assert self._paced is not None
        row = round((now - self._table_start) / self._period)
        if share < 1 or not 0 <= row < len(self._table) - 1:
            ticks = np.array([0, share]) if share < 1 else np.arange(_TICKS_AHEAD)
            motions = self._paced.curve.at(now - self._began + self._period * ticks)
            self._table = self._pacer.states(motions.positions, motions.velocities)
            self._table_start, row = now, 0
        return self._table[row : row + 2]
