"""Arms that take positions. A servo keeps its last command, so an input of NaN changes nothing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable
from ..symbolic.codegen import tuple_maker
from ..symbolic.expressions import Vector
from .interface import Structure, Variation
from .rigid_body import ArmState, RigidPlant, X, advance, rigid_plant, update_terms

_LONGEST_STEP = 0.002  # s
_LOCKED = 1e12  # an inertia that no torque moves


class StiffDrives(NamedTuple):
    """They only lag, whatever their load."""

    lag: float
    command: Buffer
    moved: Buffer
    as_tuple: Callable[[Vector], X]

    @property
    def structure(self) -> Structure:
        return Structure.MATCHED

    def substeps(self, period: float) -> int:
        return 1

    def initial(self, x: Vector) -> X:
        self.command[:] = map(float, x)
        return tuple(self.command)

    @compilable
    def step(self, state: X, t: float, dt: float, u: Vector) -> X:
        _take(self.command, u)
        closed = -math.expm1(-dt / self.lag) if self.lag > 0.0 else 1.0
        for j, q in enumerate(state):
            self.moved[j] = q + closed * (self.command[j] - q)
        return self.as_tuple(self.moved)

    @compilable
    def slowed(self, state: X, share: float) -> X:
        return state

    @compilable
    def measure(self, state: X) -> X:
        return state


class SoftServos(NamedTuple):
    """A PD on each joint of the rigid body, with friction that sticks. It is taken implicitly,
    which is stable at any gain."""

    body: RigidPlant
    springs: Buffer
    dampers: Buffer
    efforts: Vector
    command: Buffer
    ways: Buffer  # in which each joint slides in a step; zero if it sticks
    as_tuple: Callable[[Vector], X]

    @property
    def structure(self) -> Structure:
        return Structure.COUPLED

    def substeps(self, period: float) -> int:
        return math.ceil(period / _LONGEST_STEP - 1e-9)

    def initial(self, x: Vector) -> ArmState:
        """At rest, under the command that holds it there."""
        body = self.body
        state, arm = (
            (*map(float, x), *body.still),
            body.loaded if body.load_time <= 0 else body.empty,
        )
        weight = arm.torques_at(state, body.still)
        if body.compensated:
            body.own_model.move_to(state)
            body.own_model.torques(body.still, body.held)
        self.command[:] = (x + (weight - body.held) / self.springs).tolist()
        return ArmState(state, -math.inf)

    @compilable
    def step(self, state: ArmState, t: float, dt: float, u: Vector) -> ArmState:
        _take(self.command, u)
        body, x, size = self.body, state.x, len(u)
        arm, until = update_terms(body, x, x, t, dt, state.reuse_until)
        for j in range(size):
            speed, spring, effort = x[size + j], self.springs[j], self.efforts[j]
            torque = spring * (self.command[j] - x[j] - dt * speed / 2) - self.dampers[j] * speed
            resistance = arm.damping[j]
            if abs(torque) < effort:
                resistance += self.dampers[j] + dt * spring / 2
            net = min(max(torque, -effort), effort) + body.held[j] - body.bias[j]
            net -= arm.damping[j] * speed
            sticks = speed == 0.0 and abs(net) < body.friction[j]
            self.ways[j] = 0.0 if sticks else math.copysign(1.0, speed if speed != 0.0 else net)
            body.net[j] = net - self.ways[j] * body.friction[j]
            body.diagonal[j] = _LOCKED if sticks else arm.armature[j] + dt * resistance
        arm.links.accelerations(body.diagonal, body.net, body.result)
        for j in range(size):
            speed, change = x[size + j], dt * body.result[j]
            stops = body.friction[j] > 0.0 and (speed + change) * self.ways[j] <= 0.0
            advance(body.point, x, j, dt, -speed if stops else change)
        return ArmState(body.as_tuple(body.point), until)

    @compilable
    def slowed(self, state: ArmState, share: float) -> ArmState:
        point, size = self.body.point, len(self.ways)
        for j in range(size):
            point[j], point[size + j] = state.x[j], share * state.x[size + j]
        return ArmState(self.body.as_tuple(point), -math.inf)

    @compilable
    def measure(self, state: ArmState) -> X:
        return self.as_tuple(state.x)


@compilable
def _take(command: Buffer, u: Vector) -> None:
    for j, value in enumerate(u):
        if not math.isnan(value):
            command[j] = value


def servo_plant(
    problem: Problem, variation: Variation, factors: Vector, load: float, lag: float
) -> StiffDrives | SoftServos:
    """`factors` are on the stiffness. The lag includes what the joint's own damping adds."""
    servo, size = problem.model.servo, len(problem.names.inputs)
    assert servo is not None
    if not servo.stiffness:
        return StiffDrives(float(lag), [0.0] * size, [0.0] * size, tuple_maker(size))
    body, springs = (
        rigid_plant(problem, variation, factors, load),
        np.multiply(factors, servo.stiffness),
    )
    dampers = np.maximum(lag * springs - body.empty.damping, 0.0)
    buffers = [0.0] * size, [0.0] * size
    efforts = problem.plant.effort
    return SoftServos(
        body, springs.tolist(), dampers.tolist(), efforts, *buffers, tuple_maker(size)
    )
