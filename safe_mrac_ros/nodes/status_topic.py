"""The topics `status` and `status_reason`, which a second controller may also publish on."""

from collections import deque

from std_msgs.msg import String

from ..control.status import Status
from ..supervision.supervisor import Supervisor
from .runtime import qos
from .runtime.loop import MainLoop

_NOT_IN_CONTROL = (Status.WAITING.value, Status.FALLBACK.value)


class StatusTopic:
    def __init__(self, loop: MainLoop, supervisor: Supervisor) -> None:
        self.published: Status | None = None
        self._node = node = loop.node
        self._supervisor = supervisor
        self._reason = node.create_publisher(String, "status_reason", qos.LATCHED)
        self._status = node.create_publisher(String, "status", qos.LATCHED)
        self._reason_text: str | None = None
        self._unheard: deque[str] = deque(maxlen=qos.RECENT.depth)  # our own, on their way back
        loop.subscribe(String, "status", self._hear, qos.RECENT)

    def publish(self) -> None:
        self.published = status = self._supervisor.status
        self.publish_reason()
        self._unheard.append(status.value)
        self._status.publish(String(data=status.value))

    def publish_reason(self) -> None:
        reason = self._supervisor.reason
        if reason.text != self._reason_text:
            self._reason_text = reason.text
            self._reason.publish(String(data=str(reason)))

    def rival(self) -> str:
        """A warning, if another controller publishes here too. Call it once a second."""
        topic = self._status.topic_name
        if self._node.count_publishers(topic) < 2:
            return ""
        if self._supervisor.in_control:
            self.publish()  # for a reference that starts late, and hears the rival's status last
        return f"{topic} has another publisher: is a second controller running on these topics?"

    def _hear(self, message: String) -> None:
        """The reference follows the robot while no law is in control, so it must hear of ours."""
        if message.data in self._unheard:
            while self._unheard.popleft() != message.data:
                pass
        elif message.data in _NOT_IN_CONTROL and self._supervisor.in_control:
            self.publish()
