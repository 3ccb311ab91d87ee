"""From a polynomial model to the matrices of `sum_of_squares.py`, and from its gain to a law."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import sympy

from ...errors import ProblemError
from ...symbolic.algebra import times
from ...symbolic.expressions import Expressions, Symbols
from ..model import Model
from ..names import Names
from .sum_of_squares import KEY, Polynomial, design

_MOST_DEGREE = 7
_ROUNDING = 1e-12
_MOST_CANCELLING = 1e6  # between the terms of a polynomial, before rounding could change it


class PolynomialLaw(NamedTuple):
    control: Expressions
    p: np.ndarray


def polynomial_law(
    names: Names, model: Model, dynamics: Expressions, box: np.ndarray, decay: float
) -> PolynomialLaw:
    """`box` holds the safe set. The inputs cancel what they can, and feedback does the rest."""
    d = model.inputs.constant_matrix
    if d is None or model.inputs.body or names.untracked or model.angles:
        raise ProblemError(
            "needs a model without input_gain, rigid_body, untracked and angles", key=KEY
        )
    unmatched = np.eye(len(d)) - d @ np.linalg.pinv(d)
    unmatched[np.abs(unmatched) < _ROUNDING] = 0.0
    _require_a_feasible_reference(names, model, dynamics, unmatched)
    # What is left of the drift: its linear part, and the nonlinearity out of the inputs' reach.
    linear = tuple(_linear_terms(f, names.x) for f in model.drift)
    nonlinear = times(unmatched, [f - g for f, g in zip(model.drift, linear)])
    kept = tuple(map(sympy.Add, linear, nonlinear))
    on_reference = dict(zip(names.x, names.x_r))
    missing = [
        f_r - f + g - g.xreplace(on_reference) for f_r, f, g in zip(dynamics, model.drift, kept)
    ]

    slopes = _secant_matrix(kept, names)
    used = [i for i, symbol in enumerate(names.x + names.x_r) if slopes.has(symbol)]
    variables, ends = [(names.x + names.x_r)[i] for i in used], np.vstack([box, box])[used]
    for symbol, (low, high) in zip(variables, ends):
        if not math.isfinite(high - low):
            raise ProblemError(
                f"the drift is nonlinear in '{symbol}', so the safe set must bound it", key=KEY
            )
        if (max(-low, high) * 2 / (high - low)) ** _degree(model.drift, names) > _MOST_CANCELLING:
            reason = f"the safe set is too far from zero in '{symbol}': measure it from the middle"
            raise ProblemError(reason, key=KEY)
    middles, halves = ends.mean(axis=1).tolist(), (np.ptp(ends, axis=1) / 2 * (1 + 1e-9)).tolist()
    # States in units of the safe set, and inputs of equal strength, make "small" mean something.
    units = np.where(np.isfinite(box).all(axis=1), np.ptp(box, axis=1) / 2, 1.0)
    strengths = np.linalg.norm(d / units[:, None], axis=0)
    unit_box = {s: middle + half * s for s, middle, half in zip(variables, middles, halves)}
    a = {
        m: part * units / units[:, None]
        for m, part in _coefficients(slopes.xreplace(unit_box), variables).items()
    }
    certificate = design(a, d / units[:, None] / strengths, decay)

    scaled = [(s - middle) / half for s, middle, half in zip(variables, middles, halves)]
    control = list(model.inputs.nearest_input(tuple(map(sympy.expand, missing))))
    for monomial, gain in certificate.gain.items():
        factor = sympy.Mul(*(s**n for s, n in zip(scaled, monomial)))
        for j, row in enumerate(times(gain / units / strengths[:, None], names.e)):
            control[j] += factor * row
    p = certificate.p / np.outer(units, units)
    return PolynomialLaw(tuple(control), p / np.linalg.eigvalsh(p)[-1])


def _require_a_feasible_reference(
    names: Names, model: Model, dynamics: Expressions, unmatched: np.ndarray
) -> None:
    on_reference = dict(zip(names.x, names.x_r))
    for name, f in zip(names.states, model.drift):
        if any(
            node.is_Pow and abs(node.exp) > _MOST_DEGREE for node in sympy.preorder_traversal(f)
        ):
            raise ProblemError(
                f"too large: the drift of '{name}' is beyond degree {_MOST_DEGREE}", key=KEY
            )
    formulas = [*dynamics, *(-f.xreplace(on_reference) for f in model.drift)]
    terms = [[t.as_coeff_Mul() for t in sympy.Add.make_args(sympy.expand(f))] for f in formulas]
    for name, row in zip(names.states, unmatched.tolist()):
        sizes = defaultdict(list)  # of each kind of term, all of which have to cancel
        for weight, own in zip(row + row, terms):
            for size, kind in own:
                sizes[kind].append(weight * float(size))
        if any(abs(sum(parts)) > _ROUNDING * sum(map(abs, parts)) for parts in sizes.values()):
            raise ProblemError(
                f"no input can make the model follow the reference dynamics of '{name}': where no "
                "input acts, they must be the model's own",
                key=KEY,
            )


def _degree(drift: Expressions, names: Names) -> int:
    terms = [term for f in drift for term in sympy.Add.make_args(sympy.expand(f))]
    return max(sympy.total_degree(term, *names.x) for term in terms if term.is_polynomial(*names.x))


def _linear_terms(formula: sympy.Expr, x: Symbols) -> sympy.Expr:
    terms = sympy.Add.make_args(sympy.expand(formula))
    return sympy.Add(*(term for term in terms if term.as_coeff_Mul()[1] in x))


def _secant_matrix(drift: Expressions, names: Names) -> sympy.Matrix:
    """A(x, x_r), with F(x) - F(x_r) = A (x - x_r): the Jacobian's mean on the line between them."""
    share, rows = sympy.Dummy(), []
    between = {x: x_r + share * (x - x_r) for x, x_r in zip(names.x, names.x_r)}
    for name, f in zip(names.states, map(sympy.expand, drift)):
        varying = sympy.Add(*(term for term in sympy.Add.make_args(f) if term.has(*names.x)))
        if varying.free_symbols - set(names.x) or not varying.is_polynomial(*names.x):
            raise ProblemError(f"the drift of '{name}' must be a polynomial of the states", key=KEY)
        slopes = (sympy.Poly(varying.diff(x).xreplace(between), share) for x in names.x)
        rows.append(
            [sympy.expand(sum(c / (n + 1) for (n,), c in slope.terms())) for slope in slopes]
        )
    return sympy.Matrix(rows)


def _coefficients(matrix: sympy.Matrix, variables: list[sympy.Symbol]) -> Polynomial:
    parts: Polynomial = {(0,) * len(variables): np.zeros(matrix.shape)}
    for row, column in np.ndindex(*matrix.shape):
        cell = sympy.expand(matrix[row, column])
        for monomial, value in sympy.Poly(cell, *variables).terms() if variables else [((), cell)]:
            parts.setdefault(monomial, np.zeros(matrix.shape))[row, column] = float(value)
    return parts
