"""Filters without phase, the noise of a sensor, and the way of a command to the drives."""

import math

import numpy as np
from scipy.signal import butter, sosfiltfilt

from ...problem.problem import Problem
from ...supervision.commissioning.excitation import POINTS_IN_A_TICK
from .recording import Recording

_ORDER = 4  # of the differences that leave only noise
_BLOCK, _LEAST_BLOCK = 0.25, 25  # s and rows
_IMAGES = np.arange(-3, 4)  # the multiples of the rate from which a response is folded back


def smoothed(values: np.ndarray, cutoff: float, rate: float) -> np.ndarray:
    """Along the first axis."""
    sections = butter(4, min(cutoff, 0.4 * rate), fs=rate, output="sos")
    padding = min(round(3 * rate / cutoff), len(values) - 1)
    return np.asarray(sosfiltfilt(sections, values, axis=0, padlen=padding))


def slope(values: np.ndarray, period: float) -> np.ndarray:
    return np.asarray(np.gradient(values, period, axis=0))


def at_the_rows(problem: Problem, commands: np.ndarray) -> np.ndarray:
    """Their mean around each row's instant. A trajectory controller does not hold ours."""
    if problem.loop.through:
        return commands
    return (commands + np.vstack([commands[:1], commands[:-1]])) / 2


def noise_of(recording: Recording) -> np.ndarray:
    """The standard deviation of each state, if it is white. Calm stretches are preferred."""
    size = max(round(_BLOCK * recording.rate), _LEAST_BLOCK)
    size = min(size, len(recording.x) - _ORDER)
    count = (len(recording.x) - _ORDER) // size

    def in_blocks(values: np.ndarray) -> np.ndarray:
        return values[: count * size].reshape(count, size, -1)

    powers = (in_blocks(np.diff(recording.x, _ORDER, axis=0)) ** 2).mean(axis=1)
    is_whole = in_blocks(recording.usable).all(axis=(1, 2))
    is_unexcited = in_blocks(np.diff(recording.excitation, 2, axis=0)) ** 2 < 1e-18
    is_calm = is_whole & (is_unexcited.mean(axis=(1, 2)) > 0.5)
    chosen = next(
        each for each in (is_calm, is_whole, ~is_whole) if each.sum() >= min(4, count / 2)
    )
    return np.sqrt(np.median(powers[chosen], axis=0) / math.comb(2 * _ORDER, _ORDER))


def images(frequencies: np.ndarray, period: float) -> np.ndarray:
    """s at each frequency, with a row for each that sampling cannot tell from it."""
    return np.asarray(2j * np.pi * (frequencies + _IMAGES[:, None] / period))


def held(s: np.ndarray, period: float) -> np.ndarray:
    """What holding each sample for a period does to it."""
    return np.asarray(np.sinc(s.imag * period / math.tau) * np.exp(-s * period / 2))


def delivered(
    problem: Problem, period: float, s: np.ndarray, u: np.ndarray, excitation: np.ndarray
) -> np.ndarray:
    """The spectra of the recorded commands, at each of the `images`, as the drives get them.

    The last two axes of u are the frequency and the input. A trajectory controller goes on
    between our samples, on a straight line between two efforts, and holds for its own period.
    """
    s = s.reshape(len(s), *[1] * (u.ndim - 2), -1, 1)
    if not (through := problem.loop.through):
        return np.asarray(held(s, period) * u)
    is_own = (_IMAGES == 0).reshape(-1, *[1] * u.ndim)
    if problem.speeds:
        lines = np.sinc(s.imag * problem.loop.period / POINTS_IN_A_TICK / math.tau) ** 2
        u = u + (lines - 1) * excitation
    ahead = np.exp(s * through.period) if problem.model.servo else 1.0
    return np.asarray(held(s, through.period) * ahead * is_own * u)
