"""The messages to a trajectory controller, and whether they may begin or go on.

Whenever they end, that controller follows the last one's tail, and holds the arm. So there is no
fallback to send, and an interruption is no fault: the law engages again once the arm is at rest.
"""

from ..control.equations import largest_margin
from ..control.memory import Memory
from ..control.short_plans import short_plans
from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from ..timestamps import NANOSECOND
from .inputs import Sample

_SETTLING = 0.3  # s after a tail, in which the reference also starts anew from the arm
_AT_REST = 0.1  # of the tube, from the arm to each point that is ahead


class Sender:
    def __init__(self, problem: Problem, memory: Memory) -> None:
        """`memory` is the law's."""
        self.plans, self._memory, self._problem = short_plans(problem), memory, problem
        self._sent_at: int | None = None  # the instant of the last message's state
        self.stamp: int | None = None  # that state's own, which is on the robot's clock

    def next_message(self, sample: Sample) -> Vector | None:
        """After the law's step. None if too little of the reference is known."""
        if sample.known < 2:
            return None
        self.plans.compose(self._memory, sample.t, sample.ahead, sample.known)
        self._sent_at, self.stamp = sample.instant, sample.stamp or sample.instant
        return self.plans.message

    def stop_where_it_is(self, sample: Sample) -> Vector | None:
        """After a violation. A stiff controller would push a blocked arm on along the tail."""
        if not self._problem.speeds:  # those references have waited for the arm
            return None
        self.plans.compose_a_stop(self._memory, sample.t, sample.x)
        self._sent_at, self.stamp = sample.instant, sample.stamp or sample.instant
        return self.plans.message

    def is_interrupted(self, sample: Sample) -> bool:
        return self._sent_at is not None and self.plans.has_parted(self._time(sample), sample.ahead)

    def may_begin(self, sample: Sample, epsilon: float) -> bool:
        """Whether the arm is at rest, and the reference stands where the arm is."""
        span, problem = self.plans.tail.span, self._problem
        if (
            self._sent_at is not None
            and self.plans.message[0] <= self._time(sample) < span[1] + _SETTLING
        ):
            return False
        errors = (problem.margins(0.0, sample.x, x_r, sample.c)[0] for x_r in sample.ahead)
        return max(errors) < largest_margin(problem.lyapunov.k1, _AT_REST * epsilon)

    def begin(self) -> None:
        self._sent_at = None

    def _time(self, sample: Sample) -> float:
        """On the clock of the last message. The law's own may have started over since."""
        assert self._sent_at is not None
        return self.plans.message[0] + (sample.instant - self._sent_at) * NANOSECOND
