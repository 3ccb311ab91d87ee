"""First values for an arm's file, from a draft of that file. `check` has the last word."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem.body.arm import make_arm
from ...problem.body.links import RigidBody
from ...problem.load import Overrides
from ...problem.loop.margins import REQUIRED, has_margins
from ...problem.problem import Problem
from .text import Constants, enter
from .tolerances import size_tube

SIZED = "give", "acceleration", "reserve", "tolerance", "speed_tolerance", "damping"
Draft = Callable[[Overrides], Problem]  # with the constants as they are now

_UNSIZED = 0.01  # in a draft, from which the gains and then these are worked out
_POSES = 600
_USABLE = 0.98  # of the effort, at rest
_USABLE_IN_MOTION = 0.85  # the rest is for feedback, which overshoots at each jolt
_BRISKEST = 3.0  # 1/s: the acceleration over the speed
_LONGEST_RAMP = 0.05  # s, in which the limit on jerk reaches the acceleration
_RESERVES = (0.2, 0.8)
_BRAKING = 0.5  # of kd: the fallback may have to do with states that come late


@dataclass(frozen=True)
class Sizes:
    constants: dict[str, np.ndarray]  # each has an entry for each joint
    obstacles: list[str]


class _Terms:
    """Of an arm's torques, with a row for each pose."""

    def __init__(self, bodies: list[RigidBody], poses: np.ndarray, speeds: np.ndarray) -> None:
        arms, still = list(map(make_arm, bodies)), [0.0] * poses.shape[1]
        resting, moving = (
            np.hstack([poses, 0 * poses]).tolist(),
            np.hstack([poses, speeds]).tolist(),
        )
        self.inertia = np.array([arm.inertia_at(x) for arm, x in zip(arms, resting)])
        self.weight = np.array([arm.torques_at(x, still) for arm, x in zip(arms, resting)])
        self._viscous = speeds * arms[0].damping
        in_motion = np.array([arm.torques_at(x, still) for arm, x in zip(arms, moving)])
        self._whirling = in_motion - self.weight - self._viscous

    def torques(self, accelerations: np.ndarray, pace: float) -> np.ndarray:
        dynamic = _times(self.inertia, accelerations) + self._whirling
        return self.weight + pace * self._viscous + pace**2 * dynamic


def size_torque_arm(constants: Constants, draft: Draft) -> list[str]:
    """Enters the values that are `SIZED`. Gives why the file may not pass `check`."""
    for own in constants.values():
        own |= dict.fromkeys(SIZED, _UNSIZED)
    enter(constants, {"give": draft({"safety.give": None}).safety.give or [0.0] * len(constants)})
    sizes = _sizes(draft(None))
    enter(constants, sizes.constants)
    return sizes.obstacles


def _sizes(draft: Problem) -> Sizes:
    body, ranges = draft.arms.body, draft.campaign
    speeds = np.abs(draft.safety.box[len(body.joints) :]).min(axis=1)
    efforts = np.abs(draft.loop.input_limits).min(axis=1)
    briskest = np.minimum(_BRISKEST * speeds, _LONGEST_RAMP * np.array(draft.reference.jerk_limits))
    tube = size_tube(draft, speeds, briskest)

    random, shape = np.random.default_rng(0), (_POSES, len(efforts))
    poses = draft.arms.random_poses(random, _POSES)
    ways, pushes = random.choice([-1, 1], (2, *shape))
    offsets = random.normal(size=(_POSES, 3))
    offsets *= draft.plant.load_reach / np.linalg.norm(offsets, axis=1, keepdims=True)
    heavy = body.varied(ranges.mass[1], ranges.armature[1], ranges.friction[1])
    model = _Terms([body] * _POSES, poses, ways * speeds)
    loaded = [heavy.holding(draft.plant.load, tuple(offset)) for offset in offsets]
    truth, weakest = _Terms(loaded, poses, ways * speeds), ranges.effectiveness[0]
    friction = np.array([link.friction for link in heavy.by_joint])
    passed = draft.loop.delay / (
        draft.loop.delay + draft.gains.smoothing / 3
    )  # as it has no filter
    constants = {
        "acceleration": tube.acceleration,
        "reserve": _reserves(model, truth, pushes * tube.acceleration, friction, efforts, weakest),
        "tolerance": tube.tolerance,
        "speed_tolerance": tube.speed_tolerance,
        "damping": _BRAKING * np.array(draft.gains.of_the_motors[1]) * passed,
    }
    holding = (np.abs(truth.weight).max(axis=0) + friction) / weakest
    obstacles = [
        f"holding the arm and its load takes up to {need:.3g} at '{joint}', too near to its limit "
        f"of {effort:g}. Lower --payload, or narrow safety.box to the poses that you use"
        for joint, need, effort in zip(body.joints, holding, efforts)
        if need > _USABLE * effort
    ]
    narrow = "Give --armature, --stiffness and --friction, lower --payload, or shorten the latency"
    if not has_margins(map(draft.gains.around, draft.linear_plants()), REQUIRED):
        return Sizes(constants, [*obstacles, f"no gains suit all arms of these ranges. {narrow}"])
    if cramped := ", ".join(repr(body.joints[j]) for j in np.flatnonzero(tube.cramped)):
        obstacles.append(f"under safe gains, a load moves {cramped} too fast or too far. {narrow}")
    return Sizes(constants, obstacles)


def _reserves(
    model: _Terms,
    truth: _Terms,
    accelerations: np.ndarray,
    friction: np.ndarray,
    efforts: np.ndarray,
    weakest: float,
) -> np.ndarray:
    """So that no motion which the model allows takes more than the true arm has."""
    allowed = np.full(len(efforts), 1 - _RESERVES[0])
    for pace in np.linspace(0, 1, 21).tolist():
        too_much = (
            np.abs(truth.torques(accelerations, pace)) + friction
            > _USABLE_IN_MOTION * weakest * efforts
        )
        shares = np.abs(model.torques(accelerations, pace)) / efforts
        allowed = np.minimum(allowed, np.where(too_much, shares, 1.0).min(axis=0))
    return np.minimum(1 - allowed, _RESERVES[1])


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("pij,pj->pi", matrices, vectors)
