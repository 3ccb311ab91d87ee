"""`mrac_viewer`. It only listens, and with best effort, so the loop never has to wait for it."""

import os
import time
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from ...errors import ProblemError, SafeMracError, require_extra
from ...problem.load import parse_recorded_problem
from ...supervision.fields import stamp_of
from ...timestamps import NANOSECOND
from ..runtime import parameters, qos
from ..runtime.loop import LoopCallbacks, MainLoop
from .recent import Recent

_FRAMES = 8.0  # in a second
_SILENCE = 1.0  # s
_NICENESS = 10  # on a busy machine, frames are dropped before ticks are
_TELEMETRY = QoSProfile(depth=2_000, reliability=ReliabilityPolicy.BEST_EFFORT)


class ViewerNode(Node, LoopCallbacks):
    def __init__(self) -> None:
        super().__init__("mrac_viewer")
        self._window = self._markers = None
        frame_id = (
            parameters.text(
                self, "frame_id", "Of the markers; by default odom. For an arm, its root link"
            )
            or "odom"
        )
        if parameters.flag(self, "markers", False, "Publish markers and joint states for RViz"):
            from .markers import Markers

            self._markers = Markers(self, frame_id)
        if parameters.flag(self, "window", True, "Open the live window"):
            require_extra("analysis", "matplotlib")
            from .window import Window

            self._window = Window(f"safe_mrac_ros {self.get_namespace()}")
        if not (self._window or self._markers):
            raise SafeMracError("with neither `window` nor `markers`, there is nothing to do")
        self._recent: Recent | None = None
        self._heard_at = 0.0
        self._loop = loop = MainLoop(self, _FRAMES, lockstep=False)
        loop.subscribe(String, "problem", self._hear_problem, qos.LATCHED)
        loop.subscribe(JointState, "telemetry", self._hear_telemetry, _TELEMETRY)

    def run(self, stopped: Callable[[], bool]) -> int:
        os.nice(_NICENESS)
        self._loop.run(self, lambda: stopped() or not (self._window or self._markers))
        return 0

    def tick(self, now: int) -> None:
        is_live = time.monotonic() - self._heard_at < _SILENCE
        if self._markers and self._recent and is_live:
            self._markers.publish(self._recent, now)
        if self._window:
            self._window.show(self._recent, is_live)
            self._window = self._window if self._window.is_open else None

    def _hear_problem(self, message: String) -> None:
        try:
            self._recent = Recent(parse_recorded_problem(message.data))
        except ProblemError as error:
            self._recent = None
            self.get_logger().error(f"the controller's problem cannot be shown: {error}")

    def _hear_telemetry(self, message: JointState) -> None:
        if self._recent is not None:
            self._recent.add(stamp_of(message) * NANOSECOND, message.name, message.position)
            self._heard_at = time.monotonic()
