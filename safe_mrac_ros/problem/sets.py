"""Convex sets of states, and exact distances to their edges.

Distances are in the norm sqrt(d' M d), for a metric M. They are positive inside a set and negative
outside. Points are arrays of shape (count, states).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy

from ..symbolic.algebra import dot, times
from ..symbolic.expressions import Expressions, Symbols

Distance = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Halfspaces:
    """normals x < offsets, row by row."""

    normals: np.ndarray
    offsets: np.ndarray

    def slacks(self, x: Symbols) -> Expressions:
        return tuple(float(b) - ax for b, ax in zip(self.offsets, times(self.normals, x)))

    def lengths(self, metric: np.ndarray) -> np.ndarray:
        """How far each normal' x changes over a unit distance."""
        return np.sqrt(np.sum(self.normals * np.linalg.solve(metric, self.normals.T).T, axis=1))

    def distance(self, metric: np.ndarray) -> Distance:
        to_each = self.face_distances(metric)
        return lambda points: to_each(points).min(axis=0)

    def face_distances(self, metric: np.ndarray) -> Distance:
        lengths = self.lengths(metric)
        normals, offsets = self.normals / lengths[:, None], (self.offsets / lengths)[:, None]
        return lambda points: offsets - normals @ points.T


@dataclass(frozen=True)
class Ellipsoid:
    """sqrt((x - centre)' matrix (x - centre)) < radius. A singular matrix leaves states free."""

    matrix: np.ndarray
    centre: np.ndarray
    radius: float

    def slacks(self, x: Symbols) -> Expressions:
        offset = [symbol - float(c) if c else symbol for symbol, c in zip(x, self.centre)]
        return (self.radius**2 - dot(offset, times(self.matrix, offset)),)

    def distance(self, metric: np.ndarray) -> Distance:
        # In these axes the metric is the identity and the ellipsoid is sum(k y^2) < radius^2.
        root = np.linalg.cholesky(metric)
        inverse = np.linalg.inv(root)
        curvatures, axes = np.linalg.eigh(inverse @ self.matrix @ inverse.T)
        bounded = curvatures > 1e-14 * curvatures[-1]
        curvatures, to_axes = curvatures[bounded], root @ axes[:, bounded]
        shortest_axis = self.radius / np.sqrt(curvatures[-1])
        shape = curvatures / curvatures[-1]

        def distance(points: np.ndarray) -> np.ndarray:
            squares = ((points - self.centre) @ to_axes / shortest_axis) ** 2
            if shape[0] > 1 - 1e-12:
                return shortest_axis * (1 - np.sqrt(squares.sum(axis=1)))
            return shortest_axis * _to_unit_ellipsoid(squares, shape)

        return distance


def _to_unit_ellipsoid(squares: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The signed distance from y to the surface sum(shape y^2) = 1, where max(shape) = 1.

    By Lagrange duality, which is exact for one quadratic constraint, the squared distance is the
    largest value of mu (1 - sum(shape y^2 / (1 - mu shape))) over mu < 1. Every mu gives a lower
    bound, so an unfinished search cannot overstate the distance to the edge.
    """
    squares, shape = squares.T.copy(), shape[:, None]  # long rows sum several times faster
    weighted = squares * shape
    inside = weighted.sum(axis=0) < 1
    low = np.where(inside, 0.0, -np.sqrt((squares / shape).sum(axis=0)))
    width = np.where(inside, 1 - 1e-13, -low)
    for _ in range(48):
        width /= 2
        low += width * ((weighted / (1 - (low + width) * shape) ** 2).sum(axis=0) < 1)
    squared = low * (1 - (weighted / (1 - low * shape)).sum(axis=0))
    return np.where(inside, 1.0, -1.0) * np.sqrt(np.maximum(squared, 0.0))


@dataclass(frozen=True)
class ConvexSet:
    """The intersection of its parts. With no part, it is the whole space."""

    parts: tuple[Halfspaces | Ellipsoid, ...]

    def slacks(self, x: Symbols) -> Expressions:
        """Expressions that are all positive exactly where x is inside."""
        return tuple(slack for part in self.parts for slack in part.slacks(x)) or (sympy.S.One,)

    def distance(self, metric: np.ndarray) -> Distance:
        """Exact inside; outside, minus the distance to the part that is broken most."""
        parts = [part.distance(metric) for part in self.parts]

        def distance(points: np.ndarray) -> np.ndarray:
            nearest = np.full(len(points), np.inf)
            with np.errstate(all="ignore"):
                for part in parts:
                    nearest = np.minimum(nearest, part(points))
            return nearest

        return distance

    def face_distances(self, metric: np.ndarray) -> Distance:
        """With a row for each face. An ellipsoid is one face."""
        parts = [
            part.face_distances(metric) if isinstance(part, Halfspaces) else part.distance(metric)
            for part in self.parts
        ]
        return lambda points: np.vstack([np.empty((0, len(points))), *(p(points) for p in parts)])
