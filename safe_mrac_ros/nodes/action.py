"""The action server control_msgs/FollowJointTrajectory. `reference/goal.py` has its rules."""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from ..errors import Unusable
from ..message_type import Message
from ..problem.problem import Problem
from ..reference.goal import STOPPED, SUCCESSFUL, Ending, Goal
from ..timestamps import nanoseconds
from .live_commands import LiveCommands
from .plans import Client, PlanReceiver
from .runtime.loop import MainLoop
from .runtime.messages import set_stamp

_FEEDBACK_INTERVAL = nanoseconds(0.05)
_NOISE_AT_REST = 3.0  # standard deviations of a measured speed
_TURN = 2e-4  # s for which another thread may keep the interpreter from a tick
_RESULT_KEPT, _DELIVERY = 900, 0.2  # s


class _Server(ActionServer):
    """Takes and reads a goal on the thread that waits for requests. A long one takes seconds, and
    the ticks get their turns meanwhile."""

    read: Callable[[Message], Goal]
    is_busy = False
    goal: Goal | Unusable | None = None  # of the request that is about to be served

    def is_ready(self, wait_set: object) -> bool:
        if not super().is_ready(wait_set):
            return False
        self.is_busy = True
        try:
            self._data = super().take_data()
            _, request = self._data.get("goal", (None, None))
            if request is not None:
                self._read(request.goal)
        finally:
            self.is_busy = False
        return True

    def take_data(self) -> dict[str, Message]:
        data, self._data = self._data, {}
        return data

    def _read(self, request: Message) -> None:
        try:
            self.goal = self.read(request)
        except Unusable as reason:
            self.goal = reason.with_traceback(None)
        while request.trajectory.points:  # freeing them all at once would hold up a tick too
            del request.trajectory.points[-100:]


class TrajectoryAction:
    def __init__(
        self,
        loop: MainLoop,
        problem: Problem,
        live: LiveCommands,
        plans: PlanReceiver,
        fault: Callable[[], str],
    ) -> None:
        """`fault` says why no controller holds the bound; it is empty if one does."""
        assert problem.reference.joints is not None
        self._loop, self._live, self._plans, self._fault = loop, live, plans, fault
        noise = np.take(problem.campaign.noise, problem.reference.joints.driven)
        stopped = np.maximum(STOPPED, _NOISE_AT_REST * noise)
        self._accepted: tuple[Goal, int] | None = None  # until its handle comes, which is at once
        self._running: dict[bytes, tuple[ServerGoalHandle, Client, Future]] = {}
        self._reported_at, self._ended_at = 0, -_DELIVERY
        self._server = _Server(
            loop.node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._result,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._consider,
            handle_accepted_callback=self._accept,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=_RESULT_KEPT,
        )
        self._server.read = partial(
            Goal, joints=live.joints, stopped=stopped, ignored=problem.ros.other_joints
        )
        sys.setswitchinterval(_TURN)

    @property
    def is_idle(self) -> bool:
        """Whether each goal has ended, and its client has had the time to fetch the result."""
        return not self._running and time.monotonic() - self._ended_at > _DELIVERY

    def tick(self) -> None:
        for handle, client, future in list(self._running.values()):
            if handle.is_cancel_requested and not future.done():
                self._plans.withdraw(client)
                self._finish(future, Ending(SUCCESSFUL, "canceled: the joints stop on the path"))

    def _consider(self, request: Message) -> GoalResponse:
        self._loop.take_messages()  # the client may have heard `active` only just now
        try:
            if fault := self._fault():
                raise Unusable(fault)
            if not isinstance(goal := self._server.goal, Goal):
                raise Unusable(str(goal))
            self._accepted = goal, self._live.start_of(request.trajectory, goal.plan)
        except Unusable as reason:
            self._loop.node.get_logger().warning(f"rejected a goal: {reason}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _accept(self, handle: ServerGoalHandle) -> None:
        assert self._accepted is not None
        (goal, start), future = self._accepted, Future()
        client = Client(goal, partial(self._report, handle), partial(self._finish, future))
        self._running[bytes(handle.goal_id.uuid)] = handle, client, future
        self._plans.submit(goal.plan, start, client)
        handle.execute()

    async def _result(self, handle: ServerGoalHandle) -> Message:
        key = bytes(handle.goal_id.uuid)
        code, reason = await self._running[key][2]
        del self._running[key]
        self._ended_at = time.monotonic()
        if handle.is_cancel_requested:
            handle.canceled()
        elif code == SUCCESSFUL:
            handle.succeed()
        else:
            self._loop.node.get_logger().warning(f"aborted a goal: {reason}")
            handle.abort()
        return FollowJointTrajectory.Result(error_code=code, error_string=reason)

    def _finish(self, future: Future, ending: Ending) -> None:
        future.set_result(ending)
        self._loop.wake()

    def _report(self, handle: ServerGoalHandle, *tables: np.ndarray) -> None:
        now = self._loop.now()
        if self._server.is_busy or 0 <= now - self._reported_at < _FEEDBACK_INTERVAL:
            return
        feedback, self._reported_at = (
            FollowJointTrajectory.Feedback(joint_names=self._live.joints),
            now,
        )
        set_stamp(feedback, now)
        for point, table in zip((feedback.desired, feedback.actual, feedback.error), tables):
            point.positions, point.velocities = table.tolist()
        handle.publish_feedback(feedback)
