"""All that `damped` adds to the paper's step, so that a sampled loop can carry it.

`damping.py` has the formulas against the delay, and `drift.py` and `feedback_limit.py` those
against learning gain from noise and vibration. The order of their arithmetic is frozen.
"""

import math
from typing import NamedTuple

from ..problem.problem import LawTerms, Problem
from ..symbolic.backend import Buffer, compilable, copy_into
from ..symbolic.expressions import Vector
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
from .equations import barrier_rate
from .feedback_limit import FADE, FeedbackLimit, feedback_limit
from .memory import Memory

_LONGEST_HOLD = 100.0  # s; keeps the gains above zero after any gap
Point = tuple[float, Vector, Vector, Vector]  # t, x, x_r and c


class Instant(NamedTuple):
    """What a step knows of its sample."""

    h: float
    largest: float  # k1 epsilon^2
    safe: bool
    interval: float  # s since the last sample
    dt: float  # the part of that to learn for


class Pace(NamedTuple):
    """What all inputs share in a step."""

    rate: float  # the paper's, at the predicted h
    most: float  # that the prediction may make of it
    delay: float
    samples_per_delay: float  # zero if there is no last sample to predict from
    damps: bool


class Gains(NamedTuple):
    """Of one input in a step."""

    rate: float
    lever: float
    damping: float
    squared_frequency: float  # at which its weights and the error oscillate


class Guards(NamedTuple):
    """Which of them act is data, so that all these laws share their compiled code."""

    damped: bool  # without it, they leave the paper's step as it is
    anti_drift: bool
    weight_limit: float
    feedback_limit: FeedbackLimit
    first_weights: tuple[int, ...]
    nominal_weights: tuple[int, ...]  # where each input's weight on its own nominal input is
    initial_weights: Buffer
    feedback: Buffer  # for each weight on a nominal input, that input's; zero for the others
    error_decay: float  # 1/s, of the slowest mode of the nominal error dynamics
    period: float
    latency: float

    @compilable
    def pace_at(self, memory: Memory, now: Instant, gamma: float) -> Pace:
        if not self.damped:
            return Pace(barrier_rate(gamma, now.h, now.largest), math.inf, 0.0, 0.0, False)
        # A slow or interrupted state stream is a slower loop, and gets that loop's gains.
        hold = self.period if now.interval < self.period else now.interval
        hold = hold if hold < _LONGEST_HOLD else _LONGEST_HOLD
        delay, h, last_h = loop_delay(hold, self.latency), now.h, memory.last_h[0]
        started = not math.isnan(last_h)
        samples = delay / hold if started and now.dt > 0.0 else 0.0
        predicted = predicted_margin(h, last_h, samples) if samples else h
        most = LARGEST_SPEED_UP * barrier_rate(gamma, h, now.largest) if predicted < h else math.inf
        # The first command is the nominal one, so that engaging gives no jolt.
        damps = started or not now.safe
        return Pace(barrier_rate(gamma, predicted, now.largest), most, delay, samples, damps)

    @compilable
    def gains(self, memory: Memory, terms: LawTerms, pace: Pace, j: int) -> Gains:
        """The rate is capped, the lever predicted, and their oscillation damped."""
        lever, stiffness, nominal = terms.lever[j], terms.stiffness[j], self.nominal_weights[j]
        if not pace.damps:
            return Gains(pace.rate, lever, 0.0, 0.0)
        squared_frequency = pace.rate * terms.sigma_squared[j] * stiffness
        cap = rate_cap(squared_frequency, pace.delay)
        rate, damping = pace.rate * cap, damping_gain(squared_frequency * cap, stiffness)
        if self.anti_drift and memory.weights[nominal] < -FREE_WEIGHT:
            spare = spare_gain(memory.weights[nominal], self.feedback[nominal], pace.delay)
            damping = min(damping, spare / stiffness)
        if pace.samples_per_delay:
            rate = pace.most if self.anti_drift and not rate < pace.most else rate
            lever = predicted_lever(lever, memory.last_lever[j], pace.samples_per_delay)
        return Gains(rate, lever, damping, squared_frequency * cap)

    @compilable
    def add_weights(
        self,
        memory: Memory,
        terms: LawTerms,
        now: Instant,
        pace: Pace,
        gains: Gains,
        j: int,
        own: range,
    ) -> None:
        """`proposed_weights` holds the changes. What looks like drift is taken off them."""
        weights, proposed, initial = memory.weights, memory.proposed_weights, self.initial_weights
        sigma, last_sigma, nominal = terms.sigma, memory.last_sigma, self.nominal_weights[j]
        pull, leak, shaken = _unlearning(self, memory, terms, now, pace, gains, j, own)
        free = self.weight_limit if self.weight_limit < FREE_WEIGHT else FREE_WEIGHT
        for i in own:
            weight = weights[i]
            weight += proposed[i] - (
                pull * (sigma[i] - last_sigma[i]) + leak * (weight - initial[i])
            )
            if i == nominal:
                weight += shaken
            if abs(weight) > free:
                weight = _confined(self, i, weight, weights[i], pace.delay)
            proposed[i] = weight

    @compilable
    def after_step(
        self, memory: Memory, terms: LawTerms, now: Instant, last_time: float, point: Point
    ) -> None:
        """Sheds learned feedback now and then, and notes the sample for the next step."""
        limit, first = self.feedback_limit, self.first_weights
        if now.safe and self.anti_drift and limit.is_due(last_time, point[0]):
            sigma_error, value = limit.regressor_error(*point), terms.lyapunov_value
            for j, lever in enumerate(terms.lever):
                own, rate = (
                    range(first[j], first[j + 1]),
                    memory.rates[j] * (now.h / now.largest) ** FADE,
                )
                limit.shed(own, memory.weights, sigma_error, lever, terms.stiffness[j], value, rate)
        memory.last_h[0] = now.h
        copy_into(memory.last_lever, terms.lever)
        copy_into(memory.last_sigma, terms.sigma)


