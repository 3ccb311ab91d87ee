"""First values for an arm's file, from its dynamics at many poses. `check` has the last word."""

from dataclasses import dataclass

import numpy as np

from ...problem.body.arm import make_arm
from ...problem.body.links import RigidBody
from ...problem.body.urdf import Limits

# These stand in the template too; a test holds the two together.
BANDWIDTH, DELAY, LOAD_REACH = 15.0, 0.003, 0.1  # rad/s, s, m
BIAS = 20.0  # the constant of the basis
HEAVIEST, WEAKEST, MOST_ARMATURE, MOST_FRICTION = 1.05, 0.95, 1.2, 1.5

_POSES = 600
_USABLE = 0.98 * WEAKEST  # of the effort, at rest
_USABLE_IN_MOTION = 0.85 * WEAKEST  # the rest is for feedback, which overshoots at each jolt
_BRISKEST = 5.0  # 1/s: the acceleration over the speed
_ENGAGING_PACE = 0.5  # of the full speed
_RESERVES = (0.2, 0.8)
_SPEED_WIDTH = 3**0.5 * BANDWIDTH  # the tube's half-width in speed, over that in position
_USUAL_TOLERANCE = 0.02
_DELAYS_TO_ANSWER = 6.0  # in which the law has caught a sudden load, with some to spare
_SPARE = 1.35  # the factor that those delays can spare; at 1.6, the search finds a failure
_BUILD_UP = 1.4  # of the error, from one reversal to those of a shake; at 1, the search finds one
_DAMPING_GAIN = 0.15  # times the delay: the rate at which the fallback brakes the lightest mode


@dataclass(frozen=True)
class Sizes:
    """Each array has an entry for each joint."""

    acceleration: np.ndarray
    reserve: np.ndarray  # the share of the effort that the nominal input has to leave
    tolerance: np.ndarray
    damping: np.ndarray  # of the fallback
    weight_limit: float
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


def size_arm(body: RigidBody, limits: list[Limits], payload: float) -> Sizes:
    low, high, speeds, efforts = np.transpose(limits)
    low, high = np.where(np.isfinite(low), low, -np.pi), np.where(np.isfinite(high), high, np.pi)
    random, shape = np.random.default_rng(0), (_POSES, len(limits))
    poses, (ways, pushes) = random.uniform(low, high, shape), random.choice([-1, 1], (2, *shape))
    offsets = random.normal(size=(_POSES, 3))
    offsets *= LOAD_REACH / np.linalg.norm(offsets, axis=1, keepdims=True)
    heavy = body.varied(HEAVIEST, MOST_ARMATURE, MOST_FRICTION)
    model = _Terms([body] * _POSES, poses, ways * speeds)
    truth = _Terms([heavy.holding(payload, tuple(o)) for o in offsets], poses, ways * speeds)
    friction = np.array([link.friction for link in heavy.by_joint])
    mobility, extra = np.linalg.inv(model.inertia), truth.weight - model.weight
    own_mobility = np.einsum("pii->pi", mobility)

    jolts = np.abs(_times(np.linalg.inv(truth.inertia), extra)) + friction * own_mobility
    # Until the first input arrives, nothing holds the arm, which may be moving.
    unheld = truth.torques(0 * pushes, _ENGAGING_PACE) - extra - body.compensated * model.weight
    drops = np.abs(_times(mobility, unheld))
    errors = DELAY * np.maximum(_DELAYS_TO_ANSWER * jolts, drops) / _SPEED_WIDTH
    tolerance = _tolerances(errors, speeds, high - low)
    acceleration = _accelerations(model, truth, pushes * _BRISKEST * speeds, tolerance)
    # A reversal may meet the load, and their errors then add up.
    together = _share_of_the_tube(
        jolts + _reversals(model, truth, pushes * acceleration), tolerance
    )
    tolerance = tolerance * max(1.0, together / _SPARE)
    unknown = np.abs(_times(mobility, extra)) + np.abs(mobility) @ friction
    apparent = 1 / own_mobility.max(axis=0)
    holding = np.abs(truth.weight).max(axis=0) + friction
    return Sizes(
        acceleration=acceleration,
        reserve=_reserves(model, truth, pushes * acceleration, friction, efforts),
        tolerance=tolerance,
        damping=_DAMPING_GAIN
        / DELAY
        * apparent
        / np.linalg.eigvals(mobility * apparent).real.max(),
        weight_limit=max(4.0, 3 * float(unknown.max()) / BIAS),
        obstacles=_obstacles(body, limits, holding, tolerance),
    )


def _tolerances(errors: np.ndarray, speeds: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Wide enough for the `errors` that build up before the law can answer."""
    usual = np.minimum(_USUAL_TOLERANCE, np.minimum(speeds / 4 / _SPEED_WIDTH, spans / 20))
    tolerance = np.maximum(usual, errors.max(axis=0))
    # The joints share one tube, so their errors add up as squares.
    return tolerance * max(1.0, np.linalg.norm(errors / tolerance, axis=1).max())


def _accelerations(
    model: _Terms, truth: _Terms, briskest: np.ndarray, tolerance: np.ndarray
) -> np.ndarray:
    """So that what the model gets wrong in one is no worse a jolt than the tube can take."""
    reversing = _share_of_the_tube(_reversals(model, truth, briskest), tolerance)
    return np.abs(briskest[0]) / max(1.0, _BUILD_UP * reversing)


def _reversals(model: _Terms, truth: _Terms, accelerations: np.ndarray) -> np.ndarray:
    """The jolts that the model's errors give when these accelerations turn round."""
    given = _times(np.linalg.inv(truth.inertia), WEAKEST * _times(model.inertia, accelerations))
    return 2 * np.abs(given - accelerations)


def _share_of_the_tube(jolts: np.ndarray, tolerance: np.ndarray) -> float:
    errors = DELAY * _DELAYS_TO_ANSWER * jolts / _SPEED_WIDTH
    return float(np.linalg.norm(errors / tolerance, axis=1).max())


def _reserves(
    model: _Terms,
    truth: _Terms,
    accelerations: np.ndarray,
    friction: np.ndarray,
    efforts: np.ndarray,
) -> np.ndarray:
    """So that no motion which the model allows takes more than the true arm has."""
    allowed = np.full(len(efforts), 1 - _RESERVES[0])
    for pace in np.linspace(0, 1, 21).tolist():
        too_much = (
            np.abs(truth.torques(accelerations, pace)) + friction > _USABLE_IN_MOTION * efforts
        )
        shares = np.abs(model.torques(accelerations, pace)) / efforts
        allowed = np.minimum(allowed, np.where(too_much, shares, 1.0).min(axis=0))
    return np.minimum(1 - allowed, _RESERVES[1])


def _obstacles(
    body: RigidBody, limits: list[Limits], holding: np.ndarray, tolerance: np.ndarray
) -> list[str]:
    too_heavy = [
        f"holding the arm and its load takes up to {need:.3g} at '{joint}', too near to its limit "
        f"of {own.effort:g}. Lower --payload, or narrow safety.box to the poses that you use"
        for joint, need, own in zip(body.joints, holding, limits)
        if need > _USABLE * own.effort
    ]
    too_light = [
        f"'{joint}' is so light that a sudden load or the start moves it too fast for this loop. "
        "Give its motor's inertia with --armature, lower --payload, or shorten the latency"
        for joint, width, own in zip(body.joints, tolerance, limits)
        if _SPEED_WIDTH * width > 0.7 * own.speed or width > 0.3 * (own.high - own.low)
    ]
    return too_heavy + too_light


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("pij,pj->pi", matrices, vectors)
