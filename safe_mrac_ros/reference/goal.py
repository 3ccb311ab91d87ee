"""When a goal of FollowJointTrajectory has succeeded or failed, by the rules of
joint_trajectory_controller. There is no ROS in it: messages are read by attribute."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import NotForUs, Unusable
from ..message_type import Message
from .trajectory import read_plan, seconds

# The action's error codes.
SUCCESSFUL, INVALID_GOAL, PATH_TOLERANCE_VIOLATED, GOAL_TOLERANCE_VIOLATED = 0, -1, -4, -5
STOPPED = 0.01  # rad/s or m/s: the speed at the goal, unless the goal or the noise says otherwise
_END_SPEED = 1e-3
_KINDS = ("position", "velocity")


class Ending(NamedTuple):
    code: int
    reason: str


PREEMPTED = Ending(INVALID_GOAL, "a newer trajectory took its place")


class Goal:
    """Raises Unusable for a request that has to be rejected."""

    def __init__(
        self,
        request: Message,
        joints: Sequence[str],
        stopped: np.ndarray,
        ignored: Sequence[str] = (),
    ) -> None:
        """`stopped` is the speed of each joint that counts as rest.

        The request may also name the `ignored` joints.
        """
        try:
            self.plan = plan = read_plan(request.trajectory, joints)
        except NotForUs as reason:
            raise Unusable(str(reason)) from None
        if others := [
            name for name in request.trajectory.joint_names if name not in (*joints, *ignored)
        ]:
            raise Unusable(f"'{others[0]}' is none of this controller's joints")
        if not len(plan.times):
            raise Unusable("it has no points")
        if plan.velocities is not None and np.abs(plan.velocities[-1]).max() > _END_SPEED:
            raise Unusable(f"'{joints[np.abs(plan.velocities[-1]).argmax()]}' does not end at rest")
        free = np.full(len(joints), math.inf)
        self._joints, self._spare_time = joints, seconds(request.goal_time_tolerance)
        on_the_way, at_the_end = (
            [tolerance for tolerance in given if tolerance.name not in ignored]
            for given in (request.path_tolerance, request.goal_tolerance)
        )
        self._on_the_way = _tolerances(on_the_way, joints, np.array([free, free]))
        self._at_the_end = _tolerances(at_the_end, joints, np.array([free, stopped]))

    def judge(self, errors: np.ndarray, overtime: float) -> Ending | None:
        """`errors` has a row of positions and one of velocities. None while the goal goes on."""
        if overtime < 0:
            miss = self._miss(errors, self._on_the_way)
            return Ending(PATH_TOLERANCE_VIOLATED, f"on the way, {miss}") if miss else None
        if not (miss := self._miss(errors, self._at_the_end)):
            return Ending(SUCCESSFUL, "the goal was reached")
        if 0 < self._spare_time < overtime:
            return Ending(GOAL_TOLERANCE_VIOLATED, f"{overtime:.3g} s after the end, {miss}")
        return None

    def _miss(self, errors: np.ndarray, tolerances: np.ndarray) -> str:
        for kind, joint in np.argwhere(np.abs(errors) > tolerances)[:1]:
            return (
                f"the {_KINDS[kind]} of '{self._joints[joint]}' is off by "
                f"{abs(errors[kind, joint]):.3g}, and the tolerance is {tolerances[kind, joint]:g}"
            )
        return ""


def _tolerances(given: Sequence[Message], joints: Sequence[str], table: np.ndarray) -> np.ndarray:
    """Zero keeps the default in the table, and -1 removes it."""
    for tolerance in given:
        if tolerance.name not in joints:
            raise Unusable(f"a tolerance is for '{tolerance.name}', which is none of its joints")
        for row, kind in enumerate(_KINDS):
            value = getattr(tolerance, kind)
            if not (value >= 0 or value == -1):
                raise Unusable(f"the {kind} tolerance of '{tolerance.name}' is {value:g}")
            if value:
                table[row, joints.index(tolerance.name)] = math.inf if value == -1 else value
    return table
