"""Who commands the robot: nobody yet, the law, or the fallback. A state machine with no ROS in it.

    waiting -> active <-> saturated      once a usable sample has h > 0, and its tube fits
    any of those -> violated             h <= 0, or the state is outside the safe set
    any engaged state -> fallback        input lost, a fault, or a violation that does not end

`violated` and `fallback` stay until `reset`. `ros.resume` lifts that, but not for a hardware fault.
Behind a trajectory controller, lost input leads back to `waiting`: see `sender.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..control.controller import Controller, Output, memory_of
from ..control.equations import largest_margin, margin
from ..control.status import CODES, Status
from ..problem.culprit import culprits, naming
from ..problem.problem import Problem
from ..reference.bound import constant_bound
from ..reference.room import at_rest
from ..symbolic.expressions import Vector
from ..timestamps import nanoseconds
from . import reasons
from .calm import CalmHistory, Moment
from .fallback import Fallback
from .fit import Fit
from .inputs import MissingInput, Sample
from .reasons import SENSOR_FAULTS, Reason, reason_for
from .sender import Sender
from .telemetry import FIRST_STEP, NEXT_STEP, NO_STEP, STEP_FROM_NEW_WEIGHTS
from .watchdog import make_watchdog


class Decision(NamedTuple):
    command: Vector | None  # None until the law has engaged once
    h: float  # NaN without a sample
    epsilon: float
    output: Output | None = None  # the step behind the command, if the law is in control
    step: float = NO_STEP
    answers: Sample | None = None  # the sample behind the command, if the tick's own was skipped
    message: Vector | None = None  # for a trajectory controller, which gets this and no command
    gamma: float | None = None  # of the step, if commissioning has changed it since
    excitation: Vector = ()  # the part of the command that commissioning has added to the law's


class Assessment(NamedTuple):
    h: float
    violation: Reason | None  # None if h > 0 and the state is in the safe set


_LASTING = *SENSOR_FAULTS, reasons.WRONG_SIGN, reasons.MISWIRED
_NO_REASON = Reason("")
_AT_LIMIT = "an input is at its limit"
_OUTSIDE = "the state is outside the safe set"
_TOO_FAR = "h is not positive: the state is too far from the reference"
_FIT_INTERVAL = nanoseconds(0.02)  # between looks at the tube's fit, which take as long as a step
_LINGERING = nanoseconds(0.3)  # for which a wait stays the reason, so that it does not flicker
_RESTARTED = 0.99  # of the largest h


class Supervisor:
    def __init__(self, problem: Problem) -> None:
        self.controller = Controller(problem)
        self.bound = constant_bound(problem)  # for a reference that carries no epsilon
        self.status, self.reason = Status.WAITING, Reason("no state and reference yet")
        self.skipped, self.last_skipped = 0, _NO_REASON  # samples that were not plausible
        self._problem, self._k1 = problem, problem.lyapunov.k1
        self._fallback, self._margins = Fallback(problem), problem.margins
        self._watchdog, self._culprits = make_watchdog(problem), culprits(problem)
        self._history = CalmHistory(problem.lyapunov.time_constant)
        self._command: list[float] | None = None
        self._output: Output | None = None  # the last step; None unless the law is in control
        self._stepped = self._seen = Sample(0, math.nan, [], (), (), None, False)
        self._skipping = False  # whether the newest sample was skipped
        self._safe, self._weights_replaced, self._law_had_it = True, False, False
        self._fitted_at, self._began_near = 0, ""
        self._fit, self._waits_until, self._awaits_a_restart = Fit(problem), 0, False
        self.sender = Sender(problem, memory_of(self.controller)) if problem.loop.through else None

    @property
    def in_control(self) -> bool:
        return self._output is not None

    @property
    def has_commanded(self) -> bool:
        return self._command is not None

    @property
    def latched(self) -> bool:
        """Whether a violation or the fallback would last until `reset`."""
        return not self._problem.ros.resume or self.reason.cause in _LASTING

    @property
    def warning(self) -> str:
        """Of a mistake in the file that the law may hide."""
        return reasons.HOLDS_ITSELF if self._fallback.finds_no_weight else ""

    def tick(self, sample: Sample | MissingInput, x: Vector) -> Decision:
        """x is the last usable state, from which the fallback is computed."""
        if self._output is None and self.status is Status.VIOLATED:
            self.status = Status.FALLBACK  # the tick before has reported the violation
        if isinstance(sample, MissingInput):
            if self._output is not None and self.sender:
                self.disengage(sample.reason)
            elif self._output is not None:
                self._fall_back(Reason(sample.reason, cause=reasons.LOST_INPUT))
            elif self.status is Status.WAITING:
                self.reason = Reason(sample.reason)
            return Decision(self.fallback_command(x), math.nan, math.nan)
        epsilon = self.bound if sample.epsilon is None else sample.epsilon
        if self._output is not None and self.sender and self.sender.is_interrupted(sample):
            self.disengage(reasons.INTERRUPTED)
            return Decision(self.fallback_command(x), math.nan, math.nan)
        if self._output is not None and (decision := self._control(sample, epsilon, self._output)):
            return decision
        h, obstacle = self.assess(sample, epsilon)
        if self.status is Status.WAITING or not self.latched:
            if self._awaits_a_restart and h < _RESTARTED * largest_margin(self._k1, epsilon):
                obstacle = Reason(reasons.RESTARTS)
            elif self.sender and not self.sender.may_begin(sample, epsilon):
                obstacle = Reason(reasons.NOT_AT_REST)
            elif h > 0 and self._fit.allows_a_start(sample.x_r, epsilon):
                obstacle = self._violation(sample, epsilon)
            else:
                obstacle = obstacle or self._misfit(sample.x_r, epsilon)
            if not obstacle:
                return self._engage(sample, epsilon, x)
            if self.status is Status.WAITING:
                self.reason = obstacle
        return Decision(self.fallback_command(x), h, epsilon)

    def fault(self, reason: str) -> None:
        self._fall_back(Reason(reason))

    def distrust(self, reason: str, command: np.ndarray | None, reversed_joint: int = -1) -> None:
        """The wiring is in doubt, so no law engages until `reset`. `command` went out last."""
        self._fall_back(Reason(reason))
        self.reason = Reason(reason, cause=reasons.MISWIRED)
        self._command = self._command if command is None else command.tolist()
        self._fallback.reverse(reversed_joint)

    def disengage(self, reason: str) -> None:
        """Stop the law without a fault. A latched violation or fallback stays latched."""
        if self.status is Status.VIOLATED:
            self._fall_back(Reason(f"{reason}, after a violation", cause=reasons.VIOLATION))
        elif self.status is not Status.FALLBACK:
            self.status, self.reason = Status.WAITING, Reason(reason)
        self._output = None

    def withhold(self, reason: str) -> None:
        """The commands no longer reach the robot, so what they seemed to teach is wrong."""
        if self._output is not None:
            self._forget_the_fault(reasons.NO_CAUSE)
        self.disengage(reason)

    def stand_by(self, x: Vector) -> None:
        """Send the fallback from now on, even if the law has never engaged."""
        self._command = self._command or self._fallback(x, None)

    def last_command(self, x: Vector) -> Decision:
        """One that may stay in force for ever: the fallback, as for a robot at rest."""
        return Decision(self.fallback_command(x, is_last=True), math.nan, math.nan)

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
        self._history.clear()

    def fallback_command(self, x: Vector, is_last: bool = False) -> list[float] | None:
        """What to send instead of the law's command; None if nothing has ever been sent."""
        if self._command is not None:
            if self._law_had_it:
                last, weights = self._stepped, self.controller.weights.tolist()
                self._fallback.take_over(last, last.epsilon or self.bound, self._safe, weights)
            self._law_had_it = False
            # A stuck state is no worse than the last plausible one, and it may come back.
            lies = self.reason.cause in (reasons.JUMP, reasons.MISMATCH)
            skipped = self._skipping and x == self._seen.x
            x = self._stepped.x if lies or skipped else x
            self._command = self._fallback(
                at_rest(self._problem, x) if is_last else x, self._command
            )
            self._name_mistakes()
        return self._command

    def assess(self, sample: Sample, epsilon: float) -> Assessment:
        """Whether the sample is safe under this bound. The law does not run."""
        lyapunov_value, slack = self._margins(sample.t, sample.x, sample.x_r, sample.c)
        h = margin(self._k1, epsilon, lyapunov_value)
        if h > 0 and (contact := self._contact(sample.x)):
            return Assessment(h, Reason(f"{_OUTSIDE}: {contact}", "", reasons.VIOLATION))
        if h > 0 and slack > 0:
            return Assessment(h, None)
        states = self._problem.names.states
        if h > 0:
            state = self._culprits.outside(sample.x, 0.0)
            return Assessment(
                h, Reason(_OUTSIDE + naming(state, states), "", reasons.VIOLATION, state)
            )
        state = self._culprits.farthest(sample.x, sample.x_r)
        detail = f"h = {h:.3g}{naming(state, states, ', most of all in')}"
        return Assessment(h, Reason(_TOO_FAR, detail, reasons.VIOLATION, state))

    def tube_fits(self, x_r: Vector, epsilon: float) -> bool:
        return self._fit.fits(x_r, epsilon)

    def _contact(self, x: Vector) -> str:
        return self._fit.obstacles.contact(x) if self._fit.obstacles else ""

    def _violation(self, sample: Sample, epsilon: float) -> Reason | None:
        """None for a robot that is outside only where it began, and is on its way in."""
        h, violation = self.assess(sample, epsilon)
        is_excused = h > 0 and self._fit.is_at_the_edge and not self._contact(sample.x)
        return None if is_excused else violation

    def _where_too_near(self, x_r: Vector, epsilon: float) -> str:
        state, obstacles = self._culprits.outside(x_r, epsilon), self._fit.obstacles
        return (
            obstacles.where(x_r)
            if obstacles and state < 0
            else naming(state, self._problem.names.states)
        )

    def _name_mistakes(self) -> None:
        """They often show only once the fallback has the arm."""
        states = self._problem.names.states
        if self.status is Status.FALLBACK:
            if (joint := self._fallback.reversed_joint) >= 0:
                self.reason = reason_for(reasons.WRONG_SIGN, len(states) // 2 + joint, states)
            elif self.warning not in self.reason.text:
                self.reason = self.reason._replace(text=f"{self.reason.text}; {self.warning}")

    def _misfit(self, x_r: Vector, epsilon: float) -> Reason:
        text = reasons.TUBE_OUTSIDE.format(where=self._where_too_near(x_r, epsilon))
        return Reason(text, cause=reasons.MISFIT, state=self._culprits.outside(x_r, epsilon))

    def _while_engaged(self, sample: Sample, epsilon: float) -> Reason:
        """What a user should know, although the bound holds."""
        names = self._problem.names
        if sample.pace < 1:
            self._waits_until = sample.instant + _LINGERING
        waits = 0 < self._waits_until - sample.instant <= _LINGERING
        if self.status is Status.SATURATED:
            limited = ", ".join(repr(names.inputs[j]) for j in self.controller.limited_inputs)
            return Reason(f"{_AT_LIMIT}, so {reasons.WAITS}" if waits else _AT_LIMIT, limited)
        if waits:
            state = self._culprits.farthest(sample.x, sample.x_r)
            return Reason(
                reasons.WAITS, naming(state, names.states, "it is held back, most of all in")
            )
        if self._fit.is_too_near:
            return Reason(reasons.AT_THE_EDGE.format(where=self._began_near))
        return _NO_REASON

    def _engage(self, sample: Sample, epsilon: float, x: Vector) -> Decision:
        self.status, self._awaits_a_restart = Status.ACTIVE, False
        self._seen, self._skipping, self._fitted_at = sample, False, sample.instant
        self._began_near = self._where_too_near(sample.x_r, epsilon)
        self._watchdog.begin(sample.x)
        self._history.clear()
        if self.sender:
            self.sender.begin()
        self.controller.restart(self._command or self._fallback(x, None))
        return self._step(sample, epsilon, FIRST_STEP)

    def _control(self, sample: Sample, epsilon: float, last: Output) -> Decision | None:
        """A tick with the law in control. None if it has to hand over to the fallback."""
        interval = sample.seconds_since(self._seen) if sample.new else 0.0
        if sample.new:
            self._inspect(sample, interval, epsilon)
        if self._output is not None and not 0 <= sample.instant - self._fitted_at < _FIT_INTERVAL:
            self._fitted_at = sample.instant
            if not self._fit.allows(sample.x_r, epsilon):
                self._fall_back(self._misfit(sample.x_r, epsilon))
        if self._output is None:
            return None
        if self._skipping:
            return Decision(self._command, last.h, last.epsilon, last, answers=self._stepped)
        if not sample.new:
            h, violation = self.assess(sample, epsilon)
            # The same state against a newer reference may show a violation; otherwise, hold.
            if not (violation and self._safe and self._violation(sample, epsilon)):
                return Decision(self._command, h, epsilon, last)
        if self._history.is_due(interval) and self._safe:
            value = largest_margin(self._k1, last.epsilon) - last.h
            self._history.add(Moment(value, last.weights, last.u.tolist()))
        return self._step(sample, epsilon, NEXT_STEP)

    def _inspect(self, sample: Sample, interval: float, epsilon: float) -> None:
        v, violated = self.controller.gained_input, not self._safe
        cause, state = self._watchdog.before_a_step(
            sample.t, interval, sample.x, v, epsilon, violated, sample.pace
        )
        self._seen, self._skipping = sample, state >= 0 and cause == reasons.NO_CAUSE
        monitor, obstacles = self._watchdog.monitor, self._fit.obstacles
        if obstacles and cause == reasons.NO_CAUSE and state < 0:
            cause, state = obstacles.unseen_contact(monitor, sample.x)
        if cause == reasons.HELD_BACK:
            state = self._culprits.farthest(sample.x, sample.x_r)
        if cause == reasons.JUMP and self._problem.ros.restarts_after_a_jump:
            self.disengage(reasons.RESTARTS)
            self._awaits_a_restart = True
        elif cause != reasons.NO_CAUSE:
            self._fall_back(reason_for(cause, state, self._problem.names.states))
        elif self._skipping:
            self.skipped += 1
            self.last_skipped = reason_for(reasons.JUMP, state, self._problem.names.states)

    def _fall_back(self, reason: Reason) -> None:
        if self.status is not Status.FALLBACK:
            self.status, self.reason = Status.FALLBACK, reason
        if self._output is not None and (reason.cause in SENSOR_FAULTS or not self._safe):
            self._forget_the_fault(reason.cause)
        self._output = None

    def _forget_the_fault(self, cause: int) -> None:
        """Go back to the weights from before it. Nor may `hold` keep an input that has wound up."""
        if calm := self._history.before_the_trouble():
            self.replace_weights(calm.weights)
            has_wound_up = cause in (reasons.STUCK, reasons.MISMATCH, reasons.NO_RECOVERY)
            if has_wound_up and not self._fallback.keeps_positions:
                self._command = calm.u

    def _step(self, sample: Sample, epsilon: float, kind: float) -> Decision:
        if self._weights_replaced and kind == NEXT_STEP:
            kind = STEP_FROM_NEW_WEIGHTS
        if self._command and kind != FIRST_STEP:
            self._fallback.watch(self._stepped, self._command, sample, epsilon, self._safe)
        self._weights_replaced, self._stepped, self._law_had_it = False, sample, True
        output = self.controller.step(
            sample.t, sample.x, sample.x_r, sample.c, epsilon, sample.pace
        )
        if (
            output.status is Status.VIOLATED
            and self._fit.is_too_near
            and not self._violation(sample, epsilon)
        ):
            output = output._replace(status=Status.ACTIVE)  # as it began, outside the safe set
        self._safe = output.status is not Status.VIOLATED
        cause = self._watchdog.after_a_step(CODES[output.status], output.effective_rate)
        falls_back = cause != reasons.NO_CAUSE
        if not self._safe:
            if self.status is not Status.VIOLATED:
                violation = self.assess(sample, epsilon).violation
                self.status, self.reason = Status.VIOLATED, violation or _NO_REASON
            if falls_back:
                self._forget_the_fault(cause)
        elif falls_back:
            self._fall_back(reason_for(cause))
        elif self.status is not Status.VIOLATED or self._problem.ros.resume:
            self.status = output.status
            self.reason = self._while_engaged(sample, epsilon)
        if falls_back:
            self._output = None
            stop = self.sender.stop_where_it_is(sample) if self.sender and not self._safe else None
            return Decision(self.fallback_command(sample.x), output.h, epsilon, message=stop)
        self._output, self._command = output, output.u.tolist()
        message = self.sender.next_message(sample) if self.sender else None
        return Decision(self._command, output.h, epsilon, output, kind, message=message)
