"""A trajectory_msgs/JointTrajectory: as a plan, and as commands for a reference that trails it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from ..errors import NotForUs, Unusable, which_are
from ..message_type import Message
from ..problem.problem import Problem
from ..problem.syntax.field_path import FieldPath
from ..symbolic.expressions import Vector
from ..timestamps import NANOSECOND
from .spline import hermite

_DERIVATIVES = ("positions", "velocities", "accelerations")
MOST_POINTS = 200_000
_ON_ITS_WAY = 0.1  # s by which a point that is due at once may come late
_LARGEST = 1e9  # of any value


class Trajectory(NamedTuple):
    """A row for each point, and a column for each of our joints. With no points, it cancels."""

    times: np.ndarray  # s since its own start
    positions: np.ndarray
    velocities: np.ndarray | None = None
    accelerations: np.ndarray | None = None

    def without(self, rows: np.ndarray) -> "Trajectory":
        return Trajectory._make(t if t is None else np.delete(t, rows, axis=0) for t in self)

    def near(self, positions: Vector | np.ndarray, turning: Sequence[bool]) -> "Trajectory":
        """Shifted by whole turns, so that each `turning` joint starts nearest to where it is."""
        turns = np.round((np.array(positions) - self.positions[0]) / math.tau) * turning
        return self._replace(positions=self.positions + math.tau * turns)


def check_trajectory_fields(paths: Sequence[FieldPath]) -> None:
    for path in paths:
        step = path.steps[0]
        of_a_joint = step.attribute in _DERIVATIVES and isinstance(step.index, str)
        if len(path.steps) > 1 or not of_a_joint:
            raise path.entry.error(
                f"expected one of {', '.join(_DERIVATIVES)} with a joint's name in []"
            )


def joints_of(paths: Sequence[FieldPath]) -> list[str]:
    return [str(path.steps[0].index) for path in paths]


def joint_positions(problem: Problem) -> dict[str, int]:
    """For each joint whose position is a state, by its name in JointState, where that state is."""
    return {
        str(path.steps[0].index): problem.names.states.index(state)
        for link in problem.ros.state
        for state, path in link.fields.items()
        if path.steps[0].attribute == "position" and isinstance(path.steps[0].index, str)
    }


def read_plan(message: Message, joints: Sequence[str]) -> Trajectory:
    """Raises NotForUs if it names only other joints, and Unusable for any other fault."""
    names, points = list(message.joint_names), message.points
    absent = [joint for joint in joints if joint not in names]
    is_others = bool(names) and len(absent) == len(joints)
    if absent and (points or is_others):
        error = NotForUs if is_others else Unusable
        raise error(f"'{absent[0]}' is not among its joint_names{which_are(names)}")
    if not points:
        return cancellation(len(joints))
    require_few_points(len(points))
    if twice := [joint for joint in joints if names.count(joint) > 1]:
        raise Unusable(f"'{twice[0]}' is twice among its joint_names")
    times = np.array([seconds(point.time_from_start) for point in points])
    columns, tables = [names.index(joint) for joint in joints], list[np.ndarray]()
    for field in _DERIVATIVES:
        if tables and not all(len(getattr(point, field)) for point in points):
            break
        table = np.full((len(points), len(names)), np.nan)
        for row, point in zip(table, points):  # row by row, so that other threads get their turns
            if len(values := getattr(point, field)) == len(names):
                row[:] = values
        if not (np.abs(table) < _LARGEST).all():
            raise Unusable(f"each point needs finite {field} for all of its joint_names")
        tables.append(table[:, columns])
    # Plans that were joined repeat a point, and may do so at the very same time.
    is_a_repeat = (np.diff(times) == 0) & (np.abs(np.diff(tables[0], axis=0)) < 1e-6).all(axis=1)
    counts = np.append(0, np.cumsum(is_a_repeat))
    times += NANOSECOND * (counts - np.maximum.accumulate(counts * np.append(True, ~is_a_repeat)))
    if (np.diff(times) <= 0).any():
        raise Unusable("its times do not increase")
    return Trajectory(times, *tables)


def cancellation(joints: int) -> Trajectory:
    return Trajectory(np.empty(0), np.empty((0, joints)))


def require_unfinished(plan: Trajectory, age: float) -> None:
    """`age` is the time since its stamp."""
    if len(plan.times) and (late := age - plan.times[-1]) > _ON_ITS_WAY:
        raise Unusable(f"by its stamp, the trajectory ended {late:.3g} s ago")


def require_few_points(count: int) -> None:
    if count > MOST_POINTS:
        raise Unusable(f"it has {count} points, and the limit is {MOST_POINTS}")


def seconds(duration: Message) -> float:
    return duration.sec + NANOSECOND * duration.nanosec


class TrailingCommands:
    """Commands: cubic between points that have velocities, and linear between others."""

    def __init__(
        self, plan: Trajectory, paths: Sequence[FieldPath], current: Vector, lead: float
    ) -> None:
        """It starts from the `current` commands; its own time begins `lead` seconds from now."""
        joints = joints_of(paths)
        self._orders = [_DERIVATIVES.index(path.steps[0].attribute) for path in paths]
        times, positions, smooth = lead + plan.times, plan.positions, plan.velocities is not None
        speeds = np.zeros_like(positions) if plan.velocities is None else plan.velocities
        if times[0] > 0 or len(times) == 1:
            now = dict(zip(zip(joints, self._orders), current))
            times = np.concatenate([[min(0.0, times[0] - 1e-6)], times])
            start = [now.get((joint, 0), first) for joint, first in zip(joints, positions[0])]
            positions = np.vstack([start, positions])
            speeds = np.vstack([[now.get((joint, 1), 0.0) for joint in joints], speeds])
        if smooth:
            self._curve = hermite(times, positions, speeds)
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
