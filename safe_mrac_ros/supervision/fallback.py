"""The command that a robot gets when the law is not in control."""

import math
from contextlib import suppress

import numpy as np

from ..problem.body.arm import make_arm
from ..problem.problem import Problem
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import Vector
from ..symbolic.functions import clip

_NEGLIGIBLE = 1e-4  # N m


class _AgainstGravity:
    """Holds an arm's own weight, and brakes each joint. Call it once for each tick."""

    def __init__(self, problem: Problem, damping: Vector) -> None:
        assert problem.model.inputs.body is not None
        self._arm = make_arm(problem.model.inputs.body.as_commanded())
        self._damping, self._period = np.array(damping), problem.loop.period
        self._seen: list[float] = []
        self._speeds = np.zeros(len(damping))

    def __call__(self, x: Vector) -> Vector:
        size, still = len(self._damping), [0.0] * len(self._damping)
        if list(x) != self._seen:
            self._seen, self._speeds = list(x), np.array(x[size:])
        elif self._speeds.any():
            # Braking against a stale speed for ever would drive the arm backwards. So that speed
            # is taken to fall as the model says, in an implicit step that cannot overshoot.
            inertia = self._arm.inertia_at(x)
            braked = inertia + self._period * np.diag(self._damping)
            self._speeds = np.linalg.solve(braked, inertia @ self._speeds)
            self._speeds *= np.abs(self._damping * self._speeds).max() > _NEGLIGIBLE
        weight = self._arm.torques_at([*x[:size], *still], still)
        return (weight - self._damping * self._speeds).tolist()


class Fallback:
    def __init__(self, problem: Problem) -> None:
        formulas = problem.ros.fallback
        self._formulas = compile_function([problem.names.x], formulas) if formulas else None
        self._limits = problem.loop.input_limits
        if problem.ros.fallback_damping is not None:
            self._formulas = _AgainstGravity(problem, problem.ros.fallback_damping)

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
