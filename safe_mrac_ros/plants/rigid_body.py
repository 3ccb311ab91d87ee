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
        x, until, size = state.x, state.reuse_until, len(u)
        is_loaded = t + dt / 2 >= self.load_time
        arm = self.loaded if is_loaded else self.empty
        if t + dt / 2 >= until:
            span = dt * max(math.floor(_REUSE / dt + 1e-6), 1) if dt > 0.0 else 0.0
            until = t + span if is_loaded else min(t + span, self.load_time)
            _evaluate(self, arm, x, span / 2)
        for j in range(size):
            speed = x[size + j]
            damping = arm.damping[j] + self.friction[j] / max(abs(speed), _STUCK)
            self.diagonal[j] = arm.armature[j] + dt * damping
            self.net[j] = self.effectiveness[j] * u[j] - self.bias[j] - damping * speed
        arm.links.accelerations(self.diagonal, self.net, self.result)
        for j in range(size):
            speed, change = x[size + j], dt * self.result[j]
            self.point[j], self.point[size + j] = x[j] + dt * (speed + change / 2), speed + change
        return ArmState(self.as_tuple(self.point), until)

    @compilable
    def measure(self, state: ArmState) -> X:
        return state.x


@compilable
def _evaluate(plant: RigidPlant, arm: Arm, x: X, ahead: float) -> None:
    """At the state that the arm will have `ahead` from now."""
    point, size = plant.point, len(plant.bias)
    for j in range(size):
        point[j] = x[j] + ahead * x[size + j]
        point[size + j] = x[size + j] + ahead * plant.result[j]
    arm.links.move_to(point)
    arm.links.torques(plant.still, plant.bias)
    arm.links.update_inertia()
    if plant.compensated:
        for j in range(size):
            point[size + j] = 0.0
        plant.own_model.move_to(point)
        plant.own_model.torques(plant.still, plant.net)
        for j in range(size):
            plant.bias[j] -= plant.net[j]


def rigid_plant(
    problem: Problem, variation: Variation, effectiveness: Vector, load: float
) -> RigidPlant:
    model, truth = problem.model.inputs.body, problem.plant
    assert model is not None
    body, size = (
        model.varied(variation.mass, variation.armature, variation.friction),
        len(model.joints),
    )
    offset = tuple(np.multiply(truth.load_reach, variation.load_offset).tolist())
    return RigidPlant(
        make_arm(body),
        make_arm(body.holding(load, offset)),
        truth.load_time,
        dynamics_of(model),
        model.compensated,
        effectiveness,
        [link.friction for link in body.by_joint],
        tuple_maker(2 * size),
        [0.0] * (2 * size),
        *np.zeros((5, size)).tolist(),
    )
