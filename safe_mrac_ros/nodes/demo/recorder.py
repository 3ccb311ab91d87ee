"""`mrac_recorder`: writes the demo's topics to a bag. On a robot, use `ros2 bag record`."""

import math
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from ...errors import SafeMracError, require_extra
from ...files import naming_failures
from ..runtime import parameters, qos
from ..runtime.loop import LoopCallbacks, MainLoop
from ..runtime.messages import type_name

_RATE = 100.0  # Hz
_FLUSH_INTERVAL = 0.25  # s
_FINAL_WAIT = 0.1  # s after the plant's summary, for the last tick's messages
_TOPICS = (
    ("status", String, qos.LATCHED),
    ("status_reason", String, qos.LATCHED),
    ("commission_status", String, qos.LATCHED),
    ("state", JointState, qos.KEPT),
    ("reference", JointState, qos.KEPT),
    ("u", Float64MultiArray, qos.KEPT),
    ("trajectory", JointTrajectory, qos.KEPT),
    ("h", Float64, qos.KEPT),
    ("telemetry", JointState, qos.KEPT),
    ("/diagnostics", DiagnosticArray, qos.sending("")),
    # Last: DDS announces in order, so a controller that sends us this has found all the others.
    ("problem", String, qos.LATCHED),
)


class RecorderNode(Node, LoopCallbacks):
    def __init__(self) -> None:
        require_extra("analysis", "mcap", "rosbags")
        from ...analysis.bags.writer import BagWriter

        super().__init__("mrac_recorder")
        folder = parameters.text(self, "folder", "The new folder to write the bag to")
        if not folder:
            raise SafeMracError("set the parameter `folder`")
        self._bag = BagWriter(Path(folder))
        self._loop = MainLoop(self, _RATE, lockstep=False)
        self._flushed, self._end = time.monotonic(), math.inf
        self._heard: set[str] = set()
        self._ready = False
        for topic in _TOPICS:
            self._record(*topic)

    def run(self, stopped: Callable[[], bool]) -> int:
        def done() -> bool:
            if stopped():
                self._end = min(self._end, time.monotonic() + _FINAL_WAIT)
            return time.monotonic() > self._end

        with naming_failures(self._bag.path):  # what has been flushed stays readable
            self._loop.run(self, done)
            self._loop.take_messages()
            self._bag.close()
        return 0

    def tick(self, now: int) -> None:
        # The plant starts when someone listens to its summary. A short run must not outrun us.
        if not self._ready and "problem" in self._heard:
            self._ready = self.count_publishers(self.resolve_topic_name("reference")) > 0
            if self._ready:
                self._record("summary", String, qos.LATCHED)
        if time.monotonic() - self._flushed > _FLUSH_INTERVAL:
            self._bag.flush()
            self._flushed = time.monotonic()

    def _record(self, topic: str, kind: type, profile: QoSProfile) -> None:
        name, latched = self.resolve_topic_name(topic), profile is qos.LATCHED
        # A problem has either `u` or `trajectory`, so a topic enters with its first message.
        channel = cache(lambda: self._bag.add_topic(name, type_name(kind), latched=latched))
        self._loop.subscribe(kind, topic, partial(self._write, channel, topic), profile, raw=True)

    def _write(self, channel: Callable[[], int], topic: str, data: bytes) -> None:
        self._bag.write(channel(), time.time_ns(), data)
        self._heard.add(topic)
        if topic == "summary":
            self._end = min(self._end, time.monotonic() + _FINAL_WAIT)
