"""Message types by name, field paths checked against them, and messages filled from values."""

import math
import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import NamedTuple

from ...message_type import Message
from ...problem.syntax.entry import nearest
from ...problem.syntax.field_path import EULER_ANGLES, FieldPath, Step
from ...problem.wiring import Link
from ...supervision.fields import joint_names
from ...symbolic.expressions import Vector

_FIELD_TYPE = re.compile(r"(?P<sequence>sequence<)?(?P<base>[\w/]+).*?(?:\[(?P<size>\d+)\])?")
_REAL = ("double", "float")
_WHOLE = re.compile(r"u?int\d+|boolean")
_QUATERNION = "geometry_msgs/Quaternion"


def set_stamp(message: Message, stamp: int) -> None:
    field = message.header.stamp
    field.sec, field.nanosec = divmod(stamp, 1_000_000_000)


def type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def message_class(link: Link) -> type:
    package, _, name = link.type.split("/")
    try:
        module = import_module(f"{package}.msg")
    except ImportError:
        raise link.entry["type"].error(f"the message package {package} is not installed") from None
    kinds = [kind for kind in dir(module) if hasattr(getattr(module, kind), "SLOT_TYPES")]
    if name not in kinds:
        raise link.entry["type"].error(f"{package} has no message {name}. {nearest(name, kinds)}")
    return getattr(module, name)


def checked_class(link: Link, writing: bool = False) -> type:
    """The link's message class, once each of its paths is known to lead to a number."""
    kind = message_class(link)
    for path in link.fields.values():
        leaf = _walk(kind, path)
        if leaf not in _REAL and (writing or not _WHOLE.fullmatch(leaf)):
            raise path.entry.error(f"{path} is a {leaf}, not a real number")
    return kind


def _class_of(base: str) -> type[Message]:
    package, *_, name = base.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def _walk(root: type[Message], path: FieldPath) -> str:
    """The type at the end of the path."""
    kind: Message = root  # the class at each step; None once the path has left the messages
    base = type_name(root).replace("/msg/", "/")
    for step in path.steps:
        fields = kind.get_fields_and_field_types() if kind else {}
        if base == _QUATERNION:
            fields |= dict.fromkeys(EULER_ANGLES, "double")
        if step.attribute not in fields:
            hint = nearest(step.attribute, fields)
            raise path.entry.error(f"{base} has no field '{step.attribute}'. {hint}")
        match = _FIELD_TYPE.fullmatch(fields[step.attribute])
        assert match is not None
        if bool(match["sequence"] or match["size"]) != (step.index is not None):
            needs = "is an array, and needs" if step.index is None else "is no array, and takes no"
            raise path.entry.error(f"{step.attribute} {needs} [index]")
        if isinstance(step.index, str) and joint_names(kind()) is None:
            raise path.entry.error(f"{base} has no names, so the index must be a number")
        if match["size"] and isinstance(step.index, int) and step.index >= int(match["size"]):
            raise path.entry.error(f"{step.attribute} has only {match['size']} entries")
        base = match["base"]
        kind = _class_of(base) if "/" in base else None
    return base


class _Rotation(NamedTuple):
    quaternion: Message
    angles: list[float]  # roll, pitch and yaw


class _ArrayField(NamedTuple):
    path: FieldPath
    owner: Message
    values: Vector


class MessageWriter:
    """Fills one message, again and again, with the values of a link's fields."""

    def __init__(self, link: Link) -> None:
        self.kind = checked_class(link, writing=True)
        self._message = self.kind()
        self._stamped = hasattr(self._message, "header")
        if self._stamped:
            self._message.header.frame_id = link.frame_id
        self._rotations: dict[int, _Rotation] = {}
        self._arrays: list[_ArrayField] = []
        self._setters = [self._setter(path) for path in link.fields.values()]
        self.fill([0.0] * len(self._setters), 0)
        for path, owner, values in self._arrays:
            if any(map(math.isnan, values)) or len(values) < len(joint_names(owner) or ()):
                raise path.entry.error(f"the array of {path} has entries that no field fills")

    def fill(self, values: Vector, stamp: int) -> Message:
        for setter, value in zip(self._setters, values):
            setter(value)
        for quaternion, angles in self._rotations.values():
            quaternion.x, quaternion.y, quaternion.z, quaternion.w = _quaternion(*angles)
        if self._stamped:
            set_stamp(self._message, stamp)
        return self._message

    def _setter(self, path: FieldPath) -> Callable[[float], None]:
        owner, last = self._message, path.steps[-1]
        for step in path.steps[:-1]:
            if step.index is None:
                owner = getattr(owner, step.attribute)
            else:
                owner = getattr(owner, step.attribute)[self._grow_to_hold(owner, step)]
        if last.index is not None:
            index, target = self._grow_to_hold(owner, last), getattr(owner, last.attribute)
            self._arrays.append(_ArrayField(path, owner, target))
        elif last.attribute in EULER_ANGLES and hasattr(owner, "w"):
            index = EULER_ANGLES.index(last.attribute)
            target = self._rotations.setdefault(id(owner), _Rotation(owner, [0.0] * 3)).angles
        else:
            return partial(setattr, owner, last.attribute)
        return partial(target.__setitem__, index)

    @staticmethod
    def _grow_to_hold(owner: Message, step: Step) -> int:
        """The position of the step's entry, after growing the array and the names to hold it."""
        index = step.index
        assert index is not None
        if isinstance(index, str):
            names = joint_names(owner)
            assert names is not None  # `checked_class` has seen to that
            if index not in names:
                names.append(index)
            index = names.index(index)
        values = getattr(owner, step.attribute)
        element = re.search(r"\w+/\w+", owner.get_fields_and_field_types()[step.attribute])
        while len(values) <= index:
            values.append(_class_of(element.group())() if element else math.nan)
        return index


def _quaternion(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(a / 2), math.sin(a / 2)) for a in (roll, pitch, yaw))
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )
