"""Subscriptions that turn messages into values, count what they refuse, and explain silence."""

import math
from collections.abc import Callable
from difflib import SequenceMatcher
from functools import partial

from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible
from sensor_msgs.msg import JointState

from ..control.controller import EPSILON_RANGE
from ..errors import NotForUs, Unusable, which_are
from ..message_type import Message
from ..problem.problem import Problem
from ..reference.bound import too_wide
from ..reference.point import ReferencePoint
from ..supervision.fields import field_reader, offset_adder, stamp_of
from ..supervision.inputs import Inputs, Stream
from ..supervision.readings import Parts
from ..timestamps import nanoseconds
from .runtime import qos
from .runtime.loop import MainLoop
from .runtime.messages import checked_class, type_name
from .runtime.warnings import Warnings

PACE = "reference.pace"  # on the reference's topic. A user's names have no dots
LEAD = "reference.lead"  # s by which its stamp lies ahead
DISCOVERY_SECONDS = 2  # of silence before it is explained, as DDS may still be connecting


class Listener:
    """One topic. `use` may raise NotForUs or Unusable."""

    def __init__(
        self,
        loop: MainLoop,
        kind: type,
        topic: str,
        profile: QoSProfile,
        use: Callable[[Message], None],
        raw: bool = False,
    ) -> None:
        self.refused = 0
        self._node, self._use, self._profile = loop.node, use, profile
        self._type = type_name(kind)
        self._refusal = self._ignored = ""
        self._used = self._silent_seconds = 0
        self._warnings = Warnings(loop.node)
        self._subscribe = partial(loop.subscribe, kind, topic, raw=raw)
        self._has_two, self._all_are_reliable = False, False
        self.topic = self._subscribe(partial(self._hear, False), profile).topic_name

    def prefer_reliable(self) -> None:
        """Best effort loses a large message with any one of its fragments, but a reliable
        subscription hears no publisher of best effort. So it has both, and heeds one at a time."""
        self._has_two = self._all_are_reliable = True
        profile = QoSProfile(depth=self._profile.depth, durability=self._profile.durability)
        self._subscribe(partial(self._hear, True), profile, quiet=True)

    def deferred_work(self, expected: bool = True, stream: Stream | None = None) -> None:
        """Log new warnings; call it once a second. Silence is a fault only if `expected`."""
        self._silent_seconds = 0 if self._used else self._silent_seconds + 1
        self._used = 0
        self._warnings.log(
            "refusal", self._refusal and f"refused a message on {self.topic}: {self._refusal}"
        )
        if self._silent_seconds >= DISCOVERY_SECONDS:
            self._warnings.log("silence", self._explain_silence(expected))
        elif not self._silent_seconds:
            self._warnings.forget("silence")
        if stream and stream.stamp_mismatch:
            mismatch = f"the stamps on {self.topic} {stream.stamp_mismatch}"
            self._warnings.log("stamps", f"{mismatch}, so freshness is judged by arrival")

    def _hear(self, reliably: bool, message: Message) -> None:
        if self._has_two and (publishers := self._node.get_publishers_info_by_topic(self.topic)):
            kinds = {info.qos_profile.reliability for info in publishers}
            self._all_are_reliable = ReliabilityPolicy.BEST_EFFORT not in kinds
        elif self._has_two and reliably:  # its publisher has gone already
            self._all_are_reliable = True
        if reliably == self._all_are_reliable:
            self._receive(message)

    def _receive(self, message: Message) -> None:
        try:
            self._use(message)
            self._used += 1
        except NotForUs as reason:
            self._ignored = str(reason)
        except Unusable as reason:
            self.refused += 1
            self._refusal = str(reason)

    def _explain_silence(self, expected: bool) -> str:
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if not publishers:
            if not expected:
                return ""
            topics = self._node.get_topic_names_and_types()
            same_type = [
                name
                for name, types in topics
                if name != self.topic and self._type in types and self._node.count_publishers(name)
            ]
            same_type.sort(key=lambda name: -SequenceMatcher(None, name, self.topic).ratio())
            others = ", ".join(same_type[:5]) or "no topic"
            return f"nobody publishes on {self.topic}; its type {self._type} is on {others}"
        matching = [info for info in publishers if info.topic_type == self._type]
        if not matching:
            return f"{self.topic} carries {publishers[0].topic_type}, but {self._type} is expected"
        checks = [qos_check_compatible(info.qos_profile, self._profile) for info in matching]
        if all(verdict == QoSCompatibility.ERROR for verdict, _ in checks):
            return f"the QoS of the publisher on {self.topic} does not fit ours: {checks[0][1]}"
        if reason := self._refusal or self._ignored:
            return f"no usable message on {self.topic}: {reason}"
        return f"{self.topic} has a publisher, but it sends nothing" if expected else ""


def _arrival(loop: MainLoop, stamp: int) -> int:
    """In lockstep, the stamps are the only clock."""
    return stamp if loop.lockstep else loop.now()


def state_listeners(loop: MainLoop, problem: Problem, inputs: Inputs, demo: str) -> list[Listener]:
    with_offsets = list(map(offset_adder, problem.ros.state))
    parts = [Parts(problem, link) for link in problem.ros.state]

    def use(index: int, read: Callable[[Message], list[float]], message: Message) -> None:
        values, stamp = read(message), stamp_of(message)
        if any(map(math.isnan, values)):
            if (oldest := parts[index].add(values, stamp, _arrival(loop, stamp))) is None:
                raise NotForUs(parts[index].lack)
            values, stamp = parts[index].values.copy(), oldest
        inputs.put_state(index, with_offsets[index](values), stamp, _arrival(loop, stamp))

    return [
        Listener(
            loop,
            checked_class(link),
            link.topic,
            qos.listening(demo, link.qos),
            partial(use, index, field_reader(list(link.fields.values()), in_parts=True)),
        )
        for index, link in enumerate(problem.ros.state)
    ]


def reference_names(problem: Problem) -> list[str]:
    return [*(f"{state}_r" for state in problem.names.states), *problem.names.commands]


def reference_listener(loop: MainLoop, problem: Problem, inputs: Inputs, demo: str) -> Listener:
    names, states = reference_names(problem), len(problem.names.states)

    def use(message: JointState) -> None:
        given_names, positions = message.name, message.position
        if len(positions) < len(given_names):
            raise Unusable("it has fewer positions than names")
        given = dict(zip(given_names, positions))
        try:
            values = [given[name] for name in names]
        except KeyError as missing:
            raise Unusable(f"{missing} is not among its names{which_are(given_names)}") from None
        epsilon, t, stamp = given.get("epsilon"), given.get("t"), stamp_of(message)
        if not all(map(math.isfinite, values)) or not math.isfinite(t or 0.0):
            raise Unusable("a value is not finite")
        if epsilon is not None and not EPSILON_RANGE[0] <= epsilon <= EPSILON_RANGE[1]:
            raise Unusable("epsilon is not a positive number")
        if epsilon is not None and (reason := too_wide(problem, epsilon)):
            raise Unusable(reason)
        if not 0 <= (pace := given.get(PACE, 1.0)) <= 1:
            raise Unusable(f"{PACE} is not from 0 to 1")
        if not 0 <= (lead := given.get(LEAD, 0.0)) <= 1:
            raise Unusable(f"{LEAD} is not from 0 to 1 s")
        stamp -= nanoseconds(lead)
        point = ReferencePoint(stamp, values[:states], values[states:], epsilon, t, pace)
        inputs.put_reference(point, _arrival(loop, stamp))

    return Listener(loop, JointState, "reference", qos.listening(demo), use)
