"""Nominal laws for a linear model x' = A x + B u (Remark 4): LQR, pole placement, matching."""

import warnings

import numpy as np
from scipy.linalg import solve_continuous_are

from ...errors import ProblemError
from ...symbolic.algebra import linear_part, times, without_rounding_noise
from ...symbolic.expressions import Expressions
from ..model import Model
from ..names import Names


def lqr_gain(names: Names, model: Model, q: np.ndarray, r: np.ndarray) -> np.ndarray:
    """The K of u = -K e that minimises the integral of e' Q e + u' R u."""
    a, b = _linear_model(names, model, "nominal.lqr")
    return np.linalg.solve(r, b.T @ riccati(a, b, q, r, "nominal.lqr"))


def placed_gain(names: Names, model: Model, poles: list[complex]) -> np.ndarray:
    """The K that gives A - B K these eigenvalues."""
    from scipy.signal import place_poles  # slow to import, and seldom needed

    key = "nominal.poles"
    a, b = _linear_model(names, model, key)
    if len(poles) != len(a):
        reason = f"expected {len(a)} poles, one for each state, found {len(poles)}"
        raise ProblemError(reason, key=key)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about robustness; the poles are compared below
            placed = place_poles(a, b, np.array(poles))
    except (ValueError, np.linalg.LinAlgError) as error:
        raise ProblemError(f"these poles cannot be placed: {error}", key=key) from None
    if not np.allclose(np.poly(a - b @ placed.gain_matrix), np.poly(poles), rtol=1e-5):
        raise ProblemError("these poles cannot be placed: is the model controllable?", key=key)
    return placed.gain_matrix


def riccati(a: np.ndarray, b: np.ndarray, q: np.ndarray, r: np.ndarray, key: str) -> np.ndarray:
    try:
        return without_rounding_noise(solve_continuous_are(a, b, q, r))
    except (np.linalg.LinAlgError, ValueError):
        reason = "the Riccati equation has no solution: is the model stabilisable?"
        raise ProblemError(reason, key=key) from None


def tracking_reference(
    names: Names, model: Model, gain: np.ndarray, tracked: list[int]
) -> Expressions:
    """F_r = (A - B K) x_r + B K2 c, with K2 such that each tracked state settles at its command."""
    key = "reference.tracks"
    a, b = _linear_model(names, model, key)
    closed = a - b @ gain
    settled = -(np.linalg.pinv(closed) @ b)[tracked]
    scale = np.abs(np.linalg.pinv(closed) @ b).max()
    if np.linalg.matrix_rank(settled, tol=1e-9 * scale) < max(len(tracked), 1):
        raise ProblemError("the inputs cannot hold these states at a constant command", key=key)
    return times(np.hstack([closed, b @ np.linalg.pinv(settled)]), names.x_r + names.c)


def matched_law(
    names: Names, model: Model, dynamics: Expressions, gain: np.ndarray | None, key: str
) -> Expressions:
    """u_n = -K e - K1 x_r + K2 c, where A_r = A - B K1 and B_r = B K2. By default K = K1."""
    a, b = _linear_model(names, model, key)
    reference = linear_part(dynamics, names.x_r + names.c)
    if reference is None:
        raise ProblemError("needs reference dynamics that are linear in x_r and c", key=key)
    wanted = reference - np.hstack([a, np.zeros((len(a), len(names.c)))])
    forward = np.linalg.pinv(b) @ wanted
    miss = np.abs(b @ forward - wanted).max(axis=1)
    if miss.max() > 1e-9 * max(np.abs(wanted).max(), 1.0):
        raise ProblemError(
            "the matching conditions fail: no input can make the model follow the reference "
            f"dynamics of '{names.states[miss.argmax()]}' (off by {miss.max():.3g})",
            key=key,
        )
    feedback = forward[:, : len(a)] if gain is None else -gain
    return times(np.hstack([feedback, forward]), names.e + names.x_r + names.c)


def _linear_model(names: Names, model: Model, key: str) -> tuple[np.ndarray, np.ndarray]:
    a, b = linear_part(model.drift, names.x), model.inputs.constant_matrix
    if a is None or b is None:
        reason = "needs a linear drift and no input_gain; min_norm takes any model"
        raise ProblemError(reason, key=key)
    return a, b
