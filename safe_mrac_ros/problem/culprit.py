"""Which state a violation is about, so that a message can name it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from ..symbolic.functions import wrap
from .problem import Problem


class Culprits(NamedTuple):
    reach: Buffer
    is_angle: list[bool]
    box: list[Buffer]

    @compilable
    def farthest(self, x: Vector, x_r: Vector) -> int:
        """The state whose error is the largest share of the tube's half-width."""
        found, largest = -1, 0.0
        for i, reach in enumerate(self.reach):
            error = x[i] - x_r[i]
            share = abs(wrap(error) if self.is_angle[i] else error) / reach
            if share > largest:
                found, largest = i, share
        return found

    @compilable
    def outside(self, x: Vector, epsilon: float) -> int:
        """The first state whose tube of this size leaves `safety.box`; or -1."""
        for i, reach in enumerate(self.reach):
            room = min(x[i] - self.box[i][0], self.box[i][1] - x[i])
            if room <= epsilon * reach and room < math.inf:
                return i
        return -1


def culprits(problem: Problem) -> Culprits:
    is_angle = [i in problem.model.angles for i in range(len(problem.names.states))]
    return Culprits(problem.lyapunov.reach.tolist(), is_angle, list(map(list, problem.safety.box)))


def naming(state: int, states: Sequence[str], words: str = " in") -> str:
    """The end of a sentence that names the state; empty if it is unknown."""
    return f"{words} '{states[state]}'" if 0 <= state < len(states) else ""
