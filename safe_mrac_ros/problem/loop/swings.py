"""The slowest mode of a geared arm under its PD, in many poses. Commands that turn round in step
with it make the arm swing several times as hard as they ask."""

from typing import NamedTuple

import numpy as np

from ..body.arm import make_arm
from .arms import Arms

BUILD_UP = 3.0  # about, at the phase margin that the gains are designed for
_POSES = 3_000


class Swings(NamedTuple):
    """A row for each pose."""

    poses: np.ndarray
    legs: np.ndarray  # s, from one turn to the next
    ways: np.ndarray  # the signs of the accelerations that pump it the most
    torques: np.ndarray  # the mode's part of what those take, before it builds up
    weights: np.ndarray  # the torques that hold the arm


def slowest_swings(arms: Arms, kp: np.ndarray, accelerations: np.ndarray) -> Swings:
    """With the softest gears, and the full load off the tool."""
    assert arms.truth.gears is not None
    arm = make_arm(arms.body.holding(arms.truth.load, (arms.truth.load_reach / 3**0.5,) * 3))
    poses, still = arms.random_poses(np.random.default_rng(0), _POSES), [0.0] * len(kp)
    states = np.hstack([poses, 0 * poses]).tolist()
    inertias = np.array([arm.inertia_at(x) for x in states])
    gears = np.multiply(arms.truth.gears.stiffness, arms.ranges.stiffness[0])
    roots = np.sqrt(1 / kp + 1 / gears)  # of the compliance, which makes the problem symmetric
    values, vectors = np.linalg.eigh(roots[:, None] * inertias * roots)
    shapes = roots * vectors[:, :, -1]
    momenta = np.einsum("pij,pj->pi", inertias, shapes)
    pumped = np.abs(momenta) @ accelerations / values[:, -1]
    return Swings(
        poses=poses,
        legs=np.pi * np.sqrt(values[:, -1]),
        ways=np.where(momenta < 0, -1.0, 1.0),
        torques=np.abs(momenta) * pumped[:, None],
        weights=np.abs([arm.torques_at(x, still) for x in states]),
    )
