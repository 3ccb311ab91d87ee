"""How the inputs act on the state: through D H(x), equation (4) and Remark 1."""

from dataclasses import dataclass

import numpy as np
import sympy

from ..symbolic.algebra import dot, times
from ..symbolic.expressions import Expressions, Symbols, Vector
from ..symbolic.functions import call
from .body.links import RigidBody


@dataclass(frozen=True)
class InputGeometry:
    """The law works with v = H(x) u, the input in the columns of D. Only this class knows D."""

    _directions: np.ndarray  # D, which is constant
    gain: tuple[Expressions, ...] | None = None  # H, by rows; None for the identity
    body: RigidBody | None = None  # in place of H: v is then the arm's accelerations

    @property
    def constant_matrix(self) -> np.ndarray | None:
        """B of x' = F(x) + B u, if it is the same at every state. For an arm, u stands for v."""
        return self._directions if self.gain is None else None

    @property
    def driven(self) -> tuple[int, ...]:
        """The states that an input acts on."""
        return tuple(np.flatnonzero(self._directions.any(axis=1)).tolist())

    def directions(self, x: Vector) -> np.ndarray:
        """D at this state: the direction in which each entry of v pushes it."""
        return self._directions

    def gained(self, u: Expressions) -> Expressions:
        """v = H(x) u."""
        return u if self.gain is None else tuple(dot(row, u) for row in self.gain)

    def push(self, v: Expressions) -> Expressions:
        """D v: what v adds to x'."""
        return times(self._directions, v)

    def nearest_input(self, push: Expressions) -> Expressions:
        """The v for which D v comes nearest to `push`."""
        return times(np.linalg.pinv(self._directions), push)

    def lever(self, gradient: Expressions) -> Expressions:
        """s = D' grad V: how strongly each entry of v acts on V."""
        return times(self._directions.T, gradient)

    def quadratic_stiffness(self, p: np.ndarray) -> Expressions:
        """`stiffness` for V = e' P e, where it is constant."""
        b = 2 * self._directions.T @ p @ self._directions
        root = b.diagonal() ** 0.5
        return tuple(map(sympy.Float, root * (abs(b) / root).sum(axis=1)))

    def stiffness(self, gradient: Expressions, e: Symbols, k1: float) -> Expressions:
        """b_j: how fast entry j of v changes its own lever.

        That is entry (j, j) of D' hess V D. Inputs that push the same way add up, so the other
        entries of the row count too, scaled so that the inputs' units do not matter.
        """
        rows = [self.lever(tuple(s.diff(error) for error in e)) for s in self.lever(gradient)]
        # Where V is flat or concave along an input, take the curvature that k1 |e|^2 has.
        floors = map(sympy.Float, 2 * k1 * (self._directions**2).sum(axis=0))
        roots = [call("sqrt", call("max", rows[j][j], floor)) for j, floor in enumerate(floors)]
        return tuple(
            roots[j] ** 2
            + sum(
                call("abs", b) * roots[j] / roots[k] for k, b in enumerate(row) if k != j and b != 0
            )
            for j, row in enumerate(rows)
        )
