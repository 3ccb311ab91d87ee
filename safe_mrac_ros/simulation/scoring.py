"""Judges the true state of a run, instant by instant."""

import math
from typing import NamedTuple

from ..control.equations import largest_margin, margin
from ..problem.culprit import Culprits, culprits
from ..problem.problem import Margins, Problem, StateFunction
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .contacts import Trail, new_trail

ESCAPE = 1e8  # V over k1 epsilon^2, beyond which a run has escaped to infinity
_WINDOWS = 128


class Score(NamedTuple):
    """The worst of a run so far. A time is NaN until its event happens."""

    h_min: float = math.inf
    h_min_time: float = 0.0
    least_share: float = math.inf  # of h in k1 epsilon^2: 1 on the reference, 0 at the tube's edge
    first_violation: float = math.nan
    left_safe_set: float = math.nan
    escaped: float = math.nan
    culprit: float = -1.0  # the state that the first violation is about


class Dips(NamedTuple):
    """The least share of h in each window of time, and when it was. One deep dip, as from a bad
    start, would otherwise hide from a search how near the run comes to failing elsewhere."""

    window: float  # s; the last one has no end
    shares: Buffer  # infinite in a window that the run has not reached
    instants: Buffer


class Squares(NamedTuple):
    """Summed over the ticks."""

    errors: Buffer
    inputs: Buffer
    ticks: Buffer  # one entry
    turns: Buffer  # between the plant's angles and the reference's, which are no error

    @compilable
    def add(self, x: Vector, x_r: Vector, u: Vector) -> None:
        self.ticks[0] += 1.0
        for i, turns in enumerate(self.turns):
            error = x[i] - x_r[i] - turns
            self.errors[i] += error * error
        for j, value in enumerate(u):
            self.inputs[j] += value * value


def new_squares(problem: Problem) -> Squares:
    names = problem.names
    return Squares([0.0] * len(names.x), [0.0] * len(names.u), [0.0], list(problem.turns_apart))


def root_means(problem: Problem, squares: Squares) -> tuple[dict[str, float], dict[str, float]]:
    """Of each tracked state's error, and of each input."""
    names, ticks = problem.names, max(squares.ticks[0], 1.0)
    return (
        {names.states[i]: math.sqrt(squares.errors[i] / ticks) for i in names.tracked},
        {name: math.sqrt(total / ticks) for name, total in zip(names.inputs, squares.inputs)},
    )


class Scorer(NamedTuple):
    margins: StateFunction[Margins]
    k1: float
    culprits: Culprits
    dips: Dips
    trail: Trail

    @compilable
    def add(
        self, before: Score, t: float, x: Vector, x_r: Vector, c: Vector, epsilon: float
    ) -> Score:
        """The score with one more instant."""
        self.trail.leave(t, x)
        value, slack = self.margins(t, x, x_r, c)
        largest = largest_margin(self.k1, epsilon)
        escaped = not value < ESCAPE * largest
        h = (1 - ESCAPE) * largest if escaped else margin(self.k1, epsilon, value)
        dips = self.dips
        window = int(min(t / dips.window, len(dips.shares) - 1.0))
        if h < dips.shares[window] * largest:
            dips.shares[window], dips.instants[window] = h / largest, t
        safe, lowest_share = h > 0.0 and slack > 0.0, h < before.least_share * largest
        if safe and h >= before.h_min and not lowest_share:
            return before
        culprit = before.culprit
        if not safe and math.isnan(before.first_violation):
            suspects = self.culprits
            culprit = float(suspects.outside(x, 0.0) if h > 0.0 else suspects.farthest(x, x_r))
        return Score(
            min(h, before.h_min),
            t if h < before.h_min else before.h_min_time,
            h / largest if lowest_share else before.least_share,
            first_time(before.first_violation, not safe, t),
            first_time(before.left_safe_set, not slack > 0.0, t),
            first_time(before.escaped, escaped, t),
            culprit,
        )


def make_scorer(problem: Problem, window: float = math.inf) -> Scorer:
    count = 1 if math.isinf(window) else _WINDOWS
    dips = Dips(window, [math.inf] * count, [0.0] * count)
    return Scorer(
        problem.true_margins, problem.lyapunov.k1, culprits(problem), dips, new_trail(problem)
    )


@compilable
def first_time(so_far: float, happens: bool, t: float) -> float:
    return t if happens and math.isnan(so_far) else so_far
