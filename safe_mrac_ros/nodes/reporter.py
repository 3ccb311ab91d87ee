"""All that the controller publishes besides its command. None of it runs before u has gone out."""

import math
import time
from array import array
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String

from ..control.status import CODES, Status
from ..problem.problem import Problem
from ..supervision.inputs import MissingInput, Sample
from ..supervision.supervisor import Decision, Supervisor
from ..supervision.telemetry import Layout, Row, StampedRow, Thinner
from ..timestamps import NANOSECOND
from .runtime import qos
from .runtime.loop import MainLoop
from .runtime.messages import set_stamp

_LEVELS = {
    Status.WAITING: DiagnosticStatus.WARN,
    Status.ACTIVE: DiagnosticStatus.OK,
    Status.SATURATED: DiagnosticStatus.WARN,
    Status.VIOLATED: DiagnosticStatus.ERROR,
    Status.FALLBACK: DiagnosticStatus.ERROR,
}
_LOG_INTERVAL = 1.0  # s between log lines on a status that flickers


class Reporter:
    def __init__(self, loop: MainLoop, problem: Problem, supervisor: Supervisor, demo: str) -> None:
        self._node = node = loop.node
        self._problem, self._supervisor, self._schedule = problem, supervisor, loop.schedule
        self._h = node.create_publisher(Float64, "h", qos.sending(demo))
        self._telemetry = node.create_publisher(JointState, "telemetry", qos.telemetry(demo))
        self._problem_topic = node.create_publisher(String, "problem", qos.LATCHED)
        self._status = node.create_publisher(String, "status", qos.LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._h_message = Float64()
        self._row_message = JointState(name=Layout(problem).names)
        self._thinner = Thinner(problem.ros.telemetry_every)
        names = problem.names
        x, c = [math.nan] * len(names.states), [math.nan] * len(names.commands)
        self._no_sample = Sample(instant=0, t=math.nan, x=x, x_r=x, c=c, epsilon=None, new=False)
        self._no_input = [math.nan] * len(names.inputs)
        self._changes: dict[str, float] = {}
        self._published: Status | None = None
        self._logged: tuple[Status, str] | None = None
        self._logged_at = -math.inf
        self._ticks = self._ticks_at_diagnosis = 0
        self._diagnosed_at, self._rate = time.monotonic(), 0.0
        self._margin = self._least_margin = math.nan
        self._largest_age = 0.0

    def problem_changed(self, changes: Mapping[str, float]) -> None:
        self._changes |= changes
        self.flush()
        self._problem_topic.publish(String(data=self._problem.to_yaml(self._changes)))

    def tick(self, now: int, sample: Sample | MissingInput, decision: Decision) -> None:
        h, output = decision.h, decision.output
        status, controller = self._supervisor.status, self._supervisor.controller
        if output is not None or status is Status.VIOLATED:
            self._h_message.data = h
            self._h.publish(self._h_message)
        if isinstance(sample, MissingInput):
            sample, age = self._no_sample._replace(instant=now), math.nan
        else:
            age = (now - sample.instant) * NANOSECOND
            if sample.new and age > self._largest_age:
                self._largest_age = age
        row = Row(
            h=h,
            epsilon=decision.epsilon,
            status=CODES[status],
            effective_rate=output.effective_rate if output else 0.0,
            gamma=controller.gamma,
            state_age=age,
            t=sample.t,
            step=decision.step,
            tick=self._ticks,
            ticks=1,
            x=sample.x,
            x_r=sample.x_r,
            c=sample.c,
            u=decision.command or self._no_input,
            u_n=output.u_n if output else self._no_input,
            weights=output.weights if output else controller.weights.tolist(),
            anti_drift=self._problem.adaptation.anti_drift,
        )
        self._send(self._thinner.add(sample.instant, row))
        self._ticks += 1
        self._margin = h
        if h < self._least_margin or math.isnan(self._least_margin):
            self._least_margin = h

    def flush(self) -> None:
        self._send(self._thinner.flush())

    def announce(self) -> bool:
        """Publish a change of status. True if diagnostics should go out at once."""
        status = self._supervisor.status
        if status is self._published:
            return False
        flickers = {status, self._published} == {Status.ACTIVE, Status.SATURATED}
        self._published = status
        self._status.publish(String(data=status.value))
        return not flickers or time.monotonic() - self._logged_at >= _LOG_INTERVAL

    def diagnose(self, refused: int, warning: str) -> None:
        status, reason = self._supervisor.status, self._supervisor.reason
        elapsed = time.monotonic() - self._diagnosed_at
        message = f"{status}: {reason}" if reason.text else str(status)
        if (status, reason.text) != self._logged:
            self._logged, self._logged_at = (status, reason.text), time.monotonic()
            self._log(status, message)
        level, latency = _LEVELS[status], self._problem.loop.latency
        if self._largest_age > latency + self._problem.loop.period and not warning:
            milliseconds = self._largest_age * 1e3
            warning = f"states are up to {milliseconds:.3g} ms old, beyond the declared latency"
        if status is Status.ACTIVE and warning:
            level, message = DiagnosticStatus.WARN, f"{message}: {warning}"
        if elapsed > 0.5:
            self._rate = (self._ticks - self._ticks_at_diagnosis) / elapsed
            self._diagnosed_at, self._ticks_at_diagnosis = time.monotonic(), self._ticks
        values = {
            "status": status,
            "margin": f"{self._margin:.6g}",
            "least_margin": f"{self._least_margin:.6g}",
            "achieved_rate": f"{self._rate:.1f}",
            "overruns": self._schedule.overruns,
            "missed_ticks": self._schedule.missed,
            "refused_messages": refused,
            "oldest_state": f"{self._largest_age:.6f}",
        }
        self._least_margin, self._largest_age = math.nan, 0.0
        entry = DiagnosticStatus(
            level=level,
            name=self._node.get_fully_qualified_name(),
            hardware_id=self._problem.name,
            message=message,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        diagnostics = DiagnosticArray(status=[entry])
        set_stamp(diagnostics, self._node.get_clock().now().nanoseconds)
        self._diagnostics.publish(diagnostics)

    def _log(self, status: Status, message: str) -> None:
        # rclpy ties each call site to one severity.
        if _LEVELS[status] == DiagnosticStatus.ERROR:
            latch = "" if self._problem.ros.resume else "; latched until ~/reset"
            self._node.get_logger().error(message + latch)
        elif status is Status.SATURATED:
            self._node.get_logger().warning(message)
        else:
            self._node.get_logger().info(message)

    def _send(self, rows: list[StampedRow]) -> None:
        for stamp, row in rows:
            set_stamp(self._row_message, stamp)
            self._row_message.position = array("d", row.flat())
            self._telemetry.publish(self._row_message)
