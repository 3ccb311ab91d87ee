"""A user's controller in the place of a law. It gets the same samples, delays and input limits."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..control.limiter import InputLimits, apply_limits, input_limits
from ..control.memory import Memory, StepResult
from ..control.status import FALLBACK
from ..problem.problem import Problem
from ..symbolic.expressions import Vector

OwnController = Callable[[float, np.ndarray, np.ndarray, np.ndarray], ArrayLike]  # t, x, x_r, c


class OwnLaw(NamedTuple):
    controller: OwnController
    limits: InputLimits
    k1: float
    period: float
    gamma: float = math.nan

    def step(
        self, memory: Memory, t: float, x: Vector, x_r: Vector, c: Vector, epsilon: float
    ) -> StepResult:
        u = np.ravel(np.asarray(self.controller(t, *map(np.array, (x, x_r, c))), float)).tolist()
        if len(u) != len(memory.u):
            raise ValueError(f"the controller must give {len(memory.u)} inputs, and gave {len(u)}")
        status = apply_limits(self.limits, u, self.period, memory.u, memory.excess_u)
        return StepResult(math.nan, math.nan if status == FALLBACK else 0.0, status)


def own_law(problem: Problem, controller: OwnController) -> OwnLaw:
    return OwnLaw(controller, input_limits(problem), problem.lyapunov.k1, problem.loop.period)
