"""One step of the laws whose regressors come from the measured state. They are frozen.

`paper` steps the equations of `equations.py` as they stand, and `damped` adds `damping.py`,
`drift.py` and `feedback_limit.py`.
"""

import itertools
import math
from typing import NamedTuple

from ..problem.problem import LawTerms, Problem, StateFunction
from ..symbolic.backend import Buffer, compilable, copy_into
from ..symbolic.expressions import Vector
from .corridor import Corridor, NoCorridor, make_corridor
from .damping import damping_gain, loop_delay, predicted_lever, predicted_margin, rate_cap
from .drift import (
    FREE_WEIGHT,
    LARGEST_SPEED_UP,
    change_over_delay,
    largest_nominal_weight,
    leak_rate,
    noise_pull,
    nominal_feedback,
    shake_pull,
    spare_gain,
)
from .equations import barrier_rate, command, largest_margin, margin, weight_rate
from .feedback_limit import FADE, FeedbackLimit, feedback_limit
from .input_gain import InputGain, input_gain
from .limiter import InputLimits, apply_limits, input_limits
from .memory import Memory, StepResult, learning_time
from .status import FALLBACK, SATURATED, VIOLATED

LONGEST_HOLD = 100.0  # s; keeps the gains above zero after any gap


class Law(NamedTuple):
    """What stays the same from step to step."""

    terms: StateFunction[LawTerms]
    gain: InputGain
    corridor: Corridor | NoCorridor
    limits: InputLimits
    feedback_limit: FeedbackLimit
    first_weights: tuple[int, ...]  # where each input's weights begin, and where the last end
    nominal_weights: tuple[int, ...]  # where each input's weight on its own nominal input is
    initial_weights: Buffer
    feedback: Buffer  # for each weight on a nominal input, that input's; zero for the others
    k1: float
    gamma: float
    weight_limit: float
    nu: float
    adapts: bool
    damped: bool
    anti_drift: bool
    error_decay: float  # 1/s, of the slowest mode of the nominal error dynamics
    period: float
    latency: float

    @compilable
    def step(
        self, memory: Memory, t: float, x: Vector, x_r: Vector, c: Vector, epsilon: float
    ) -> StepResult:
        return step(self, memory, t, x, x_r, c, epsilon)


def make_law(problem: Problem) -> Law:
    adaptation, feedback = problem.adaptation, nominal_feedback(problem)
    first_weights = tuple(itertools.accumulate(map(len, problem.regressors), initial=0))
    return Law(
        terms=problem.law_terms,
        gain=input_gain(problem),
        corridor=make_corridor(problem),
        limits=input_limits(problem),
        feedback_limit=feedback_limit(problem),
        first_weights=first_weights,
        nominal_weights=tuple(
            first_weights[j] + len(basis) + problem.model.nominal_rows(j).index(j)
            for j, basis in enumerate(problem.model.basis)
        ),
        initial_weights=list(adaptation.initial_weights),
        feedback=[
            gain
            for channel, basis in enumerate(problem.model.basis)
            for gain in [0.0] * len(basis)
            + [feedback[i] for i in problem.model.nominal_rows(channel)]
        ],
        k1=problem.lyapunov.k1,
        gamma=adaptation.gamma,
        weight_limit=adaptation.weight_limit,
        nu=adaptation.projection_margin,
        adapts=adaptation.law != "nominal",
        damped=adaptation.law == "damped",
        anti_drift=adaptation.anti_drift,
        error_decay=problem.lyapunov.slowest_decay,
        period=problem.loop.period,
        latency=problem.loop.total_latency,
    )


@compilable
def step(
    law: Law, memory: Memory, t: float, x: Vector, x_r: Vector, c: Vector, epsilon: float
) -> StepResult:
    """Learn from one sample, and leave the command in `memory.u`.

    If the step has no finite result, the weights and the command stay as they were.
    """
    last_time, period = memory.last_time[0], law.period
    interval, dt = learning_time(memory, t, period)

    terms = law.terms(t, x, x_r, c)
    h = margin(law.k1, epsilon, terms.lyapunov_value)
    if h != h:
        h = -math.inf
    safe = h > 0.0 and terms.slack > 0.0
    rate = _propose(law, memory, terms, h, epsilon, interval, dt, safe)
    if law.corridor.confine(
        t, x, x_r, c, epsilon, memory.proposed_v, memory.excess_v, memory.corridor
    ):
        _stop_windup(law, memory, terms.lever)

    law.gain.solve(t, x, x_r, c, terms.nominal, memory.u_n)
    law.gain.solve(t, x, x_r, c, memory.proposed_v, memory.proposed_u)
    limit_time = dt if dt > 0.0 else period
    status = apply_limits(law.limits, memory.proposed_u, limit_time, memory.u, memory.excess_u)
    if status == FALLBACK:
        return StepResult(h, math.nan, FALLBACK if safe else VIOLATED)

    copy_into(memory.v, memory.proposed_v)
    if status == SATURATED:
        law.gain.apply(t, x, x_r, c, memory.excess_u, memory.excess_v)
        for j, excess in enumerate(memory.excess_v):
            memory.v[j] -= excess
        _stop_windup(law, memory, terms.lever)
    if law.adapts:
        copy_into(memory.weights, memory.proposed_weights)
    if safe and law.damped and law.anti_drift and law.feedback_limit.is_due(last_time, t):
        sigma_error = law.feedback_limit.regressor_error(t, x, x_r, c)
        _shed_feedback(law, memory, terms, sigma_error, h / largest_margin(law.k1, epsilon))
    memory.last_h[0] = h
    copy_into(memory.last_lever, terms.lever)
    copy_into(memory.last_sigma, terms.sigma)
    return StepResult(h, rate, status if safe else VIOLATED)


