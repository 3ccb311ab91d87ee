"""The spheres that cover a robot, and how far its joints can move them.

A pose is the position of each frame's joint. A base is two slides that carry one sphere.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..body.links import Frame, rotation_matrix

_FOLLOWING, _PRECEDING = [1, 2, 0], [2, 0, 1]


class Sphere(NamedTuple):
    link: str
    frame: int
    centre: tuple[float, ...]
    radius: float


class Placed(NamedTuple):
    """In the root's frame. Each has x, y and z along its first axis, and then the poses."""

    centres: np.ndarray  # of each sphere
    origins: np.ndarray  # of each frame
    axes: np.ndarray
    tool: np.ndarray


@dataclass(frozen=True)
class Body:
    frames: tuple[Frame, ...]  # each after its parent
    states: list[int]  # the position of each frame's joint in x
    spheres: tuple[Sphere, ...]
    is_a_base: bool = False

    @cached_property
    def radii(self) -> np.ndarray:
        return np.array([sphere.radius for sphere in self.spheres])

    @cached_property
    def carriers(self) -> np.ndarray:
        """The frame of each sphere."""
        return np.array([sphere.frame for sphere in self.spheres])

    @cached_property
    def tool_frame(self) -> int:
        return next(i for i, frame in enumerate(self.frames) if frame.tool is not None)

    @cached_property
    def turns(self) -> np.ndarray:
        return np.array([not frame.prismatic for frame in self.frames])

    @cached_property
    def moves(self) -> np.ndarray:
        """Whether the joint of each column moves the frame of each row."""
        moves = np.eye(len(self.frames), dtype=bool)
        for index, parent in enumerate(self._parents):
            moves[index] |= moves[parent] & (parent >= 0)
        return moves

    def placed(self, poses: np.ndarray) -> Placed:
        count, size = poses.shape
        factors = np.ones((size, count, 3))
        factors[..., 1] = np.where(self.turns, np.sin(poses), poses).T
        factors[..., 2] = np.cos(poses.T)
        frames = (factors @ self._motions).reshape(size, count, 4, 4)
        for index, parent in enumerate(self._parents):
            if parent >= 0:
                frames[index] = frames[parent] @ frames[index]
        rows = frames[:, :, :3].transpose(2, 1, 0, 3).reshape(3 * count, 4 * size)
        points = (rows @ self._points).reshape(3, count, -1)
        last = len(self.spheres)
        return Placed(
            points[..., :last],
            points[..., last : last + size],
            points[..., -1 - size : -1],
            points[..., -1],
        )

    def sway(
        self, offsets: np.ndarray, axes: np.ndarray, normals: np.ndarray, errors: np.ndarray
    ) -> np.ndarray:
        """How far a unit of each joint's error can move each point against its normal, while no
        joint is off by more than `errors`. `offsets` go from each joint to each point.

        Let the joints turn one after another, from the base out. Each then moves the point by its
        lever in this very pose, but along an arc, and in a direction that those before have tilted.
        """
        speeds = axes[_FOLLOWING] * offsets[_PRECEDING] - axes[_PRECEDING] * offsets[_FOLLOWING]
        speeds = np.where(self.turns, speeds, axes)
        levers = np.sqrt((speeds * speeds).sum(axis=0))
        normals = normals[..., None]
        across = np.sqrt(np.abs(1.0 - (axes * normals).sum(axis=0) ** 2))
        tilts = (across * (errors * self.turns)) @ self._tilting
        sway = np.minimum(np.abs((speeds * normals).sum(axis=0)) + levers * tilts, levers)
        return np.where(normals.any(axis=0), sway, levers)

    def longest_levers(self, strokes: Sequence[float]) -> np.ndarray:
        """How far a unit of each joint can move each sphere in any pose, with a row for each
        sphere. No slide goes further from zero than its entry in `strokes`."""
        levers = np.zeros((len(self.spheres), len(self.frames)))
        for row, (_, index, centre, _) in zip(levers, self.spheres):
            offset, beyond = np.array(centre), 0.0
            while index >= 0:
                frame = self.frames[index]
                across = np.linalg.norm(offset - offset @ frame.axis * np.array(frame.axis))
                row[index] = 1.0 if frame.prismatic else across + beyond
                beyond += float(np.linalg.norm(offset)) + (strokes[index] if frame.prismatic else 0)
                offset, index = np.array(frame.origin), self._parents[index]
        return levers

    @cached_property
    def _parents(self) -> list[int]:
        position: dict[str | None, int] = {frame.joint: i for i, frame in enumerate(self.frames)}
        return [position.get(frame.parent, -1) for frame in self.frames]

    @cached_property
    def _tilting(self) -> np.ndarray:
        """Each joint tilts those after it, and its own chord by half of its angle."""
        return np.asarray(self.moves.T - np.eye(len(self.frames)) / 2)

    @cached_property
    def _motions(self) -> np.ndarray:
        """Each frame in its parent's: the factors on 1, on sin q or a slide's q, and on cos q."""
        terms = np.zeros((len(self.frames), 3, 4, 4))
        for own, frame in zip(terms, self.frames):
            start, cross = np.eye(4), np.cross(np.eye(3), frame.axis)
            start[:3, :3], start[:3, 3] = rotation_matrix(frame.rotation), frame.origin
            own[0] = np.eye(4)
            if frame.prismatic:
                own[1, :3, 3] = frame.axis
            else:
                own[:, :3, :3] += [cross @ cross, cross, -cross @ cross]
            own[:] = start @ own
        return terms.reshape(-1, 3, 16)

    @cached_property
    def _points(self) -> np.ndarray:
        """A column for each vector of `Placed`, which is zero but for the rows of its frame."""
        vectors = [(sphere.frame, (*sphere.centre, 1.0)) for sphere in self.spheres]
        vectors += [(i, (0.0, 0.0, 0.0, 1.0)) for i in range(len(self.frames))]
        vectors += [(i, (*frame.axis, 0.0)) for i, frame in enumerate(self.frames)]
        vectors += [(self.tool_frame, (*(self.frames[self.tool_frame].tool or ()), 1.0))]
        points = np.zeros((len(self.frames), 4, len(vectors)))
        for column, (frame, vector) in enumerate(vectors):
            points[frame, :, column] = vector
        return points.reshape(-1, len(vectors))
