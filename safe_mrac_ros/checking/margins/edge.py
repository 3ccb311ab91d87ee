"""The sampled loop, linearised with the gains that it has at the edge of the tube.

A run that stays far from the edge never uses those gains. If they were unstable, the first large
disturbance on a robot would set off an oscillation that no run had shown.
"""

import math

import numpy as np
from scipy.linalg import expm

from ...control.damping import damping_gain, loop_delay, predicted_lever, rate_cap
from ...problem.problem import Problem
from ...symbolic.algebra import finite_or_zero, jacobian
from ..search.space import longest_delay

_MOST_DELAYED_COMMANDS = 300  # a longer delay is taken in coarser steps, to bound the matrix
_WHOLE_PERIODS = 3  # so many of the shortest are tried


def growth_rate(problem: Problem) -> float:
    """In 1/s, of the least stable mode with the strongest inputs; negative if stable."""
    return max(_growth_rate_at(problem, latency) for latency in _latencies(problem))


def _latencies(problem: Problem) -> set[float]:
    """The longest takes the most phase. But a part of a period also averages two commands, which
    calms an oscillation from tick to tick. So the shortest counts too, and whole periods do."""
    loop, ranges = problem.loop, problem.campaign
    # A lag or a filter takes less phase than a delay of the same length.
    lag = min(problem.plant.lag, ranges.lag[0])
    shortest = min(loop.latency, ranges.latency[0]) + lag + loop.filter_delay
    longest = longest_delay(problem)
    whole = loop.period * (math.ceil(shortest / loop.period) + np.arange(_WHOLE_PERIODS))
    return {shortest, longest, *whole[whole < longest]}


def _growth_rate_at(problem: Problem, latency: float) -> float:
    loop, ranges, tracked = problem.loop, problem.campaign, problem.names.tracked
    d = problem.model.inputs.directions(problem.reference.initial)[tracked]
    states, inputs = d.shape
    start, c = problem.reference.initial, problem.commands(0.0)
    terms = problem.compile([problem.model.drift, problem.nominal])

    def slopes(x: np.ndarray) -> list[float]:
        drift, nominal = terms(0.0, x.tolist(), start, c)
        return [
            *(drift[i] for i in tracked),
            *nominal,
            *problem.law_terms(0.0, x.tolist(), start, c).lever,
        ]

    linear = finite_or_zero(jacobian(slopes, np.array(start)))
    a, nominal, lever = np.split(linear[:, tracked], [states, states + inputs])
    # The nominal law's part that cancels the drift is learned to fit, whatever Lambda is.
    cancelled = np.linalg.pinv(d) @ a
    a, nominal = a - d @ cancelled, nominal + cancelled
    strongest = np.array(problem.plant.effectiveness) * max(ranges.effectiveness[1], 1.0)
    strongest /= min(ranges.mass[0], ranges.armature[0], 1.0)  # a light arm answers more strongly
    delay = loop_delay(loop.period, loop.total_latency)
    period = max(loop.period, latency * inputs / _MOST_DELAYED_COMMANDS)
    stiffness = problem.law_terms(0.0, start, start, c).stiffness
    learning, damping = np.array([highest_gains(b, delay) for b in stiffness]).T

    # The loop's state is e, the learned input, the last lever, and the commands on their way.
    whole, part = math.floor(latency / period), latency % period
    size = states + inputs * (whole + 3)
    e, learned, last, *queue = np.split(np.eye(size), range(states, size, inputs))
    s = predicted_lever(lever @ e, last, delay / period)
    learned = learned - period * learning[:, None] * s
    commands = [nominal @ e + learned - damping[:, None] * s, *queue]
    flow = np.block([[a, d * strongest], [np.zeros((inputs, states + inputs))]])
    after = e
    for span, command in ((part, commands[-1]), (period - part, commands[-2])):
        after = expm(flow * span)[:states] @ np.vstack([after, command])
    transition = np.vstack([after, learned, lever @ e, *commands[:-1]])
    if not np.isfinite(transition).all():
        return math.inf
    modes = np.linalg.eigvals(transition)
    # With more inputs than directions, a learned input may push nowhere, and then stays as it is.
    moving = modes[np.argsort(np.abs(modes - 1))[inputs - np.linalg.matrix_rank(d) :]]
    return math.log(np.abs(moving).max()) / period


def highest_gains(stiffness: float, delay: float) -> tuple[float, float]:
    """The capped adaptation rate and the damping gain, as the barrier rate goes to infinity."""
    rate = 1e30
    capped = rate * rate_cap(rate * stiffness, delay)
    return capped, damping_gain(capped * stiffness, stiffness)
