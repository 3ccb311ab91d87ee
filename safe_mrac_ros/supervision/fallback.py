"""The command that a robot gets when the law is not in control."""

import math
from contextlib import suppress

from ..problem.problem import Problem
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import Vector
from ..symbolic.functions import clip


class Fallback:
    def __init__(self, problem: Problem) -> None:
        formulas = problem.ros.fallback
        self._formulas = compile_function([problem.names.x], formulas) if formulas else None
        self._limits = problem.loop.input_limits

    def __call__(self, x: Vector, last: list[float] | None) -> list[float]:
        """From the last usable state and command. Where there is no value, the input is zero."""
        values: Vector = [0.0] * len(self._limits)
        if self._formulas is None:
            values = last or values
        else:
            # A user's Python function may fail, and something must go out all the same.
            with suppress(Exception):
                values = self._formulas(x)
        return [
            clip(value if math.isfinite(value) else 0.0, *limits)
            for value, limits in zip(values, self._limits)
        ]
