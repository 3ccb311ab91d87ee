"""How far a loop is from bursting.

A margin is a factor on all inputs at once: a larger or a smaller gain, or a turn of the phase. The
loop's eigenvalues say whether it bears the factor, so no narrow resonance can slip through a grid.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .linear import Feedback, Sampled, closed

Loop = tuple[Sampled, Feedback]

LARGEST_GAIN_MARGIN, LARGEST_PHASE_MARGIN = 3.0, 45.0  # that are looked for
_NEUTRAL = 1 + 1e-9  # an integral that pushes nowhere stays as it is, and is no burst
_HALVINGS = 8


class Margins(NamedTuple):
    gain: float  # a factor, up or down
    phase: float  # degrees

    @property
    def factors(self) -> tuple[complex, ...]:
        return self.gain, 1 / self.gain, _turn(self.phase)


REQUIRED = Margins(1.25, 15.0)  # at every plant of the declared ranges, on top of those ranges
DESIGNED = Margins(1.5, 20.0)  # more, as a design sees fewer plants than `check` does


class Burst(NamedTuple):
    """The mode that grows once a margin is used up."""

    input: int  # that takes the largest part in it
    frequency: float  # Hz
    plant: str


class Found(NamedTuple):
    """A margin, with its burst; or with None, if it is at least the largest that is looked for."""

    size: float
    burst: Burst | None


class Modes(NamedTuple):
    """A row for each."""

    values: np.ndarray  # the factor by which it grows in a tick
    pushed: np.ndarray  # by each input
    errors: np.ndarray  # that the controller sees in it
    commands: np.ndarray


def modes_of(plant: Sampled, feedback: Feedback, factor: complex) -> Modes:
    values, shapes = np.linalg.eig(closed(plant, feedback, factor))
    size = len(plant.a)
    inputs = np.vstack([factor * plant.b, np.zeros((len(feedback.a), plant.b.shape[1]))])
    try:
        pushed = np.linalg.solve(shapes, inputs)
    except np.linalg.LinAlgError:  # modes that end within a tick may share one shape
        pushed = np.linalg.pinv(shapes) @ inputs
    errors = plant.c @ shapes[:size]
    commands = feedback.d @ errors + feedback.c @ shapes[size:]
    return Modes(values.astype(complex), pushed, errors.T, commands.T)


def is_stable(loop: Loop, factor: complex = 1.0) -> bool:
    transition = closed(*loop, factor)
    finite = np.isfinite(transition).all()
    return bool(finite and np.abs(np.linalg.eigvals(transition)).max() < _NEUTRAL)


def has_margins(loops: Iterable[Loop], margins: Margins) -> bool:
    return all(is_stable(loop, factor) for loop in loops for factor in margins.factors)


def burst_of(loop: Loop, factor: complex = 1.0) -> Burst:
    plant = loop[0]
    if not np.isfinite(closed(*loop)).all():
        return Burst(0, 0.0, plant.words)
    modes = modes_of(*loop, factor)
    worst = np.abs(modes.values).argmax()
    parts = np.abs(modes.pushed[worst] * modes.commands[worst])
    frequency = abs(cmath.phase(modes.values[worst])) / math.tau / plant.period
    return Burst(int(parts.argmax()), frequency, plant.words)


def gain_margin(loops: Sequence[Loop]) -> Found:
    """The least of these stable loops."""
    up = _least(loops, lambda size: size, 1.0, LARGEST_GAIN_MARGIN)
    down = _least(loops, lambda size: 1 / size, 1.0, up.size)
    return down if down.burst else up


def phase_margin(loops: Sequence[Loop]) -> Found:
    return _least(loops, _turn, 0.0, LARGEST_PHASE_MARGIN)


def _turn(degrees: float) -> complex:
    """A lag at positive frequencies, and so a lead at negative ones: it tests both."""
    return cmath.exp(-1j * math.radians(degrees))


def _least(
    loops: Sequence[Loop], factor_of: Callable[[float], complex], none: float, most: float
) -> Found:
    least = Found(most, None)
    for loop in loops:
        if is_stable(loop, factor_of(least.size)):
            continue
        low, high = none, least.size
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if is_stable(loop, factor_of(middle)) else (low, middle)
        least = Found(low, burst_of(loop, factor_of(high)))
    return least
