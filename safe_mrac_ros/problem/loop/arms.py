"""The arms that a file's ranges allow, each linearised at rest in one pose."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..body.arm import Arm, make_arm
from ..body.links import RigidBody
from ..body.servo import Servo
from ..settings import LoopSettings
from ..syntax.scope import Interval
from ..truth import PlantSettings, Ranges
from .linear import LinearPlant, Sampled, sampled

_RANKED_POSES = 300
_AT_AN_END = 0.2  # the chance that a draw lies at each end of its range
_NUDGE = 1e-5  # rad or m
_LEAST_LINK = 1e-6  # of the armature; a link may be a mere frame


class LinearArm(NamedTuple):
    plant: Sampled
    pose: list[float]
    on_motors: np.ndarray  # what a torque on each, held for a tick, adds to the plant's state
    on_links: np.ndarray


@dataclass(frozen=True)
class Arms:
    """It holds all that the design depends on, so it serves as a cache's key."""

    body: RigidBody
    travel: tuple[Interval, ...]  # of each joint
    truth: PlantSettings
    ranges: Ranges
    loop: LoopSettings
    servo: Servo | None = None
    learning_delay: float = 0.0  # s, if a trajectory controller runs the feedback

    def drawn(self, count: int, seed: int) -> list[LinearArm]:
        """The heaviest poses come first, at the corners of the ranges. Of the random arms that
        follow, half have one factor for all joints, and half a factor for each."""
        random, size = np.random.default_rng(seed), len(self.travel)
        arms = list(self._at_the_corners(random))
        for index in range(count):
            shares = random.uniform(-_AT_AN_END, 1 - _AT_AN_END, (7, size)) / (1 - 2 * _AT_AN_END)
            shares = (shares if index % 2 else shares[:, :1]).clip(0, 1)
            delay = 1.0 if index % 4 else random.random()
            pose = self.random_poses(random, 1)[0].tolist()
            arms.append(self._arm(pose, _direction(random), shares, delay))
        return arms

    def random_poses(self, random: np.random.Generator, count: int) -> np.ndarray:
        lows, highs = np.transpose(self.travel)
        return random.uniform(lows, highs, (count, len(lows)))

    @cached_property
    def inertias(self) -> np.ndarray:
        """The model's M, at each of many poses."""
        arm = make_arm(self.body)
        return np.array([arm.inertia_at([*pose, *0 * pose]) for pose in self.poses])

    @property
    def heaviest(self) -> np.ndarray:
        """The largest inertia that each joint meets in them."""
        return np.einsum("pii->pi", self.inertias).max(axis=0)

    @cached_property
    def poses(self) -> np.ndarray:
        return self.random_poses(np.random.default_rng(0), _RANKED_POSES)

    def _at_the_corners(self, random: np.random.Generator) -> Iterator[LinearArm]:
        heaviest = np.einsum("pii->pi", self.inertias).argmax(axis=0).tolist()
        heaviest.append(int(np.linalg.eigvalsh(self.inertias)[:, -1].argmax()))
        for index in dict.fromkeys(heaviest):
            for stiffness, armature, strength in (0, 1, 0), (1, 0, 1):
                shares = np.array([[1], [1], [armature], [0], [stiffness], [strength], [1]])
                yield self._arm(self.poses[index].tolist(), _direction(random), shares, 1.0)

    def _arm(
        self, pose: list[float], direction: np.ndarray, shares: np.ndarray, delay: float
    ) -> LinearArm:
        """`shares` says where in its range each factor is, and `delay` the same of the latency."""
        truth, ranges, size = self.truth, self.ranges, len(pose)
        load = truth.load * max(float(_within(ranges.uncertainty, 1.0, shares[0, 0])), 0.0)
        mass = float(_within(ranges.mass, 1.0, shares[1, 0]))
        armature = _within(ranges.armature, 1.0, shares[2])
        friction = _within(ranges.friction, 1.0, shares[3])
        stiffness = _within(ranges.stiffness, 1.0, shares[4])
        strength = np.diag(truth.effectiveness * _within(ranges.effectiveness, 1.0, shares[5]))
        lag = float(_within(ranges.lag, truth.lag, shares[6, 0]))
        latency = float(
            _within(ranges.latency, self.loop.latency, delay) + delay * ranges.jitter[1]
        )

        offset = tuple(truth.load_reach * direction)
        links = make_arm(self.body.varied(mass, 0.0, 0.0).holding(load, offset))
        inertia, sag = links.inertia_at([*pose, *[0.0] * size]), gravity_slope(links, pose)
        held = gravity_slope(make_arm(self.body), pose) if self.body.compensated else 0 * sag
        motors = armature * np.array(self.body.armature)
        viscous = np.diag(friction * [link.damping for link in self.body.by_joint])
        words = f"a load of {load:.2g} kg, the armature x{_span(armature)}"
        if self.servo:
            lag = float(_within(ranges.lag, truth.lag, shares[4, 0]))  # short ones ring the most
            words += f", a lag of {lag * 1e3:.3g} ms and a latency of {latency * 1e3:.2g} ms"
            a, b = _under_servos(
                self.servo, strength, lag, inertia + np.diag(motors), viscous, sag - held
            )
            plant = sampled(LinearPlant(a, b, latency, 0.0, words), self.loop, size, {})
            return LinearArm(plant, pose, plant.b, plant.b)
        if truth.gears:
            springs = stiffness * np.array(truth.gears.stiffness)
            spring, damper = np.diag(springs), np.diag(truth.gears.dampers(springs, motors))
            to_motors = np.diag(1 / motors)
            to_links = np.linalg.inv(inertia + _LEAST_LINK * np.diag(motors))
            on_motors = np.hstack([held - spring, -viscous - damper, spring, damper])
            on_links = np.hstack([spring, damper, -spring - sag, -damper])
            a = _second_order([to_motors @ on_motors, to_links @ on_links])
            pushes = np.kron([[0, 0], [1, 0], [0, 0], [0, 0]], to_motors)
            pushes += np.kron([[0, 0], [0, 0], [0, 0], [0, 1]], to_links)
            words += f", the stiffness x{_span(stiffness)}"
        else:
            mobility = np.linalg.inv(inertia + np.diag(motors))
            a = _second_order([mobility @ np.hstack([held - sag, -viscous])])
            pushes = np.kron([[0, 0], [1, 1]], mobility)
        words += f" and a latency of {latency * 1e3:.2g} ms"
        linear = LinearPlant(a, pushes[:, :size] @ strength, latency, lag, words)
        plant = sampled(linear, self.loop, 2 * size, {size + j: j for j in range(size)})
        effects = sampled(LinearPlant(a, pushes, 0.0, 0.0, ""), self._unfiltered, 0, {}).b
        effects = np.vstack([effects, np.zeros((len(plant.a) - len(a), 2 * size))])
        return LinearArm(plant, pose, *np.hsplit(effects, 2))

    @cached_property
    def _unfiltered(self) -> LoopSettings:
        return replace(self.loop, velocity_filter=0.0, derives_velocity=False)


