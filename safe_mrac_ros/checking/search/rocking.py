"""Motions that rock a geared arm with its slowest mode."""

from collections.abc import Iterator

import numpy as np

from ...problem.loop.swings import BUILD_UP, slowest_swings
from ...simulation.motion import Motion, Reverse
from .scene import Scene
from .space import rounded

_FARTHEST, _MOST_STRAINED = 12, 3  # poses; the latter for each joint
_LEGS = 8


def rockings(scene: Scene) -> Iterator[Motion]:
    """In the poses where the arm swings the farthest, and where an input may run out."""
    problem = scene.problem
    if not (problem.plant.gears and scene.starts and scene.directions):
        return
    size, kp = len(problem.joints), np.array(problem.gains.of_the_motors[0])
    swings = slowest_swings(problem.arms, kp, problem.top_accelerations)
    errors = np.linalg.norm(swings.torques / kp / problem.lyapunov.reach[:size], axis=1)
    needs = swings.weights + BUILD_UP * swings.torques
    chosen = np.argsort(-errors)[:_FARTHEST].tolist()
    for need, limit in zip(needs.T, np.abs(problem.loop.input_limits).min(axis=1)):
        chosen += [k for k in np.argsort(-need)[:_MOST_STRAINED].tolist() if need[k] > limit]
    for k in dict.fromkeys(chosen):
        wave = Reverse(tuple(swings.ways[k].tolist()), (rounded(swings.legs[k]),) * 2, _LEGS)
        yield scene.motion(wave, start=scene.starts.near([*swings.poses[k], *np.zeros(size)]))
