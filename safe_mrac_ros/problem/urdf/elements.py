"""The links and joints of a URDF, read strictly: a value is read as it was meant, or refused."""

import math
import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from ...errors import ProblemError
from ..body.links import Limits
from ..syntax.entry import nearest, shorten

MOVABLE = "revolute", "continuous", "prismatic"
_KINDS = *MOVABLE, "fixed", "floating", "planar"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LARGEST = 1e20
_INERTIA = "ixx", "ixy", "ixz", "iyy", "iyz", "izz"
_SOFT_LIMITS = "soft_lower_limit", "soft_upper_limit"
# The attributes and the children that each element may have.
_CONTENTS = {
    "link": ("name type", "inertial visual collision contact"),
    "inertial": ("", "origin mass inertia"),
    "origin": ("xyz rpy quat_xyzw", ""),
    "mass": ("value", ""),
    "inertia": (" ".join(_INERTIA), ""),
    "collision": ("name", "origin geometry material"),
    "joint": ("name type", "parent child origin axis limit dynamics mimic safety_controller "
        "calibration"),
    "parent": ("link", ""),
    "child": ("link", ""),
    "axis": ("xyz", ""),
    "limit": ("lower upper velocity effort", ""),
    "dynamics": ("damping friction", ""),
    "mimic": ("joint multiplier offset", ""),
    "safety_controller": ("soft_lower_limit soft_upper_limit k_position k_velocity", ""),
}  # fmt: skip
_DECISIVE = "origin", "axis", "inertial", "mass", "inertia", "parent", "child", "mimic"
_SIZES = {
    "box": {"size": 3},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
    "sphere": {"radius": 1},
}


class Shape(NamedTuple):
    kind: str  # its tag; empty if it cannot be read
    frame: np.ndarray  # 4 by 4, as all frames here
    sizes: tuple[float, ...] = ()  # in the order of `_SIZES`; a mesh's scale
    file: str = ""


class UrdfLink(NamedTuple):
    mass: float
    centre: np.ndarray
    inertia: np.ndarray  # about the centre, along the link's axes
    shapes: list[Shape]  # for collisions
    is_visible: bool


class UrdfJoint(NamedTuple):
    kind: str
    parent: str
    child: str
    frame: np.ndarray
    axis: np.ndarray
    limits: Limits
    damping: float
    friction: float
    leader: str  # that it mimics
    multiplier: float
    offset: float


class Part:
    """An element, with the link or joint that it belongs to. An absent one has no values."""

    def __init__(self, element: Element | None, owner: str, unread: list[tuple[str, str]]) -> None:
        """`unread` gets what is passed over, each with its owner."""
        self._element, self.owner, self._unread = element, owner, unread
        self.tag = "" if element is None else element.tag
        if element is not None and self.tag in _CONTENTS:
            attributes, children = map(str.split, _CONTENTS[self.tag])
            self._account_for(element.attrib, attributes, "{} in <" + self.tag + ">")
            self._account_for([child.tag for child in element], children, "<{}>")

    def __bool__(self) -> bool:
        return self._element is not None

    def all(self, tag: str) -> list["Part"]:
        found = [] if self._element is None else self._element.findall(tag)
        return [Part(element, self.owner, self._unread) for element in found]

    def one(self, tag: str) -> "Part":
        first, *others = self.all(tag) or [Part(None, self.owner, self._unread)]
        if any(other._contents() != first._contents() for other in others):
            if tag in _DECISIVE:
                raise ProblemError(f"{self.owner} has <{tag}> twice")
            self._unread.append((f"a second <{tag}>", self.owner))
        return first

    def text(self, key: str) -> str | None:
        return None if self._element is None else self._element.get(key)

    def numbers(self, key: str, count: int, default: float | None = None) -> np.ndarray:
        """With a default, the key may be absent or blank."""
        text, what = self.text(key) or "", self._naming(key)
        if not (words := text.split()):
            if default is None:
                raise ProblemError(f"{what} is missing")
            return np.full(count, default)
        if not all(_NUMBER.fullmatch(word) and abs(float(word)) <= _LARGEST for word in words):
            raise ProblemError(f"{what} is {shorten(text)}, which is no number that a robot has")
        if len(words) != count:
            raise ProblemError(f"{what} is {shorten(text)}: expected {count} number(s)")
        return np.array(list(map(float, words)))

    def number(self, key: str, default: float | None = None, least: float = -math.inf) -> float:
        if (value := float(self.numbers(key, 1, default)[0])) < least:
            raise ProblemError(f"{self._naming(key)} is negative")
        return value

    def frame(self) -> np.ndarray:
        origin, frame = self.one("origin"), np.eye(4)
        angles, frame[:3, 3] = origin.numbers("rpy", 3, 0.0), origin.numbers("xyz", 3, 0.0)
        turn = Rotation.from_euler("xyz", angles)
        if (origin.text("quat_xyzw") or "").strip():
            quaternion = origin.numbers("quat_xyzw", 4)
            if angles.any() or abs(np.linalg.norm(quaternion) - 1) > 0.01:
                raise ProblemError(f"quat_xyzw of {self.owner} needs unit length, and no rpy")
            turn = Rotation.from_quat(quaternion)
        frame[:3, :3] = turn.as_matrix()
        return frame

    def _naming(self, key: str) -> str:
        return f"<{self.tag}> {key} of {self.owner.split(' ', 2)[2]}"

    def _contents(self) -> list[tuple[str, dict[str, str]]]:
        return [] if self._element is None else [(e.tag, e.attrib) for e in self._element.iter()]

    def _account_for(self, found: Collection[str], known: list[str], words: str) -> None:
        """Vendors add their own names. But one that may stand for an absent one is a slip."""
        absent = [name for name in known if name not in found]
        for name in found:
            if name in known or name.startswith("xmlns"):
                continue
            meant = get_close_matches(name.lower(), absent, n=1, cutoff=0.75)
            if ":" not in name and (meant or self.tag in ("inertial", "origin", "axis")):
                raise ProblemError(f"{self.owner} has {words.format(name)}. {nearest(name, known)}")
            self._unread.append((words.format(name), self.owner))


