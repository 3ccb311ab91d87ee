"""Of all commands within limits, one that reverses with each swing pumps a mode the most."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...plants.formulas import plant_rate
from ...problem.loop.margins import modes_of
from ...problem.loop.tuning import DESIGN_ARMS
from ...problem.problem import Problem
from ...reference.bound import reference_jacobian
from ...simulation.motion import Motion, Reverse, square_wave
from ...simulation.poses import is_a_rate
from ...symbolic.algebra import finite_or_zero, jacobian
from ...symbolic.expressions import Vector
from .durations import has_memory
from .scene import Scene
from .space import rounded

_RINGING = 0.7  # a pole's frequency over its decay; below it, the overshoot is under 1%
_BUILD_UP = 5.0  # time constants in which a resonance reaches its full size
# On the time of a swing. A pendulum slows as it swings wider, and a spring may stiffen.
_DETUNINGS = (1.0, 1.03, 1.07, 1.15, 0.95)
_SAME = 0.07  # of a frequency
# Dry friction or backlash hides a mode from the smallest. The states' units are unknown.
_SWINGS = (1e-6, 1e-3, 0.03, 0.3, 1.0)
_LEGS, _SHORTEST_LEG = 16, 8.0  # the last in delays of the loop


def pumping_waves(scene: Scene) -> Iterator[Reverse]:
    """For the modes of the reference, of the error, and of the untracked states."""
    problem = scene.problem
    poles = [pole for pole in _ringing(reference_jacobian(problem)) if pole.real < 0]
    if problem.lyapunov.error_matrix is not None:
        poles += _ringing(problem.lyapunov.error_matrix)
    yield from _waves(scene, poles, (1.0,))
    if has_memory(problem):
        poles = _untracked_poles(problem, np.array(problem.plant.initial), [])
        yield from _waves(scene, poles, _DETUNINGS)


def resonances(scene: Scene) -> Iterator[Motion]:
    """Of the true loop, with its learning, delay, gears and load: the highest at each pace.
    Wrong weights act as a force in step with the motion, so the motion can pump them."""
    shortest, legs = max(_SHORTEST_LEG * scene.delay, scene.decision), list[float]()
    modes = sorted(_modes_of_the_loop(scene), key=lambda mode: -mode[0]) if scene.directions else ()
    for _, leg, towards, start in modes:
        is_new = all(abs(leg - other) > _SAME * leg for other in legs)
        if is_new and shortest <= leg <= scene.durations.horizon / 4:
            legs.append(leg)
            wave = square_wave(towards, rounded(leg), _LEGS * leg)
            yield scene.motion(wave, start=scene.starts.near(start) if scene.starts else ())


def _modes_of_the_loop(scene: Scene) -> Iterator[tuple[float, float, Vector, Vector]]:
    """The height of each one's peak, the time of a swing, the way to swing, and the place."""
    problem, size = scene.problem, len(scene.problem.names.commands)
    own, reach = problem.plant.initial, problem.lyapunov.reach[problem.names.tracked]
    if problem.model.body:
        arms = problem.arms.drawn(DESIGN_ARMS, seed=2)
        plants = [(arm.plant, (*arm.pose, *own[len(arm.pose) :])) for arm in arms]
    else:
        plants = [(plant, own) for plant in problem.linear_plants()]
    for plant, place in plants:
        for value, pushed, errors, _ in zip(*modes_of(*problem.gains.around(plant), 1.0)):
            if value.imag > 0 and np.angle(value) > _RINGING * (decay := -math.log(abs(value))):
                height = np.abs(errors / reach).max() * np.abs(pushed).max() / max(decay, 1e-12)
                shape = errors[:size] * errors[np.abs(errors[:size]).argmax()].conjugate()
                ways = [np.where(shape.real < 0, -1.0, 1.0).tolist()]
                leg = math.pi * plant.period / np.angle(value)
                yield (
                    height,
                    leg,
                    (ways if problem.reference.joints else scene.directions)[0],
                    place,
                )


def waves_elsewhere(scene: Scene) -> Iterator[tuple[np.ndarray, Reverse]]:
    """At the far poses of the courses where an untracked mode differs, as on a longer rope."""
    if not has_memory(problem := scene.problem):
        return
    start, states = np.array(problem.plant.initial), np.vstack([c.states for c in scene.courses])
    known = _untracked_poles(problem, start, [])
    for index in np.setdiff1d(problem.names.tracked, np.flatnonzero(is_a_rate(problem))):
        for end in states[:, index].min(), states[:, index].max():
            pose = np.where(np.arange(len(start)) == index, end, start)
            new = _untracked_poles(problem, pose, known)
            known += new
            yield from ((pose, wave) for wave in _waves(scene, new, _DETUNINGS))


def untracked_dynamics(problem: Problem, x: np.ndarray, swing: float) -> np.ndarray:
    """Linearised across x +- swing, while the inputs hold the tracked states still."""
    rate, tracked = plant_rate(problem), problem.names.tracked
    u, others = np.zeros(len(problem.names.inputs)), np.setdiff1d(range(len(x)), tracked)
    slopes = jacobian(lambda y: rate(0.0, y.tolist(), u.tolist()), x, swing)
    by_state = finite_or_zero(slopes)[:, others]
    by_input = finite_or_zero(jacobian(lambda v: rate(0.0, x.tolist(), v.tolist()), u))
    holding = -np.linalg.pinv(by_input[tracked]) @ by_state[tracked]
    return by_state[others] + by_input[others] @ holding


def _untracked_poles(problem: Problem, x: np.ndarray, known: list[complex]) -> list[complex]:
    """Those of a new pace. They are taken to be undamped, as a wider swing may be nearly so."""
    new: list[complex] = []
    for swing in _SWINGS:
        for frequency in map(abs, _ringing(untracked_dynamics(problem, x, swing))):
            if all(abs(frequency - pole.imag) > _SAME * frequency for pole in known + new):
                new.append(1j * frequency)
    return new


def _waves(scene: Scene, poles: list[complex], detunings: Vector) -> Iterator[Reverse]:
    for pole, detuning, towards in itertools.product(poles, detunings, scene.directions):
        swing = rounded(detuning * math.pi / pole.imag)
        seconds = _BUILD_UP / max(-pole.real, _BUILD_UP / scene.durations.horizon)
        yield square_wave(towards, swing, seconds + 3 * swing)


def _ringing(matrix: np.ndarray) -> list[complex]:
    """One pole of each pair."""
    poles = np.linalg.eigvals(finite_or_zero(matrix))
    oscillates = poles.imag > 1e-5 * np.abs(poles).max()
    return poles[oscillates & (poles.imag > -_RINGING * poles.real)].tolist()
