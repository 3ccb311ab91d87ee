"""Of all commands within limits, one that reverses with each swing pumps a mode the most."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..plants.formulas import plant_rate
from ..problem.problem import Problem
from ..reference.bound import reference_jacobian
from ..simulation.case import Motion
from ..simulation.operators import LEGS
from ..simulation.poses import is_a_rate
from ..symbolic.algebra import finite_or_zero, jacobian
from ..symbolic.expressions import Vector
from .durations import Durations, has_memory
from .space import Direction, short
from .tube import Course

_RINGING = 0.7  # a pole's frequency over its decay; below it, the overshoot is under 1%
_BUILD_UP = 5.0  # time constants in which a resonance reaches its full size
# On the time of a swing. A pendulum slows as it swings wider, and a spring may stiffen.
_DETUNINGS = (1.0, 1.03, 1.07, 1.15, 0.95)
_SAME = 0.05  # of a pole


def square_waves(
    problem: Problem, durations: Durations, directions: list[Direction]
) -> Iterator[Motion]:
    """For the modes of the reference, of the error, and of the untracked states."""
    poles = [pole for pole in _ringing(reference_jacobian(problem)) if pole.real < 0]
    if problem.lyapunov.error_matrix is not None:
        poles += _ringing(problem.lyapunov.error_matrix)
    yield from _waves(poles, (1.0,), durations, directions)
    if has_memory(problem):
        poles = _ringing(untracked_dynamics(problem, np.array(problem.plant.initial)))
        yield from _waves(poles, _DETUNINGS, durations, directions)


def waves_elsewhere(
    problem: Problem, durations: Durations, directions: list[Direction], courses: list[Course]
) -> Iterator[tuple[np.ndarray, Motion]]:
    """At the far poses of the courses where an untracked mode differs, as on a longer rope."""
    if not has_memory(problem):
        return
    start, states = np.array(problem.plant.initial), np.vstack([c.states for c in courses])
    known = _ringing(untracked_dynamics(problem, start))
    for index in np.setdiff1d(problem.names.tracked, np.flatnonzero(is_a_rate(problem))):
        for end in states[:, index].min(), states[:, index].max():
            pose = np.where(np.arange(len(start)) == index, end, start)
            poles = _ringing(untracked_dynamics(problem, pose))
            new = [p for p in poles if all(abs(p - other) > _SAME * abs(p) for other in known)]
            known += new
            yield from ((pose, wave) for wave in _waves(new, _DETUNINGS, durations, directions))


def untracked_dynamics(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Linearised at x, while the inputs hold the tracked states still."""
    rate, tracked = plant_rate(problem), problem.names.tracked
    u, others = np.zeros(len(problem.names.inputs)), np.setdiff1d(range(len(x)), tracked)
    by_state = finite_or_zero(jacobian(lambda y: rate(0.0, y.tolist(), u.tolist()), x))[:, others]
    by_input = finite_or_zero(jacobian(lambda v: rate(0.0, x.tolist(), v.tolist()), u))
    holding = -np.linalg.pinv(by_input[tracked]) @ by_state[tracked]
    return by_state[others] + by_input[others] @ holding


def _waves(
    poles: list[complex], detunings: Vector, durations: Durations, directions: list[Direction]
) -> Iterator[Motion]:
    for pole, detuning, towards in itertools.product(poles, detunings, directions):
        swing = short(detuning * math.pi / pole.imag)
        seconds = _BUILD_UP / max(-pole.real, _BUILD_UP / durations.horizon)
        legs = LEGS + math.ceil(seconds / swing)
        yield Motion(
            short(legs * swing), towards=towards, dwell=2 * swing, longest_leg=swing, legs=legs
        )


def _ringing(matrix: np.ndarray) -> list[complex]:
    """One pole of each pair."""
    poles = np.linalg.eigvals(finite_or_zero(matrix))
    oscillates = poles.imag > 1e-5 * np.abs(poles).max()
    return poles[oscillates & (poles.imag > -_RINGING * poles.real)].tolist()
