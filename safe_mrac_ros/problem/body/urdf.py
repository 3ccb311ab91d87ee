"""From a URDF or xacro file to an arm's links and limits. Pinocchio reads it; meshes are unused."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from ...errors import ProblemError, require_extra
from ..syntax.entry import nearest
from .links import Link, upper_triangle

_MOVABLE = ("revolute", "continuous", "prismatic")
_LARGEST = 1e20
_INERTIA = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")


class Limits(NamedTuple):
    """Of one joint. Each is infinite where the URDF gives none."""

    low: float
    high: float
    speed: float
    effort: float


class Urdf:
    """Raises ProblemError, with the name of the joint or link that is in the way."""

    def __init__(self, path: Path) -> None:
        self._path, self._root = path, _parse(path)
        self._joints = {str(j.get("name")): j for j in self._root.findall("joint")}
        self._links = {str(link.get("name")): link for link in self._root.findall("link")}
        for name, joint in self._joints.items():
            for end in ("parent", "child"):
                if _attribute(joint, end, "link") not in self._links:
                    raise self._error(f"the {end} of the joint '{name}' is none of its links")
        self._joint_above = {self._child(name): name for name in self._joints}

    @property
    def movable(self) -> list[str]:
        return [name for name, joint in self._joints.items() if joint.get("type") in _MOVABLE]

    @property
    def mimics(self) -> dict[str, str]:
        """Each joint that follows another, with that one."""
        leaders = {name: _attribute(self._joints[name], "mimic", "joint") for name in self.movable}
        return {name: leader for name, leader in leaders.items() if leader}

    def arm_joints(self) -> list[str]:
        """All that move, but for those tied to another, as fingers are. From the base out."""
        tied = {*self.mimics, *self.mimics.values()}
        joints = [name for name in self.movable if name not in tied]
        order = list(self._joints)
        return sorted(joints, key=lambda name: list(map(order.index, self._chain(name))))

    def is_continuous(self, joint: str) -> bool:
        return self._joints[joint].get("type") == "continuous"

    def limits(self, joint: str) -> Limits:
        self._require_joints([joint])
        low, high, speed, effort = (
            self._number(joint, "limit", key) for key in ("lower", "upper", "velocity", "effort")
        )
        if self.is_continuous(joint):
            low, high = -math.inf, math.inf
        elif not low < high:
            raise self._error(f"the joint '{joint}' has no range: its limits are {low:g}, {high:g}")
        return Limits(low, high, *(value if value > 0 else math.inf for value in (speed, effort)))

    def links(self, joints: Sequence[str], tool: str | None) -> tuple[Link, ...]:
        """For these joints, with all others locked at zero. `tool` names a link of the URDF; by
        default that of the last joint along the arm, in whatever order the joints are given."""
        self._require_joints(joints)
        self._require_inertias(joints)
        tool = tool or self._child(max(reversed(joints), key=lambda name: len(self._chain(name))))
        if tool not in self._links:
            raise self._error(f"there is no link '{tool}'. {nearest(tool, self._links)}")
        require_extra("urdf", "pinocchio")
        import pinocchio

        try:
            model = pinocchio.buildModelFromXML(self._reduced(joints))
        except (ValueError, RuntimeError):
            raise self._error("not a valid URDF; the parser's own message is above") from None
        frame = model.frames[model.getFrameId(tool, pinocchio.FrameType.BODY)]
        if frame.parentJoint == 0:
            raise self._error(f"none of the chosen joints moves the tool '{tool}'")
        return tuple(
            Link(
                joint=name,
                parent=model.names[model.parents[number]] if model.parents[number] else None,
                prismatic=self._joints[name].get("type") == "prismatic",
                origin=_floats(placement.translation),
                rotation=_floats(pinocchio.Quaternion(placement.rotation).coeffs()),
                axis=self._axis(name),
                mass=float(inertia.mass),
                centre=_floats(inertia.lever),
                inertia=upper_triangle(inertia.inertia),
                damping=self._number(name, "dynamics", "damping"),
                friction=self._number(name, "dynamics", "friction"),
                tool=_floats(frame.placement.translation) if frame.parentJoint == number else None,
            )
            for number, (name, placement, inertia) in enumerate(
                zip(model.names, model.jointPlacements, model.inertias)
            )
            if number
        )

    def massless_links(self, joints: Sequence[str]) -> list[str]:
        """Those that have a shape and are moved by these joints, but have no mass."""
        return [
            name
            for name, link in self._links.items()
            if not self._has_mass(name)
            and any(link.find(tag) is not None for tag in ("visual", "collision"))
            and set(joints) & set(self._joints_above(name))
        ]

    def _require_joints(self, joints: Sequence[str]) -> None:
        for name in joints:
            if name not in self._joints:
                raise self._error(f"there is no joint '{name}'. {nearest(name, self.movable)}")
            if name not in self.movable:
                kind = self._joints[name].get("type")
                raise self._error(f"the joint '{name}' is {kind}, not {' or '.join(_MOVABLE)}")
            for follower, leader in self.mimics.items():
                if name in (follower, leader):
                    raise self._error(
                        f"'{follower}' is a mimic joint that follows '{leader}', and joints that "
                        "are tied together cannot be driven: leave both out, which locks them"
                    )
            for above in self._chain(name):
                if (kind := self._joints[above].get("type")) in ("floating", "planar"):
                    raise self._error(
                        f"the joint '{above}' is {kind}, and an arm on a floating base cannot be "
                        "modelled. If the base does stand still, make that joint fixed"
                    )

    def _require_inertias(self, joints: Sequence[str]) -> None:
        """A joint may lead to a mere frame, as the first of a universal joint does."""
        carried: dict[str, list[str]] = {name: [] for name in joints}
        for link in self._links:
            if above := [name for name in self._joints_above(link) if name in carried]:
                carried[above[0]].append(link)
        with_shape = self.massless_links(joints)
        leading = {name for j in joints for name in self._chain(j)[:-1]}
        for name, links in carried.items():
            is_frame = name in leading and not set(links) & set(with_shape)
            if not (is_frame or any(map(self._has_mass, links))):
                raise self._error(
                    f"the link '{self._child(name)}', which '{name}' moves, has no inertia: give "
                    "it an <inertial> with a mass, or leave the joint out"
                )

    def _reduced(self, joints: Sequence[str]) -> str:
        """Only what the dynamics need, so that nothing else can be in the parser's way."""
        robot = ElementTree.Element("robot", name="arm")
        for name, link in self._links.items():
            ElementTree.SubElement(robot, "link", name=name).extend(link.findall("inertial"))
        for name, joint in self._joints.items():
            kind = str(joint.get("type")) if name in joints else "fixed"
            kept = ElementTree.SubElement(robot, "joint", name=name, type=kind)
            kept.extend([e for e in joint if e.tag in ("parent", "child", "origin", "axis")])
            ElementTree.SubElement(kept, "limit", effort="1", velocity="1", lower="-1", upper="1")
        return ElementTree.tostring(robot, encoding="unicode")

    def _chain(self, joint: str) -> list[str]:
        """From the base to this joint."""
        return self._joints_above(self._child(joint))[::-1]

    def _joints_above(self, link: str) -> list[str]:
        """From the link to the base."""
        joints: list[str] = []
        while (name := self._joint_above.get(link)) is not None:
            if name in joints:
                raise self._error(f"the joint '{name}' is part of a closed loop")
            joints.append(name)
            link = _attribute(self._joints[name], "parent", "link")
        return joints

    def _child(self, joint: str) -> str:
        return _attribute(self._joints[joint], "child", "link")

    def _has_mass(self, link: str) -> bool:
        """The parser would pass over an inertia that it cannot read, so that is refused here."""
        element, what = self._links[link], f"the inertia of the link '{link}'"
        if (inertial := element.find("inertial")) is None:
            return False
        words = [_attribute(inertial, "inertia", key) or "missing" for key in _INERTIA]
        words += " ".join(_attribute(inertial, "origin", key) for key in ("xyz", "rpy")).split()
        mass = self._as_number(_attribute(inertial, "mass", "value"), f"the mass of '{link}'", 0.0)
        for word in words if mass else ():
            self._as_number(word, f"a value in {what}")
        return mass > 0

    def _axis(self, joint: str) -> tuple[float, ...]:
        words = (_attribute(self._joints[joint], "axis", "xyz") or "1 0 0").split()
        axis = np.array([self._as_number(word, f"the axis of '{joint}'") for word in words])
        if len(axis) != 3 or not axis.any():
            raise self._error(f"the axis of the joint '{joint}' is no direction")
        return _floats(axis / np.linalg.norm(axis))

    def _number(self, joint: str, tag: str, key: str) -> float:
        text, least = (
            _attribute(self._joints[joint], tag, key),
            0 if tag == "dynamics" else -math.inf,
        )
        return self._as_number(text, f"{key} of '{joint}'", least)

    def _as_number(self, text: str, what: str, least: float = -math.inf) -> float:
        try:
            value = float(text or 0)
        except ValueError:
            value = math.nan
        if not abs(value) <= _LARGEST:
            raise self._error(f"{what} is {text!r}, which is no number that a robot has")
        if value < least:
            raise self._error(f"{what} is negative")
        return value

    def _error(self, reason: str) -> ProblemError:
        return ProblemError(reason, str(self._path))


def _parse(path: Path) -> ElementTree.Element:
    try:
        root = ElementTree.fromstring(path.read_bytes())
    except OSError as error:
        raise ProblemError(f"cannot be read: {error.strerror}", str(path)) from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise ProblemError(f"not valid XML: {error}", str(path)) from None
    if any("xacro" in element.tag for element in root.iter()) or path.suffix == ".xacro":
        root = ElementTree.fromstring(_expanded(path))
    if root.tag != "robot":
        raise ProblemError(f"not a URDF: it starts with <{root.tag}>, not <robot>", str(path))
    return root


def _expanded(path: Path) -> str:
    require_extra("urdf", "xacro")
    import xacro

    try:
        return xacro.process_file(str(path)).toxml()
    except Exception as error:  # it evaluates the file's expressions, which may raise anything
        advice = "Source the workspace, or run xacro yourself with the arguments that it needs"
        raise ProblemError(f"xacro: {error}. {advice}", str(path)) from None


def _attribute(element: ElementTree.Element, tag: str, key: str) -> str:
    child = element.find(tag)
    return "" if child is None else child.get(key, "")


def _floats(values: np.ndarray) -> tuple[float, ...]:
    return tuple(values.tolist())
