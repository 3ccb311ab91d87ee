"""The distance to the edge of the safe set, for samples that lack some of their states."""

import numpy as np

from ..problem.problem import Problem
from ..problem.sets import ConvexSet, Ellipsoid, Halfspaces


def edge_distance(problem: Problem, x: np.ndarray) -> np.ndarray:
    """A state that is NaN may be anywhere, so only the limits on the others apply."""
    unknown = np.isnan(x)
    if not unknown.any():
        return problem.safety.edge_distance(x)
    distance = np.empty(len(x))
    for pattern in np.unique(unknown, axis=0):
        rows = (unknown == pattern).all(axis=1)
        limits = _without(problem.safety.safe_set, pattern)
        distance[rows] = limits.distance(np.eye(len(pattern)))(np.nan_to_num(x[rows]))
    return distance


def _without(safe_set: ConvexSet, unknown: np.ndarray) -> ConvexSet:
    parts: list[Halfspaces | Ellipsoid] = []
    for part in safe_set.parts:
        if isinstance(part, Halfspaces):
            kept = ~part.normals[:, unknown].any(axis=1)
            if kept.any():
                parts.append(Halfspaces(part.normals[kept], part.offsets[kept]))
            continue
        # The Schur complement gives the ellipsoid's shadow on the known states.
        matrix, columns = part.matrix, part.matrix[:, unknown]
        if unknown.any():
            matrix = matrix - columns @ np.linalg.pinv(columns[unknown]) @ columns.T
        if np.abs(matrix).max() > 1e-9 * np.abs(part.matrix).max():
            parts.append(Ellipsoid(matrix * np.outer(~unknown, ~unknown), part.centre, part.radius))
    return ConvexSet(tuple(parts))
