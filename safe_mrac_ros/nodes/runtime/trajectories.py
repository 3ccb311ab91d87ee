"""JointTrajectory, to and from the flat list of `control/plan_message.py`."""

from array import array

from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ...control.plan_message import EFFORT, Point, flat_message, interface_of, points_of
from ...errors import Unusable
from ...problem.problem import Problem
from ...reference.trajectory import seconds
from ...symbolic.expressions import Vector
from ...timestamps import nanoseconds
from .messages import set_stamp


class TrajectoryWriter:
    kind = JointTrajectory

    def __init__(self, problem: Problem) -> None:
        self._message = JointTrajectory(joint_names=list(problem.joints))
        self._message.header.frame_id = problem.ros.command.frame_id
        self._has_efforts = interface_of(problem) == EFFORT  # or the controller would refuse them
        self._points: list[JointTrajectoryPoint] = []

    def fill(self, flat: Vector, stamp: int) -> JointTrajectory:
        ours = list(points_of(flat, len(self._message.joint_names)))
        self._points += (JointTrajectoryPoint() for _ in range(len(ours) - len(self._points)))
        for point, own in zip(self._points, ours):
            time = point.time_from_start
            time.sec, time.nanosec = divmod(nanoseconds(own.seconds), 1_000_000_000)
            point.positions, point.velocities = array("d", own.positions), array("d", own.speeds)
            if self._has_efforts:
                point.effort = array("d", own.efforts)
        self._message.points = self._points[: len(ours)]
        set_stamp(self._message, stamp)
        return self._message


def read_trajectory(message: JointTrajectory, joints: tuple[str, ...], stamp: float) -> list[float]:
    """Raises Unusable for one that is not as we write them."""
    size, points = len(joints), list[Point]()
    if tuple(message.joint_names) != joints or not message.points:
        raise Unusable(f"it needs points, and the joints {', '.join(joints)} in this order")
    for point in message.points:
        parts = point.positions, point.velocities, point.effort or [0.0] * size
        time = seconds(point.time_from_start)
        if any(len(part) != size for part in parts) or (points and time <= points[-1].seconds):
            raise Unusable(
                "each point needs a later time, and a position and a speed of each joint"
            )
        points.append(Point(time, *parts))
    return flat_message(stamp, points)
