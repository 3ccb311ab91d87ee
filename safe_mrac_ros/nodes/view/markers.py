"""For RViz: the plane of two states, or an arm's reference as joint states; and any obstacles."""

import numpy as np
from geometry_msgs.msg import Point, Vector3
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...analysis.judge import portrait_axes
from ...problem.obstacles.keep_out import KeepOut
from ...problem.obstacles.outlines import paths_of_the_tool, triangles_of, workspace
from ...reference.trajectory import joint_positions
from ..runtime.messages import set_stamp
from .recent import Recent, safe_set_outline, tube_outline

_COLOURS = {
    "safe set": (0.78, 0.16, 0.16),
    "tube": (0.18, 0.65, 0.2),
    "reference": (0.7, 0.7, 0.7),
    "obstacles": (0.78, 0.16, 0.16),
    "spheres": (0.12, 0.45, 0.85),
    "state": (0.12, 0.45, 0.85),
}
_WIDTH, _FARTHEST = 0.02, 50.0  # m: of a line, and where an open safe set is cut off
_THIN = 0.004  # m: of the path of a tool
_LIFETIME = 1  # s, so that a stale tube does not stay on the screen
_TRAIL_POINTS = 200


class Markers:
    def __init__(self, node: Node, frame_id: str) -> None:
        self._frame_id = frame_id
        self._obstacles: tuple[KeepOut, Marker] | None = None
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
        trail, markers = known[:: -max(len(known) // _TRAIL_POINTS, 1)], []
        if problem.keep_out:
            markers += self._among_obstacles(problem.keep_out, rows.x[trail])
        if joints and list(joints) != list(problem.names.states):  # those are the demo's own names
            message = JointState(name=list(joints), position=x_r[list(joints.values())].tolist())
            set_stamp(message, stamp)
            self._joints.publish(message)
            if problem.keep_out:
                paths = paths_of_the_tool(problem.keep_out, rows.x[trail], rows.x_r[trail])
                markers += [
                    self._line(n, p.T, _THIN) for n, p in zip(("state", "reference"), paths)
                ]
                self._markers.publish(MarkerArray(markers=markers))
            return
        lines = {
            "tube": tube_outline(problem, shown, x_r, rows.epsilon[known[-1]]),
            "reference": rows.x_r[trail][:, shown],
            "state": rows.x[trail][:, shown],
        }
        if problem.safety.safe_set.parts:
            lines["safe set"] = safe_set_outline(problem, shown, x_r, _FARTHEST)
        markers += [self._line(name, np.pad(xy, ((0, 0), (0, 1)))) for name, xy in lines.items()]
        self._markers.publish(MarkerArray(markers=markers))

    def _among_obstacles(self, keep_out: KeepOut, states: np.ndarray) -> list[Marker]:
        """The first of the states is the newest."""
        if self._obstacles is None or self._obstacles[0] is not keep_out:
            solid, box = (
                self._marker("obstacles", Marker.TRIANGLE_LIST, 0.4),
                workspace(keep_out, states),
            )
            solid.scale = Vector3(x=1.0, y=1.0, z=1.0)
            pieces = (piece for obstacle in keep_out.obstacles for piece in obstacle.pieces)
            solid.points = _points(np.vstack([triangles_of(piece, box) for piece in pieces]))
            self._obstacles = keep_out, solid
        body, markers = keep_out.body, [self._obstacles[1]]
        centres = _points(body.placed(keep_out.poses(states[:1])).centres[:, 0].T)
        for number, (centre, size) in enumerate(zip(centres, (2 * body.radii).tolist())):
            sphere = self._marker("spheres", Marker.SPHERE, 0.25)
            sphere.id, sphere.pose.position = number, centre
            sphere.scale = Vector3(x=size, y=size, z=_WIDTH if body.is_a_base else size)
            markers.append(sphere)
        return markers

    def _line(self, name: str, points: np.ndarray, width: float = _WIDTH) -> Marker:
        marker = self._marker(name, Marker.LINE_STRIP, 1.0)
        marker.scale.x, marker.points = width, _points(points)
        return marker

    def _marker(self, name: str, kind: int, opacity: float) -> Marker:
        """It has no stamp, so RViz draws it with the newest transform, on any clock."""
        marker, (red, green, blue) = Marker(ns=name, type=kind), _COLOURS[name]
        marker.header.frame_id = self._frame_id
        marker.color = ColorRGBA(r=red, g=green, b=blue, a=opacity)
        marker.lifetime = Duration(seconds=_LIFETIME).to_msg()
        return marker


def _points(rows: np.ndarray) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in rows.tolist()]
