"""A JointTrajectory that is too long to unpack in a tick."""

import ctypes
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory

from ..errors import Unusable
from ..reference.trajectory import Trajectory, read_plan, require_unfinished

LONG = 10_000  # bytes
_USUAL_LONGEST = 24_000_000  # bytes: 100,000 points of seven joints
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of glibc's mallopt


@dataclass(frozen=True)
class UnreadPlan:
    data: np.ndarray  # its bytes
    joints: Sequence[str]
    points: int
    age: float  # s since its stamp, as it arrived

    def __call__(self) -> Trajectory:
        plan = read_plan(unpacked(self.data.tobytes()), self.joints)
        require_unfinished(plan, self.age)
        return plan


def reserve_memory() -> None:
    """Taking a message copies it twice, and most of that time goes into getting fresh pages."""
    with suppress(OSError, AttributeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, _USUAL_LONGEST + 1_000_000)
        mallopt(_TRIM_THRESHOLD, 3 * _USUAL_LONGEST)
        touched = [b"\1" * _USUAL_LONGEST for _ in range(2)]
        touched.clear()


def unpacked(data: bytes) -> JointTrajectory:
    try:
        return deserialize_message(data, JointTrajectory)
    except Exception:  # its class differs between ROS distributions
        raise Unusable("it cannot be unpacked") from None


def without_points(data: bytes) -> tuple[JointTrajectory, int]:
    """With the count of those points. In CDR, all before them is a stamp and some strings."""
    length, at = struct.Struct("<I" if data[1] & 1 else ">I"), 12

    def skip_a_string(at: int) -> int:
        return at + 4 + (length.unpack_from(data, at)[0] + 3) // 4 * 4

    try:
        at = skip_a_string(at)
        (names,), at = length.unpack_from(data, at), at + 4
        for _ in range(names):
            at = skip_a_string(at)
        return unpacked(data[:at] + bytes(4)), length.unpack_from(data, at)[0]
    except struct.error:
        raise Unusable("it cannot be unpacked") from None
