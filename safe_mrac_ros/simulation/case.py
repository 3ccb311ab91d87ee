"""One run, written down in full, so that `simulate --case` can repeat what `check` found."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..problem.problem import Problem
from ..reference.generator import ReferenceGenerator, Wanted
from ..symbolic.expressions import Vector
from .conditions import Conditions
from .motion import GoTo, Hold, Motion, Random, Reverse, Script, Segment, Sweep
from .operators import Operator, Reversing, Steering, Timed, random_steps, sweeping
from .path import ReferencePath, pieces_of
from .planner import Planning, random_plans


@dataclass(frozen=True)
class Case:
    motion: Motion
    conditions: Conditions

    def __str__(self) -> str:
        return ", ".join(filter(None, map(str, (self.conditions, self.motion))))


def motion_pieces(problem: Problem, motion: Motion) -> Iterator[ReferencePath]:
    """As arrays. They end where the tube stops fitting the safe set."""
    reference, player = _played(problem, motion)
    return pieces_of(problem, reference, motion.duration, lambda: player.finished)


def motion_reference(problem: Problem, motion: Motion) -> ReferenceGenerator:
    return _played(problem, motion)[0]


def _played(problem: Problem, motion: Motion) -> tuple[ReferenceGenerator, "_Player"]:
    start = motion.start or problem.simulated_reference_start
    player = _Player([_operator(problem, motion, each) for each in motion.segments or [Script()]])
    reference: ReferenceGenerator | None = None  # it asks for its first command as it is built
    reference = ReferenceGenerator(
        problem, start, lambda t: player.wanted(t, reference.state if reference else start)
    )
    return reference, player


def _operator(problem: Problem, motion: Motion, segment: Segment) -> Operator:
    match segment:
        case Script():
            return Timed(problem.commands, segment.seconds)
        case Hold():
            return Timed(lambda t: None, segment.seconds)
        case Sweep():
            return sweeping(problem, segment)
        case Random():
            moves = random_plans if motion.planned else random_steps
            return Timed(moves(problem, (0, segment.seed)))
        case Reverse() | GoTo() if motion.planned:
            return Planning(problem, segment, motion.duration)
        case Reverse():
            return Reversing(problem, segment)
    return Steering(problem, segment)


class _Player:
    def __init__(self, operators: list[Operator]) -> None:
        self._operators, self._took_over, self.finished = operators, 0.0, False

    def wanted(self, t: float, state: Vector) -> Wanted:
        while True:
            operator, elapsed = self._operators[0], t - self._took_over
            wanted = operator.wanted(elapsed, state)
            self.finished = elapsed >= operator.ends or math.isclose(elapsed, operator.ends)
            if not self.finished or len(self._operators) == 1:
                return wanted
            self._operators, self._took_over = self._operators[1:], self._took_over + operator.ends
