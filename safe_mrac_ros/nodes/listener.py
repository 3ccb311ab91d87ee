"""Subscriptions that turn messages into values, count what they refuse, and explain silence."""

import math
from collections.abc import Callable
from difflib import SequenceMatcher
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, QoSProfile, qos_check_compatible
from sensor_msgs.msg import JointState

from ..control.controller import EPSILON_RANGE
from ..errors import NotForUs, Unusable
from ..problem.problem import Problem
from ..supervision.fields import field_reader, stamp_of
from ..supervision.inputs import Inputs, Stream
from .runtime import qos
from .runtime.loop import MainLoop
from .runtime.messages import checked_class, type_name

_SILENT_CHORES = 2  # before silence is explained, so that discovery has had its time


class Listener:
    """One topic. `use` may raise NotForUs or Unusable."""

    def __init__(
        self,
        node: Node,
        loop: MainLoop,
        kind: type,
        topic: str,
        profile: QoSProfile,
        use: Callable[[Any], None],
    ) -> None:
        self.refused = 0
        self._node, self._use, self._profile = node, use, profile
        self._type = type_name(kind)
        self._refusal = self._foreign = ""
        self._used = self._silent_chores = 0
        self._said: dict[str, str] = {}
        self.topic = loop.subscribe(kind, topic, self._receive, profile).topic_name

    def deferred_work(self, expected: bool = True, stream: Stream | None = None) -> None:
        """Log each kind of trouble when it is new."""
        self._silent_chores = 0 if self._used else self._silent_chores + 1
        self._used = 0
        self.say("refusal", self._refusal and f"refused a message on {self.topic}: {self._refusal}")
        if self._silent_chores >= _SILENT_CHORES:
            self.say("silence", self._explain_silence(expected))
        elif not self._silent_chores:
            self._said.pop("silence", None)
        if stream and stream.stamp_mismatch:
            mismatch = f"the stamps on {self.topic} {stream.stamp_mismatch}"
            self.say("stamps", f"{mismatch}, so freshness is judged by arrival")

    def say(self, kind: str, warning: str) -> None:
        if warning and self._said.get(kind) != warning:
            self._said[kind] = warning
            self._node.get_logger().warning(warning)

    def _receive(self, message: Any) -> None:
        try:
            self._use(message)
            self._used += 1
        except NotForUs as reason:
            self._foreign = str(reason)
        except Unusable as reason:
            self.refused += 1
            self._refusal = str(reason)

    def _explain_silence(self, expected: bool) -> str:
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if not publishers:
            if not expected:
                return ""
            topics = self._node.get_topic_names_and_types()
            alike = [
                n for n, types in topics if self._type in types and self._node.count_publishers(n)
            ]
            alike.sort(key=lambda name: -SequenceMatcher(None, name, self.topic).ratio())
            others = ", ".join(alike[:5]) or "no topic"
            return f"nobody publishes on {self.topic}; its type {self._type} is on {others}"
        matching = [info for info in publishers if info.topic_type == self._type]
        if not matching:
            return f"{self.topic} carries {publishers[0].topic_type}, but {self._type} is expected"
        verdicts = [qos_check_compatible(info.qos_profile, self._profile) for info in matching]
        if all(verdict == QoSCompatibility.ERROR for verdict, _ in verdicts):
            return f"the QoS of the publisher on {self.topic} does not fit ours: {verdicts[0][1]}"
        if reason := self._refusal or self._foreign:
            return f"no usable message on {self.topic}: {reason}"
        return f"{self.topic} has a publisher, but it sends nothing" if expected else ""


def _arrival(loop: MainLoop, stamp: int) -> int:
    """In lockstep, the stamps are the only clock."""
    return stamp if loop.lockstep else loop.now()


def state_listeners(
    node: Node, loop: MainLoop, problem: Problem, inputs: Inputs, demo: str
) -> list[Listener]:
    def use(index: int, read: Callable[[Any], list[float]], message: Any) -> None:
        values, stamp = read(message), stamp_of(message)
        inputs.put_state(index, values, stamp, _arrival(loop, stamp))

    return [
        Listener(
            node,
            loop,
            checked_class(link),
            link.topic,
            qos.listening(demo, link.qos),
            partial(use, index, field_reader(list(link.fields.values()))),
        )
        for index, link in enumerate(problem.ros.state)
    ]


def reference_names(problem: Problem) -> list[str]:
    return [*(f"{state}_r" for state in problem.names.states), *problem.names.commands]


def reference_listener(
    node: Node, loop: MainLoop, problem: Problem, inputs: Inputs, demo: str
) -> Listener:
    names, states = reference_names(problem), len(problem.names.states)

    def use(message: JointState) -> None:
        if len(message.position) < len(message.name):
            raise Unusable("it has fewer positions than names")
        given = dict(zip(message.name, message.position))
        try:
            values = [given[name] for name in names]
        except KeyError as missing:
            raise Unusable(f"{missing} is not among its names") from None
        epsilon, t, stamp = given.get("epsilon"), given.get("t"), stamp_of(message)
        if not all(map(math.isfinite, values)) or not math.isfinite(t or 0.0):
            raise Unusable("a value is not finite")
        if epsilon is not None and not EPSILON_RANGE[0] <= epsilon <= EPSILON_RANGE[1]:
            raise Unusable("epsilon is not a positive number")
        inputs.put_reference(
            values[:states], values[states:], epsilon, t, stamp, _arrival(loop, stamp)
        )

    return Listener(node, loop, JointState, "reference", qos.listening(demo), use)
