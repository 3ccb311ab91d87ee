"""Remark 2: a gain K(w) and a P, with P (A + B K) + (A + B K)' P <= -decay P for all |w_i| <= 1.

A(w) is a matrix of polynomials. With W = P^-1 and Y = K W the condition is linear in W and Y, and
it holds if its negative is S_0(w) + sum of (1 - w_i^2) S_i(w), for sums of squares S_i.
"""

import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import ProblemError, require_extra

Monomial = tuple[int, ...]  # the exponent of each w_i
Matrix = np.ndarray  # or an expression of the solver's variables, which computes alike
Polynomial = dict[Monomial, np.ndarray]

KEY = "nominal.sos"
_LARGEST_GRAM = 64  # rows; the solver's time grows with their sixth power
_MOST_GAIN_DEGREE = 2
_MARGIN = 1e-3  # of W's least eigenvalue times the decay: room for the solver's errors
_ROUNDNESS = 0.1  # the weight on the size of W, against that of the gain
_SOLVER_SECONDS = 20.0


class Certificate(NamedTuple):
    p: np.ndarray
    gain: Polynomial
    grams: list[np.ndarray]  # of S_0, and of each S_i
    half_degree: int


def design(a: Polynomial, b: np.ndarray, decay: float) -> Certificate:
    """With the gain of the lowest degree that works, and as small as it can be."""
    count, degree = len(next(iter(a))), max(map(sum, a))
    for gain_degree in range(_MOST_GAIN_DEGREE + 1 if count else 1):
        half_degree = (max(degree, gain_degree, bool(count)) + 1) // 2
        if (rows := len(b) * len(_monomials(count, half_degree))) > _LARGEST_GRAM:
            if gain_degree:
                break
            raise ProblemError(
                f"too large: a nonlinearity of degree {degree + 1} in {count // 2 or 1} state(s) "
                f"takes {rows} rows, and the limit is {_LARGEST_GRAM}. Simplify the drift, or "
                "give nominal.control",
                key=KEY,
            )
        certificate = _solve(a, b, decay, gain_degree, half_degree)
        if certificate and is_valid(certificate, a, b, decay):
            return certificate
    raise ProblemError(
        f"no law was found for which V decays at {decay:g}/s on the whole safe set. "
        "Lower the decay, or shrink the safe set; and see that the model is controllable",
        key=KEY,
    )


def is_valid(certificate: Certificate, a: Polynomial, b: np.ndarray, decay: float) -> bool:
    """Without trusting the solver: each Gram matrix is replaced by an exact square, and what then
    remains of the identity must be positive definite for every |w_i| <= 1."""
    if not all(
        np.isfinite(m).all()
        for m in (certificate.p, *certificate.grams, *certificate.gain.values())
    ):
        return False
    sizes = np.linalg.eigvalsh(certificate.p)
    if not sizes[0] > 1e-9 * sizes[-1]:
        return False
    w, squares = np.linalg.inv(certificate.p), []
    for gram in certificate.grams:
        values, vectors = np.linalg.eigh(gram)
        root = vectors * np.sqrt(values.clip(0))
        squares.append(root @ root.T)
    y = {monomial: k @ w for monomial, k in certificate.gain.items()}
    remainder = _remainder(a, b, decay, w, y, squares, certificate.half_degree)
    constant = remainder.pop((0,) * len(next(iter(a))))
    # No monomial is larger than 1 on the box.
    varying = sum(np.linalg.norm(matrix, 2) for matrix in remainder.values())
    rounding = 1e-11 * (sum(np.abs(m).sum() for m in squares) + decay * np.abs(w).sum())
    return bool(np.linalg.eigvalsh((constant + constant.T) / 2)[0] > varying + rounding)


def _solve(
    a: Polynomial, b: np.ndarray, decay: float, gain_degree: int, half_degree: int
) -> Certificate | None:
    require_extra("design", "cvxpy", "clarabel")
    import cvxpy

    (size, inputs), count = b.shape, len(next(iter(a)))
    w = cvxpy.Variable((size, size), symmetric=True)
    y = {monomial: cvxpy.Variable((inputs, size)) for monomial in _monomials(count, gain_degree)}
    degrees = [half_degree] + [half_degree - 1] * count
    grams = [cvxpy.Variable((size * len(_monomials(count, d)),) * 2, PSD=True) for d in degrees]
    remainder = _remainder(a, b, decay, w, y, grams, half_degree)
    remainder[(0,) * count] -= _MARGIN * decay * np.eye(size)
    upper = np.triu_indices(size)
    constraints = [w >> np.eye(size), *(matrix[upper] == 0 for matrix in remainder.values())]
    # As W >= I, the gain is no larger than Y.
    cost = sum(cvxpy.norm(part, "fro") for part in y.values()) + _ROUNDNESS * decay * cvxpy.trace(w)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about accuracy, which `is_valid` judges
            cvxpy.Problem(cvxpy.Minimize(cost), constraints).solve(
                "CLARABEL", time_limit=_SOLVER_SECONDS
            )
        p = None if w.value is None else np.linalg.inv(w.value)
    except (cvxpy.SolverError, np.linalg.LinAlgError):
        return None
    if p is None:
        return None
    gain = {monomial: part.value @ p for monomial, part in y.items()}
    return Certificate((p + p.T) / 2, gain, [gram.value for gram in grams], half_degree)


def _remainder(
    a: Polynomial,
    b: np.ndarray,
    decay: float,
    w: Matrix,
    y: dict[Monomial, Matrix],
    grams: Sequence[Matrix],
    half_degree: int,
) -> dict[Monomial, Matrix]:
    """-(A W + B Y + their transposes + decay W), less the sums of squares."""
    count, terms = len(next(iter(a))), defaultdict(list)
    terms[(0,) * count].append(decay * w)
    products = [
        *((m, part @ w) for m, part in a.items()),
        *((m, b @ part) for m, part in y.items()),
    ]
    for monomial, product in products:
        terms[monomial].append(product + product.T)
    for i, gram in enumerate(grams):
        for monomial, block in _blocks(gram, _monomials(count, half_degree - bool(i)), len(b)):
            terms[monomial].append(block)
            if i:
                terms[tuple(n + 2 * (k == i - 1) for k, n in enumerate(monomial))].append(-block)
    return {monomial: -sum(parts[1:], parts[0]) for monomial, parts in terms.items()}


def _blocks(gram: Matrix, basis: list[Monomial], size: int) -> Iterator[tuple[Monomial, Matrix]]:
    for (i, left), (j, right) in itertools.product(enumerate(basis), repeat=2):
        product = tuple(map(sum, zip(left, right)))
        yield product, gram[i * size : (i + 1) * size, j * size : (j + 1) * size]


def _monomials(count: int, degree: int) -> list[Monomial]:
    choices = itertools.combinations_with_replacement(range(count + 1), degree)
    return [tuple(chosen.count(i + 1) for i in range(count)) for chosen in choices]