@compilable
def _propose(
    law: Law,
    memory: Memory,
    terms: LawTerms,
    h: float,
    epsilon: float,
    interval: float,
    dt: float,
    safe: bool,
) -> float:
    """Work out the next weights and H u, as if there were no limits. Gives the fastest rate."""
    # A slow or interrupted state stream is a slower loop, and gets that loop's gains.
    hold = law.period if interval < law.period else interval
    hold = hold if hold < LONGEST_HOLD else LONGEST_HOLD
    delay = loop_delay(hold, law.latency)
    last_h = memory.last_h[0]
    started = not math.isnan(last_h)
    samples_per_delay = delay / hold if law.damped and started and dt > 0.0 else 0.0
    # The first command is the nominal one, so that engaging gives no jolt.
    damps = law.damped and (started or not safe)

    largest = largest_margin(law.k1, epsilon)
    predicted = predicted_margin(h, last_h, samples_per_delay) if samples_per_delay else h
    barrier = barrier_rate(law.gamma, predicted, largest) if law.adapts else 0.0
    most = LARGEST_SPEED_UP * barrier_rate(law.gamma, h, largest) if predicted < h else math.inf
    weights, proposed, sigma = memory.weights, memory.proposed_weights, terms.sigma
    initial, last_sigma = law.initial_weights, memory.last_sigma
    limit, nu, fastest = law.weight_limit, law.nu, 0.0
    free = limit if limit < FREE_WEIGHT else FREE_WEIGHT
    for j, lever in enumerate(terms.lever):
        own = range(law.first_weights[j], law.first_weights[j + 1])
        nominal = law.nominal_weights[j]
        rate, damping, pull, leak, shaken = barrier, 0.0, 0.0, 0.0, 0.0
        if damps:
            stiffness = terms.stiffness[j]
            squared_frequency = barrier * terms.sigma_squared[j] * stiffness
            cap = rate_cap(squared_frequency, delay)
            rate, damping = barrier * cap, damping_gain(squared_frequency * cap, stiffness)
            if weights[nominal] < -FREE_WEIGHT and law.anti_drift:
                spare = spare_gain(weights[nominal], law.feedback[nominal], delay)
                damping = min(damping, spare / stiffness)
            if samples_per_delay and law.anti_drift:
                rate, change = rate if rate < most else most, lever - memory.last_lever[j]
                change = change_over_delay(change, samples_per_delay)
                gain = dt * rate * samples_per_delay
                pull = noise_pull(
                    weights, initial, sigma, last_sigma, own, change, stiffness * delay, gain
                )
                leak = dt * leak_rate(squared_frequency * cap, law.error_decay)
                surplus = initial[nominal] - weights[nominal]
                if surplus > 0.0 and safe:
                    now, last = sigma[nominal], last_sigma[nominal]
                    # At the edge, that gain may be what holds the plant.
                    faded = lever * h / largest
                    shaken = shake_pull(surplus, now, last, faded, change, stiffness * delay, gain)
            if samples_per_delay:
                lever = predicted_lever(lever, memory.last_lever[j], samples_per_delay)
        rate_dt = dt * rate
        for i in own:
            weight = weights[i]
            unlearned = pull * (sigma[i] - last_sigma[i]) + leak * (weight - initial[i])
            weight += weight_rate(weight, rate_dt, lever, sigma[i], limit, nu) - unlearned
            if i == nominal:
                weight += shaken
            if abs(weight) > free:
                weight = _confined(law, i, weight, weights[i], delay)
            proposed[i] = weight
        v = command(proposed, sigma, own, -damping * lever) if law.adapts else terms.nominal[j]
        memory.proposed_v[j], memory.rates[j] = v, rate
        if rate > fastest:
            fastest = rate
    return fastest


@compilable
def _shed_feedback(
    law: Law, memory: Memory, terms: LawTerms, sigma_error: Vector, margin_share: float
) -> None:
    weights, value = memory.weights, terms.lyapunov_value
    for j, lever in enumerate(terms.lever):
        own, stiffness = range(law.first_weights[j], law.first_weights[j + 1]), terms.stiffness[j]
        rate = memory.rates[j] * margin_share**FADE
        law.feedback_limit.shed(own, weights, sigma_error, lever, stiffness, value, rate)


@compilable
def _confined(law: Law, i: int, weight: float, before: float, delay: float) -> float:
    """A finite step can cross the face that the continuous law only approaches."""
    face = law.weight_limit
    if law.feedback[i] and law.damped and law.anti_drift:
        face = min(face, max(largest_nominal_weight(law.feedback[i], delay), abs(before)))
    return face if weight > face else -face if weight < -face else weight


@compilable
def _stop_windup(law: Law, memory: Memory, levers: Vector) -> None:
    """Learning moves the command against the lever. Undo it where a limit cuts that way."""
    for j, lever in enumerate(levers):
        if not memory.excess_v[j] * lever >= 0.0:  # also if the corridor replaced a NaN
            for i in range(law.first_weights[j], law.first_weights[j + 1]):
                memory.proposed_weights[i] = memory.weights[i]
