"""The coupled arm of `model.rigid_body`, with dry friction and a load that it picks up at once."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem.body.arm import Arm, make_arm
from ..problem.body.dynamics import Dynamics, dynamics_of
from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable
from ..symbolic.codegen import tuple_maker
from ..symbolic.expressions import Vector
from .interface import Structure, Variation

_LONGEST_STEP = 0.001  # s
_REUSE = 0.002  # s for which the inertia and the forces of one pose are used: they change slowly
_STUCK = 1e-3  # rad/s or m/s; below it, dry friction acts as a very stiff damper

X = tuple[float, ...]


class ArmState(NamedTuple):
    x: X
    reuse_until: float


class RigidPlant(NamedTuple):
    """It serves one run at a time, as it keeps the terms of the last pose itself."""

    empty: Arm
    loaded: Arm
    load_time: float
    own_model: Dynamics  # by which a robot that compensates gravity holds itself
    compensated: bool
    effectiveness: Vector
    friction: Buffer
    as_tuple: Callable[[Vector], X]
    point: Buffer
    bias: Buffer  # gravity and the forces of the motion
    held: Buffer  # what the robot itself adds
    still: Buffer  # zeros
    diagonal: Buffer
    net: Buffer
    result: Buffer

    @property
    def structure(self) -> Structure:
        return Structure.COUPLED

    def substeps(self, period: float) -> int:
        return math.ceil(period / _LONGEST_STEP - 1e-9)

    def initial(self, x: Vector) -> ArmState:
        return ArmState(tuple(map(float, x)), -math.inf)

    @compilable
    def step(self, state: ArmState, t: float, dt: float, u: Vector) -> ArmState:
        """Friction is taken at the end of the step, which is stable however light a joint is."""
        x, size = state.x, len(u)
        arm, until = update_terms(self, x, x, t, dt, state.reuse_until)
        for j in range(size):
            speed = x[size + j]
            damping = arm.damping[j] + self.friction[j] / max(abs(speed), _STUCK)
            self.diagonal[j] = arm.armature[j] + dt * damping
            unheld = self.bias[j] - self.held[j]
            self.net[j] = self.effectiveness[j] * u[j] - unheld - damping * speed
        arm.links.accelerations(self.diagonal, self.net, self.result)
        for j in range(size):
            advance(self.point, x, j, dt, dt * self.result[j])
        return ArmState(self.as_tuple(self.point), until)

    @compilable
    def measure(self, state: ArmState) -> X:
        return state.x


@compilable
def advance(result: Buffer, x: X, joint: int, dt: float, change: float) -> None:
    """One joint of x, after a step in which its speed changes by so much."""
    speed = len(result) // 2 + joint
    result[joint], result[speed] = x[joint] + dt * (x[speed] + change / 2), x[speed] + change


@compilable
def update_terms(
    plant: RigidPlant, links: X, encoders: X, t: float, dt: float, until: float
) -> tuple[Arm, float]:
    """The arm for the step from t, and until when its inertia, `bias` and `held` serve."""
    is_loaded = t + dt / 2 >= plant.load_time
    arm = plant.loaded if is_loaded else plant.empty
    if t + dt / 2 < until:
        return arm, until
    span = dt * max(math.floor(_REUSE / dt + 1e-6), 1) if dt > 0.0 else 0.0
    point, size, ahead = plant.point, len(plant.bias), span / 2
    for j in range(size):
        point[j] = links[j] + ahead * links[size + j]
        point[size + j] = links[size + j] + ahead * plant.result[j]
    arm.links.move_to(point)
    arm.links.torques(plant.still, plant.bias)
    arm.links.update_inertia()
    if plant.compensated:
        for j in range(size):
            point[j], point[size + j] = encoders[j] + ahead * encoders[size + j], 0.0
        plant.own_model.move_to(point)
        plant.own_model.torques(plant.still, plant.held)
    return arm, t + span if is_loaded else min(t + span, plant.load_time)


def rigid_plant(
    problem: Problem, variation: Variation, effectiveness: Vector, load: float
) -> RigidPlant:
    model, truth = problem.model.body, problem.plant
    assert model is not None
    body, size = (
        model.varied(variation.mass, variation.armature, variation.friction),
        len(model.joints),
    )
    offset = tuple(np.multiply(truth.load_reach, variation.load_offset).tolist())
    return RigidPlant(
        make_arm(body),
        make_arm(body.holding(load, offset)),
        truth.load_time if variation.load_time is None else variation.load_time,
        dynamics_of(model),
        model.compensated,
        effectiveness,
        [link.friction for link in body.by_joint],
        tuple_maker(2 * size),
        [0.0] * (2 * size),
        *np.zeros((6, size)).tolist(),
    )
