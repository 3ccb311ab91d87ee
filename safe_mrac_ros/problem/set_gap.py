"""Remark 5: the distance from a whole set of references to the edge of the safe set."""

import itertools

import numpy as np
from scipy.optimize import linprog, minimize_scalar

from .sets import ConvexSet, Ellipsoid, Halfspaces

_MOST_CORNER_STATES = 14


def gap(inner: ConvexSet, outer: ConvexSet, metric: np.ndarray) -> float:
    """The least distance from a point of `inner` to the edge of `outer`; never too large.

    It is exact where `inner` is one polytope or ellipsoid and `outer` a polytope, for a box in an
    ellipsoid, and for concentric ellipsoids. It is not positive if `inner` may reach outside.
    """
    return min(max(_part_gap(i, o, metric) for i in inner.parts) for o in outer.parts)


def bounding_box(convex_set: ConvexSet, states: int) -> np.ndarray:
    """[low, high] for each state, around the whole set; infinite where it leaves a state free."""

    def end(direction: np.ndarray) -> float:
        return min((_support(part, direction) for part in convex_set.parts), default=np.inf)

    return np.array([(-end(-axis), end(axis)) for axis in np.eye(states)])


def _part_gap(
    inner: Halfspaces | Ellipsoid, outer: Halfspaces | Ellipsoid, metric: np.ndarray
) -> float:
    if isinstance(outer, Halfspaces):
        reach = np.array([_support(inner, normal) for normal in outer.normals])
        return float(((outer.offsets - reach) / outer.lengths(metric)).min())
    if isinstance(inner, Ellipsoid):
        return _between_ellipsoids(inner, outer, metric)
    # The distance is concave inside, so it is least at a corner of the box around `inner`.
    bounded = outer.matrix.diagonal() > 0
    spans = [
        (-_support(inner, -axis), _support(inner, axis)) if used else (0.0,)
        for axis, used in zip(np.eye(len(metric)), bounded)
    ]
    if bounded.sum() > _MOST_CORNER_STATES or not all(np.isfinite(s).all() for s in spans):
        return -np.inf
    return float(outer.distance(metric)(np.array(list(itertools.product(*spans)))).min())


def _support(part: Halfspaces | Ellipsoid, direction: np.ndarray) -> float:
    """The largest direction' x over the part."""
    if isinstance(part, Halfspaces):
        best = linprog(-direction, part.normals, part.offsets, bounds=(None, None), method="highs")
        return -best.fun if best.success else np.inf
    dual = np.linalg.pinv(part.matrix) @ direction
    if not np.allclose(part.matrix @ dual, direction, atol=1e-9 * np.abs(direction).max()):
        return np.inf
    return float(direction @ part.centre + part.radius * np.sqrt(direction @ dual))


def _between_ellipsoids(inner: Ellipsoid, outer: Ellipsoid, metric: np.ndarray) -> float:
    """With `outer` mapped to a ball, the sum of ellipsoids with shape matrices A and B fits in it
    exactly if A / p + B / (1 - p) fits, for some p between 0 and 1."""
    values, axes = np.linalg.eigh(outer.matrix)
    to_ball = (axes * np.sqrt(np.maximum(values, 0.0)))[:, values > 1e-14 * values[-1]].T
    if not all(np.isfinite(_support(inner, row)) for row in to_ball):
        return -np.inf
    radius = outer.radius - np.linalg.norm(to_ball @ (inner.centre - outer.centre))
    shape = inner.radius**2 * to_ball @ np.linalg.pinv(inner.matrix) @ to_ball.T
    tube = to_ball @ np.linalg.solve(metric, to_ball.T)
    extent = np.sqrt(np.linalg.eigvalsh(shape)[-1])
    if extent >= radius:
        return float(radius - extent)
    whiten = np.linalg.inv(np.linalg.cholesky(tube))

    def squared_gap(p: float) -> float:
        remainder = radius**2 * np.eye(len(shape)) - shape / p
        return (1 - p) * np.linalg.eigvalsh(whiten @ remainder @ whiten.T)[0]

    bounds = ((extent / radius) ** 2, 1.0)
    best = minimize_scalar(
        lambda p: -squared_gap(p), bounds=bounds, method="bounded", options={"xatol": 1e-12}
    )
    return float(np.sqrt(max(-best.fun, 0.0)))
