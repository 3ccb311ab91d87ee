"""`mrac_jaco`: makes the simulated Jaco look like a robot. JointState out, efforts in.

It publishes /clock, and once commands flow it takes one step for each. Run the others with
`use_sim_time`; then a busy machine slows the arm down instead of dropping it.
"""

import math
import time
from collections.abc import Callable

from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ...errors import Unusable
from ...plants.jaco import JOINTS, PERIOD, SteppedJaco
from ...timestamps import nanoseconds
from ..listener import Listener
from ..runtime import parameters, qos
from ..runtime.loop import LoopCallbacks, MainLoop
from ..runtime.messages import set_stamp

_ANSWER_WAIT = 0.2  # s of wall time to wait for an answer, before time goes on without one
_COMMAND_TIMEOUT = 0.1  # s; then the brakes hold the arm


class JacoNode(Node, LoopCallbacks):
    def __init__(self) -> None:
        super().__init__("mrac_jaco")
        load = parameters.real(self, "load", 1.5, (0, 10), "The load in kg")
        load_time = parameters.real(
            self, "load_time", 10.0, (0, 1e9), "Seconds of motion before it"
        )
        self._arm = SteppedJaco(load, load_time)
        self._loop = MainLoop(self, 1 / PERIOD, lockstep=False, wakes=True)
        self._state = self.create_publisher(JointState, "joint_states", qos.sending(""))
        self._clock_topic = self.create_publisher(Clock, "/clock", qos.sending(""))
        topic = "effort_controller/commands"
        self._commands = Listener(
            self._loop, Float64MultiArray, topic, qos.listening(""), self._hear
        )
        self._efforts: list[float] = []
        self._ticks, self._commanded, self._asked = 0, -math.inf, 0.0

    def run(self, stopped: Callable[[], bool]) -> int:
        self._loop.run(self, stopped)
        return 0

    def tick(self, now: int) -> None:
        unanswered = self._ticks - self._commanded
        if unanswered == 1 and time.monotonic() - self._asked < _ANSWER_WAIT:
            return
        braked = unanswered * PERIOD > _COMMAND_TIMEOUT
        if not braked:
            self._arm.step(self._efforts)
        self._ticks, self._asked = self._ticks + 1, time.monotonic()
        angles, speeds = self._arm.x[: len(JOINTS)], self._arm.x[len(JOINTS) :]
        speeds = [0.0] * len(JOINTS) if braked else speeds
        state = JointState(name=list(JOINTS), position=angles, velocity=speeds)
        set_stamp(state, nanoseconds(self._ticks * PERIOD))
        self._state.publish(state)
        self._clock_topic.publish(Clock(clock=state.header.stamp))

    def deferred_work(self) -> None:
        self._commands.deferred_work(expected=False)

    def _hear(self, message: Float64MultiArray) -> None:
        if len(message.data) != len(JOINTS) or not all(map(math.isfinite, message.data)):
            raise Unusable(f"expected {len(JOINTS)} finite efforts")
        self._efforts, self._commanded = list(message.data), self._ticks
