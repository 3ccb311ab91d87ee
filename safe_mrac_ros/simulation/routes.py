"""How a law's step reaches the plant: as it is, or as a short plan."""

import math
from typing import NamedTuple

from ..control.memory import Memory
from ..control.short_plans import ShortPlans, copy_state, short_plans
from ..plants.delay_line import DelayLine
from ..problem.problem import Problem
from ..symbolic.backend import compilable
from .path import ReferencePath


class Forwarded(NamedTuple):
    ends: float = math.inf

    @compilable
    def deliver(self, memory: Memory, due: ReferencePath, line: DelayLine, arrival: float) -> None:
        line.send(memory.u, arrival)

    @compilable
    def is_interrupted(self, due: ReferencePath) -> bool:
        return False

    @compilable
    def runs_out(self, due: ReferencePath) -> bool:
        return False


class Planned(NamedTuple):
    plans: ShortPlans
    ends: float  # s, after which no message is sent

    @compilable
    def deliver(self, memory: Memory, due: ReferencePath, line: DelayLine, arrival: float) -> None:
        self.plans.compose(memory, due.times[0], due.states, len(due.times) - 1)
        line.send(self.plans.message, arrival)

    @compilable
    def is_interrupted(self, due: ReferencePath) -> bool:
        return self.plans.has_parted(due.times[0], due.states)

    @compilable
    def runs_out(self, due: ReferencePath) -> bool:
        """Whether the messages have ended. The last one is then the reference."""
        if not (due.times[0] > self.ends and self.plans.message[1] > 0.0):
            return False
        onto_the_tail(self.plans, due)
        return True


@compilable
def onto_the_tail(plans: ShortPlans, due: ReferencePath) -> None:
    """For the tick that is due."""
    motion, size = plans.motion, len(plans.motion.speeds)
    for row in range(2):
        if due.times[row] > plans.tail.span[0] - 1e-9:
            plans.tail.motion_at(due.times[row], motion)
            copy_state(motion, due.states[row])
            for i in range(len(due.states[row])):
                rate = motion.speeds[i] if i < size else motion.speeding_up[i - size]
                due.leaving[row][i] = due.arriving[row][i] = rate


Route = Forwarded | Planned


def route_of(problem: Problem, ends: float | None) -> Route:
    if not problem.loop.through:
        return Forwarded()
    return Planned(short_plans(problem), math.inf if ends is None else float(ends))
