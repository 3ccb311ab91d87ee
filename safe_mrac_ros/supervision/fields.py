"""Reads numbers from messages, by attribute alone: so it serves rclpy's and those from a bag."""

import math
from collections.abc import Callable, Sequence

from ..errors import NotForUs, Unusable, which_are
from ..message_type import Message
from ..problem.syntax.field_path import EULER_ANGLES, FieldPath
from ..problem.wiring import Link
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import Vector


def euler_angles(quaternion: Message) -> tuple[float, float, float]:
    """Roll, pitch and yaw about the fixed x, y and z axes, as REP 103 has them."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    norm = x * x + y * y + z * z + w * w
    if not 0.25 < norm < 4:
        raise Unusable("the quaternion is not of unit length")
    return (
        math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x) / norm))),
        math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )


def stamp_of(message: Message) -> int:
    """In nanoseconds; zero for a message without a header."""
    header = getattr(message, "header", None)
    if not header:
        return 0
    stamp = header.stamp
    return stamp.sec * 1_000_000_000 + stamp.nanosec


def joint_names(message: Message) -> list[str] | None:
    """The list of names that goes with the message's arrays; None if it has none."""
    names = getattr(message, "name", None)
    if not isinstance(names, list):
        names = getattr(message, "joint_names", None)
    return names if isinstance(names, list) else None


def field_reader(
    paths: Sequence[FieldPath], in_parts: bool = False
) -> Callable[[Message], list[float]]:
    """A function from a message to its values. It raises NotForUs or Unusable.

    `in_parts` accepts a message with only some of the joints, and gives NaN for the others.
    """

    def read(message: Message) -> list[float]:
        values, absent = [], []
        for path in paths:
            try:
                values.append(_value(message, path))
            except NotForUs:
                values.append(math.nan)
                absent.append(path)
        is_ours = len(absent) < len(paths)
        if not absent or (in_parts and is_ours):
            return values
        reason = f"{absent[0]} is not among its names{which_are(joint_names(message) or [])}"
        raise Unusable(reason) if is_ours else NotForUs(reason)

    return read


def offset_adder(link: Link, sign: int = 1) -> Callable[[Vector], Vector]:
    """From the values of the link's fields to its states; or back, with a sign of -1."""
    states = [value + sign * offset for value, offset in zip(link.symbols, link.offsets)]
    return compile_function([link.symbols], states) if states else lambda values: values


def _value(message: Message, path: FieldPath) -> float:
    value = message
    for step in path.steps:
        if step.attribute in EULER_ANGLES and hasattr(value, "w"):
            value = euler_angles(value)[EULER_ANGLES.index(step.attribute)]
            continue
        index = step.index
        if isinstance(index, str):
            names = joint_names(value) or []
            if index not in names:
                raise NotForUs
            index = names.index(index)
        value = getattr(value, step.attribute)
        if index is not None:
            # An array shorter than the names cannot be matched to them, even in part.
            if index >= len(value) or (isinstance(step.index, str) and len(value) < len(names)):
                raise Unusable(f"{path} is missing: {step.attribute} has {len(value)} entries")
            value = value[index]
    if not math.isfinite(value):
        raise Unusable(f"{path} is {value}")
    return float(value)
