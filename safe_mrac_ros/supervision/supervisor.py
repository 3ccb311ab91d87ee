"""Who commands the robot: nobody yet, the law, or the fallback. A state machine with no ROS in it.

    waiting -> active <-> saturated      once there is a usable sample with h > 0
    any of those -> violated             h <= 0, or the state is outside the safe set
    any engaged state -> fallback        input lost, a fault, or a violation if the file says so

`violated` and `fallback` stay until `reset`, unless the file sets `ros.resume`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..control.controller import Controller, Output
from ..control.status import Status
from ..problem.problem import Problem
from ..reference.bound import constant_bound
from .fallback import Fallback
from .inputs import Sample
from .telemetry import FIRST_STEP, NEXT_STEP, NO_STEP, STEP_FROM_NEW_WEIGHTS


class Decision(NamedTuple):
    command: Sequence[float] | None  # None until the law has engaged once
    h: float  # NaN without a sample
    epsilon: float
    output: Output | None = None  # the step behind the command, if the law is in control
    step: float = NO_STEP


class Supervisor:
    def __init__(self, problem: Problem) -> None:
        self.controller = Controller(problem)
        self.bound = constant_bound(problem)  # for a reference that carries no epsilon
        self.status, self.reason = Status.WAITING, "no state and reference yet"
        self._problem = problem
        self._fallback, self._margins = Fallback(problem), problem.margins
        self._command: list[float] | None = None
        self._last: Output | None = None  # while the law is in control
        self._safe, self._replaced = True, False

    def tick(self, sample: Sample | str, x: Sequence[float]) -> Decision:
        """`sample` is text if there is none, and says why. x is the last usable state."""
        if self._last is None and self.status is Status.VIOLATED:
            self.status = Status.FALLBACK  # the tick that let go has shown the violation
        if isinstance(sample, str):
            if self._last is not None:
                self.fault(sample)
            elif self.status is Status.WAITING:
                self.reason = sample
            return Decision(self.fallback_command(x), math.nan, math.nan)
        epsilon = self.bound if sample.epsilon is None else sample.epsilon
        if self._last is not None:
            if sample.new:
                return self._step(sample, epsilon, NEXT_STEP)
            h, complaint = self._margin(sample, epsilon)
            # The same state against a newer reference may show a violation; otherwise, hold.
            if complaint and self._safe:
                return self._step(sample, epsilon, NEXT_STEP)
            return Decision(self._command, h, epsilon, self._last)
        h, complaint = self._margin(sample, epsilon)
        may_engage = self.status is Status.WAITING or self._problem.ros.resume
        if may_engage and not complaint:
            self.status = Status.ACTIVE
            self.controller.restart(self._command or self._fallback(x, None))
            return self._step(sample, epsilon, FIRST_STEP)
        if self.status is Status.WAITING:
            self.reason = complaint
        return Decision(self.fallback_command(x), h, epsilon)

    def fault(self, reason: str) -> None:
        if self.status is not Status.FALLBACK:
            self.status, self.reason = Status.FALLBACK, reason
        self._last = None

    def disengage(self, reason: str) -> None:
        """Let go without a fault. A latched violation or fallback stays latched."""
        if self.status is Status.VIOLATED:
            self.fault(f"{reason}, after a violation")
        elif self.status is not Status.FALLBACK:
            self.status, self.reason = Status.WAITING, reason
        self._last = None

    def reset(self) -> bool:
        """Clear the latch. False if the law is still steering back from a violation."""
        if self._last is None:
            self.status, self.reason = Status.WAITING, "reset"
        elif self._safe:
            self.status, self.reason = self._last.status, ""
        return self._last is None or self._safe

    def replace_weights(self, weights: Sequence[float]) -> None:
        self.controller.weights = weights
        self._replaced = True

    def fallback_command(self, x: Sequence[float]) -> list[float] | None:
        """What to send instead of the law's command; None if nothing has ever been sent."""
        if self._command is not None:
            self._command = self._fallback(x, self._command)
        return self._command

    def _margin(self, sample: Sample, epsilon: float) -> tuple[float, str]:
        """h, and what is wrong if the sample is not safe."""
        value, slack = self._margins(sample.t, sample.x, sample.x_r, sample.c)
        h = self._problem.lyapunov.k1 * epsilon * epsilon - value
        if not h > 0:
            return h, f"h = {h:.3g} is not positive: the state is too far from the reference"
        return h, "" if slack > 0 else "the state is outside the safe set"

    def _step(self, sample: Sample, epsilon: float, kind: float) -> Decision:
        if self._replaced and kind == NEXT_STEP:
            kind = STEP_FROM_NEW_WEIGHTS
        self._replaced = False
        output = self.controller.step(sample.t, sample.x, sample.x_r, sample.c, epsilon)
        self._safe = output.status is not Status.VIOLATED
        lets_go = math.isnan(output.effective_rate)
        if not self._safe:
            if self.status is not Status.VIOLATED:
                self.status, self.reason = Status.VIOLATED, self._margin(sample, epsilon)[1]
            lets_go = lets_go or self._problem.ros.fall_back_on_violation
        elif lets_go:
            self.fault("the law has no finite command for this state")
        elif self.status is not Status.VIOLATED or self._problem.ros.resume:
            self.status = output.status
            self.reason = "an input is at its limit" if self.status is Status.SATURATED else ""
        if lets_go:
            self._last = None
            return Decision(self.fallback_command(sample.x), output.h, epsilon)
        self._last, self._command = output, output.u.tolist()
        return Decision(self._command, output.h, epsilon, output, kind)
