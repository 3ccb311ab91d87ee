"""Who moves a reference that has `rest`: a governor with commands, or the follower of a plan.
Either does so at the reference's pace. Times are seconds on the reference's clock."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..errors import UnsafeReferenceError
from ..problem.problem import Problem
from ..problem.reference import sets_speeds
from ..symbolic.expressions import Vector
from .curve import AT_REST, Motions
from .follower import Follower
from .governor import Governor, ticks_per_decision
from .one_tick import one_tick
from .orders import Order
from .pace import Pace
from .passage import Passage
from .ramps import Ramps
from .room import Room
from .smoothing import AveragedCommands
from .stream import chasing
from .trajectory import Trajectory

TrajectoryFrom = Callable[[Vector], Trajectory]  # x_r -> a plan from there
# t -> the command that is wanted; None when there is none, and the reference should come to rest.
# In a simulation it may also be a new plan. From then on, only plans move the reference.
Wanted = Vector | TrajectoryFrom | None
CommandSource = Callable[[float], Wanted]


def can_be_slowed(problem: Problem) -> bool:
    """Whether the reference has a path, which it could follow at any pace."""
    reference = problem.reference
    has_a_path = reference.joints or sets_speeds(problem.names, reference.dynamics, None)
    return bool(reference.rest and has_a_path)


class Governed:
    def __init__(
        self,
        problem: Problem,
        start: Vector,
        room: Room,
        passage: Passage | None,
        source: CommandSource,
    ) -> None:
        """Raises UnsafeReferenceError if the tube around `start` cannot be kept inside."""
        self._problem, self._room, self._passage, self._source = problem, room, passage, source
        self._period, self._ticks_per_decision = problem.loop.period, ticks_per_decision(problem)
        joints = problem.reference.joints
        self._positions = joints.positions if joints else problem.names.tracked
        self._velocities = joints.velocities if joints else []
        self._step = one_tick(problem) if can_be_slowed(problem) else None
        self.follower = Follower(problem, room, passage) if joints else None
        self.pace = Pace(problem)
        self._last: Vector = start  # x_r at the last tick
        self._was_slow = False
        self._goal: np.ndarray | None = None  # that a stream has set
        self._wanted: Vector | None = None
        self._decided: tuple[float, ...] = ()
        self._take_commands(start)

    @property
    def _on_a_plan(self) -> bool:
        return bool(self.follower and self.follower.has_a_plan)

    def intervenes(self, now: float) -> bool:
        if self.follower and self.follower.limits(now):
            return True
        return not self._on_a_plan and self._goal is None and self._governor.intervening

    def follow(self, order: Order, x_r: Vector, now: float) -> None:
        """A plan with no points cancels. After one that is refused, the old motion goes on."""
        assert self.follower is not None
        if callable(order.plan) or len(order.plan.times):
            self.follower.follow(order, self._own_motion(x_r), now)
        else:
            self.follower.cancel(now)
            order.is_taken = True
        self._goal = self._goal if order.refusal else None

    def chase(self, goal: np.ndarray) -> None:
        """Until the next goal or plan."""
        assert self.follower is not None
        self.follower.forget_orders()
        self._goal = np.clip(goal, *np.transpose(self._problem.reference.limits))

    def command(self, tick: int, x_r: Vector, epsilon: float) -> tuple[float, ...]:
        now, decides = tick * self._period, tick % self._ticks_per_decision == 0
        if decides:
            self._listen(x_r, now)
        follower = self.follower
        if follower and follower.expects_a_plan:
            follower.take_what_has_come(self._own_motion(x_r), now)
        if follower and follower.awaits_rest and np.abs(self._speeds_at(x_r)).max() <= AT_REST:
            follower.at_rest(self._own_motion(x_r), now, self.pace.smooth * self.pace.waiting < 1)
        if follower and follower.has_a_plan:
            share = self._share(x_r, epsilon, lambda: follower.own_speeds(now))
            command = follower.command(x_r, now, share)
        elif self._step is None or self._velocities:
            command = self._by_the_governor(x_r, epsilon, decides)
        else:
            command = self._by_speeds(x_r, epsilon, decides)
        self._last, self._was_slow = x_r, self.pace.may_slow
        return command

    def _take_commands(self, x_r: Vector) -> None:
        problem = self._problem
        averaged = AveragedCommands(problem, x_r) if problem.reference.jerk_limits else None
        if problem.reference.ramps:
            governor: Governor | Ramps = Ramps(
                problem, x_r, self._room, self._own_motion(x_r).velocities, self._passage
            )
        else:
            governor = Governor(
                problem, averaged.state if averaged else x_r, self._room, self._passage
            )
        self._governor, self._averaged = governor, averaged

    def _listen(self, x_r: Vector, now: float) -> None:
        wanted = self._source(now)
        if callable(wanted):
            self.follow(Order(wanted(x_r), now), x_r, now)
        self._wanted = None if callable(wanted) else wanted
        self._goal = self._goal if self._wanted is None else None  # the newer wish counts
        if self._goal is None or not self.follower:
            return
        jolt = (
            np.abs(self._own_motion(x_r).accelerations) / self._period
        )  # a governor starts with none
        if (
            self._on_a_plan
            and (jolt <= np.divide(self._problem.reference.jerk_limits or np.inf, 2)).all()
        ):
            with suppress(UnsafeReferenceError):  # then the plan has to slow down first
                self._take_commands(x_r)
                self.follower.release()
        if self._on_a_plan and not self.follower.awaits_rest:
            self.follower.cancel(now)
        self._wanted = chasing(self._problem, self._steered(x_r), self._goal)

    def _steered(self, x_r: Vector) -> Vector:
        return self._averaged.state if self._averaged else x_r

    def _by_the_governor(self, x_r: Vector, epsilon: float, decides: bool) -> tuple[float, ...]:
        """An arm's goals are slowed by bringing them nearer."""
        assert isinstance(self._governor, Governor)
        wanted, state = self._wanted, self._steered(x_r)
        if self._step and self.pace.may_slow:
            poses = np.take(state, self._positions)
            goals = np.array(poses if wanted is None else wanted)
            heading = np.take(x_r, self._velocities) / max(self.pace.smooth, 0.05)
            share = self._share(x_r, epsilon, lambda: heading)
            share *= not self.pace.stalls
            wanted = (poses + share * (goals - poses)).tolist() if share < 1 else wanted
        if decides:
            self._decided = self._governor.decide(state, wanted)
        return self._averaged.next(self._decided) if self._averaged else self._decided

    def _by_speeds(self, x_r: Vector, epsilon: float, decides: bool) -> tuple[float, ...]:
        assert self._step is not None
        poses = np.take(x_r, self._positions)
        if isinstance(self._governor, Ramps):
            own = self._governor.next(x_r, self._wanted)
        else:
            if decides:
                self._decided = self._governor.decide(x_r, self._wanted)
            if not self.pace.may_slow:
                return self._decided
            own = (self._step.after(x_r, self._decided) - poses) / self._period
        share = self._share(x_r, epsilon, lambda: own)
        if not self._problem.reference.joints:  # the commands are the speeds themselves
            return tuple((share * own + 0.0).tolist())
        return self._step.command(x_r, poses + share * self._period * own)

    def _share(self, x_r: Vector, epsilon: float, own: Callable[[], np.ndarray]) -> float:
        if not self.pace.may_slow:
            return 1.0
        if not self._was_slow:
            self.pace.goes_on_at(self._speeds_at(x_r))
        return self.pace.next(x_r, epsilon, own())

    def _speeds_at(self, x_r: Vector) -> np.ndarray:
        """Where they are no states, those of the last tick."""
        if self._velocities:
            return np.take(x_r, self._velocities)
        return np.asarray(np.subtract(x_r, self._last)[self._positions] / self._period)

    def _own_motion(self, x_r: Vector) -> Motions:
        """As it would be at full pace, for a new plan to go on from."""
        speeds, share = self._speeds_at(x_r), self.pace.smooth
        change = 0 * speeds
        if self._velocities and share == 1:
            change = (speeds - np.take(self._last, self._velocities)) / self._period
        factor = 1 / share if share > AT_REST else 0.0
        return Motions(np.take(x_r, self._positions), factor * speeds, change)
