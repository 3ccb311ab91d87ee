"""A linear plant as the controller sees it, and the loop that feedback closes around it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ..settings import LoopSettings

_MOST_WAITING = 300  # values in the commands that are on their way; bounds the matrices


class LinearPlant(NamedTuple):
    """x' = a x + b u. Its first states are the errors that the controller measures."""

    a: np.ndarray
    b: np.ndarray
    latency: float  # s
    lag: float  # s, of the actuators
    words: str  # which plant of the declared ranges it is


class Sampled(NamedTuple):
    """From tick to tick, z becomes a z + b u. The controller sees c z."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    period: float
    words: str


class Feedback(NamedTuple):
    """From tick to tick, its state s becomes a s + b e. It sends u = c s + d e."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray


def with_integral(gain: np.ndarray, rate: float, period: float) -> Feedback:
    """u = f + rate * (the integral of f), with f = -gain e."""
    size = len(gain) if rate else 0
    return Feedback(np.eye(size), -rate * period * gain[:size], np.eye(len(gain), size), -gain)


def with_a_late_integral(gain: np.ndarray, rate: float, period: float, delay: float) -> Feedback:
    """An all-pass stands for the delay, which would take a state for each tick. Its phase is right
    where the integral is strong enough to matter."""
    (a, b, c, d), pole = with_integral(gain, rate, period), all_pass_pole(delay, period)
    return Feedback(
        np.kron([[1, 0], [1 - pole**2, pole]], a), np.vstack([b, 0 * b]), np.kron([-pole, 1], c), d
    )


def all_pass_pole(delay: float, period: float) -> float:
    """The p of (1 - p z) / (z - p)."""
    return (delay - period) / (delay + period)


def smoothed(feedback: Feedback, times: np.ndarray, period: float) -> Feedback:
    """With a first-order filter on each output."""
    if not times.any():
        return feedback
    (a, b, c, d), fresh = feedback, np.diag(period / (period + times))
    output = np.hstack([fresh @ c, np.eye(len(d)) - fresh])
    return Feedback(
        np.vstack([np.hstack([a, 0 * c.T]), output]), np.vstack([b, fresh @ d]), output, fresh @ d
    )


def sampled(
    plant: LinearPlant, loop: LoopSettings, measured: int, positions: Mapping[int, int]
) -> Sampled:
    """`positions` gives, for each measured velocity, the state that it is the rate of."""
    a, b = _with_lag(plant)
    states, inputs = b.shape
    period = max(loop.period, plant.latency * inputs / _MOST_WAITING)
    waiting = math.ceil(plant.latency / period - 1e-9)
    remembered = measured if loop.filter_delay else 0
    ends = np.cumsum([states, remembered, *[inputs] * waiting])
    x, last, *queue, u = np.split(np.eye(ends[-1] + inputs), ends)

    # The command that acts as the period begins gives way to the next one during it.
    commands = [u, *queue]
    older_acts = plant.latency - (waiting - 1) * period if waiting else period
    flow, after = np.block([[a, b], [np.zeros((inputs, states + inputs))]]), x
    for span, command in zip((older_acts, period - older_acts), commands[::-1]):
        if span > 1e-9 * period:
            after = expm(flow * span)[:states] @ np.vstack([after, command])

    seen = x[:measured].copy()
    for speed, position in positions.items() if remembered else ():
        moved = x[position] - last[position] if loop.derives_velocity else period * x[speed]
        seen[speed] = last[speed] + (moved - period * last[speed]) / (loop.velocity_filter + period)
    step = np.vstack([after, seen[:remembered], *commands[:-1]])
    return Sampled(step[:, :-inputs], step[:, -inputs:], seen[:, :-inputs], period, plant.words)


def closed(plant: Sampled, feedback: Feedback, factor: complex = 1.0) -> np.ndarray:
    """The transition of [z; s], with the factor on every input."""
    b = factor * plant.b
    return np.block(
        [[plant.a + b @ feedback.d @ plant.c, b @ feedback.c], [feedback.b @ plant.c, feedback.a]]
    )


def _with_lag(plant: LinearPlant) -> tuple[np.ndarray, np.ndarray]:
    if not plant.lag:
        return plant.a, plant.b
    follows, zeros = np.eye(plant.b.shape[1]) / plant.lag, np.zeros_like(plant.b)
    return np.block([[plant.a, plant.b], [zeros.T, -follows]]), np.vstack([zeros, follows])
