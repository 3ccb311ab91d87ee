"""Keeps all the feedback that the `damped` law learns within what the loop's delay can carry.

More gain always lessens the error of a vibration, so the update law would raise it until the loop
bursts. Any weight can serve as such a gain, so the limit is on their sum: on how strongly the
learned part of the command answers the error. docs/laws.md gives the formulas.
"""

import math
from typing import NamedTuple

from ..problem.problem import Problem, StateFunction
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from ..symbolic.functions import clip
from .damping import loop_delay

LEARNED_GAIN = 0.1  # times the delay; the nominal law and the damping need the rest
PENALTY = 10.0  # learning then settles at most 1 / (PENALTY delay) past the limit
FADE = 4  # a power of the margin: near the edge, a high gain may be what holds an unstable plant
# Drift is slow, so one sample in so many periods is enough. A whole number would hide a vibration
# that keeps in step with it.
_PERIODS_BETWEEN_LOOKS = math.tau


class FeedbackLimit(NamedTuple):
    regressor_error: StateFunction[Vector]
    initial_weights: Buffer
    weight_limit: float
    delay: float
    between_looks: float  # s

    @compilable
    def is_due(self, last_time: float, t: float) -> bool:
        """By the clock alone, so that a replay looks at the same samples."""
        return t // self.between_looks > last_time // self.between_looks

    @compilable
    def shed(
        self,
        own: range,
        weights: Buffer,
        sigma_error: Vector,
        lever: float,
        stiffness: float,
        lyapunov_value: float,
        rate: float,
    ) -> None:
        """Unlearn some of an input's surplus. However high the rate, never more than all of it."""
        answer = squared_error = 0.0
        for i in own:
            answer += (weights[i] - self.initial_weights[i]) * sigma_error[i]
            squared_error += sigma_error[i] * sigma_error[i]
        # The size of the error, in the units of the states that the input drives.
        error = math.sqrt(2 * abs(lyapunov_value) / stiffness)
        surplus = abs(answer) - LEARNED_GAIN / self.delay * error
        if answer * lever > 0.0 and 0.0 < surplus < math.inf:
            gain = self.between_looks * rate * PENALTY * self.delay * stiffness
            gain = gain if gain * squared_error < 1.0 else 1.0 / squared_error
            pull, limit = math.copysign(gain * surplus, answer), self.weight_limit
            for i in own:
                weights[i] = clip(weights[i] - pull * sigma_error[i], -limit, limit)


def feedback_limit(problem: Problem) -> FeedbackLimit:
    return FeedbackLimit(
        regressor_error=problem.regressor_error,
        initial_weights=list(problem.adaptation.initial_weights),
        weight_limit=problem.adaptation.weight_limit,
        delay=loop_delay(problem.loop.period, problem.loop.total_latency),
        between_looks=_PERIODS_BETWEEN_LOOKS * problem.loop.period,
    )
