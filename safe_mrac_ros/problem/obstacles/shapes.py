"""Convex shapes, and signed distances to them.

Points have x, y and z along their first axis. Shapes of one kind are stacked along the last axis of
each field, so that one call gives the distances to all of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_TINY = 1e-30


class Box(NamedTuple):
    """Along the axes, and grown by a radius. A ball is one without extent."""

    low: np.ndarray
    high: np.ndarray
    radius: np.ndarray

    def distance(self, points: np.ndarray) -> np.ndarray:
        beyond = np.maximum(self.low - points, points - self.high)
        depth = np.minimum(np.maximum(np.maximum(beyond[0], beyond[1]), beyond[2]), 0.0)
        np.square(np.maximum(beyond, 0.0, out=beyond), out=beyond)
        return np.asarray(np.sqrt(beyond[0] + beyond[1] + beyond[2]) + depth - self.radius)

    def outwards(self, points: np.ndarray) -> np.ndarray:
        return _unit(points - np.minimum(np.maximum(points, self.low), self.high))


class Plane(NamedTuple):
    normal: np.ndarray  # of unit length
    offset: np.ndarray

    def distance(self, points: np.ndarray) -> np.ndarray:
        return np.asarray((points * self.normal).sum(axis=0) - self.offset)

    def outwards(self, points: np.ndarray) -> np.ndarray:
        return self.normal


class Prism(NamedTuple):
    """A convex polygon at every height. Its corners are x + iy, and run anticlockwise."""

    corners: np.ndarray
    edges: np.ndarray

    def distance(self, points: np.ndarray) -> np.ndarray:
        offsets, is_inside = self._from_each_edge(points)
        return np.asarray(np.abs(offsets).min(axis=0) * (1 - 2 * is_inside))

    def outwards(self, points: np.ndarray) -> np.ndarray:
        offsets, is_inside = self._from_each_edge(points)
        nearest = np.take_along_axis(offsets, np.abs(offsets).argmin(axis=0)[None], axis=0)[0]
        return _unit(np.array([nearest.real, nearest.imag, 0 * nearest.real]) * ~is_inside)

    def _from_each_edge(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        local = (points[0] + 1j * points[1] - self.corners) / self.edges
        return (local - local.real.clip(0, 1)) * self.edges, (local.imag > 0).all(axis=0)


Shape = Box | Plane | Prism


def prism(corners: np.ndarray) -> Prism:
    ring = corners[:, 0] + 1j * corners[:, 1]
    return Prism(ring, np.roll(ring, -1) - ring)


class Obstacle(NamedTuple):
    name: str
    pieces: tuple[Shape, ...]


class Shapes:
    """All pieces of some obstacles, sorted by their kind."""

    def __init__(self, obstacles: Sequence[Obstacle]) -> None:
        self._stacks: list[tuple[int, Shape]] = []  # each with its first piece
        owners: list[int] = []
        for kind in Plane, Box, Prism:
            own = [
                (i, p) for i, each in enumerate(obstacles) for p in each.pieces if type(p) is kind
            ]
            if own:
                fields = zip(*(piece for _, piece in own))
                self._stacks.append((len(owners), kind._make(map(_stacked, fields))))
                owners += [owner for owner, _ in own]
        self.owners = np.array(owners)  # the obstacle of each piece

    def distances(self, points: np.ndarray) -> np.ndarray:
        """With a row for each piece, and a column for each point."""
        rows = [
            type(s)._make(f[..., None] for f in s).distance(points[:, None])
            for _, s in self._stacks
        ]
        return np.concatenate(rows)

    def outwards(self, points: np.ndarray, pieces: np.ndarray) -> np.ndarray:
        """At each point, from its own piece. Those are in order. Inside a piece it may be zero."""
        result = np.empty_like(points)
        firsts = pieces.searchsorted([first for first, _ in self._stacks]).tolist()
        for (first, stack), start, end in zip(self._stacks, firsts, [*firsts[1:], len(pieces)]):
            if start < end:
                own = type(stack)._make(field[..., pieces[start:end] - first] for field in stack)
                result[:, start:end] = own.outwards(points[:, start:end])
        return result


def _stacked(fields: Sequence[np.ndarray]) -> np.ndarray:
    """A polygon with fewer corners than others repeats some."""
    shape = max(np.shape(field) for field in fields)
    return np.stack([np.resize(field, shape) for field in fields], axis=-1)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.sqrt((vectors * vectors).sum(axis=0) + _TINY))
