"""Assumption 3: k1 |e|^2 <= V(e) <= k2 |e|^2, and V' <= -k0 |e|^2 under the nominal law."""

import warnings
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.linalg import solve_continuous_lyapunov

from ...errors import ProblemError
from ...symbolic.algebra import dot, jacobian, linear_part, times, without_rounding_noise
from ...symbolic.codegen import compile_function
from ...symbolic.expressions import TIME, Expressions
from ..model import Model
from ..names import Names
from ..reference import Reference


@dataclass(frozen=True)
class Candidate:
    """A function V of the error, before its rate of decrease is known."""

    V: sympy.Expr
    gradient: Expressions
    P: np.ndarray | None  # of V = e' P e; None if V is not quadratic
    k1: float
    k2: float

    @property
    def reach(self) -> np.ndarray:
        """The tube's half-width along each state, for epsilon = 1."""
        if self.P is None:
            return np.ones(len(self.gradient))
        return np.sqrt(self.k1 * np.linalg.inv(self.P).diagonal())


@dataclass(frozen=True)
class Lyapunov(Candidate):
    k0: float
    error_matrix: np.ndarray | None  # A_e, where e' = A_e e holds exactly
    slowest_decay: float  # 1/s, of the error under the nominal law, near e = 0
    decay: float | None = None  # the V' / V that a minimum-norm law enforces, in 1/s

    @property
    def time_constant(self) -> float:
        """Of the error's slowest mode, in s."""
        return 1.0 / max(self.slowest_decay, self.shrink_rate)

    @property
    def shrink_rate(self) -> float:
        """alpha1 / 2: how fast Assumption 4 lets the bound shrink, relative to its size, in 1/s."""
        return self.k0 / self.k2 / 2


@dataclass(frozen=True)
class Task:
    """What a method designs from. It derives what the user has left as None."""

    key: str  # of the method, for errors
    names: Names
    model: Model
    reference: Reference
    gain: np.ndarray | None  # K of u = -K e
    candidate: Candidate | None
    cost: np.ndarray  # R
    k0: float | None


Design = tuple[Expressions, Lyapunov]  # H(x) u_n, which is what D and the weights act on, and its V


def given_or_derived(given: float | None, derived: float | None, key: str) -> float:
    value = derived if given is None else given
    if value is None:
        raise ProblemError("missing: expected a number, as it cannot be derived from V", key=key)
    return value


def quadratic(matrix: np.ndarray, names: Names) -> Candidate:
    gradient = times(2 * matrix, names.e)
    eigenvalues = np.linalg.eigvalsh(matrix)
    value = dot(names.e, times(matrix, names.e))
    return Candidate(value, gradient, matrix, float(eigenvalues[0]), float(eigenvalues[-1]))


def from_formula(value: sympy.Expr, names: Names, k1: float | None, k2: float | None) -> Candidate:
    """The user's V. If it is quadratic, P is found, and k1 and k2 need not be given."""
    gradient = tuple(value.diff(e) for e in names.e)
    hessian = linear_part(gradient, names.e)
    matrix = least = largest = None
    if hessian is not None and value.xreplace(dict.fromkeys(names.e, sympy.S.Zero)) == 0:
        exact = quadratic(hessian / 2, names)
        matrix, least, largest = exact.P, exact.k1, exact.k2
        if least <= 1e-14 * largest:
            raise ProblemError("must be positive definite", key="lyapunov.V")
    k1 = given_or_derived(k1, least, "lyapunov.k1")
    k2 = given_or_derived(k2, largest, "lyapunov.k2")
    if k1 > k2:
        raise ProblemError(f"must not be above k2 = {k2:g}", key="lyapunov.k1")
    return Candidate(value, gradient, matrix, k1, k2)


def error_rate(names: Names, model: Model, reference: Reference, law: Expressions) -> Expressions:
    """g = F(x) - F_r(x_r, c) + D H u_n of equation (6), in terms of e, x_r, c and t."""
    state = {x: x_r + e for x, x_r, e in zip(names.x, names.x_r, names.e)}
    return tuple((f - f_r).xreplace(state) for f, f_r in zip(model.rate(law), reference.dynamics))


def linearised(task: Task, rate: Expressions) -> np.ndarray:
    """The Jacobian of g in e, at e = 0 and the start of the reference."""
    function = compile_function([TIME, task.names.e, task.names.x_r, task.names.c], rate)
    start = task.reference.initial, task.reference.initial_commands()
    matrix = jacobian(lambda e: function(0.0, e.tolist(), *start), np.zeros(len(rate)))
    if not np.isfinite(matrix).all():
        reason = "the model, the reference or this law has no finite value at the start"
        raise ProblemError(reason, key=task.key)
    return matrix


def with_lyapunov(task: Task, law: Expressions) -> Design:
    """The law and its V, if the error dynamics are stable. Nonlinear ones are linearised."""
    rate = error_rate(task.names, task.model, task.reference, law)
    exact = linear_part(rate, task.names.e)
    error_matrix = linearised(task, rate) if exact is None else exact
    poles = np.linalg.eigvals(error_matrix)
    slowest = poles[poles.real.argmax()]
    if slowest.real >= -1e-9 * max(np.abs(poles).max(), 1.0):
        reason = f"the nominal error dynamics are unstable: A_e has the eigenvalue {slowest:.4g}"
        raise ProblemError(f"{reason}, and all must have a negative real part", key=task.key)
    return law, _for_error_matrix(task, error_matrix, exact is not None)


def _for_error_matrix(task: Task, error_matrix: np.ndarray, exact: bool) -> Lyapunov:
    """The user's V, or one from A_e' P + P A_e + R = 0. A linearisation is not `exact`."""
    candidate = task.candidate
    if candidate is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about conditioning; k1 and k0 below test the result
            solved = solve_continuous_lyapunov(error_matrix.T, -task.cost)
        candidate = quadratic(without_rounding_noise(solved), task.names)
        if not candidate.k1 > 1e-14 * candidate.k2:
            raise ProblemError("P is singular to rounding: rescale the states or R", key="lyapunov")
    k0 = None
    if candidate.P is not None:
        decrease = -(error_matrix.T @ candidate.P + candidate.P @ error_matrix)
        k0 = float(np.linalg.eigvalsh(decrease)[0])
        if k0 <= 0:
            reason = f"V does not decrease under the nominal law: k0 = {k0:.4g}"
            raise ProblemError(reason, key="lyapunov")
        if not exact:
            k0 /= 2  # the other half is for the nonlinear terms; `check` tests whether it is enough
    k0 = given_or_derived(task.k0, k0, "lyapunov.k0")
    return Lyapunov(
        **vars(candidate),
        k0=k0,
        error_matrix=error_matrix if exact else None,
        slowest_decay=float(-np.linalg.eigvals(error_matrix).real.max()),
    )
