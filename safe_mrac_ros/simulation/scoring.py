"""Judges the true state of a run, instant by instant."""

import math
from typing import NamedTuple

from ..control.equations import largest_margin, margin
from ..problem.problem import Margins, Problem, StateFunction
from ..symbolic.backend import compilable
from ..symbolic.expressions import Vector

ESCAPE = 1e8  # V over k1 epsilon^2, beyond which a run has escaped to infinity


class Score(NamedTuple):
    """The worst of a run so far. The last three are times, and NaN until it happens."""

    h_min: float = math.inf
    h_min_time: float = 0.0
    least_share: float = math.inf  # of h in k1 epsilon^2: 1 on the reference, 0 at the tube's edge
    first_violation: float = math.nan
    left_safe_set: float = math.nan
    escaped: float = math.nan


class Scorer(NamedTuple):
    margins: StateFunction[Margins]
    k1: float

    @compilable
    def add(
        self, before: Score, t: float, x: Vector, x_r: Vector, c: Vector, epsilon: float
    ) -> Score:
        """The score with one more instant."""
        value, slack = self.margins(t, x, x_r, c)
        largest = largest_margin(self.k1, epsilon)
        escaped = not value < ESCAPE * largest
        h = (1 - ESCAPE) * largest if escaped else margin(self.k1, epsilon, value)
        safe, lowest_share = h > 0.0 and slack > 0.0, h < before.least_share * largest
        if safe and h >= before.h_min and not lowest_share:
            return before
        return Score(
            min(h, before.h_min),
            t if h < before.h_min else before.h_min_time,
            h / largest if lowest_share else before.least_share,
            first_time(before.first_violation, not safe, t),
            first_time(before.left_safe_set, not slack > 0.0, t),
            first_time(before.escaped, escaped, t),
        )


def make_scorer(problem: Problem) -> Scorer:
    return Scorer(problem.true_margins, problem.lyapunov.k1)


@compilable
def first_time(so_far: float, happens: bool, t: float) -> float:
    return t if happens and math.isnan(so_far) else so_far
