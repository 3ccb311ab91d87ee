"""`~/commission` and `~/stop_commission`, and the topics on which commissioning reports."""

from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from ..control.status import Status
from ..errors import SafeMracError
from ..problem.problem import Problem
from ..supervision.commissioning.procedure import Commissioning, Phase, why_not_for
from ..supervision.inputs import MissingInput, Sample
from ..supervision.reasons import DRY_RUN
from ..supervision.supervisor import Decision, Supervisor
from ..symbolic.expressions import Vector
from ..timestamps import nanoseconds
from .runtime import parameters, qos

_TOUR_INTERVAL = nanoseconds(0.009)


class CommissionService:
    def __init__(
        self,
        node: Node,
        problem: Problem,
        supervisor: Supervisor,
        is_dry: bool,
        is_active: Callable[[], bool],
    ) -> None:
        self._node, self._problem, self._supervisor = node, problem, supervisor
        self._is_active = is_active
        self._obstacle = f"this is {DRY_RUN}" if is_dry else why_not_for(problem)
        self._run: Commissioning | None = None
        self._reported, self._told_at = "", -_TOUR_INTERVAL
        self._status = node.create_publisher(String, "commission_status", qos.LATCHED)
        self._tour = node.create_publisher(Float64, "commission_tour", qos.sending(""))
        node.create_service(Trigger, "~/commission", self._start)
        node.create_service(Trigger, "~/stop_commission", self._stop)
        if parameters.flag(node, "commission", False, "Begin with it, from the first command on"):
            if self._obstacle:
                raise SafeMracError(f"commission: {self._obstacle}")
            self._run = Commissioning(problem, supervisor)

    def tick(self, sample: Sample | MissingInput, decision: Decision, x: Vector) -> Decision:
        return self._run.tick(sample, decision, x) if self._run else decision

    def report(self, now: int) -> None:
        """After the command has gone out."""
        if not (run := self._run):
            return
        if run.tour is not None and not 0 <= now - self._told_at < _TOUR_INTERVAL:
            self._told_at = now
            self._tour.publish(Float64(data=run.tour))
        if str(run) != self._reported:
            self._reported = str(run)
            self._status.publish(String(data=self._reported))
            if run.phase is Phase.FAILED:  # rclpy ties each call site to one severity
                self._node.get_logger().error(f"commissioning {run}")
            else:
                self._node.get_logger().info(f"commissioning {run}")
        if run.phase is not Phase.RUNNING:
            self._tour.publish(Float64(data=-1.0))
            self._run = None

    def stop(self, reason: str) -> None:
        if self._run:
            self._run.stop(reason)
            self.report(self._told_at)

    def _start(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        refusal = self._obstacle or self._why_not_now()
        if not refusal:
            self._run, self._reported = Commissioning(self._problem, self._supervisor), ""
        response.success = not refusal
        response.message = refusal or "begun: see commission_status. ~/stop_commission stops it"
        return response

    def _why_not_now(self) -> str:
        """It never waits for its chance, or the robot would move by surprise."""
        supervisor = self._supervisor
        if self._run:
            return f"it is {self._run}"
        if not self._is_active():
            return "the node is not active"
        if supervisor.status is not Status.ACTIVE:
            return (
                f"the status is {supervisor.status}: {supervisor.reason}. To test the wiring "
                "before the law acts on it, start the node with commission:=true"
            )
        return "" if self._tour.get_subscription_count() else "its moves need mrac_reference"

    def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = True, "stopped" if self._run else "none is running"
        self.stop("by ~/stop_commission")
        return response
