"""Commands that follow a trajectory_msgs/JointTrajectory."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PPoly

from ..errors import NotForUs, Unusable, which_are
from ..message_type import Message
from ..problem.syntax.field_path import FieldPath
from ..symbolic.expressions import Vector
from ..timestamps import NANOSECOND

TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
_DERIVATIVES = ("positions", "velocities", "accelerations")


def check_trajectory_fields(paths: Sequence[FieldPath]) -> None:
    for path in paths:
        step = path.steps[0]
        of_a_joint = step.attribute in _DERIVATIVES and isinstance(step.index, str)
        if len(path.steps) > 1 or not of_a_joint:
            raise path.entry.error(
                f"expected one of {', '.join(_DERIVATIVES)} with a joint's name in []"
            )


class Trajectory:
    """Cubic between points that have velocities, and linear between others."""

    def __init__(
        self, message: Message, paths: Sequence[FieldPath], current: Vector, lead: float
    ) -> None:
        """It starts from the `current` commands; its own time begins `lead` seconds from now."""
        joints = [str(path.steps[0].index) for path in paths]
        self._orders = [_DERIVATIVES.index(path.steps[0].attribute) for path in paths]
        absent = [joint for joint in joints if joint not in message.joint_names]
        if absent:
            error = NotForUs if len(absent) == len(joints) else Unusable
            heard = which_are(message.joint_names)
            raise error(f"'{absent[0]}' is not among its joint_names{heard}")
        columns = [message.joint_names.index(joint) for joint in joints]
        spans = [point.time_from_start for point in message.points]
        times = lead + np.array([span.sec + NANOSECOND * span.nanosec for span in spans])
        if (np.diff(times) <= 0).any():
            raise Unusable("its times do not increase")
        smooth = all(len(point.velocities) for point in message.points)
        positions = _table(message, "positions")[:, columns]
        speeds = _table(message, "velocities")[:, columns] if smooth else np.zeros_like(positions)
        if times[0] > 0 or len(times) == 1:
            now = dict(zip(zip(joints, self._orders), current))
            times = np.concatenate([[min(0.0, times[0] - 1e-6)], times])
            start = [now.get((joint, 0), first) for joint, first in zip(joints, positions[0])]
            positions = np.vstack([start, positions])
            speeds = np.vstack([[now.get((joint, 1), 0.0) for joint in joints], speeds])
        if smooth:
            self._curve = CubicHermiteSpline(times, positions, speeds)
        else:
            slopes = np.diff(positions, axis=0) / np.diff(times)[:, None]
            self._curve = PPoly(np.array([slopes, positions[:-1]]), times)
        self.end = float(times[-1])
        self._last = [0.0 if order else float(p) for order, p in zip(self._orders, positions[-1])]

    def at(self, elapsed: float) -> list[float]:
        if elapsed >= self.end:
            return self._last
        values = {order: self._curve(elapsed, order) for order in set(self._orders)}
        return [float(values[order][index]) for index, order in enumerate(self._orders)]


def _table(message: Message, field: str) -> np.ndarray:
    rows = [list(getattr(point, field)) for point in message.points]
    if any(len(row) != len(message.joint_names) for row in rows) or not np.isfinite(rows).all():
        raise Unusable(f"each point needs finite {field} for all of its joint_names")
    return np.array(rows)
