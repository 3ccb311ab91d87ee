"""The reference, tick by tick, for the reference node and the simulators alike."""

from collections.abc import Callable

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import left_safe_set, make_bound, reference_substeps
from .follower import Follower
from .governor import Governor, ticks_per_decision
from .smoothing import AveragedCommands
from .trajectory import Trajectory

TrajectoryFrom = Callable[[Vector], Trajectory]  # x_r -> a plan from there
# t -> the command that is wanted; None when there is none, and the reference should come to rest.
# In a simulation it may also be a new plan. From then on, only plans move the reference.
Wanted = Vector | TrajectoryFrom | None
CommandSource = Callable[[float], Wanted]


class ReferenceGenerator:
    """`state`, `command` and `epsilon` are x_r, c and the bound at `time`.

    Raises UnsafeReferenceError when the reference leaves the safe set.
    """

    command: tuple[float, ...]
    _decided: tuple[float, ...]  # by the governor

    def __init__(
        self, problem: Problem, start: Vector | None = None, source: CommandSource | None = None
    ) -> None:
        self._problem = problem
        self._source = source or problem.commands
        self._bound = make_bound(problem)
        self._substeps = reference_substeps(problem)
        self._ticks_per_decision = ticks_per_decision(problem)
        self.state = tuple(problem.reference.initial if start is None else start)
        smooth = problem.reference.jerk_limits
        self._averaged = AveragedCommands(problem, self.state) if smooth else None
        self._governor = Governor(problem, self._governed) if problem.reference.rest else None
        self.follower = Follower(problem) if problem.reference.joints else None
        self._on_a_plan = False
        self.tick = 0
        self._arrive()

    @property
    def intervening(self) -> bool:
        """Whether the governor passes on less than the wanted command."""
        if self.follower and self.follower.limits(self.time):
            return True
        return self._governor is not None and not self._on_a_plan and self._governor.intervening

    def follow(self, plan: Trajectory, start: float) -> None:
        """From the next tick on, as this one's command is out already. The plan's own time begins
        at `start`. Raises Unusable if it cannot be followed, and the old one then goes on."""
        self._take(plan, start, self._next_state(), self.time + self._problem.loop.period)

    def advance(self) -> None:
        """Move on by one control period."""
        self.state = self._next_state()
        self.tick += 1
        self._arrive()

    def slope(self, command: Vector) -> tuple[float, ...]:
        """x_r' now. A governed command jumps at a tick, so the caller says which side it means."""
        held = command if self._governor else self.command
        return self._problem.reference_rate(self.time, self.state, held)

    @property
    def _governed(self) -> Vector:
        return self._averaged.state if self._averaged else self.state

    def _next_state(self) -> tuple[float, ...]:
        problem, dt, state = self._problem, self._problem.loop.period / self._substeps, self.state
        step = problem.held_reference_step if self._governor else problem.scripted_reference_step
        for index in range(self.tick * self._substeps, (self.tick + 1) * self._substeps):
            state = step(index * dt, dt, state, self.command)
        return state

    def _take(self, plan: Trajectory, start: float, state: Vector, now: float) -> None:
        assert self.follower is not None
        if len(plan.times):
            self.follower.follow(plan, start, state, now)
        else:
            self.follower.cancel(now)

    def _decide(self, governor: Governor) -> None:
        wanted = self._source(self.time)
        if callable(wanted):
            self._take(wanted(self.state), self.time, self.state, self.time)
            wanted = None
        if not self._on_a_plan:
            self.command = self._decided = governor.decide(self._governed, wanted)

    def _arrive(self) -> None:
        self.time = self.tick * self._problem.loop.period
        if self._governor is None:
            self.command = self._problem.commands(self.time)
        elif self.tick % self._ticks_per_decision == 0:
            self._decide(self._governor)
        if self._averaged and not self._on_a_plan:
            self.command = self._averaged.next(self._decided)
        if self.follower and (command := self.follower.command(self.state, self.time)):
            self.command, self._on_a_plan = command, True
        self.epsilon = self._bound(self.time)
        value, slack = self._problem.margins(self.time, self.state, self.state, self.command)
        if not slack > 0 or value != value:
            raise left_safe_set(self.time, self.state)
