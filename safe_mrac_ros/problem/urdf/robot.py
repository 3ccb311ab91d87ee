"""The robot that a URDF describes: its tree, and the links of an arm in it."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from ...errors import ProblemError
from ..body.links import Frame, Limits, Link, upper_triangle
from ..syntax import limits
from ..syntax.entry import nearest
from .elements import MOVABLE, Part, UrdfJoint, read_joint, read_link
from .source import read_tree

Value = TypeVar("Value")
Positions = Mapping[str, float]  # by joint


class Place(NamedTuple):
    """Of a link or a joint."""

    joint: str | None  # the nearest of the chosen joints above it; None on the base
    frame: np.ndarray  # in that joint's


class Urdf:
    """Raises ProblemError, with the name of the joint or link that is in the way."""

    def __init__(self, path: Path, arguments: Mapping[str, str] | None = None) -> None:
        self.path, root = path, read_tree(path, arguments or {})
        self.unread: list[tuple[str, str]] = []  # each with its link or joint
        self.joints = self._read_all(root, "joint", read_joint)
        self.links = self._read_all(root, "link", read_link)
        self.interfaces = _command_interfaces(root)
        self._joint_above: dict[str, str] = {}
        self.joints_below: dict[str, list[str]] = {name: [] for name in self.links}
        for name, joint in self.joints.items():
            for end, link in ("parent", joint.parent), ("child", joint.child):
                if link not in self.links:
                    raise self._error(f"the {end} of the joint '{name}' is none of its links")
            if (other := self._joint_above.setdefault(joint.child, name)) != name:
                raise self._error(f"the link '{joint.child}' hangs on both '{other}' and '{name}'")
            if joint.leader and joint.leader not in self.joints:
                self.unread.append(
                    (f"<mimic> of the absent '{joint.leader}'", f"the joint '{name}'")
                )
            self.joints_below[joint.parent].append(name)
        self.joint_order = self._depth_first()

    @cached_property
    def movable(self) -> list[str]:
        return [name for name, joint in self.joints.items() if joint.kind in MOVABLE]

    @cached_property
    def mimics(self) -> dict[str, str]:
        """Each joint that follows another, with that one."""
        return {name: joint.leader for name, joint in self.joints.items() if joint.leader}

    def arm_joints(self) -> list[str]:
        """All that move, but for those tied to another, as fingers are. From the base out."""
        free = set(self.movable) - {*self.mimics, *self.mimics.values()}
        return [name for name in self.joint_order if name in free]

    def is_continuous(self, joint: str) -> bool:
        return self.joints[joint].kind == "continuous"

    def limits(self, joint: str) -> Limits:
        self.require_joints([joint])
        low, high, _, _ = found = self.joints[joint].limits
        if not low < high:
            raise self._error(f"the joint '{joint}' has no range: its limits are {low:g}, {high:g}")
        return found

    def locked(self, joints: Sequence[str], given: Positions) -> dict[str, float]:
        """Where all other joints stand: as given, or else as near to zero as their range allows."""
        positions = {}
        for name in given:
            if name not in self.movable or name in joints or name in self.mimics:
                others = [n for n in self.movable if n not in joints and n not in self.mimics]
                raise self._error(f"'{name}' is no joint to lock. {nearest(name, others)}")
        for name in (name for name in self.movable if name not in joints):
            low, high, _, _ = self.joints[name].limits
            low, high = (low, high) if low < high else (-math.inf, math.inf)
            positions[name] = value = given.get(name, min(max(0.0, low), high))
            if not low <= value <= high:
                raise self._error(f"'{name}' cannot be locked outside {low:g} to {high:g}")
        for _ in self.mimics:  # one may follow another
            for name, leader in self.mimics.items():
                joint = self.joints[name]
                positions[name] = joint.multiplier * positions.get(leader, 0.0) + joint.offset
        return positions

    def places(self, joints: Sequence[str], locked: Positions) -> dict[str, Place]:
        """Of each link."""
        places = dict.fromkeys(self.links, Place(None, np.eye(4)))
        for name in self.joint_order:
            joint = self.joints[name]
            above, frame = places[joint.parent]
            frame = frame @ joint.frame @ _motion(joint, locked.get(name, 0.0))
            places[joint.child] = Place(name, np.eye(4)) if name in joints else Place(above, frame)
        return places

    def tool(self, joints: Sequence[str], given: str | None) -> str:
        """By default the link of the last joint along the arm, in whatever order they are given."""
        last = max(reversed(joints), key=lambda name: len(self.chain(name)))
        if (tool := given or self.joints[last].child) not in self.links:
            raise self._error(f"there is no link '{tool}'. {nearest(tool, self.links)}")
        if not set(joints) & set(self.chain(self._joint_above.get(tool))):
            raise self._error(f"none of the chosen joints moves the tool '{tool}'")
        return tool

    def frames(self, joints: Sequence[str], tool: str | None, locked: Positions) -> list[Frame]:
        """Of these joints, each after its parent. `locked` may say where others stand."""
        self.require_joints(joints)
        places, frames = self.places(joints, self.locked(joints, locked)), []
        held_by, tool_frame = places[self.tool(joints, tool)]
        for name in (name for name in self.joint_order if name in joints):
            joint = self.joints[name]
            frame = places[joint.parent].frame @ joint.frame
            frames.append(
                Frame(
                    joint=name,
                    parent=places[joint.parent].joint,
                    prismatic=joint.kind == "prismatic",
                    origin=_floats(frame[:3, 3]),
                    rotation=_floats(Rotation.from_matrix(frame[:3, :3]).as_quat()),
                    axis=_floats(joint.axis),
                    tool=_floats(tool_frame[:3, 3]) if name == held_by else None,
                )
            )
        return frames

    def arm(self, joints: Sequence[str], tool: str | None, locked: Positions) -> tuple[Link, ...]:
        """As `frames`, each with all that its joint moves as a whole."""
        frames, places = (
            self.frames(joints, tool, locked),
            self.places(joints, self.locked(joints, locked)),
        )
        leading, links = {frame.parent for frame in frames}, []
        for frame in frames:
            joint = self.joints[frame.joint]
            own = {
                name: place.frame for name, place in places.items() if place.joint == frame.joint
            }
            mass, centre, inertia = self._as_one(own)
            # A joint may lead to a mere frame, as the first of a universal joint does.
            if not mass and (frame.joint not in leading or any(map(self.has_a_shape, own))):
                raise self._error(
                    f"the link '{joint.child}', which '{frame.joint}' moves, has no inertia: give "
                    "it an <inertial> with a mass, or leave the joint out"
                )
            links.append(
                Link(
                    **vars(frame),
                    mass=mass,
                    centre=_floats(centre),
                    inertia=upper_triangle(inertia),
                    damping=joint.damping,
                    friction=joint.friction,
                )
            )
        return tuple(links)

    def has_a_shape(self, link: str) -> bool:
        return bool(self.links[link].shapes or self.links[link].is_visible)

    def chain(self, joint: str | None) -> list[str]:
        """From the base to this joint."""
        joints = []
        while joint is not None:
            joints.append(joint)
            joint = self._joint_above.get(self.joints[joint].parent)
        return joints[::-1]

    def require_joints(self, joints: Sequence[str]) -> None:
        for name in joints:
            if name not in self.joints:
                raise self._error(f"there is no joint '{name}'. {nearest(name, self.movable)}")
            if (kind := self.joints[name].kind) not in MOVABLE:
                raise self._error(f"the joint '{name}' is {kind}, not {' or '.join(MOVABLE)}")
            for follower, leader in self.mimics.items():
                if name in (follower, leader):
                    raise self._error(
                        f"'{follower}' is a mimic joint that follows '{leader}', and joints that "
                        "are tied together cannot be driven: leave both out, which locks them"
                    )
            for above in self.chain(name):
                if (kind := self.joints[above].kind) in ("floating", "planar"):
                    raise self._error(
                        f"the joint '{above}' is {kind}, and an arm on a floating base cannot be "
                        "modelled. If the base does stand still, make that joint fixed"
                    )

    def _as_one(self, frames: Mapping[str, np.ndarray]) -> tuple[float, np.ndarray, np.ndarray]:
        """The mass, the centre and the inertia of these links together."""
        links = [(self.links[name], frame[:3, :3], frame[:3, 3]) for name, frame in frames.items()]
        masses = np.array([link.mass for link, _, _ in links])
        centres = np.array([origin + turn @ link.centre for link, turn, origin in links])
        centre = masses @ centres / (masses.sum() or 1.0)
        spread = (centres - centre).T * masses @ (centres - centre)
        own = sum(turn @ link.inertia @ turn.T for link, turn, _ in links)
        return float(masses.sum()), centre, own + spread.trace() * np.eye(3) - spread

    def _read_all(self, root: Element, tag: str, read: Callable[[Part], Value]) -> dict[str, Value]:
        found: dict[str, Value] = {}
        if len(elements := root.findall(tag)) > limits.URDF_JOINTS + (tag == "link"):
            raise self._error(f"it has more than the limit of {limits.URDF_JOINTS} {tag}s")
        for number, element in enumerate(elements):
            if not (name := element.get("name")):
                raise self._error(f"its {tag} number {number + 1} has no name")
            if name in found:
                raise self._error(f"there are two {tag}s with the name '{name}'")
            try:
                found[name] = read(Part(element, f"the {tag} '{name}'", self.unread))
            except ProblemError as error:
                raise self._error(error.reason) from None
        return found

    def _depth_first(self) -> list[str]:
        """The joints."""
        roots = [name for name in self.links if name not in self._joint_above]
        order, waiting = [], [name for root in roots for name in self.joints_below[root]][::-1]
        while waiting:
            order.append(waiting.pop())
            waiting += self.joints_below[self.joints[order[-1]].child][::-1]
        for name in sorted(self.joints.keys() - set(order))[:1]:
            raise self._error(f"the joint '{name}' is part of a closed loop, or hangs on one")
        if len(roots) > 1:
            raise self._error(f"no joint connects the links '{roots[0]}' and '{roots[1]}'")
        return order

    def _error(self, reason: str) -> ProblemError:
        return ProblemError(reason, str(self.path))


def _command_interfaces(root: Element) -> dict[str, list[str]]:
    """For each joint that a <ros2_control> lists."""
    interfaces: dict[str, list[str]] = {}
    for joint in root.findall("ros2_control/joint"):
        names = [each.get("name", "") for each in joint.findall("command_interface")]
        interfaces.setdefault(joint.get("name", ""), []).extend(names)
    return interfaces


def _motion(joint: UrdfJoint, position: float) -> np.ndarray:
    frame = np.eye(4)
    if joint.kind == "prismatic":
        frame[:3, 3] = position * joint.axis
    elif position:
        frame[:3, :3] = Rotation.from_rotvec(position * joint.axis).as_matrix()
    return frame


def _floats(values: np.ndarray) -> tuple[float, ...]:
    return tuple((values + 0.0).tolist())
