"""The plans of `mrac_reference`, from its topic and its action, on their way to the reference."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from rclpy.node import Node

from ..errors import Unusable
from ..problem.problem import Problem
from ..reference.bound import half_widths
from ..reference.goal import (
    GOAL_TOLERANCE_VIOLATED,
    INVALID_GOAL,
    PATH_TOLERANCE_VIOLATED,
    PREEMPTED,
    SUCCESSFUL,
    Ending,
    Goal,
)
from ..reference.orders import Order, result_of
from ..reference.playback import MeasuredState, Playback
from ..reference.stream import is_streamed
from ..reference.trajectory import Trajectory, cancellation
from ..symbolic.expressions import Vector
from ..symbolic.functions import wrap
from ..timestamps import NANOSECOND
from .long_plans import UnreadPlan, reserve_memory
from .runtime.worker import Worker

_ARRIVED = 0.15  # of the tube's half-width
# s to allow for pacing. A plan that takes longer begins later, and from rest.
_PACING, _PACING_A_POINT, _AMONG_OBSTACLES = 0.05, 7e-5, 0.05


class Client(NamedTuple):
    """The sender of a goal."""

    goal: Goal
    # Of the positions and velocities: those desired, the actual ones, and their difference.
    report: Callable[[np.ndarray, np.ndarray, np.ndarray], None]
    finish: Callable[[Ending], None]


class _Request(NamedTuple):
    plan: Trajectory | UnreadPlan
    start: int
    arrival: int
    client: Client | None
    is_streamed: bool


class PlanReceiver:
    def __init__(
        self, node: Node, problem: Problem, playback: Playback, now: Callable[[], int]
    ) -> None:
        assert problem.reference.joints is not None
        self._logger, self._problem, self._playback, self._now = (
            node.get_logger(),
            problem,
            playback,
            now,
        )
        self._joints = problem.reference.joints
        self._turning = np.isin(self._joints.positions, problem.model.angles)
        self._request: _Request | None = None
        self._client: Client | None = None
        self._last_arrival = 0
        self._reached_at = np.inf  # the count of steps when the goal was first found reached
        self._half_widths = half_widths(problem)[self._joints.positions]
        self._ordered: tuple[_Request, Order] | None = None  # until it is taken or refused
        self._unreported: Order | None = None  # a taken one, until it has been paced
        self._worker = Worker(partial(result_of, problem), Unusable)
        reserve_memory()

    def close(self) -> None:
        self._worker.close()

    def submit(
        self, plan: Trajectory | UnreadPlan, start: int, client: Client | None = None
    ) -> None:
        """It begins with the next tick."""
        if self._request and self._request.client:
            self._request.client.finish(PREEMPTED)
        now, before = self._now(), self._last_arrival
        streamed = not (client or isinstance(plan, UnreadPlan)) and is_streamed(
            plan, (start - now) * NANOSECOND, (now - before) * NANOSECOND
        )
        self._request, self._last_arrival = _Request(plan, start, now, client, streamed), now

    def withdraw(self, client: Client) -> None:
        if self._request and self._request.client is client:
            self._request = None
        if self._client is client or (self._ordered and self._ordered[0].client is client):
            self._stop_for(client)

    def drop(self, reason: str) -> None:
        """The reference has gone back to its start, or the node ends."""
        request, self._request = self._request, None
        ordered, self._ordered = self._ordered, None
        for client in self._client, request and request.client, ordered and ordered[0].client:
            if client:
                client.finish(Ending(PATH_TOLERANCE_VIOLATED, reason))
        self._client = None

    def halt(self, reason: str) -> None:
        self.drop(reason)
        self._stop()

    def tick(self, now: int, state: MeasuredState | None, fault: str, steps: int) -> None:
        """`fault` says why no controller holds the bound; it is empty if one does. `steps` counts
        those that the law has been heard to make."""
        self._see_to_the_order()
        if self._client:
            self._judge(self._client, state, fault, steps)
        if request := self._request:
            if (start := self._playback.time_of(request.start)) is not None:
                self._request = None
                self._begin(request, start)
            elif (now - request.arrival) * NANOSECOND > self._problem.ros.live_timeout:
                self._request = None
                self._refuse(request, "no controller has engaged")

    def _begin(self, request: _Request, start: float) -> None:
        generator = self._playback.generator
        assert generator is not None and generator.follower is not None
        plan = request.plan
        if self._ordered and self._ordered[0].client:
            self._ordered[0].client.finish(PREEMPTED)
        points = plan.points if isinstance(plan, UnreadPlan) else len(plan.times)
        allowance = _PACING + _PACING_A_POINT * points + _AMONG_OBSTACLES * bool(generator.passage)
        order = Order(plan, start, bool(request.client), self._worker.submit, allowance)
        if request.is_streamed and isinstance(plan, Trajectory):
            generator.chase(plan)
            order.is_taken = True
        else:
            generator.take(order)
        self._ordered = request, order
        self._see_to_the_order()

    def _see_to_the_order(self) -> None:
        if self._ordered and (self._ordered[1].is_taken or self._ordered[1].refusal):
            (request, order), self._ordered = self._ordered, None
            if order.is_taken:
                if self._client:
                    self._client.finish(PREEMPTED)
                self._client, self._reached_at = request.client, np.inf
                self._unreported = None if request.is_streamed else order
            else:
                self._refuse(request, order.refusal)
        follower = self._playback.generator and self._playback.generator.follower
        if (taken := self._unreported) and follower and not follower.has_an_order:
            self._unreported = None
            if follower.obstacle:
                what = "refused a trajectory" if taken.refusal else "the trajectory is cut short"
                self._logger.warning(f"{what}: {follower.obstacle}")
            if follower.stretch > 1:
                self._logger.info(
                    f"for its limits, the trajectory takes {follower.stretch:.3g} times as long"
                )

    def _refuse(self, request: _Request, reason: str) -> None:
        if request.client:
            request.client.finish(Ending(INVALID_GOAL, f"the goal cannot be followed: {reason}"))
        elif isinstance(request.plan, UnreadPlan) or len(request.plan.times):
            self._logger.warning(f"refused a trajectory: {reason}")

    def _judge(self, client: Client, state: MeasuredState | None, fault: str, steps: int) -> None:
        generator, ending = self._playback.generator, None
        assert generator is not None and generator.follower is not None
        follower = generator.follower
        if fault:
            ending = Ending(PATH_TOLERANCE_VIOLATED, fault)
        elif follower.obstacle:
            ending = Ending(INVALID_GOAL, f"the goal cannot be followed: {follower.obstacle}")
        elif state and (t := self._playback.time_of(state.instant)) is not None:
            motions = follower.desired(t)
            desired = self._rows(generator.state) if motions is None else np.vstack(motions[:2])
            actual = self._rows(state.x, desired[1])
            errors = desired - actual
            errors[0] = np.where(self._turning, wrap(errors[0]), errors[0])
            client.report(desired, actual, errors)
            ending = client.goal.judge(errors, follower.overtime(t))
            if ending and ending.code == SUCCESSFUL and self._problem.reference.waits:
                ending = self._once_it_has_arrived(ending, errors[0], follower.overtime(t))
        if ending and ending.code == SUCCESSFUL:
            # The law must have outlived the plan. One step may have been on its way already.
            self._reached_at = min(self._reached_at, steps)
            ending = ending if steps >= self._reached_at + 2 else None
        if ending and fault:
            self.halt(fault)
        elif ending:
            self._stop_for(client)
            client.finish(ending)

    def _once_it_has_arrived(
        self, ending: Ending, errors: np.ndarray, overtime: float
    ) -> Ending | None:
        """A short plan ends although the robot is held back, as its tube has room for that."""
        shares = np.abs(errors) / self._half_widths
        if shares.max() <= _ARRIVED or self._joints.velocities:
            return ending
        if overtime <= self._problem.reference.patience:
            return None
        name = self._problem.names.states[self._joints.positions[shares.argmax()]]
        short = f"'{name}' is still off by {abs(errors[shares.argmax()]):.3g}"
        return Ending(GOAL_TOLERANCE_VIOLATED, f"the robot is held back: {short}")

    def _rows(self, x: Vector, unmeasured: np.ndarray | float = 0.0) -> np.ndarray:
        values, joints = np.array(x), self._joints
        speeds = values[joints.velocities] if joints.velocities else unmeasured
        return np.vstack(np.broadcast_arrays(values[joints.positions], speeds))

    def _stop_for(self, client: Client) -> None:
        """Its goal has ended. A newer plan that is being paced sets out from the stop."""
        newer = self._ordered if self._ordered and self._ordered[0].client is not client else None
        if self._client and self._client is not client:
            self._client.finish(PREEMPTED)
        self._stop()
        if newer and (generator := self._playback.generator):
            generator.take(newer[1])
            self._ordered = newer

    def _stop(self) -> None:
        self._client = self._ordered = self._unreported = None
        if generator := self._playback.generator:
            generator.follow(cancellation(len(self._turning)), 0.0)
