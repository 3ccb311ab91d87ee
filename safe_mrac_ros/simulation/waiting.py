"""A reference that waits for the robot depends on the run, so runs cannot share it.

But most runs never make it wait. They take the shared reference for as long as their error stays
clear of the level at which it would, and from there on run a generator of their own, tick by tick.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..control.status import SATURATED
from ..problem.problem import Margins, Problem, StateFunction
from ..reference.generator import ReferenceGenerator
from ..reference.pace import SATURATED_LEVEL, WAITING_LEVEL
from ..symbolic.backend import compilable
from ..symbolic.expressions import Vector
from .path import ReferencePath, single_tick

NewReference = Callable[[], ReferenceGenerator]  # the one that the shared path came from

_GROWTH, _FIRST_STRIDE = 1.2, 0.02  # from one tick's stride to the next, at most; of the tube


class Threshold(NamedTuple):
    margins: StateFunction[Margins]
    level: float  # times the root of k1; infinite if the reference never waits
    only_at_a_limit: bool

    @compilable
    def is_near(self, x: Vector, status: int, path: ReferencePath, k: int) -> bool:
        """Whether the reference might slow at the next tick, having heard x at tick k."""
        if self.level == math.inf or (self.only_at_a_limit and status != SATURATED):
            return False
        x_r, c = path.states[k + 1], path.commands[k]
        error = math.sqrt(abs(self.margins(0.0, x, x_r, c).lyapunov_value))
        stride = math.sqrt(abs(self.margins(0.0, path.states[k], x_r, c).lyapunov_value))
        return error + _GROWTH * stride > self.level * path.epsilons[k]


def threshold_of(problem: Problem, waits: bool) -> Threshold:
    only_at_a_limit = not problem.reference.ramps
    level = (SATURATED_LEVEL if only_at_a_limit else WAITING_LEVEL) - _FIRST_STRIDE
    if only_at_a_limit and problem.loop.through:  # the path is not the one that is due
        level = 0.0
    level *= math.sqrt(problem.lyapunov.k1)
    return Threshold(problem.true_margins, level if waits else math.inf, only_at_a_limit)


class OwnReference:
    def __init__(self, problem: Problem, new: NewReference, time: float) -> None:
        """It takes over at this time."""
        self._problem, self.generator = problem, new()
        while self.generator.time < time - 1.5 * problem.loop.period:
            self.generator.advance()

    def next_tick(self, x: Vector, status: int) -> ReferencePath:
        """After the tick that measured x."""
        generator = self.generator
        generator.hear(list(map(float, x)), status == SATURATED)
        generator.advance()
        return single_tick(self._problem, generator.point(0), generator.time)
