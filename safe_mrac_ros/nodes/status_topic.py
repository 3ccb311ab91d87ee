"""The topics `status`, `status_reason` and `heartbeat`, which a second controller may share."""

import uuid

from std_msgs.msg import String

from ..control.status import Status
from ..supervision.reasons import DRY_RUN, Reason
from ..supervision.supervisor import Supervisor
from .runtime import qos
from .runtime.loop import MainLoop


class StatusTopic:
    def __init__(self, loop: MainLoop, supervisor: Supervisor, is_dry: bool) -> None:
        self.published: Status | None = None
        self._node = node = loop.node
        self._supervisor, self._is_dry = supervisor, is_dry
        self._reason = node.create_publisher(String, "status_reason", qos.LATCHED)
        self._status = node.create_publisher(String, "status", qos.LATCHED)
        self._heartbeat = node.create_publisher(String, "heartbeat", qos.LATCHED)
        self._reason_text: str | None = None
        self._identity = uuid.uuid4().hex  # two controllers may well share their node's name
        self.had_rival = False

    @property
    def reason(self) -> Reason:
        reason = self._supervisor.reason
        if self._is_dry:
            return reason._replace(text="; ".join(filter(None, [DRY_RUN, reason.text])))
        return reason

    def publish(self) -> None:
        self.published = status = self._supervisor.status
        self.publish_reason()
        self.beat()
        self._status.publish(String(data=status.value))

    def beat(self) -> None:
        """Call it once a second."""
        self._heartbeat.publish(String(data=f"{self._identity} {self._supervisor.status.value}"))

    def publish_reason(self) -> None:
        reason = self.reason
        if reason.text != self._reason_text:
            self._reason_text = reason.text
            self._reason.publish(String(data=str(reason)))

    def rival(self) -> str:
        """A warning, if another controller publishes here too. Call it once a second."""
        topic = self._status.topic_name
        has_rival = self._node.count_publishers(topic) > 1
        if self._supervisor.in_control and (has_rival or self.had_rival):
            self.publish()  # so that the rival does not have the last word
        self.had_rival = has_rival
        if not has_rival:
            return ""
        return f"{topic} has another publisher: is a second controller running on these topics?"
