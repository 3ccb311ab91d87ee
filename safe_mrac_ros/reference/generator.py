"""The reference, tick by tick, for the reference node and the simulators alike."""

from collections.abc import Callable

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import left_safe_set, make_bound, reference_substeps
from .governor import Governor, ticks_per_decision

# t -> the command that is wanted; None when there is none, and the reference should come to rest.
CommandSource = Callable[[float], Vector | None]


class ReferenceGenerator:
    """`state`, `command` and `epsilon` are x_r, c and the bound at `time`.

    Raises UnsafeReferenceError when the reference leaves the safe set.
    """

    def __init__(
        self, problem: Problem, start: Vector | None = None, source: CommandSource | None = None
    ) -> None:
        self._problem = problem
        self._source = source or problem.commands
        self._bound = make_bound(problem)
        self._substeps = reference_substeps(problem)
        self._ticks_per_decision = ticks_per_decision(problem)
        self.state = tuple(problem.reference.initial if start is None else start)
        self._governor = Governor(problem, self.state) if problem.reference.rest else None
        self.tick = 0
        self._arrive()

    @property
    def intervening(self) -> bool:
        """Whether the governor passes on less than the wanted command."""
        return self._governor is not None and self._governor.intervening

    def advance(self) -> None:
        """Move on by one control period."""
        problem, dt = self._problem, self._problem.loop.period / self._substeps
        step = problem.held_reference_step if self._governor else problem.scripted_reference_step
        for index in range(self.tick * self._substeps, (self.tick + 1) * self._substeps):
            self.state = step(index * dt, dt, self.state, self.command)
        self.tick += 1
        self._arrive()

    def slope(self, command: Vector) -> tuple[float, ...]:
        """x_r' now. A governed command jumps at a tick, so the caller says which side it means."""
        held = command if self._governor else self.command
        return self._problem.reference_rate(self.time, self.state, held)

    def _arrive(self) -> None:
        self.time = self.tick * self._problem.loop.period
        if self._governor is None:
            self.command: tuple[float, ...] = self._problem.commands(self.time)
        elif self.tick % self._ticks_per_decision == 0:
            self.command = self._governor.decide(self.state, self._source(self.time))
        self.epsilon = self._bound(self.time)
        value, slack = self._problem.margins(self.time, self.state, self.state, self.command)
        if not slack > 0 or value != value:
            raise left_safe_set(self.time, self.state)
