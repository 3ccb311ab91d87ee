"""The little symbolic algebra that a problem needs."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike

from .expressions import Expressions, expression

_MOST_TERMS = 2_000  # beyond this, multiplying out takes too long and sampling has to do
_ROUNDING = 1e-13


def dot(a: Iterable[sympy.Expr], b: Iterable[sympy.Expr]) -> sympy.Expr:
    return sympy.Add(*(left * right for left, right in zip(a, b)))


def times(matrix: np.ndarray, vector: Sequence[sympy.Expr]) -> Expressions:
    """A constant matrix times a vector of expressions, skipping the zeros."""
    return tuple(
        sympy.Add(*(expression(float(row[j])) * vector[j] for j in np.flatnonzero(row).tolist()))
        for row in matrix
    )


def linear_part(rows: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol]) -> np.ndarray | None:
    """The constant A for which rows = A symbols identically, to rounding; None if there is none."""
    column = {symbol: index for index, symbol in enumerate(symbols)}
    matrix = np.zeros((len(rows), len(symbols)))
    for index, row in enumerate(rows):
        if _terms(row) > _MOST_TERMS:
            return None
        products = [term.as_coeff_Mul() for term in sympy.Add.make_args(sympy.expand(row))]
        terms = {term: size for size, term in products if term != 0}
        scale = max((abs(float(size)) for term, size in terms.items() if term in column), default=0)
        for term, size in terms.items():
            if term in column:
                matrix[index, column[term]] = float(size)
            elif not abs(float(size)) <= _ROUNDING * scale:
                return None
    return matrix if np.isfinite(matrix).all() else None


def _terms(node: sympy.Expr) -> float:
    """An upper bound on the number of terms that multiplying out would handle."""
    sizes = [_terms(child) for child in node.args]
    if not sizes:
        return 1
    if node.is_Pow and node.exp.is_Integer:
        size = sizes[0] ** min(abs(int(node.exp)), 16)
    elif node.is_Mul:
        size = math.prod(sizes)
    else:
        size = sum(sizes)
    return min(size, _MOST_TERMS + 1)


def jacobian(
    function: Callable[[np.ndarray], Sequence[float]], point: np.ndarray, step: float = 1e-6
) -> np.ndarray:
    """By central differences, which also serves models given as Python functions."""
    with np.errstate(all="ignore"):
        columns = [
            np.subtract(function(point + offset), function(point - offset)) / (2 * step)
            for offset in step * np.eye(len(point))
        ]
    return np.array(columns).T


def finite_or_zero(values: ArrayLike) -> np.ndarray:
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)


def without_rounding_noise(matrix: np.ndarray) -> np.ndarray:
    """Restore the zeros of a positive definite matrix, so that decoupled joints stay cheap."""
    matrix = (matrix + matrix.T) / 2
    scale = np.sqrt(np.abs(np.diag(matrix)))
    return np.where(np.abs(matrix) < 1e-11 * np.outer(scale, scale), 0.0, matrix)
