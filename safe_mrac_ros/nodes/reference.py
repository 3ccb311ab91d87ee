"""`mrac_reference`: runs the reference model, and publishes x_r, c and the preview bound."""

import math
import time
from array import array
from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING

import sympy
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Empty, Float64, String

from ..problem.problem import Problem
from ..reference.playback import ControllerPhase, MeasuredState, Playback
from ..reference.point import ReferencePoint
from ..reference.room import stands_still
from ..reference.tour import can_tour
from ..supervision.controllers import Controllers
from ..supervision.inputs import Inputs
from ..supervision.reasons import DRY_RUN
from ..supervision.stopping import LONGEST_STOP
from ..symbolic.expressions import TIME
from ..timestamps import NANOSECOND, nanoseconds
from .listener import LEAD, PACE, reference_names, state_listeners
from .live_commands import LiveCommands
from .plans import PlanReceiver
from .runtime import parameters, qos
from .runtime.loop import LoopCallbacks, MainLoop
from .runtime.messages import set_stamp
from .runtime.warnings import Warnings
from .speed_scaling import scaling_listener

if TYPE_CHECKING:
    from .action import TrajectoryAction

_HALT = 0.5  # s
_INTERVENING = "the governor intervenes: the command is beyond its limits or the safe set"


class ReferenceNode(Node, LoopCallbacks):
    def __init__(self, problem: Problem | None = None) -> None:
        super().__init__("mrac_reference")
        self._problem = problem = parameters.node_problem(self, problem)
        demo = parameters.demo_mode(self)
        waits = parameters.flag(
            self, "wait_for_controller", False, "Stay at the start until a controller has engaged"
        )
        if not demo:
            parameters.log_design_warnings(self, problem)
        self._loop = loop = MainLoop(self, problem.loop.rate, lockstep=demo == "lockstep")
        self._inputs = Inputs(problem, loop.simulated_time, loop.lockstep)
        listens = (
            problem.reference.from_measured_state
            or loop.lockstep
            or problem.ros.live_formulas
            or problem.reference.joints
            or problem.reference.waits
        )
        self._states = state_listeners(loop, problem, self._inputs, demo) if listens else []
        self._live = None
        if problem.ros.live_commands and not demo:
            self._live = LiveCommands(loop, problem, self._inputs, lambda: self._playback.generator)
        rests = parameters.flag(self, "rest", False, "In a demo, leave out the file's commands")
        self._playback = Playback(
            problem,
            controller=ControllerPhase.WAITING if waits else ControllerPhase.ENGAGED,
            source=self._live.wanted if self._live else (lambda _: None) if rests else None,
            on_rewind=self._drop_live_commands,
        )
        self._warnings = Warnings(self)
        self._scaling = None if demo else scaling_listener(loop, problem, self._playback)
        self._reason = self.create_publisher(String, "reference_reason", qos.LATCHED)
        self._reason_text = ""
        self._last_stamp: int | None = None
        self._controllers = Controllers(self._playback.controller, problem.ros.timeout)
        loop.subscribe(String, "heartbeat", self._hear_heartbeat, qos.RECENT)
        loop.subscribe(String, "status", self._hear_status, qos.RECENT)
        self._plans: PlanReceiver | None = None
        self._action: TrajectoryAction | None = None
        self._controllers_reason = ""
        self._halted_until, self._halt_reason = 0.0, ""
        self._exit_since: float | None = None
        self._ticked_at = 0
        self._tour: float | None = None  # s into the moves of commissioning
        self._tour_heard_at: int | None = None
        if can_tour(problem):
            loop.subscribe(Float64, "commission_tour", self._hear_tour, qos.listening(""))
        if self._live:
            loop.subscribe(Empty, "stop_reference", self._hear_stop_request, qos.listening(""))
        if self._live and self._live.joints and problem.reference.joints:
            self._take_plans(self._live)
        self._publisher = self.create_publisher(JointState, "reference", qos.sending(demo))
        self._governor = self.create_publisher(Bool, "governor", qos.LATCHED)
        self._intervening: bool | None = None
        self._extras = ["epsilon"] if problem.safety.bound == "preview" else []
        known = [*problem.reference.dynamics, *(f for sigma in problem.regressors for f in sigma)]
        known += [*problem.model.drift]
        known += [cell for row in problem.model.inputs.gain or () for cell in row]
        self._extras += ["t"] if sympy.Tuple(*known).has(TIME) else []
        names = reference_names(problem) + self._extras + [PACE] * problem.reference.waits
        self._extras += ["pace"] * problem.reference.waits
        self._lead = [problem.loop.lead] if problem.loop.through else []
        self._message = JointState(name=names + [LEAD] * len(self._lead))

    def run(self, stopped: Callable[[], bool]) -> int:
        try:
            self._loop.run(self, lambda: stopped() and self._has_come_to_rest())
        finally:
            if self._plans:
                self._plans.close()
        return 0

    def tick(self, now: int) -> None:
        inputs, playback, lockstep = self._inputs, self._playback, self._loop.lockstep
        if lockstep:
            now = inputs.state_instant
        if self._ticked_at and now - self._ticked_at > nanoseconds(self._problem.ros.timeout):
            self._abort_goals("the reference node was held up for longer than ros.timeout")
        self._ticked_at = now
        if self._live and time.monotonic() >= self._halted_until:
            self._live.muted_for = ""
        playback.hear_controller(self._controllers.phase(time.monotonic()), now)
        state = None
        if self._states and not inputs.missing_state(now):
            state = MeasuredState(inputs.state_instant, inputs.x)
        if lockstep and (state is None or now == self._last_stamp):
            return
        self._go_on_touring(now)
        point = self._next_point(now, state)
        if point is not None:
            self._publish(point)
            self._explain("")
        elif error := playback.start_error:
            if lockstep:
                raise error
            self._explain(f"no reference from the measured state: {error}")
        if self._action:
            self._action.tick()
        if self._plans:
            self._plans.tick(now, state, self._fault(), self._controllers.steps)

    def on_clock_jump(self, back: int) -> None:
        self._inputs.clear()
        self._drop_live_commands()
        self._playback.on_clock_jump(back, self._loop.simulated_time)

    def deferred_work(self) -> None:
        for listener in self._states:
            listener.deferred_work()
        if self._live:
            self._live.listener.deferred_work(expected=False)
        if self._scaling:
            self._scaling.deferred_work(expected=False)

    def _next_point(self, now: int, state: MeasuredState | None) -> ReferencePoint | None:
        """In lockstep the robot is heard a tick later, as it is in `simulate`."""
        playback, lockstep = self._playback, self._loop.lockstep
        point = playback.play(now, state) if lockstep else None
        if state:
            playback.hear_robot(state.x, self._controllers.at_a_limit)
        return point if lockstep else playback.tick(now, state)

    def _explain(self, reason: str) -> None:
        """Why there is no reference. The controller passes it on, in `status_reason`."""
        if reason != self._reason_text:
            self._reason_text = reason
            self._reason.publish(String(data=reason))
            self._warnings.log("start", reason)

    def _has_come_to_rest(self) -> bool:
        """Before the node ends. A robot that loses its reference at speed has a harder stop."""
        now, generator = time.monotonic(), self._playback.generator
        self._exit_since = self._exit_since or now
        self._halt("the reference node is stopping")
        moves = generator and not stands_still(self._problem, generator.state, generator.command)
        is_followed = self._live and self._controllers.holds_the_bound(now)
        owes_a_result = self._action and not self._action.is_idle
        return now - self._exit_since > LONGEST_STOP or not (
            (moves and is_followed) or owes_a_result
        )

    def _hear_stop_request(self, _: Empty) -> None:
        self._halt("the controller is stopping")

    def _hear_tour(self, message: Float64) -> None:
        if math.isfinite(message.data):
            self._halt("the robot is being commissioned")
            self._tour, self._tour_heard_at = message.data, None

    def _go_on_touring(self, now: int) -> None:
        if self._tour_heard_at is None:
            self._tour_heard_at = now
        is_fresh = 0 <= now - self._tour_heard_at <= nanoseconds(self._problem.ros.timeout)
        if self._exit_since or not is_fresh:
            self._tour = None
        self._playback.tour(self._tour)

    def _halt(self, reason: str) -> None:
        """Stop on the path, and take no commands for as long as this is called."""
        if self._live and time.monotonic() >= self._halted_until:
            self._live.clear()
            self._live.muted_for = self._halt_reason = reason
            if self._plans:
                self._plans.halt(reason)
        self._halted_until = time.monotonic() + _HALT

    def _abort_goals(self, reason: str) -> None:
        if self._plans and self._action and not self._action.is_idle:
            self._plans.halt(reason)

    def _hear_status(self, message: String) -> None:
        self._controllers.hear_status(message.data)

    def _hear_heartbeat(self, message: String) -> None:
        self._controllers.hear_heartbeat(message.data, time.monotonic())

    def _drop_live_commands(self) -> None:
        """An old trajectory must not resume by surprise."""
        if self._live:
            self._live.clear()
        if self._plans:
            self._plans.drop(self._fault() or "the clock jumped back")

    def _take_plans(self, live: LiveCommands) -> None:
        self._plans = PlanReceiver(self, self._problem, self._playback, self._loop.now)
        live.on_plan = self._plans.submit
        if find_spec("control_msgs") is None:
            self.get_logger().info("without control_msgs there is no action, only the topic")
            return
        from .action import TrajectoryAction

        self._loop.subscribe(String, "status_reason", self._hear_reason, qos.RECENT)
        # The heartbeat is too slow to tell a goal that was reached from a controller that has died.
        self._loop.subscribe(Float64, "h", self._hear_margin, qos.NEWEST, raw=True)
        self._action = TrajectoryAction(self._loop, self._problem, live, self._plans, self._fault)

    def _hear_reason(self, message: String) -> None:
        self._controllers_reason = message.data

    def _hear_margin(self, _: bytes) -> None:
        self._controllers.hear_a_step(self._loop.now() * NANOSECOND)

    def _fault(self) -> str:
        if time.monotonic() < self._halted_until:
            return self._halt_reason
        if self._controllers_reason.startswith(DRY_RUN):
            return f"this is {DRY_RUN}"
        if self._controllers.holds_the_bound(time.monotonic()):
            is_silent = self._controllers.is_silent(self._loop.now() * NANOSECOND)
            return "the controller has been silent for ros.timeout" if is_silent else ""
        return ": ".join(filter(None, ["no controller holds the bound", self._controllers_reason]))

    def _publish(self, point: ReferencePoint) -> None:
        extras = [getattr(point, name) for name in self._extras]
        self._message.position = array("d", [*point.x_r, *point.c, *extras, *self._lead])
        set_stamp(self._message, point.stamp + nanoseconds(self._problem.loop.lead))
        self._publisher.publish(self._message)
        self._last_stamp = point.stamp
        generator = self._playback.generator
        if generator and self._problem.reference.rest:
            self._report_governor(generator.intervening)

    def _report_governor(self, intervening: bool) -> None:
        if intervening != self._intervening:
            self._intervening = intervening
            self._governor.publish(Bool(data=intervening))
            if intervening:
                self.get_logger().warning(_INTERVENING, throttle_duration_sec=2.0)