@compilable
def _unlearning(
    guards: Guards,
    memory: Memory,
    terms: LawTerms,
    now: Instant,
    pace: Pace,
    gains: Gains,
    j: int,
    own: range,
) -> tuple[float, float, float]:
    """Against noise, against slow drift, and against shakes."""
    if not (guards.anti_drift and pace.samples_per_delay):
        return 0.0, 0.0, 0.0
    weights, initial, nominal = memory.weights, guards.initial_weights, guards.nominal_weights[j]
    lever, sigma, last_sigma = terms.lever[j], terms.sigma, memory.last_sigma
    limit = change_over_delay(lever - memory.last_lever[j], pace.samples_per_delay)
    answer, gain = terms.stiffness[j] * pace.delay, now.dt * gains.rate * pace.samples_per_delay
    pull = noise_pull(weights, initial, sigma, last_sigma, own, limit, answer, gain)
    surplus, shaken = initial[nominal] - weights[nominal], 0.0
    if surplus > 0.0 and now.safe:
        faded = lever * now.h / now.largest  # at the edge, that gain may be what holds the plant
        shaken = shake_pull(
            surplus, sigma[nominal], last_sigma[nominal], faded, limit, answer, gain
        )
    return pull, now.dt * leak_rate(gains.squared_frequency, guards.error_decay), shaken


@compilable
def _confined(guards: Guards, i: int, weight: float, before: float, delay: float) -> float:
    face = guards.weight_limit
    if guards.feedback[i] and guards.anti_drift:
        face = min(face, max(largest_nominal_weight(guards.feedback[i], delay), abs(before)))
    return face if weight > face else -face if weight < -face else weight


def make_guards(problem: Problem, first_weights: tuple[int, ...]) -> Guards:
    adaptation, model = problem.adaptation, problem.model
    feedback, damped = nominal_feedback(problem), adaptation.law == "damped"
    return Guards(
        weight_limit=adaptation.weight_limit,
        damped=damped,
        anti_drift=damped and adaptation.anti_drift,
        feedback_limit=feedback_limit(problem),
        first_weights=first_weights,
        nominal_weights=tuple(
            first_weights[j] + len(basis) + model.nominal_rows(j).index(j)
            for j, basis in enumerate(model.basis)
        ),
        initial_weights=list(adaptation.initial_weights),
        feedback=[
            gain
            for j, basis in enumerate(model.basis)
            for gain in [0.0] * len(basis) + [feedback[i] for i in model.nominal_rows(j)]
        ],
        error_decay=problem.lyapunov.slowest_decay,
        period=problem.loop.period,
        latency=problem.loop.total_latency,
    )