def read_link(link: Part) -> UrdfLink:
    inertial, inertia = link.one("inertial"), np.zeros((3, 3))
    if inertial and not inertial.one("mass"):
        raise ProblemError(f"<inertial> of {link.owner} has no <mass>")
    mass = inertial.one("mass").number("value", least=0.0) if inertial else 0.0
    frame, moments = inertial.frame(), inertial.one("inertia")
    if mass and not moments:
        raise ProblemError(f"<inertial> of {link.owner} has no <inertia>")
    if moments:
        xx, xy, xz, yy, yz, zz = (moments.number(key, None if mass else 0.0) for key in _INERTIA)
        inertia = frame[:3, :3] @ [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]] @ frame[:3, :3].T
    shapes = [_shape(collision) for collision in link.all("collision")]
    return UrdfLink(mass, frame[:3, 3], inertia, shapes, bool(link.all("visual")))


def _shape(collision: Part) -> Shape:
    """One that cannot be read leaves the dynamics alone, so it is no error."""
    try:
        (form,), frame = collision.one("geometry").all("*"), collision.frame()
        if form.tag == "mesh":
            scale = form.numbers("scale", 3, 1.0).tolist()
            return Shape(form.tag, frame, tuple(scale), (form.text("filename") or "").strip())
        sizes = [form.numbers(*each) for each in _SIZES[form.tag].items()]
        return Shape(form.tag, frame, tuple(np.abs(np.concatenate(sizes)).tolist()))
    except (ValueError, KeyError):
        return Shape("", np.eye(4))


def read_joint(joint: Part) -> UrdfJoint:
    if (kind := (joint.text("type") or "").strip()) not in _KINDS:
        raise ProblemError(f"{joint.owner} is of the type {shorten(kind)}. {nearest(kind, _KINDS)}")
    moves, axis = kind in MOVABLE, joint.one("axis")
    direction = axis.numbers("xyz", 3) if moves and axis else np.array([1.0, 0.0, 0.0])
    if not np.linalg.norm(direction) > 0:
        raise ProblemError(f"the axis of {joint.owner} is no direction")
    dynamics, mimic = joint.one("dynamics"), joint.one("mimic")
    return UrdfJoint(
        kind=kind,
        parent=joint.one("parent").text("link") or "",
        child=joint.one("child").text("link") or "",
        frame=joint.frame(),
        axis=direction / np.linalg.norm(direction),
        limits=_limits(joint, kind) if moves else Limits(0.0, 0.0, math.inf, math.inf),
        damping=dynamics.number("damping", 0.0, least=0.0) if moves else 0.0,
        friction=dynamics.number("friction", 0.0, least=0.0) if moves else 0.0,
        leader=(mimic.text("joint") or "") if moves else "",
        multiplier=mimic.number("multiplier", 1.0),
        offset=mimic.number("offset", 0.0),
    )


def _limits(joint: Part, kind: str) -> Limits:
    """A safety controller's limits count where they are tighter."""
    limit, controller = joint.one("limit"), joint.one("safety_controller")
    low, high = -math.inf, math.inf
    if kind != "continuous":
        low, high = limit.number("lower", 0.0), limit.number("upper", 0.0)
        soft_low, soft_high = map(controller.number, _SOFT_LIMITS, (low, high))
        if soft_low < soft_high:  # exporters write two zeros for none
            low, high = max(low, soft_low), min(high, soft_high)
    speed, effort = (limit.number(key, 0.0) for key in ("velocity", "effort"))
    return Limits(low, high, *(value if value > 0 else math.inf for value in (speed, effort)))
