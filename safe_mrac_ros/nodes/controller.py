"""`mrac_controller`: a lifecycle node around the supervised law."""

import time
import traceback
from collections.abc import Callable

from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from std_msgs.msg import Empty, String
from std_srvs.srv import Trigger

from ..control.corridor import void_warning
from ..problem.problem import Problem
from ..reference.bound import too_wide, tube_fits
from ..supervision.inputs import Inputs, MissingInput, Sample
from ..supervision.reasons import MISFIT, reason_for
from ..supervision.stopping import Stopping, must_come_to_rest
from ..supervision.supervisor import Decision, Supervisor
from . import tuning
from .command_peers import missing_receiver, second_sender
from .commission_service import CommissionService
from .controller_watch import ControllerWatch
from .listener import DISCOVERY_SECONDS, reference_listener, state_listeners
from .reporter import Reporter
from .runtime import parameters, qos
from .runtime.lifecycle import answer_invalid_transitions
from .runtime.loop import LoopCallbacks, MainLoop
from .runtime.messages import MessageWriter
from .runtime.realtime import apply_realtime_parameters
from .runtime.trajectories import TrajectoryWriter
from .runtime.warnings import Warnings
from .weights_services import WeightsServices

_TUBE_OUTSIDE = reason_for(MISFIT).text
_NOT_ACTIVE = "the node is not active"
_STOPPING = "the node is stopping"
_DELIVERY_WAIT = Duration(seconds=1)


