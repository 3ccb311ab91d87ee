"""Assumption 3, on the nominal law and its Lyapunov function, and Assumption 4 on the bound."""

import math

import numpy as np
import sympy
from scipy.optimize import root

from ...problem.design.lyapunov import error_rate, tracked_part
from ...problem.problem import Problem
from ...symbolic.algebra import dot
from ...symbolic.expressions import Vector
from ..finding import Evidence, Finding
from .tube import Point, Tube

_NAME = "Assumption 3: nominal law"
_TOLERANCE = 1e-6


def nominal_stability(tube: Tube, samples: int) -> Finding:
    lyapunov = tube.problem.lyapunov
    if decay := tube.problem.certified_decay:
        detail = (
            f"V' <= -{decay:g} V for all x and x_r in the safe set, by a verified sum of squares"
        )
        return Finding(_NAME, Evidence.PROVED, True, detail)
    if lyapunov.P is not None and lyapunov.error_matrix is not None:
        evidence = Evidence.PROVED
        p = tracked_part(lyapunov.P, lyapunov.tracked)
        product = p @ tracked_part(lyapunov.error_matrix, lyapunov.tracked)
        k0 = np.linalg.eigvalsh(-product - product.T)[0]
        k1, k2 = np.linalg.eigvalsh(p)[[0, -1]]
    else:
        evidence = Evidence.SAMPLED
        k0, k1, k2 = _sampled_constants(tube, samples)
    if lyapunov.decay and not (free := _uncontrolled_decay(tube, samples // 20)) > lyapunov.decay:
        detail = (
            f"where no input acts on V, it decays at {free:.4g}/s, not at {lyapunov.decay:.4g}/s, "
            "so the minimum-norm law grows without limit near there"
        )
        advice = "Lower nominal.min_norm.decay below that, or choose another Lyapunov function"
        return Finding(_NAME, evidence, False, detail, advice)
    if not k0 > 0:
        return Finding(
            _NAME,
            evidence,
            False,
            f"V does not fall everywhere in the tube: -V'/|e|^2 reaches {k0:.4g}",
            "Make nominal.control follow the reference exactly when the error is zero, "
            "change the Lyapunov function, or lower safety.bound",
        )
    wrong = [
        f"lyapunov.{name} = {stated:.6g} must be at {side} {found:.6g}"
        for name, stated, found, side, holds in (
            ("k0", lyapunov.k0, k0, "most", lyapunov.k0 <= k0 * (1 + _TOLERANCE)),
            ("k1", lyapunov.k1, k1, "most", lyapunov.k1 <= k1 * (1 + _TOLERANCE)),
            ("k2", lyapunov.k2, k2, "least", lyapunov.k2 >= k2 * (1 - _TOLERANCE)),
        )
        if not holds
    ]
    kind = "linear" if lyapunov.error_matrix is not None else "nonlinear"
    stated = f"k0 = {lyapunov.k0:.4g}, k1 = {lyapunov.k1:.4g}, k2 = {lyapunov.k2:.4g}"
    detail = (
        "; ".join(wrong) or f"{kind} error dynamics in {len(lyapunov.tracked)} states, {stated}"
    )
    return Finding(_NAME, evidence, not wrong, detail, "Correct it in the lyapunov section")


def _sampled_constants(tube: Tube, samples: int) -> tuple[float, float, float]:
    """The least -V'/|e|^2, and the least and the largest V/|e|^2."""
    problem, lyapunov = tube.problem, tube.problem.lyapunov
    rate = error_rate(problem.names, problem.model, problem.reference, problem.nominal)
    squared = dot(problem.names.e, problem.names.e)
    ratios = problem.compile([-dot(lyapunov.gradient, rate) / squared, lyapunov.V / squared])
    points = list(tube.points_with_bounds(samples))
    falls, values = np.array([ratios(*point) for point, _ in points]).T
    if lyapunov.P is not None:
        values = np.linalg.eigvalsh(tracked_part(lyapunov.P, lyapunov.tracked))
    else:
        # h > 0 must also exclude errors beyond the ball, or it would promise too little.
        beyond = [
            ratios(t, (x_r + np.subtract(x, x_r) * 4).tolist(), x_r, c)[1] * 16 * size
            for (t, x, x_r, c), epsilon in points
            if (size := np.sum(np.subtract(x, x_r) ** 2) / epsilon**2) > 1 / 16
        ]
        return falls.min(), np.min([values.min(), *beyond]), values.max()
    return falls.min(), values.min(), values.max()


def _uncontrolled_decay(tube: Tube, samples: int) -> float:
    """The least -V'/V where D' grad V = 0. Random points never fall on that surface."""
    problem, d = tube.problem, tube.problem.model.inputs.directions(tube.problem.reference.initial)
    lyapunov, no_input = problem.lyapunov, (sympy.S.Zero,) * d.shape[1]
    if np.linalg.matrix_rank(d) == len(d):
        return math.inf
    rate = error_rate(problem.names, problem.model, problem.reference, no_input)
    decay = problem.compile(-dot(lyapunov.gradient, rate) / lyapunov.V)

    def shifted(shift: np.ndarray, point: Point) -> Point:
        return point._replace(x=(point.x + d @ shift).tolist())

    def lever(shift: np.ndarray, point: Point) -> Vector:
        return problem.law_terms(*shifted(shift, point)).lever

    decays = []
    for point in tube.points(samples):
        shift = root(lever, np.zeros(d.shape[1]), (point,), method="lm").x
        decays.append(decay(*shifted(shift, point)))
    return float(np.min(decays)) * (1 - _TOLERANCE)


def bound_rate(problem: Problem) -> Finding:
    allowed = f"{problem.lyapunov.shrink_rate:.4g}/s"
    name = "Assumption 4: rate of the bound"
    if problem.safety.bound == "preview":  # it exists only while the reference stays inside
        detail = f"the preview bound shrinks by at most {allowed}, by construction"
        return Finding(name, Evidence.SAMPLED, True, detail)
    detail = f"the bound is constant; it could shrink by {allowed}"
    return Finding(name, Evidence.PROVED, True, detail)
