"""Nominal laws for a linear model x' = A x + B u (Remark 4): LQR, pole placement, matching."""

import warnings

import numpy as np
from scipy.linalg import solve_continuous_are

from ...symbolic.algebra import linear_part, times, without_rounding_noise
from ...symbolic.expressions import Expressions
from ..model import Model
from ..names import Names
from ..syntax.entry import Entry
from ..syntax.scope import Scope

METHODS = ("lqr", "poles", "matching")


def feedback_gain(entry: Entry, names: Names, scope: Scope, model: Model) -> np.ndarray | None:
    """K of u = -K e, from `nominal.lqr` or `nominal.poles`; None if neither is given."""
    if entry["lqr"]:
        entry["lqr"].mapping(["Q", "R"])
        q = scope.definite(entry["lqr"]["Q"], names.states, semi=True)
        r = scope.definite(entry["lqr"]["R"], names.inputs)
        a, b = _linear_model(entry["lqr"], names, model)
        return np.linalg.solve(r, b.T @ riccati(entry["lqr"], a, b, q, r))
    if entry["poles"]:
        return _placed(entry["poles"], scope, *_linear_model(entry["poles"], names, model))
    return None


def riccati(entry: Entry, a: np.ndarray, b: np.ndarray, q: np.ndarray, r: np.ndarray) -> np.ndarray:
    try:
        return without_rounding_noise(solve_continuous_are(a, b, q, r))
    except (np.linalg.LinAlgError, ValueError):
        raise entry.error(
            "the Riccati equation has no solution: is the model stabilisable?"
        ) from None


def tracking_reference(
    entry: Entry, names: Names, model: Model, gain: np.ndarray | None
) -> Expressions:
    """F_r = (A - B K) x_r + B K2 c, with K2 such that each tracked state settles at its command."""
    if gain is None:
        raise entry.error("needs nominal.lqr or nominal.poles")
    items = entry.items(len(names.commands), "command")
    rows = [names.states.index(item.choice(names.states)) for item in items]
    a, b = _linear_model(entry, names, model)
    closed = a - b @ gain
    settled = -(np.linalg.pinv(closed) @ b)[rows]
    scale = np.abs(np.linalg.pinv(closed) @ b).max()
    if np.linalg.matrix_rank(settled, tol=1e-9 * scale) < max(len(rows), 1):
        raise entry.error("the inputs cannot hold these states at a constant command")
    return times(np.hstack([closed, b @ np.linalg.pinv(settled)]), names.x_r + names.c)


def matched_law(
    entry: Entry, names: Names, model: Model, dynamics: Expressions, gain: np.ndarray | None
) -> Expressions:
    """u_n = -K e - K1 x_r + K2 c, where A_r = A - B K1 and B_r = B K2. By default K = K1."""
    a, b = _linear_model(entry, names, model)
    reference = linear_part(dynamics, names.x_r + names.c)
    if reference is None:
        raise entry.error("needs reference dynamics that are linear in x_r and c")
    wanted = reference - np.hstack([a, np.zeros((len(a), len(names.c)))])
    forward = np.linalg.pinv(b) @ wanted
    miss = np.abs(b @ forward - wanted).max(axis=1)
    if miss.max() > 1e-9 * max(np.abs(wanted).max(), 1.0):
        raise entry.error(
            "the matching conditions fail: no input can make the model follow the reference "
            f"dynamics of '{names.states[miss.argmax()]}' (off by {miss.max():.3g})"
        )
    feedback = forward[:, : len(a)] if gain is None else -gain
    return times(np.hstack([feedback, forward]), names.e + names.x_r + names.c)


def _linear_model(entry: Entry, names: Names, model: Model) -> tuple[np.ndarray, np.ndarray]:
    a = linear_part(model.drift, names.x)
    b = model.inputs.constant_matrix
    if a is None or b is None:
        raise entry.error("needs a linear drift and no input_gain; min_norm takes any model")
    return a, b


def _placed(entry: Entry, scope: Scope, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    from scipy.signal import place_poles  # slow to import, and seldom needed

    poles: list[complex] = []
    for item in entry.items():
        if item.is_list:
            pole = complex(*map(scope.number, item.items(2, "part: [real, imaginary]")))
            poles += [pole, pole.conjugate()]
        else:
            poles.append(scope.number(item))
    if len(poles) != len(a):
        raise entry.error(f"expected {len(a)} poles, one for each state, found {len(poles)}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about robustness; the poles are compared below
            placed = place_poles(a, b, np.array(poles))
    except (ValueError, np.linalg.LinAlgError) as error:
        raise entry.error(f"these poles cannot be placed: {error}") from None
    if not np.allclose(np.poly(a - b @ placed.gain_matrix), np.poly(poles), rtol=1e-5):
        raise entry.error("these poles cannot be placed: is the model controllable?")
    return placed.gain_matrix
