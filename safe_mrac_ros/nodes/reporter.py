"""All that the controller publishes besides its command. None of it runs before u has gone out."""

import math
import time
from array import array
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String

from ..control.status import Status
from ..problem.problem import Problem
from ..problem.weights import learned_load
from ..supervision.inputs import MissingInput, Sample
from ..supervision.rows import RowMaker
from ..supervision.supervisor import Decision, Supervisor
from ..supervision.telemetry import DRY_RUN_COLUMN, Layout, StampedRow, Thinner
from .runtime import qos
from .runtime.loop import MainLoop
from .runtime.messages import set_stamp
from .status_topic import StatusTopic

_LEVELS = {
    Status.WAITING: DiagnosticStatus.WARN,
    Status.ACTIVE: DiagnosticStatus.OK,
    Status.SATURATED: DiagnosticStatus.WARN,
    Status.VIOLATED: DiagnosticStatus.ERROR,
    Status.FALLBACK: DiagnosticStatus.ERROR,
}
_LOG_INTERVAL = 1.0  # s between log lines on a status that flickers


class Reporter:
    def __init__(
        self, loop: MainLoop, problem: Problem, supervisor: Supervisor, demo: str, is_dry: bool
    ) -> None:
        self._node = node = loop.node
        self._problem, self._supervisor, self._schedule = problem, supervisor, loop.schedule
        self._h = node.create_publisher(Float64, "h", qos.sending(demo))
        self._telemetry = node.create_publisher(JointState, "telemetry", qos.telemetry(demo))
        self._problem_topic = node.create_publisher(String, "problem", qos.LATCHED)
        self.status_topic = StatusTopic(loop, supervisor, is_dry)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._h_message = Float64()
        layout, self._is_dry = Layout(problem), is_dry
        self._row_message = JointState(name=layout.names + [DRY_RUN_COLUMN] * is_dry)
        self._excited_message = JointState(name=layout.names + layout.excitation)
        self._thinner = Thinner(problem.ros.telemetry_every)
        self._rows = RowMaker(problem, supervisor)
        self._changes: dict[str, float] = {}
        self._logged: tuple[Status, str] | None = None
        self._logged_at = -math.inf
        self._ticks_at_diagnosis = 0
        self._diagnosed_at, self._rate = time.monotonic(), 0.0
        self._margin = self._least_margin = math.nan
        self._largest_age = 0.0

    def problem_changed(self, changes: Mapping[str, float]) -> None:
        self._changes |= changes
        self.flush()
        self._problem_topic.publish(String(data=self._problem.to_yaml(self._changes)))

    def tick(self, now: int, sample: Sample | MissingInput, decision: Decision) -> None:
        h = decision.h
        if decision.output is not None or self._supervisor.status is Status.VIOLATED:
            self._h_message.data = h
            self._h.publish(self._h_message)
        stamp, row = self._rows.next_row(now, sample, decision)
        if decision.excitation:  # `identify` needs each of these
            self.flush()
            self._publish(self._excited_message, stamp, [*row.flat(), *decision.excitation])
        else:
            self._send(self._thinner.add(stamp, row))
        if decision.step and row.state_age > self._largest_age:
            self._largest_age = row.state_age
        self._margin = h
        if h < self._least_margin or math.isnan(self._least_margin):
            self._least_margin = h

    def flush(self) -> None:
        self._send(self._thinner.flush())

    def announce(self) -> bool:
        """Publish a change of status. True if diagnostics should go out at once."""
        status, before = self._supervisor.status, self.status_topic.published
        if status is before:  # a wait begins or ends without a change of status
            return status is Status.ACTIVE and self._logged != (
                status,
                self.status_topic.reason.text,
            )
        flickers = {status, before} == {Status.ACTIVE, Status.SATURATED}
        self.status_topic.publish()
        return not flickers or time.monotonic() - self._logged_at >= _LOG_INTERVAL

    def diagnose(self, refused: int, warning: str) -> None:
        status, reason = self._supervisor.status, self.status_topic.reason
        elapsed = time.monotonic() - self._diagnosed_at
        message = f"{status}: {reason}" if reason.text else str(status)
        if (status, reason.text) != self._logged:
            self._logged, self._logged_at = (status, reason.text), time.monotonic()
            self._log(status, message)
            self.status_topic.publish_reason()
        level, latency = _LEVELS[status], self._problem.loop.latency
        if status is Status.ACTIVE and reason.text:
            level = DiagnosticStatus.WARN
        if self._largest_age > latency + self._problem.loop.period and not warning:
            milliseconds = self._largest_age * 1e3
            warning = f"states are up to {milliseconds:.3g} ms old, beyond the declared latency"
        if warning and level != DiagnosticStatus.ERROR:
            separator = ";" if reason.text else ":"
            level, message = DiagnosticStatus.WARN, f"{message}{separator} {warning}"
        if elapsed > 0.5:
            self._rate = (self._rows.ticks - self._ticks_at_diagnosis) / elapsed
            self._diagnosed_at, self._ticks_at_diagnosis = time.monotonic(), self._rows.ticks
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
        load = learned_load(self._problem.weights, self._supervisor.controller.weights.tolist())
        values |= {} if load is None else {"load_kg": f"{load:.2f}"}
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
            latch = "; latched until ~/reset" if self._supervisor.latched else ""
            self._node.get_logger().error(message + latch)
        elif status is not Status.WAITING and self.status_topic.reason.text:
            self._node.get_logger().warning(message)
        else:
            self._node.get_logger().info(message)

    def _send(self, rows: list[StampedRow]) -> None:
        for stamp, row in rows:
            self._publish(self._row_message, stamp, row.flat() + [1.0] * self._is_dry)

    def _publish(self, message: JointState, stamp: int, values: list[float]) -> None:
        set_stamp(message, stamp)
        message.position = array("d", values)
        self._telemetry.publish(message)