def _under_servos(
    servo: Servo,
    strength: np.ndarray,
    lag: float,
    inertia: np.ndarray,
    viscous: np.ndarray,
    sag: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """a and b of x' = a x + b u, as `plants/servos.py` has it."""
    if not servo.stiffness:
        return -np.eye(len(inertia)) / lag, np.eye(len(inertia)) / lag
    springs, mobility = strength * servo.stiffness, np.linalg.inv(inertia)
    a = _second_order([-mobility @ np.hstack([springs + sag, np.maximum(lag * springs, viscous)])])
    return a, np.vstack([0 * springs, mobility @ springs])


def _second_order(accelerations: list[np.ndarray]) -> np.ndarray:
    """The matrix of x', for masses whose positions and speeds take turns in x."""
    size, states = accelerations[0].shape
    speeds = [np.eye(size, states, (2 * k + 1) * size) for k in range(len(accelerations))]
    return np.vstack([block for pair in zip(speeds, accelerations) for block in pair])


def gravity_slope(arm: Arm, pose: list[float]) -> np.ndarray:
    """The feedforward holds the weight at the reference, so off it, gravity acts as a spring."""
    still = [0.0] * len(pose)
    weights = [arm.torques_at([*q, *still], still) for q in pose + _NUDGE * np.eye(len(pose))]
    return np.transpose(weights - arm.torques_at([*pose, *still], still)) / _NUDGE


def _within(interval: Interval, own: float, share: np.ndarray | float) -> np.ndarray:
    """The file's own value counts too, even where the range leaves it out."""
    low, high = min(interval[0], own), max(interval[1], own)
    return np.asarray(low * (high / low) ** share if low > 0 else low + share * (high - low))


def _direction(random: np.random.Generator) -> np.ndarray:
    direction = random.normal(size=3)
    return direction / np.linalg.norm(direction)


def _span(factors: np.ndarray) -> str:
    return " to x".join(dict.fromkeys(f"{end:.2g}" for end in (factors.min(), factors.max())))
