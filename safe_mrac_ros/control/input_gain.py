"""Remark 1: between the law's v = H(x) u and the input u itself. The results go into buffers."""

import math
from typing import NamedTuple

import numpy as np

from ..problem.body.arm import Arm, make_arm
from ..problem.problem import Problem, StateFunction
from ..symbolic.backend import Buffer, compilable, compilable_with_arrays, copy_into
from ..symbolic.expressions import Vector


class IdentityGain(NamedTuple):
    """The fast case: v is u."""

    size: int  # Numba takes no record without fields

    @compilable
    def solve(self, t: float, x: Vector, x_r: Vector, c: Vector, v: Vector, u: Buffer) -> None:
        copy_into(u, v)

    @compilable
    def apply(self, t: float, x: Vector, x_r: Vector, c: Vector, u: Vector, v: Buffer) -> None:
        copy_into(v, u)


class FormulaGain(NamedTuple):
    rows: StateFunction[tuple[Vector, ...]]

    @compilable
    def solve(self, t: float, x: Vector, x_r: Vector, c: Vector, v: Vector, u: Buffer) -> None:
        """u = H^-1 v. Where H is singular, u is NaN."""
        _solve(self.rows(t, x, x_r, c), v, u)

    @compilable
    def apply(self, t: float, x: Vector, x_r: Vector, c: Vector, u: Vector, v: Buffer) -> None:
        """v = H u."""
        rows = self.rows(t, x, x_r, c)
        for j in range(len(u)):
            v[j] = 0.0
            for k in range(len(u)):
                v[j] += rows[j][k] * u[k]


class ArmGain(NamedTuple):
    """v is the accelerations of an arm, so H is the inverse of its inertia matrix."""

    arm: Arm

    @compilable
    def solve(self, t: float, x: Vector, x_r: Vector, c: Vector, v: Vector, u: Buffer) -> None:
        """u = M v + b, which also cancels gravity and the other known forces."""
        self.arm.links.move_to(x)
        self.arm.drive(x, v, u)

    @compilable
    def apply(self, t: float, x: Vector, x_r: Vector, c: Vector, u: Vector, v: Buffer) -> None:
        """v = M^-1 u, for a change u of the input, at the x of the last `solve`."""
        self.arm.links.update_inertia()
        self.arm.links.accelerations(self.arm.armature, u, v)


InputGain = IdentityGain | FormulaGain | ArmGain


def input_gain(problem: Problem) -> InputGain:
    if body := problem.model.inputs.body:
        return ArmGain(make_arm(body.as_commanded()))
    rows = problem.input_gain
    return FormulaGain(rows) if rows else IdentityGain(len(problem.names.inputs))


@compilable_with_arrays
def _solve(rows: tuple[Vector, ...], vector: Vector, solution: Buffer) -> None:
    try:
        solved = np.linalg.solve(np.array(rows), np.asarray(vector))
    except Exception:  # the only class that Numba can catch
        solved = np.full(len(solution), math.nan)
    for j in range(len(solution)):
        solution[j] = float(solved[j])
