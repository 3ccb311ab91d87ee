"""The sizes of the corridor, from the theorem for a sampled loop in docs/proof.md.

    z  = G e, with G = (D'PD)^-1 D'P       so z' = Lambda u + d, for each input by itself
    d  = delta + G (F(x) - F_r)            at most `push` in size, inside the tube
    U  = push / least Lambda               the input that surely turns z round
    S  = largest Lambda U + push           the fastest that z can move
    Z  = noise + budget S                  the most that z may reach, if h is to stay positive

The loop is proved if no sample acts for longer than `budget` after it was taken.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from scipy.linalg import null_space

from ..problem.problem import Problem
from ..reference.bound import constant_bound
from ..symbolic.algebra import times
from ..symbolic.expressions import Expressions
from ..symbolic.functions import PythonCall
from ..symbolic.intervals import Range, bounds
from .reference_ranges import reference_ranges

_LEVEL = 0.99  # of k1 epsilon^2; the rest covers the rounding of the linear algebra
_STRICT = 1 + 1e-6  # on U, so that z does turn round
_PREVIEW_SHARE = 0.98  # of the least distance to the edge, below which `preview` is watched for


class NotCovered(Exception):
    """The theorem does not apply to this problem at any rate. The text says why."""


@dataclass(frozen=True)
class Proof:
    """Each vector has an entry for each input."""

    to_z: np.ndarray  # G
    to_y: np.ndarray  # gives the rest of the error: V = |to_y e|^2 + z' weight z
    weight: np.ndarray  # D'PD
    coupling: np.ndarray  # |to_y e| stays below the largest |coupling z|
    epsilon: float
    level: float  # the V that is not to be reached
    known: np.ndarray  # a bound on G (F(x) - F_r)
    uncertain: np.ndarray  # and on delta
    noise: np.ndarray  # and on the error of the measured z
    effectiveness: Range
    watched: tuple[tuple[sympy.Expr, Range], ...]  # what is assumed of the reference

    def authority(self) -> np.ndarray:
        """U."""
        push = self.known + self.uncertain
        # An input with nothing to resist still needs something to steer with.
        return _STRICT * np.maximum(push, 1e-3 * push.max() or 1e-9) / self.effectiveness[0]

    def speed(self) -> np.ndarray:
        """S."""
        return self.authority() * sum(self.effectiveness)

    def largest_rest(self, z: np.ndarray) -> float:
        """Y: a bound on |to_y e|, while each |z_j| is at most this."""
        return math.sqrt(z @ np.abs(self.coupling.T @ self.coupling) @ z)

    def budget(self) -> float:
        """In s: the largest b for which Z = noise + b S keeps V at or below the level."""
        form, speed = np.abs(self.coupling.T @ self.coupling) + np.abs(self.weight), self.speed()
        a, b, c = speed @ form @ speed, speed @ form @ self.noise, self.noise @ form @ self.noise
        return float((math.sqrt(b * b + a * (self.level - c)) - b) / a) if c < self.level else 0.0

    def reach(self) -> np.ndarray:
        """Z."""
        return self.noise + self.budget() * self.speed()

    def threshold(self, age: float) -> np.ndarray:
        """z0: from this measured z on, the input is -U."""
        return (self.budget() - age) * self.speed()


def oldest_sample(problem: Problem) -> float:
    """In s: a sample acts until the command of the next one arrives."""
    return problem.loop.period + problem.loop.latency


@lru_cache(maxsize=4)
def proof_of(problem: Problem) -> Proof:
    """Raises NotCovered. It never reads `plant` or `campaign`, as the controller uses it."""
    envelope, lyapunov = problem.envelope, problem.lyapunov
    assert envelope is not None
    _require_the_form(problem, envelope.uncertainty)
    p, a, d = lyapunov.P, lyapunov.error_matrix, problem.model.inputs.constant_matrix
    assert p is not None and a is not None and d is not None
    weight = d.T @ p @ d
    to_z = np.linalg.solve(weight, d.T @ p)
    # A basis of the errors with z = 0, in which V is the squared length.
    rest = null_space(d.T @ p) if len(d) > len(weight) else np.empty((len(d), 0))
    rest = rest @ np.linalg.inv(np.linalg.cholesky(rest.T @ p @ rest)).T if rest.size else rest
    own = rest.T @ p @ a @ rest
    decay = -np.linalg.eigvalsh((own + own.T) / 2)[-1] if rest.size else 1.0
    if not decay > 0:
        raise NotCovered("V does not fall where the inputs have no hold on it")

    epsilon = constant_bound(problem) * (_PREVIEW_SHARE if problem.safety.bound == "preview" else 1)
    for i in problem.model.angles:
        if epsilon * lyapunov.reach[i] + envelope.noise[i] >= math.pi:
            raise NotCovered(f"noise could wrap the error of '{problem.names.states[i]}'")
    known, uncertain, watched = _pushes(problem, to_z, epsilon, envelope.uncertainty)
    return Proof(
        to_z=to_z,
        to_y=rest.T @ p,
        weight=weight,
        coupling=rest.T @ p @ a @ d / decay,
        epsilon=epsilon,
        level=_LEVEL * lyapunov.k1 * epsilon**2,
        known=known,
        uncertain=uncertain,
        noise=np.abs(to_z) @ envelope.noise,
        effectiveness=envelope.effectiveness,
        watched=watched,
    )


def shortfall(problem: Problem, proof: Proof) -> str:
    """Why this loop is not proved, although the theorem applies; empty if it is."""
    for name, needed, (low, high) in zip(
        problem.names.inputs, proof.authority(), problem.loop.input_limits
    ):
        if not (low <= -needed and needed <= high):
            return f"'{name}' would need ±{needed:.4g}, and has from {low:g} to {high:g}"
    age, budget = oldest_sample(problem), proof.budget()
    if budget <= 0:
        return "the envelope's noise alone fills the tube"
    if age >= budget:
        return (
            f"a sample acts for {age * 1e3:.3g} ms, and the envelope allows {budget * 1e3:.3g} ms"
        )
    return ""


def _require_the_form(problem: Problem, uncertainty: Expressions) -> None:
    model, loop, lyapunov = problem.model, problem.loop, problem.lyapunov
    reference = (*problem.reference.dynamics, *problem.reference.commands)
    formulas = sympy.Tuple(*model.drift, *reference, *problem.nominal, *uncertainty)
    d = model.inputs.directions(problem.reference.initial)
    for fails, reason in (
        (model.inputs.body, "an arm's joints are coupled, so its Lambda is not diagonal"),
        (formulas.has(PythonCall), "a Python function cannot be bounded by intervals"),
        (model.inputs.gain, "with model.input_gain, a held input changes its effect"),
        (problem.names.untracked, "an untracked state has no bound"),
        (lyapunov.error_matrix is None, "the nominal error dynamics are nonlinear"),
        (lyapunov.P is None, "V is not quadratic"),
        (np.linalg.matrix_rank(d) < d.shape[1], "several inputs push in the same direction"),
        (loop.lag or loop.filter_delay, "a lag or a filter is no plain delay"),
        (np.isfinite(loop.rate_limits).any(), "with rate limits, an input cannot reverse at once"),
    ):
        if fails:
            raise NotCovered(reason)


def _pushes(
    problem: Problem, to_z: np.ndarray, epsilon: float, uncertainty: Expressions
) -> tuple[np.ndarray, np.ndarray, tuple[tuple[sympy.Expr, Range], ...]]:
    """Bounds on the known and the uncertain part of d in the tube, and what they assume."""
    names, drift = problem.names, problem.model.drift
    in_tube = {x: x_r + e for x, x_r, e in zip(names.x, names.x_r, names.e)}
    on_reference = [f.xreplace(dict(zip(names.x, names.x_r))) for f in drift]
    # G (F(x) - F_r) has a part that only the reference sets, and one that vanishes with the error.
    gaps = [f - f_r for f, f_r in zip(on_reference, problem.reference.dynamics)]
    by_error = times(
        to_z, [sympy.expand(f.xreplace(in_tube) - g) for f, g in zip(drift, on_reference)]
    )
    deltas = [bound.xreplace(in_tube) for bound in uncertainty]
    used = [x_r for x_r in names.x_r if sympy.Tuple(*by_error, *deltas).has(x_r)]
    of_states, of_gaps = reference_ranges(problem, to_z, gaps)
    widths = (epsilon * problem.lyapunov.reach * _STRICT).tolist()
    box = {e: (-width, width) for e, width in zip(names.e, widths)} | dict(
        zip(names.x_r, of_states)
    )
    known = [max(map(abs, np.add(bounds(f, box), gap))) for f, gap in zip(by_error, of_gaps)]
    uncertain = [max(map(abs, bounds(delta, box))) for delta in deltas]
    for name, size, gap in zip(names.inputs, np.add(known, uncertain), of_gaps):
        if not math.isfinite(gap[1] - gap[0]):
            raise NotCovered(
                f"nothing bounds what the reference asks of '{name}': give reference.limits or "
                "reference.rate_limits, and a safe set that bounds the states"
            )
        if not math.isfinite(size):
            raise NotCovered(f"the drift or the uncertainty of '{name}' has no bound in the tube")
    watched = (*zip(times(to_z, gaps), of_gaps), *((x_r, box[x_r]) for x_r in used))
    return np.array(known), np.array(uncertain), watched
