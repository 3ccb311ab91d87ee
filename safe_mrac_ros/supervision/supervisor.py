"""Who commands the robot: nobody yet, the law, or the fallback. A state machine with no ROS in it.

    waiting -> active <-> saturated      once there is a usable sample with h > 0
    any of those -> violated             h <= 0, or the state is outside the safe set
    any engaged state -> fallback        input lost, a fault, or a violation if the file says so

`violated` and `fallback` stay until `reset`, unless the file sets `ros.resume`.
"""

import math
from typing import NamedTuple

from ..control.controller import Controller, Output
from ..control.equations import margin
from ..control.status import Status
from ..problem.problem import Problem
from ..reference.bound import constant_bound
from ..symbolic.expressions import Vector
from .fallback import Fallback
from .inputs import MissingInput, Sample
from .telemetry import FIRST_STEP, NEXT_STEP, NO_STEP, STEP_FROM_NEW_WEIGHTS


class Decision(NamedTuple):
    command: Vector | None  # None until the law has engaged once
    h: float  # NaN without a sample
    epsilon: float
    output: Output | None = None  # the step behind the command, if the law is in control
    step: float = NO_STEP


class Reason(NamedTuple):
    """Why the status is what it is."""

    text: str
    detail: str = ""  # figures that may change at each tick, while the reason stays the same

    def __str__(self) -> str:
        return f"{self.text} ({self.detail})" if self.detail else self.text


class Assessment(NamedTuple):
    h: float
    violation: Reason | None  # None if h > 0 and the state is in the safe set


_NO_REASON = Reason("")
_AT_LIMIT = Reason("an input is at its limit")
_OUTSIDE = Reason("the state is outside the safe set")
_TOO_FAR = "h is not positive: the state is too far from the reference"


class Supervisor:
    def __init__(self, problem: Problem) -> None:
        self.controller = Controller(problem)
        self.bound = constant_bound(problem)  # for a reference that carries no epsilon
        self.status, self.reason = Status.WAITING, Reason("no state and reference yet")
        self._problem, self._k1 = problem, problem.lyapunov.k1
        self._fallback, self._margins = Fallback(problem), problem.margins
        self._command: list[float] | None = None
        self._output: Output | None = None  # the last step; None unless the law is in control
        self._safe, self._weights_replaced = True, False

    def tick(self, sample: Sample | MissingInput, x: Vector) -> Decision:
        """x is the last usable state, from which the fallback is computed."""
        if self._output is None and self.status is Status.VIOLATED:
            self.status = Status.FALLBACK  # the tick before has reported the violation
        if isinstance(sample, MissingInput):
            if self._output is not None:
                self.fault(sample.reason)
            elif self.status is Status.WAITING:
                self.reason = Reason(sample.reason)
            return Decision(self.fallback_command(x), math.nan, math.nan)
        epsilon = self.bound if sample.epsilon is None else sample.epsilon
        if self._output is not None:
            if sample.new:
                return self._step(sample, epsilon, NEXT_STEP)
            h, violation = self.assess(sample, epsilon)
            # The same state against a newer reference may show a violation; otherwise, hold.
            if violation and self._safe:
                return self._step(sample, epsilon, NEXT_STEP)
            return Decision(self._command, h, epsilon, self._output)
        h, violation = self.assess(sample, epsilon)
        may_engage = self.status is Status.WAITING or self._problem.ros.resume
        if may_engage and not violation:
            self.status = Status.ACTIVE
            self.controller.restart(self._command or self._fallback(x, None))
            return self._step(sample, epsilon, FIRST_STEP)
        if violation and self.status is Status.WAITING:
            self.reason = violation
        return Decision(self.fallback_command(x), h, epsilon)

    def fault(self, reason: str) -> None:
        if self.status is not Status.FALLBACK:
            self.status, self.reason = Status.FALLBACK, Reason(reason)
        self._output = None

    def disengage(self, reason: str) -> None:
        """Stop the law without a fault. A latched violation or fallback stays latched."""
        if self.status is Status.VIOLATED:
            self.fault(f"{reason}, after a violation")
        elif self.status is not Status.FALLBACK:
            self.status, self.reason = Status.WAITING, Reason(reason)
        self._output = None

    def reset(self) -> bool:
        """Clear the latch. False if the law is still steering back from a violation."""
        if self._output is None:
            self.status, self.reason = Status.WAITING, Reason("reset")
        elif self._safe:
            self.status, self.reason = self._output.status, _NO_REASON
        return self._output is None or self._safe

    def replace_weights(self, weights: Vector) -> None:
        self.controller.weights = weights
        self._weights_replaced = True

    def fallback_command(self, x: Vector) -> list[float] | None:
        """What to send instead of the law's command; None if nothing has ever been sent."""
        if self._command is not None:
            self._command = self._fallback(x, self._command)
        return self._command

    def assess(self, sample: Sample, epsilon: float) -> Assessment:
        """Whether the sample is safe under this bound. The law does not run."""
        lyapunov_value, slack = self._margins(sample.t, sample.x, sample.x_r, sample.c)
        h = margin(self._k1, epsilon, lyapunov_value)
        if not h > 0:
            return Assessment(h, Reason(_TOO_FAR, f"h = {h:.3g}"))
        return Assessment(h, None if slack > 0 else _OUTSIDE)

    def _step(self, sample: Sample, epsilon: float, kind: float) -> Decision:
        if self._weights_replaced and kind == NEXT_STEP:
            kind = STEP_FROM_NEW_WEIGHTS
        self._weights_replaced = False
        output = self.controller.step(sample.t, sample.x, sample.x_r, sample.c, epsilon)
        self._safe = output.status is not Status.VIOLATED
        falls_back = math.isnan(output.effective_rate)
        if not self._safe:
            if self.status is not Status.VIOLATED:
                violation = self.assess(sample, epsilon).violation
                self.status, self.reason = Status.VIOLATED, violation or _NO_REASON
            falls_back = falls_back or self._problem.ros.fall_back_on_violation
        elif falls_back:
            self.fault("the law has no finite command for this state")
        elif self.status is not Status.VIOLATED or self._problem.ros.resume:
            self.status = output.status
            self.reason = _AT_LIMIT if self.status is Status.SATURATED else _NO_REASON
        if falls_back:
            self._output = None
            return Decision(self.fallback_command(sample.x), output.h, epsilon)
        self._output, self._command = output, output.u.tolist()
        return Decision(self._command, output.h, epsilon, output, kind)
