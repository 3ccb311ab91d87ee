"""Keeps the reference on a plan. Times are seconds on the reference's clock."""

from functools import lru_cache

import numpy as np

from ..errors import Unusable
from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import reference_substeps
from .curve import AT_REST, Motions
from .pacing import Paced, pacer_of
from .trajectory import Trajectory

_CORRECTION = 0.2  # of the error in position that a tick takes out
_TICKS_AHEAD = 100  # of the curve that are computed at a time


class Follower:
    """The commands carry the plan's velocity and acceleration: a goal runs ahead of its joint by
    just so much that the reference's own dynamics give them."""

    def __init__(self, problem: Problem) -> None:
        assert problem.reference.joints is not None
        self._joints, self._period, self._pacer = (
            problem.reference.joints,
            problem.loop.period,
            pacer_of(problem),
        )
        self._turning = [index in problem.model.angles for index in self._joints.positions]
        self._free, self._to_commands = _one_tick(problem)
        self._paced: Paced | None = None
        self._began = 0.0
        self._last: tuple[float, Vector] = np.inf, ()  # the time and x_r, for the acceleration
        self._waiting: tuple[Trajectory, float] | None = (
            None  # with its start; until the joints stop
        )
        self._table, self._table_start = np.empty((0, 0)), 0.0
        self.stretch, self.obstacle = 1.0, ""  # of the last plan; see `Paced`

    def obstacle_to(self, plan: Trajectory, start: float, x_r: Vector, now: float) -> str:
        position = np.take(x_r, self._joints.positions)
        return self._pacer.obstacle(plan.near(position, self._turning), position, start - now)

    def follow(self, plan: Trajectory, start: float, x_r: Vector, now: float) -> None:
        """Leave the state x_r for this plan, whose own time begins at `start`."""
        position = np.take(x_r, self._joints.positions)
        velocity = (
            np.take(x_r, self._joints.velocities) if self._joints.velocities else 0 * position
        )
        plan, (then, before) = plan.near(position, self._turning), self._last
        change = velocity - np.take(before, self._joints.velocities) if then < now else 0 * velocity
        here = Motions(position, velocity, change / self._period)
        if (np.abs(velocity) <= AT_REST).all():
            paced: Paced | None = self._pacer.from_rest(plan, here, start - now)
        else:
            paced = self._pacer.in_motion(plan, here, start - now)
        if paced is None:
            self.cancel(now)
            self._waiting, self.stretch, self.obstacle = (plan, max(start, now)), 1.0, ""
        else:
            self._waiting, self._paced, self._began, self._table = None, paced, now, self._table[:0]
            self.stretch, self.obstacle = paced.stretch, paced.obstacle

    def cancel(self, now: float) -> None:
        """Stop on the path."""
        self._waiting, self.stretch, self.obstacle = None, 1.0, ""
        if self._paced and now - self._began < self._paced.curve.end:
            curve = self._pacer.stopping(self._paced.curve, now - self._began)
            self._paced, self._table = self._paced._replace(curve=curve), self._table[:0]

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

    def command(self, x_r: Vector, now: float) -> tuple[float, ...] | None:
        """For the tick that begins now. None until the first plan has begun."""
        if self._waiting and (np.abs(np.take(x_r, self._joints.velocities)) <= AT_REST).all():
            plan, start = self._waiting
            try:
                self.follow(plan, max(start, now), x_r, now)
            except Unusable as reason:
                self._waiting, self.obstacle = None, str(reason)
        if self._joints.velocities:
            self._last = now, x_r
        if self._paced is None:
            return None
        state, (here, there) = np.array(x_r), self._curve_at_both_ends(self._paced, now)
        wanted, joints = there[self._joints.driven], self._joints
        if joints.velocities:
            wanted = wanted + _CORRECTION / self._period * (here - state)[joints.positions]
        return tuple((self._to_commands @ (wanted - self._free @ state)).tolist())

    def _curve_at_both_ends(self, paced: Paced, now: float) -> np.ndarray:
        row = round((now - self._table_start) / self._period)
        if not 0 <= row < len(self._table) - 1:
            motions = paced.curve.at(now - self._began + self._period * np.arange(_TICKS_AHEAD))
            self._table = self._pacer.states(motions.positions, motions.velocities)
            self._table_start, row = now, 0
        return self._table[row : row + 2]


@lru_cache(maxsize=4)
def _one_tick(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """A and B^-1 of: the driven states after a tick = A x_r + B c."""
    assert problem.reference.joints is not None
    size, substeps = len(problem.names.states), reference_substeps(problem)
    columns = []
    for unit in np.eye(size + len(problem.names.commands)).tolist():
        state = unit[:size]
        for _ in range(substeps):
            state = list(
                problem.held_reference_step(0.0, problem.loop.period / substeps, state, unit[size:])
            )
        columns.append(state)
    matrix = np.transpose(columns)[problem.reference.joints.driven]
    return matrix[:, :size], np.linalg.inv(matrix[:, size:])