class ControllerNode(LifecycleNode, LoopCallbacks):
    def __init__(self, problem: Problem | None = None) -> None:
        super().__init__("mrac_controller")
        self._problem = problem = parameters.node_problem(
            self, problem, tuning.initial_overrides(self)
        )
        demo = parameters.demo_mode(self)
        self._autostart = parameters.flag(
            self, "autostart", True, "Configure and activate at start"
        )
        self._is_dry = parameters.flag(self, "dry_run", False, "Compute all, and send no command")
        self._loop = loop = MainLoop(self, problem.loop.rate, lockstep=demo == "lockstep")
        self._inputs = Inputs(problem, loop.simulated_time, loop.lockstep)
        self._supervisor = supervisor = Supervisor(problem)
        self._sample: Sample | MissingInput = MissingInput("not started")
        self._active = False
        self._tube_warning = ""
        self._troubles: list[str] = []  # as of the last look, for the diagnostics
        self._warnings = Warnings(self)
        self._looks = self._skipped = 0
        self._dropped = [0] * len(self._inputs.repeats)
        self._stepped_at: int | None = None
        link = problem.ros.command
        self._writer = TrajectoryWriter(problem) if problem.loop.through else MessageWriter(link)
        self._stopping: Stopping | None = None
        parameters.log_design_warnings(self, problem)
        self._command = self.create_publisher(
            self._writer.kind, link.topic, qos.sending(demo, link.qos)
        )
        self._watch = ControllerWatch(loop, problem, self._command.topic_name)
        self._stop_request = self.create_publisher(Empty, "stop_reference", qos.sending(""))
        self._states = state_listeners(loop, problem, self._inputs, demo)
        self._reference = reference_listener(loop, problem, self._inputs, demo)
        self._references_reason = ""
        loop.subscribe(String, "reference_reason", self._hear_reason, qos.LATCHED)
        self._reporter = Reporter(loop, problem, supervisor, demo, self._is_dry)
        self._commissioning = CommissionService(
            self, problem, supervisor, self._is_dry, lambda: self._active and not self._stopping
        )
        self._weights = WeightsServices(self, problem, supervisor)
        self.create_service(Trigger, "~/reset", self._reset)
        answer_invalid_transitions(self)
        apply_realtime_parameters(loop, problem.loop.period)
        self._tuning = tuning.Tuning(self, problem, self._reason_to_refuse_bound)

    def run(self, stopped: Callable[[], bool]) -> int:
        self._reporter.problem_changed({})
        self._supervisor.disengage(_NOT_ACTIVE)
        self._reporter.announce()
        # Before anything is served, so that no request can race these transitions.
        if self._autostart:
            for transition in (self.trigger_configure, self.trigger_activate):
                if transition() != TransitionCallbackReturn.SUCCESS:
                    return 1
        try:
            self._loop.run(self, lambda: stopped() and self._bring_to_rest(_STOPPING))
        finally:
            self._release_robot(_STOPPING)
            self._command.wait_for_all_acked(_DELIVERY_WAIT)
        return 0

    def tick(self, now: int) -> None:
        if not self._active:
            return
        if self._loop.lockstep:
            now = self._inputs.state_instant
            reference = self._inputs.reference_stream
            has_reference = reference.heard and reference.instant == now
            if not has_reference or self._inputs.missing_state(now) or now == self._stepped_at:
                return
            self._stepped_at = now
        supervisor = self._supervisor
        try:
            sample = self._inputs.sample(now)
            if isinstance(sample, MissingInput) and self._loop.catching_up(now):
                return
            if isinstance(sample, MissingInput) and not self._inputs.missing_state(now):
                sample = MissingInput(self._references_reason or sample.reason)
            self._sample = sample = self._unless_withheld(sample)
            decision = supervisor.tick(self._sample, self._inputs.x)
            decision = self._commissioning.tick(sample, decision, self._inputs.x)
        except Exception:
            self._fail("a tick")
            self._sample = MissingInput(str(supervisor.reason))
            decision = supervisor.tick(self._sample, self._inputs.x)
        self._act(now, self._sample, decision)
        if self._stopping:
            self._go_on_stopping(self._stopping)

    def on_clock_jump(self, back: int) -> None:
        self._inputs.clear()
        self._supervisor.disengage("the clock jumped back")

    def between_ticks(self) -> None:
        self._watch.poll(self._supervisor.in_control)
        if self._weights.poll():
            self._loop.wake()
        if changes := self._tuning.take_changes():
            self._supervisor.controller.gamma = self._tuning.values["gamma"]
            self._supervisor.bound = self._tuning.values["bound"]
            self._reporter.problem_changed({tuning.KEYS[name]: v for name, v in changes.items()})

    def deferred_work(self) -> None:
        if self._active and not self._loop.lockstep:  # in lockstep, waiting harms nothing
            for listener, stream in zip(self._states, self._inputs.state_streams):
                listener.deferred_work(stream=stream)
            self._reference.deferred_work(stream=self._inputs.reference_stream)
            self._watch_reference()
            self._watch_wiring()
        self._reporter.status_topic.beat()
        self._diagnose()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition("on_configure", self._configure)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition("on_activate", self._activate)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition("on_deactivate", lambda: self._bring_to_rest(_NOT_ACTIVE))

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._transition("on_shutdown", lambda: self._bring_to_rest("the node is shut down"))

    def _hear_reason(self, message: String) -> None:
        self._references_reason = message.data

    def _act(self, now: int, sample: Sample | MissingInput, decision: Decision) -> None:
        if not self._is_dry:
            self._send(now, decision)
        self._reporter.tick(now, sample, decision)
        self._commissioning.report(now)
        if self._reporter.announce():
            self._diagnose()

    def _send(self, now: int, decision: Decision) -> None:
        if (sender := self._supervisor.sender) is None:
            if decision.command is not None:
                self._command.publish(self._writer.fill(decision.command, now))
        # In lockstep the plant takes a step for each message, so the last one is repeated.
        elif decision.message or (self._loop.lockstep and sender.stamp is not None):
            message = decision.message or sender.plans.message
            self._command.publish(self._writer.fill(message, sender.stamp or 0))

    def _transition(self, name: str, action: Callable[[], object]) -> TransitionCallbackReturn:
        try:
            action()
        except Exception:  # rclpy would swallow it
            self._fail(name)
            self._release_robot(str(self._supervisor.reason))
            return TransitionCallbackReturn.ERROR
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        """Forget what was learned. Live parameters and a latched fault stay."""
        self._supervisor.replace_weights(self._problem.adaptation.initial_weights)

    def _activate(self) -> None:
        # The law runs once here, so that a model that cannot be evaluated fails the transition.
        start = self._problem.reference.initial
        self._problem.law_terms(0.0, start, start, self._problem.commands(0.0))
        self._supervisor.disengage("no state and reference yet")
        self._active, self._stopping = True, None

    def _unless_withheld(self, sample: Sample | MissingInput) -> Sample | MissingInput:
        """The user hears `activate it` only once a torque is on its way for the first cycle."""
        supervisor, watch = self._supervisor, self._watch
        if self._is_dry:  # the robot's controller may well be inactive
            return sample
        if watch.obstacle:
            supervisor.withhold(watch.obstacle)
        if supervisor.in_control or (isinstance(sample, MissingInput) and not watch.difference):
            return sample
        if reason := self._stopping.reason if self._stopping else watch.difference or watch.delay():
            return MissingInput(reason)
        if watch.obstacle and must_come_to_rest(self._problem):
            supervisor.stand_by(self._inputs.x)
        return MissingInput(watch.obstacle) if watch.obstacle else sample

    def _bring_to_rest(self, reason: str) -> bool:
        """Begin to, unless it has begun. True once the robot is released."""
        self._commissioning.stop(reason)
        is_commanded = self._active and self._supervisor.has_commanded and not self._loop.lockstep
        if self._is_dry or not (is_commanded and must_come_to_rest(self._problem)):
            self._release_robot(reason)
        else:  # also from here, in case the clock of the ticks stands still
            self._stopping = self._stopping or Stopping(self._problem, reason, time.monotonic())
            self._go_on_stopping(self._stopping)
        return not self._active

    def _go_on_stopping(self, stopping: Stopping) -> None:
        supervisor, now = self._supervisor, time.monotonic()
        # The reference of a second controller is not ours to stop.
        is_heeded = (
            self._stop_request.get_subscription_count()
            and not self._reporter.status_topic.had_rival
        )
        if supervisor.in_control and is_heeded and stopping.needs_the_law(self._sample, now):
            self._stop_request.publish(Empty())
            return
        supervisor.disengage(stopping.reason)
        x = None if self._inputs.missing_state(self._loop.now()) else self._inputs.x
        if not stopping.needs_the_fallback(x, now):
            self._release_robot(stopping.reason)

    def _release_robot(self, reason: str) -> None:
        """Leave the robot with the fallback: a forwarding controller holds its last command."""
        self._supervisor.disengage(reason)
        if self._active:
            now = self._stepped_at or self._loop.now()
            missing = MissingInput(reason)
            self._act(now, missing, self._supervisor.last_command(self._inputs.x))
            self._reporter.flush()
        self._active, self._stopping = False, None
        self._reporter.announce()

    def _fail(self, where: str) -> None:
        self._supervisor.fault(f"an exception in {where}")
        self._commissioning.stop(f"by an exception in {where}")
        report = f"an exception in {where}:\n{traceback.format_exc()}"
        self.get_logger().error(report, throttle_duration_sec=1.0)

    def _diagnose(self) -> None:
        refused = sum(listener.refused for listener in (*self._states, self._reference))
        warning = "; ".join(self._troubles) if self._active else ""
        self._reporter.diagnose(refused + self._supervisor.skipped, warning)

    def _watch_wiring(self) -> None:
        supervisor, self._looks = self._supervisor, self._looks + 1
        discovered = self._looks >= DISCOVERY_SECONDS
        rival, skipped = self._reporter.status_topic.rival(), supervisor.skipped > self._skipped
        repeats = self._inputs.repeats
        repeating = [each for each, before in zip(repeats, self._dropped) if each.dropped > before]
        self._dropped = [each.dropped for each in repeats]
        warnings = {
            "repeats": "; ".join(map(str, repeating)),
            "receiver": missing_receiver(self, self._command) if discovered else "",
            "settings": self._watch.difference if self._is_dry else "",
            "rival": rival,
            "sender": second_sender(self, self._command),
            "skipped": f"skipped a sample: {supervisor.last_skipped}" if skipped else "",
            "tube": self._tube_warning,
            "weight": supervisor.warning,
            "proof": void_warning(supervisor.controller.corridor),
        }
        for kind, warning in warnings.items():
            self._warnings.log(kind, warning)
        self._troubles, self._skipped = list(filter(None, warnings.values())), supervisor.skipped

    def _watch_reference(self) -> None:
        sample, safety = self._sample, self._problem.safety
        if self.count_publishers(self._reference.topic) > 1:
            warning = f"{self._reference.topic} has more than one publisher"
            self._warnings.log("publishers", warning)
        if isinstance(sample, MissingInput):
            return
        if sample.epsilon is None and safety.bound == "preview":
            bound = self._supervisor.bound
            warning = f"the reference carries no epsilon, so the constant bound {bound:.4g} is used"
            self._warnings.log("epsilon", warning)
        fits = tube_fits(self._problem, sample.x_r, sample.epsilon or self._supervisor.bound)
        fits &= not safety.obstacles or self._supervisor.tube_fits(
            sample.x_r, self._supervisor.bound
        )
        # The law runs with such a tube only if the file asks for it, or it began at the edge.
        self._tube_warning = _TUBE_OUTSIDE if self._supervisor.in_control and not fits else ""

    def _reason_to_refuse_bound(self, bound: float) -> str:
        sample = self._sample
        if reason := too_wide(self._problem, bound):
            return reason
        if isinstance(sample, MissingInput) or not self._active:
            return ""
        h = self._supervisor.assess(sample, bound).h
        if not h > 0:
            return f"a bound of {bound:g} would make h = {h:.3g}, and h <= 0 is a violation"
        if sample.epsilon is not None:
            return "the reference topic sets epsilon, so this has no effect"
        if not self._supervisor.tube_fits(sample.x_r, bound):
            return f"with a bound of {bound:g}, {_TUBE_OUTSIDE}"
        return ""

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._supervisor.reset()
        status = self._supervisor.status
        response.message = str(status) if response.success else "the violation has not ended"
        return response
