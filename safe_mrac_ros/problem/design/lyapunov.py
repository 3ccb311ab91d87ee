"""Assumption 3: k1 |e|^2 <= V(e) <= k2 |e|^2, and V' <= -k0 |e|^2 under the nominal law."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy
from scipy.linalg import solve_continuous_lyapunov
from scipy.sparse.csgraph import connected_components

from ...errors import ProblemError
from ...symbolic.algebra import dot, jacobian, linear_part, times, without_rounding_noise
from ...symbolic.codegen import compile_function
from ...symbolic.expressions import TIME, Expressions
from ...symbolic.functions import folded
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
    tracked: list[int]  # the states that V is of. Matrices have zeros for the others

    @property
    def metric(self) -> np.ndarray:
        """M, such that h > 0 keeps sqrt(e' M e) below epsilon, for an e of the tracked states.

        A V that is not quadratic is only known to confine the error to the paper's ball.
        """
        if self.P is None:
            return np.eye(len(self.gradient))
        return self.P / self.k1 + np.diag(~np.isin(range(len(self.P)), self.tracked))


@dataclass(frozen=True)
class Lyapunov(Candidate):
    k0: float
    error_matrix: np.ndarray | None  # A_e, where e' = A_e e holds exactly
    slowest_decay: float  # 1/s, of the error under the nominal law, near e = 0
    decay: float | None = None  # the V' / V that a minimum-norm law enforces, in 1/s
    is_a_box: bool = False  # V is not e' P e then, and P gives only the tube's half-widths

    @cached_property
    def reach(self) -> np.ndarray:
        """The tube's half-width along each state, for epsilon = 1; infinite if it is untracked."""
        reach = np.full(len(self.gradient), np.inf)
        reach[self.tracked] = 1.0
        if self.P is not None:
            inverse = np.linalg.inv(tracked_part(self.P, self.tracked))
            reach[self.tracked] = np.sqrt(self.k1 * inverse.diagonal())
        reach.flags.writeable = False
        return reach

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
    cost: np.ndarray  # R, for the tracked states
    k0: float | None
    tolerance: np.ndarray  # of each state; infinite where there is none


Design = tuple[Expressions, Lyapunov]  # H(x) u_n, which is what D and the weights act on, and its V


def given_or_derived(given: float | None, derived: float | None, key: str) -> float:
    value = derived if given is None else given
    if value is None:
        raise ProblemError("missing: expected a number, as it cannot be derived from V", key=key)
    return value


def tracked_part(matrix: np.ndarray, tracked: list[int]) -> np.ndarray:
    return matrix[np.ix_(tracked, tracked)]


def for_all_states(part: np.ndarray, names: Names) -> np.ndarray:
    """The inverse of `tracked_part`."""
    matrix = np.zeros((len(names.states),) * 2)
    matrix[np.ix_(names.tracked, names.tracked)] = part
    return matrix


def quadratic(part: np.ndarray, names: Names) -> Candidate:
    """From the P of the tracked states."""
    matrix, (k1, k2) = for_all_states(part, names), np.linalg.eigvalsh(part)[[0, -1]].tolist()
    value = dot(names.e, times(matrix, names.e))
    return Candidate(value, times(2 * matrix, names.e), matrix, k1, k2, names.tracked)


def as_a_box(lyapunov: Lyapunov, tolerance: np.ndarray, names: Names) -> Lyapunov:
    """V is that of the state which has used the largest share of its tolerance."""
    weights = lyapunov.k1 * (tolerance[names.tracked].max() / tolerance[names.tracked]) ** 2
    value = folded("max", [float(w) * names.e[i] ** 2 for w, i in zip(weights, names.tracked)])
    gradient, matrix = (
        tuple(value.diff(e) for e in names.e),
        for_all_states(np.diag(weights), names),
    )
    k2 = float(weights.max())
    k0 = lyapunov.k0 * k2 / lyapunov.k2
    return replace(lyapunov, V=value, gradient=gradient, P=matrix, k0=k0, k2=k2, is_a_box=True)


def from_formula(value: sympy.Expr, names: Names, k1: float | None, k2: float | None) -> Candidate:
    """The user's V. If it is quadratic, P is found, and k1 and k2 need not be given."""
    gradient = tuple(value.diff(e) for e in names.e)
    hessian = linear_part(gradient, names.e)
    matrix = least = largest = None
    if hessian is not None and value.xreplace(dict.fromkeys(names.e, sympy.S.Zero)) == 0:
        exact = quadratic(tracked_part(hessian, names.tracked) / 2, names)
        matrix, least, largest = exact.P, exact.k1, exact.k2
        if least <= 1e-14 * largest:
            raise ProblemError("must be positive definite", key="lyapunov.V")
    k1 = given_or_derived(k1, least, "lyapunov.k1")
    k2 = given_or_derived(k2, largest, "lyapunov.k2")
    if k1 > k2:
        raise ProblemError(f"must not be above k2 = {k2:g}", key="lyapunov.k1")
    return Candidate(value, gradient, matrix, k1, k2, names.tracked)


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
    tracked = task.names.tracked
    exact = linear_part([rate[i] for i in tracked], [task.names.e[i] for i in tracked])
    error_matrix = tracked_part(linearised(task, rate), tracked) if exact is None else exact
    poles = np.linalg.eigvals(error_matrix)
    slowest = poles[poles.real.argmax()]
    if slowest.real >= -1e-9 * max(np.abs(poles).max(), 1.0):
        reason = f"the nominal error dynamics are unstable: A_e has the eigenvalue {slowest:.4g}"
        reason += ", and all must have a negative real part"
        if idle := [task.names.states[i] for i in tracked if rate[i] == 0]:
            reason += (
                f". Nothing steers '{idle[0]}': if it is measured and need not follow a reference, "
                f"give it in model.untracked with its true rate, as in {{{idle[0]}: FORMULA}}"
            )
        raise ProblemError(reason, key=task.key)
    return law, _for_error_matrix(task, error_matrix, exact is not None)


def _for_error_matrix(task: Task, error_matrix: np.ndarray, exact: bool) -> Lyapunov:
    """The user's V, or one from A_e' P + P A_e + R = 0. A linearisation is not `exact`."""
    candidate = task.candidate
    if candidate is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about conditioning; k1 and k0 below test the result
            solved = solve_continuous_lyapunov(error_matrix.T, -task.cost)
        solved, tolerance = without_rounding_noise(solved), task.tolerance[task.names.tracked]
        candidate = quadratic(_filling(tolerance, solved, error_matrix), task.names)
        if not candidate.k1 > 1e-14 * candidate.k2:
            raise ProblemError("P is singular to rounding: rescale the states or R", key="lyapunov")
    k0 = None
    if candidate.P is not None:
        p = tracked_part(candidate.P, candidate.tracked)
        decrease = -(error_matrix.T @ p + p @ error_matrix)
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
        error_matrix=for_all_states(error_matrix, task.names) if exact else None,
        slowest_decay=float(-np.linalg.eigvals(error_matrix).real.max()),
    )


def _filling(tolerance: np.ndarray, p: np.ndarray, error_matrix: np.ndarray) -> np.ndarray:
    """P, with each independent group of states scaled so that its tube reaches its own tolerance.

    Otherwise the joint with the tightest tolerance would set that of all.
    """
    if np.isinf(tolerance).all() or np.linalg.eigvalsh(p)[0] <= 0:
        return p
    linked = (p != 0) | (np.abs(error_matrix) > 1e-8 * np.abs(error_matrix).max())
    _, groups = connected_components(linked, directed=False)
    levels = tolerance**2 / np.linalg.inv(p).diagonal()  # the V at which each state reaches it
    of_group = np.array([levels[groups == group].min() for group in groups])
    scale = np.sqrt(np.where(np.isfinite(of_group), levels.min() / of_group, 1.0))
    return p * np.outer(scale, scale)
