"""One step of the paper's law. With the guards of `guards.py`, it is `damped`. Both are frozen."""

import itertools
import math
from typing import NamedTuple

from ..problem.problem import LawTerms, Problem, StateFunction
from ..symbolic.backend import compilable, copy_into
from ..symbolic.expressions import Vector
from .corridor import Corridor, NoCorridor, make_corridor
from .equations import command, largest_margin, margin, weight_rate
from .guards import Guards, Instant, make_guards
from .input_gain import InputGain, input_gain
from .limiter import InputLimits, apply_limits, input_limits
from .memory import Memory, StepResult, learning_time
from .status import FALLBACK, SATURATED, VIOLATED


class Law(NamedTuple):
    """What stays the same from step to step."""

    terms: StateFunction[LawTerms]
    gain: InputGain
    guards: Guards
    corridor: Corridor | NoCorridor
    limits: InputLimits
    first_weights: tuple[int, ...]  # where each input's weights begin, and where the last end
    k1: float
    gamma: float
    weight_limit: float
    nu: float
    adapts: bool
    period: float

    @compilable
    def step(
        self, memory: Memory, t: float, x: Vector, x_r: Vector, c: Vector, epsilon: float
    ) -> StepResult:
        """Learn, and leave the command in `memory.u`. With no finite result, neither changes."""
        last_time = memory.last_time[0]
        interval, dt = learning_time(memory, t, self.period)
        terms = self.terms(t, x, x_r, c)
        h = margin(self.k1, epsilon, terms.lyapunov_value)
        h = h if h == h else -math.inf
        safe = h > 0.0 and terms.slack > 0.0
        now = Instant(h, largest_margin(self.k1, epsilon), safe, interval, dt)

        rate = _propose(self, memory, terms, now)
        v, excess_v = memory.proposed_v, memory.excess_v
        if self.corridor.confine(t, x, x_r, c, epsilon, v, excess_v, memory.corridor):
            _stop_windup(self, memory, terms.lever)
        self.gain.solve(t, x, x_r, c, terms.nominal, memory.u_n)
        self.gain.solve(t, x, x_r, c, v, memory.proposed_u)
        limit_time = dt if dt > 0.0 else self.period
        status = apply_limits(self.limits, memory.proposed_u, limit_time, memory.u, memory.excess_u)
        if status == FALLBACK:
            return StepResult(h, math.nan, FALLBACK if safe else VIOLATED)

        copy_into(memory.v, v)
        if status == SATURATED:
            self.gain.apply(t, x, x_r, c, memory.excess_u, excess_v)
            for j, excess in enumerate(excess_v):
                memory.v[j] -= excess
            _stop_windup(self, memory, terms.lever)
        if self.adapts:
            copy_into(memory.weights, memory.proposed_weights)
        self.guards.after_step(memory, terms, now, last_time, (t, x, x_r, c))
        return StepResult(h, rate, status if safe else VIOLATED)


@compilable
def _propose(law: Law, memory: Memory, terms: LawTerms, now: Instant) -> float:
    """Equations (13) and (12), as if there were no limits. Gives the fastest rate."""
    if not law.adapts:
        copy_into(memory.proposed_v, terms.nominal)
        return 0.0
    weights, proposed, sigma = memory.weights, memory.proposed_weights, terms.sigma
    pace, limit, nu, fastest = (
        law.guards.pace_at(memory, now, law.gamma),
        law.weight_limit,
        law.nu,
        0.0,
    )
    for j in range(len(terms.lever)):
        own = range(law.first_weights[j], law.first_weights[j + 1])
        rate, lever, damping, _ = gains = law.guards.gains(memory, terms, pace, j)
        for i in own:
            proposed[i] = weight_rate(weights[i], now.dt * rate, lever, sigma[i], limit, nu)
        law.guards.add_weights(memory, terms, now, pace, gains, j, own)
        memory.proposed_v[j] = command(proposed, sigma, own, -damping * lever)
        memory.rates[j], fastest = rate, rate if rate > fastest else fastest
    return fastest


@compilable
def _stop_windup(law: Law, memory: Memory, levers: Vector) -> None:
    """Learning moves the command against the lever. Undo it where a limit cuts that way."""
    for j, lever in enumerate(levers):
        if not memory.excess_v[j] * lever >= 0.0:  # also if the corridor replaced a NaN
            for i in range(law.first_weights[j], law.first_weights[j + 1]):
                memory.proposed_weights[i] = memory.weights[i]


def make_law(problem: Problem) -> Law:
    adaptation = problem.adaptation
    first_weights = tuple(itertools.accumulate(map(len, problem.regressors), initial=0))
    return Law(
        terms=problem.law_terms,
        gain=input_gain(problem),
        guards=make_guards(problem, first_weights),
        corridor=make_corridor(problem),
        limits=input_limits(problem),
        first_weights=first_weights,
        k1=problem.lyapunov.k1,
        gamma=adaptation.gamma,
        weight_limit=adaptation.weight_limit,
        nu=adaptation.projection_margin,
        adapts=adaptation.law != "nominal",
        period=problem.loop.period,
    )
