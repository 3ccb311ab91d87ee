"""The links of an arm, as plain numbers. Each link is all that one joint moves as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

Triple = tuple[float, ...]


@dataclass(frozen=True)
class Frame:
    """Of a joint, in SI units."""

    joint: str
    parent: str | None  # the joint before; None on the base
    prismatic: bool
    origin: Triple  # in the parent's frame
    rotation: tuple[float, ...]  # likewise, as a quaternion x, y, z, w
    axis: Triple
    tool: Triple | None  # where a load is held, in one of the frames


@dataclass(frozen=True)
class Link(Frame):
    """Its frame is that of its joint."""

    mass: float
    centre: Triple  # of mass
    inertia: tuple[float, ...]  # about the centre: xx, xy, xz, yy, yz, zz
    damping: float
    friction: float

    @property
    def inertia_matrix(self) -> np.ndarray:
        xx, xy, xz, yy, yz, zz = self.inertia
        return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])

    def scaled(self, factor: float) -> "Link":
        inertia = tuple(factor * value for value in self.inertia)
        return replace(self, mass=factor * self.mass, inertia=inertia)

    def holding(self, mass: float, offset: Triple) -> "Link":
        """With a point mass at this offset from the tool, if the tool is on this link."""
        if self.tool is None or mass <= 0:
            return self
        total, apart = self.mass + mass, np.add(self.tool, offset) - self.centre
        spread = apart @ apart * np.eye(3) - np.outer(apart, apart)
        inertia = self.inertia_matrix + self.mass * mass / total * spread
        centre = tuple((self.centre + apart * mass / total).tolist())
        return replace(self, mass=total, centre=centre, inertia=upper_triangle(inertia))


class Limits(NamedTuple):
    """Of one joint. Each is infinite where the URDF gives none."""

    low: float
    high: float
    speed: float
    effort: float


class Source(NamedTuple):
    """The URDF that an arm was read from."""

    path: Path
    limits: tuple[Limits, ...]  # in the order of the joints
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class RigidBody:
    """M(q) q'' + b(q, q') = u. The state is all positions, and then all velocities."""

    joints: tuple[str, ...]  # in the order of the state
    links: tuple[Link, ...]  # depth first, so each comes after its parent
    armature: tuple[float, ...]  # in the order of the joints
    gravity: Triple  # in the base's frame
    compensated: bool  # whether the robot adds the torques that hold its own weight
    source: Source | None = field(default=None, compare=False)

    @property
    def places(self) -> list[int]:
        """For each link, the position of its joint in the state."""
        return [self.joints.index(link.joint) for link in self.links]

    @property
    def parents(self) -> list[int]:
        """For each link, the position of its parent among the links; -1 for the base."""
        position: dict[str | None, int] = {link.joint: i for i, link in enumerate(self.links)}
        return [position.get(link.parent, -1) for link in self.links]

    @property
    def tool_link(self) -> int:
        return next(i for i, link in enumerate(self.links) if link.tool is not None)

    @property
    def by_joint(self) -> list[Link]:
        return sorted(self.links, key=lambda link: self.joints.index(link.joint))

    def as_commanded(self) -> "RigidBody":
        """The arm that the input has to move: a weightless one, if the robot holds itself."""
        return replace(self, gravity=(0.0, 0.0, 0.0)) if self.compensated else self

    def varied(self, mass: float, armature: float, friction: float) -> "RigidBody":
        """With these factors. That on the friction is also on the damping."""
        links = tuple(
            replace(link, damping=friction * link.damping, friction=friction * link.friction)
            for link in (link.scaled(mass) for link in self.links)
        )
        return replace(self, links=links, armature=tuple(armature * a for a in self.armature))

    def with_friction(self, friction: Sequence[float]) -> "RigidBody":
        """With this dry friction, in the order of the joints."""
        links = (replace(link, friction=friction[j]) for link, j in zip(self.links, self.places))
        return replace(self, links=tuple(links))

    def with_damping(self, damping: Sequence[float]) -> "RigidBody":
        links = (replace(link, damping=damping[j]) for link, j in zip(self.links, self.places))
        return replace(self, links=tuple(links))

    def holding(self, mass: float, offset: Triple) -> "RigidBody":
        return replace(self, links=tuple(link.holding(mass, offset) for link in self.links))


@dataclass(frozen=True)
class Gears:
    """A spring between each motor and its link."""

    stiffness: tuple[float, ...]  # in the order of the joints
    damping_ratio: float  # of a motor that rings against a link which is held

    def dampers(self, springs: np.ndarray, armature: np.ndarray) -> np.ndarray:
        return 2 * self.damping_ratio * np.sqrt(springs * armature)


def upper_triangle(matrix: np.ndarray) -> tuple[float, ...]:
    return tuple(matrix[np.triu_indices(3)].tolist())


@lru_cache(maxsize=256)  # each run of a campaign builds its arm again, with the same geometry
def rotation_matrix(quaternion: tuple[float, ...]) -> np.ndarray:
    from scipy.spatial.transform import Rotation  # slow to import, and only arms need it

    return Rotation.from_quat(quaternion).as_matrix()
