"""Assumption 3: k1 |e|^2 <= V(e) <= k2 |e|^2, and V' <= -k0 |e|^2 under the nominal law."""

import warnings
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.linalg import solve_continuous_lyapunov

from ..symbolic.algebra import dot, linear_part, times, without_rounding_noise
from ..symbolic.expressions import Expressions
from .names import Names
from .syntax.entry import Entry
from .syntax.scope import Scope

KEYS = ("R", "P", "V", "k0", "k1", "k2")


@dataclass(frozen=True)
class Candidate:
    """A function V of the error, before its rate of decrease is known."""

    V: sympy.Expr
    gradient: Expressions
    P: np.ndarray | None  # of V = e' P e; None if V is not quadratic
    k1: float
    k2: float


@dataclass(frozen=True)
class Lyapunov(Candidate):
    k0: float
    error_matrix: np.ndarray | None  # A_e, where e' = A_e e holds exactly
    decay: float | None = None  # the V' / V that a minimum-norm law enforces, in 1/s

    @property
    def shrink_rate(self) -> float:
        """alpha1 / 2: how fast Assumption 4 lets the bound shrink, relative to its size, in 1/s."""
        return self.k0 / self.k2 / 2


def quadratic(matrix: np.ndarray, names: Names) -> Candidate:
    gradient = times(2 * matrix, names.e)
    eigenvalues = np.linalg.eigvalsh(matrix)
    value = dot(names.e, times(matrix, names.e))
    return Candidate(value, gradient, matrix, float(eigenvalues[0]), float(eigenvalues[-1]))


def read_candidate(entry: Entry, names: Names, scope: Scope) -> Candidate | None:
    """The user's own P or V, if there is one."""
    given = [key for key in ("R", "P", "V") if entry[key]]
    if len(given) > 1:
        raise entry.error(f"give one of R, P and V, not {' and '.join(given)}")
    if not entry["V"]:
        for key in ("k1", "k2"):
            if entry[key]:
                raise entry[key].error("is an eigenvalue of P; give it only with V")
        return quadratic(scope.definite(entry["P"], names.states), names) if entry["P"] else None
    value = scope.seeing(names.e).formula(entry["V"])
    gradient = tuple(value.diff(e) for e in names.e)
    hessian = linear_part(gradient, names.e)
    if hessian is None or value.xreplace(dict.fromkeys(names.e, sympy.S.Zero)) != 0:
        return Candidate(value, gradient, None, *_constants(entry, scope, None, None))
    exact = quadratic(hessian / 2, names)
    if exact.k1 <= 1e-14 * exact.k2:
        raise entry["V"].error("must be positive definite")
    return Candidate(value, gradient, exact.P, *_constants(entry, scope, exact.k1, exact.k2))


def _constants(
    entry: Entry, scope: Scope, k1: float | None, k2: float | None
) -> tuple[float, float]:
    k1, k2 = scope.positive(entry["k1"], k1), scope.positive(entry["k2"], k2)
    if k1 > k2:
        raise entry["k1"].error(f"must not be above k2 = {k2:g}")
    return k1, k2


def for_error_matrix(
    entry: Entry, names: Names, scope: Scope, error_matrix: np.ndarray, exact: bool
) -> Lyapunov:
    """V for a stable A_e: the user's, or from A_e' P + P A_e + R = 0.

    `exact` says that the error dynamics are linear, and A_e is no mere linearisation.
    """
    candidate = read_candidate(entry, names, scope)
    if candidate is None:
        cost = scope.definite(entry["R"], names.states)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about conditioning; k1 and k0 below test the result
            solved = solve_continuous_lyapunov(error_matrix.T, -cost)
        candidate = quadratic(without_rounding_noise(solved), names)
        if not candidate.k1 > 1e-14 * candidate.k2:
            raise entry.error("P is singular to rounding: rescale the states or R")
    k0 = None
    if candidate.P is not None:
        decrease = -(error_matrix.T @ candidate.P + candidate.P @ error_matrix)
        k0 = float(np.linalg.eigvalsh(decrease)[0])
        if k0 <= 0:
            raise entry.error(f"V does not decrease under the nominal law: k0 = {k0:.4g}")
        if not exact:
            k0 /= 2  # leaves room for the nonlinear terms; `check` tests whether it is enough
    return Lyapunov(
        **vars(candidate),
        k0=scope.positive(entry["k0"], k0),
        error_matrix=error_matrix if exact else None,
    )
