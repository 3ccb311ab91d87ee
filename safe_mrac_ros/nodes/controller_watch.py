"""Asks the robot's own controller whether it is active, and set as the file needs it."""

import math
import time
from collections.abc import Callable
from importlib import import_module

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.client import Client
from rclpy.parameter import parameter_value_to_python
from rclpy.task import Future

from ..message_type import Message
from ..problem.problem import Problem
from ..supervision.robots_controller import COMPARED, differences, robots_controller
from .runtime import qos
from .runtime.loop import MainLoop

_LOOK_INTERVAL, _READ_INTERVAL = 0.05, 2.0  # s. Gains can be changed while it runs
_DISCOVERY, _PATIENCE = 1.0, 3.0  # s for its subscription to be found, and then for its answer
_ADVICE = "`safe-mrac show --ros2-control` prints its settings"
_UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"  # DDS finds a subscriber before it finds that one's name


class ControllerWatch:
    def __init__(self, loop: MainLoop, problem: Problem, topic: str) -> None:
        """`topic` is the command's, as it was resolved."""
        self._node, self._problem, self._topic = loop.node, problem, topic
        expected = robots_controller(problem)
        self._path = topic.rpartition("/")[0] if expected.name else ""
        self._is_sure, self._ready_at = bool(expected.name and expected.is_sure), 0.0
        self._space, _, self._name = self._path.rpartition("/")
        self._state = self._activity = self.difference = ""
        self._looked_at = self._asked_at = -_READ_INTERVAL
        self._found_at: float | None = None  # when its subscription was first seen
        self._has_answered = False
        self._pending: tuple[Client, Future] | None = None
        if not self._name:
            return
        self._list = self._node.create_client(ListParameters, f"{self._path}/list_parameters")
        self._get = self._node.create_client(GetParameters, f"{self._path}/get_parameters")
        if activity := _activity_type():
            self._activity = f"{self._space}/controller_manager/activity"
            loop.subscribe(activity, self._activity, self._hear_activity, qos.LATCHED)

    @property
    def obstacle(self) -> str:
        """Why the law must not command the robot; empty if it may."""
        if self._state not in ("", "active"):
            return f"the robot's controller {self._name} is {self._state}: activate it"
        return self.difference

    def delay(self) -> str:
        """Why the law should not engage just yet. Ask once the robot's state has come."""
        now = time.monotonic()
        self._ready_at = self._ready_at or now
        if self._found_at is None:
            waits = self._is_sure and now - self._ready_at < _DISCOVERY
        else:
            is_unheard = (
                self._activity and not self._state and self._node.count_publishers(self._activity)
            )
            waits = bool(is_unheard or not self._has_answered) and now - self._found_at < _PATIENCE
        return f"the settings of {self._name} are yet to be read" if waits else ""

    def poll(self, is_engaged: bool) -> None:
        """A forwarding controller cannot change while it is active, and its ticks are short."""
        now, is_known = time.monotonic(), is_engaged and self._has_answered
        interval = _READ_INTERVAL if self._problem.loop.through else math.inf
        if not self._name or now - self._looked_at < (interval if is_known else _LOOK_INTERVAL):
            return
        self._looked_at = now
        if not self._subscribes():
            self._found_at, self._has_answered, self.difference = None, False, ""
            return
        self._found_at = self._found_at or now
        is_due = now - self._asked_at >= (_READ_INTERVAL if self._has_answered else _PATIENCE / 6)
        if is_due and self._list.service_is_ready() and self._get.service_is_ready():
            self._asked_at = now
            self._ask(self._list, ListParameters.Request(), self._hear_names)

    def _subscribes(self) -> bool:
        peers = self._node.get_subscriptions_info_by_topic(self._topic)
        return any(peer.node_name in (self._name, _UNKNOWN_NODE) for peer in peers)

    def _ask(self, client: Client, request: Message, then: Callable[[Message], None]) -> None:
        if self._pending and not self._pending[1].done():
            self._pending[0].remove_pending_request(self._pending[1])
        self._pending = client, client.call_async(request)
        self._pending[1].add_done_callback(lambda future: then(future.result()))

    def _hear_names(self, response: Message) -> None:
        """Asked for one name that it lacks, a node gives no value at all."""
        names = [name for name in response.result.names if name.startswith(COMPARED)]

        def compare(answer: Message) -> None:
            running = dict(zip(names, map(parameter_value_to_python, answer.values)))
            found = next(differences(self._problem, running), "")
            self.difference = found and f"{self._name} does not fit the file: {found}. {_ADVICE}"
            self._has_answered = True

        self._ask(self._get, GetParameters.Request(names=names), compare)

    def _hear_activity(self, message: Message) -> None:
        states = {each.name: each.state.label for each in message.controllers}
        self._state = states.get(self._name, "not loaded" if self._state else "")


def _activity_type() -> type | None:
    """Humble's manager does not publish it."""
    try:
        return getattr(
            import_module("controller_manager_msgs.msg"), "ControllerManagerActivity", None
        )
    except ImportError:
        return None
