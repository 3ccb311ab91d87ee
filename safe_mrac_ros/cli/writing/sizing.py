"""First values for an arm's file, from its dynamics at many poses. `check` has the last word."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem.body.arm import make_arm
from ...problem.body.links import RigidBody
from ...problem.body.urdf import Limits

# These stand in the template too; a test holds the two together.
BANDWIDTH, DELAY, LOAD_REACH = 15.0, 0.003, 0.1  # rad/s, s, m
BIAS = 20.0  # the constant of the basis
HEAVIEST, WEAKEST, MOST_ARMATURE, MOST_FRICTION = 1.05, 0.95, 1.2, 1.5

_POSES = 600
_USABLE = 0.98  # of the torque; the rest is for feedback
_BRISKNESS = (1.5, 4.0)  # 1/s: the least and the most acceleration, over the cruising speed
_SPEED_WIDTH = 3**0.5 * BANDWIDTH  # the tube's half-width in speed, over that in position
_USUAL_TOLERANCE = 0.02
_DELAYS_TO_ANSWER = 6.0  # in which the law has caught a sudden load, with some to spare
_DAMPING_GAIN = 0.15  # times the delay: the rate at which the fallback brakes the lightest mode


@dataclass(frozen=True)
class Sizes:
    """Each array has an entry for each joint."""

    cruise: np.ndarray  # the reference's largest speed
    acceleration: np.ndarray
    tolerance: np.ndarray
    damping: np.ndarray  # of the fallback
    weight_limit: float
    obstacles: list[str]


class _AtPose(NamedTuple):
    """Of the heaviest arm, with its load, unless it says otherwise."""

    inertia: np.ndarray
    holding: np.ndarray  # the torques that keep it still
    whirling: np.ndarray  # those that full speed adds, without damping
    jolt: np.ndarray  # the accelerations with which the load comes
    drop: np.ndarray  # those before the first command
    unknown: np.ndarray  # those that the weights have to supply
    mobility: np.ndarray  # M^-1 of the empty arm


def size_arm(body: RigidBody, limits: list[Limits], payload: float) -> Sizes:
    low, high, speeds, efforts = np.transpose(limits)
    low, high = np.where(np.isfinite(low), low, -np.pi), np.where(np.isfinite(high), high, np.pi)
    poses = _AtPose._make(map(np.array, zip(*_at_poses(body, low, high, speeds, payload))))
    tolerance = _tolerances(poses, speeds, high - low)
    spare = _USABLE * WEAKEST * efforts - poses.holding
    cruise, acceleration = _pace(body, poses, np.maximum(spare, 0.02 * efforts), speeds)
    apparent = 1 / np.einsum("pii->pi", poses.mobility).max(axis=0)
    fastest_mode = np.linalg.eigvals(poses.mobility * apparent).real.max()
    obstacles = [
        f"holding the arm and its load takes up to {need:.3g} at '{joint}', too near to its limit "
        f"of {effort:g}. Lower --payload, or narrow safety.box to the poses that you use"
        for joint, need, effort in zip(body.joints, poses.holding.max(axis=0), efforts)
        if need > _USABLE * WEAKEST * effort
    ]
    obstacles += [
        f"'{joint}' is so light that a sudden load or the start moves it too fast for this loop. "
        "Give its motor's inertia with --armature, lower --payload, or shorten the latency"
        for joint, own, speed, span in zip(body.joints, tolerance, speeds, high - low)
        if _SPEED_WIDTH * own > 0.7 * speed or own > 0.3 * span
    ]
    return Sizes(
        cruise=cruise,
        acceleration=acceleration,
        tolerance=tolerance,
        damping=_DAMPING_GAIN / DELAY * apparent / fastest_mode,
        weight_limit=max(4.0, 3 * float(poses.unknown.max()) / BIAS),
        obstacles=obstacles,
    )


def _at_poses(
    body: RigidBody, low: np.ndarray, high: np.ndarray, speeds: np.ndarray, payload: float
) -> list[_AtPose]:
    random, still = np.random.default_rng(0), [0.0] * len(low)
    heavy = body.varied(HEAVIEST, MOST_ARMATURE, 0.0)
    model, commanded = make_arm(body), make_arm(body.as_commanded())
    friction = MOST_FRICTION * np.array([link.friction for link in body.by_joint])
    found = []
    for _ in range(_POSES):
        q, offset = random.uniform(low, high), random.normal(size=3)
        loaded = make_arm(
            heavy.holding(payload, tuple(LOAD_REACH * offset / np.linalg.norm(offset)))
        )
        resting, moving = [*q, *still], [*q, *(random.choice([-1, 1], len(q)) * speeds)]
        weight, inertia = loaded.torques_at(resting, still), loaded.inertia_at(resting)
        extra, mobility = (
            weight - model.torques_at(resting, still),
            np.linalg.inv(model.inertia_at(resting)),
        )
        found.append(
            _AtPose(
                inertia=inertia,
                holding=np.abs(weight) + friction,
                whirling=np.abs(loaded.torques_at(moving, still) - weight),
                jolt=np.abs(np.linalg.solve(inertia, extra)) + friction * mobility.diagonal(),
                drop=np.abs(mobility @ commanded.torques_at(resting, still)),
                unknown=np.abs(mobility @ extra) + np.abs(mobility) @ friction,
                mobility=mobility,
            )
        )
    return found


def _tolerances(poses: _AtPose, speeds: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Wide enough for the error in speed that builds up before the law can answer."""
    errors = DELAY * np.maximum(_DELAYS_TO_ANSWER * poses.jolt, poses.drop) / _SPEED_WIDTH
    usual = np.minimum(_USUAL_TOLERANCE, np.minimum(speeds / 4 / _SPEED_WIDTH, spans / 20))
    tolerance = np.maximum(usual, errors.max(axis=0))
    # The joints share one tube, so their errors add up as squares.
    return tolerance * max(1.0, np.linalg.norm(errors / tolerance, axis=1).max())


def _pace(
    body: RigidBody, poses: _AtPose, spare: np.ndarray, speeds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Speeds and accelerations that all joints can have at once, in any pose."""
    damping = MOST_FRICTION * np.array([link.damping for link in body.by_joint])
    cruise = np.minimum(speeds, 0.5 * spare.min(axis=0) / np.maximum(damping, 1e-30))
    for _ in range(40):
        share = (cruise / speeds).max()
        left = spare - poses.whirling * share**2 - damping * cruise
        briskness = (left / (np.abs(poses.inertia) @ cruise)).min()
        if briskness >= _BRISKNESS[0]:
            break
        cruise = 0.92 * cruise
    return cruise, np.clip(briskness, *_BRISKNESS) * cruise
