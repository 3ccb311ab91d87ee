"""For RViz: markers in the plane of two states, or an arm's reference as joint states."""

import numpy as np
from geometry_msgs.msg import Point
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...analysis.judge import portrait_axes
from ...reference.trajectory import joint_positions
from ..runtime.messages import set_stamp
from .recent import Recent, safe_set_outline, tube_outline

_COLOURS = {
    "safe set": (0.78, 0.16, 0.16),
    "tube": (0.18, 0.65, 0.2),
    "reference": (0.7, 0.7, 0.7),
    "state": (0.12, 0.45, 0.85),
}
_WIDTH, _FARTHEST = 0.02, 50.0  # m: of a line, and where an open safe set is cut off
_LIFETIME = 1  # s, so that a stale tube does not stay on the screen
_TRAIL_POINTS = 200


class Markers:
    def __init__(self, node: Node, frame_id: str) -> None:
        self._frame_id = frame_id
        self._markers = node.create_publisher(MarkerArray, "markers", 1)
        self._joints = node.create_publisher(JointState, "reference_joint_states", 1)

    def publish(self, recent: Recent, stamp: int) -> None:
        problem, (_, rows) = recent.problem, recent.table()
        known = np.flatnonzero(np.isfinite(rows.x + rows.x_r).all(axis=1))
        if not len(known):
            return
        x_r, shown = rows.x_r[known[-1]], portrait_axes(problem)
        joints = {
            name: i for name, i in joint_positions(problem).items() if i in problem.names.tracked
        }
        if joints and list(joints) != list(problem.names.states):  # those are the demo's own names
            message = JointState(name=list(joints), position=x_r[list(joints.values())].tolist())
            set_stamp(message, stamp)
            self._joints.publish(message)
            return
        trail = known[:: -max(len(known) // _TRAIL_POINTS, 1)]
        lines = {
            "tube": tube_outline(problem, shown, x_r, rows.epsilon[known[-1]]),
            "reference": rows.x_r[trail][:, shown],
            "state": rows.x[trail][:, shown],
        }
        if problem.safety.safe_set.parts:
            lines["safe set"] = safe_set_outline(problem, shown, x_r, _FARTHEST)
        self._markers.publish(MarkerArray(markers=[self._line(*item) for item in lines.items()]))

    def _line(self, name: str, points: np.ndarray) -> Marker:
        """It has no stamp, so RViz draws it with the newest transform, on any clock."""
        marker, (red, green, blue) = Marker(ns=name, type=Marker.LINE_STRIP), _COLOURS[name]
        marker.header.frame_id, marker.scale.x = self._frame_id, _WIDTH
        marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
        marker.lifetime = Duration(seconds=_LIFETIME).to_msg()
        marker.points = [Point(x=x, y=y) for x, y in points.tolist()]
        return marker
