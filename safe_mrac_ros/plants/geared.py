"""An arm with gears: each motor is a mass of its own, which a spring joins to its link.

The encoder, the friction and the input are all at the motor. Spring and damper are taken at the
middle of each step. That is stable at any stiffness, and adds no damping that would hide a burst.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .interface import Structure, Variation
from .rigid_body import RigidPlant, X, advance, rigid_plant, update_terms

_LONGEST_STEP = 0.0005  # s; a gear that rings at 1,000 rad/s does so 2% too slowly


class GearedState(NamedTuple):
    motors: X
    links: X
    reuse_until: float


class GearedPlant(NamedTuple):
    """It serves one run at a time, as its rigid body does."""

    body: RigidPlant
    springs: Buffer
    dampers: Buffer
    as_tuple: Callable[[Vector], X]
    moved: Buffer  # the motors' next state
    alone: Buffer  # the change of each motor's speed in a step, if its link's speed stays
    dragged: Buffer  # the share of its link's change that comes on top

    @property
    def structure(self) -> Structure:
        return Structure.COUPLED

    def substeps(self, period: float) -> int:
        return math.ceil(period / _LONGEST_STEP - 1e-9)

    def initial(self, x: Vector) -> GearedState:
        """The gears carry the links already, as they do behind closed brakes."""
        body, motors = self.body, tuple(map(float, x))
        arm, links = body.loaded if body.load_time <= 0 else body.empty, list(motors)
        for _ in range(3):  # the links' weight changes a little as they sag
            arm.links.move_to(links)
            arm.links.torques(body.still, body.net)
            links[: len(body.net)] = [q - f / k for q, f, k in zip(motors, body.net, self.springs)]
        return GearedState(motors, tuple(links), -math.inf)

    @compilable
    def step(self, state: GearedState, t: float, dt: float, u: Vector) -> GearedState:
        if not dt > 0.0:
            return state
        body, motors, links, size = self.body, state.motors, state.links, len(u)
        arm, until = update_terms(body, links, motors, t, dt, state.reuse_until)
        for j in range(size):
            speed, friction = motors[size + j], body.friction[j]
            coupling = (self.springs[j] * dt / 2 + self.dampers[j]) / 2
            gear = self.springs[j] * (motors[j] - links[j])
            gear += 2 * coupling * (speed - links[size + j])
            drive = body.effectiveness[j] * u[j] + body.held[j] - arm.damping[j] * speed - gear
            resistance = arm.armature[j] / dt + arm.damping[j] / 2 + coupling
            to_stop = drive + resistance * speed  # the friction that would leave the motor at rest
            if abs(to_stop) <= friction:
                alone, dragged = -speed, 0.0
            else:
                alone = (drive - math.copysign(friction, to_stop)) / resistance
                dragged = coupling / resistance
            self.alone[j], self.dragged[j] = alone, dragged
            body.diagonal[j] = dt * coupling * (1.0 - dragged)
            body.net[j] = gear + coupling * alone - body.bias[j]
        arm.links.accelerations(body.diagonal, body.net, body.result)
        for j in range(size):
            change = dt * body.result[j]
            advance(body.point, links, j, dt, change)
            advance(self.moved, motors, j, dt, self.alone[j] + self.dragged[j] * change)
        return GearedState(self.as_tuple(self.moved), self.as_tuple(body.point), until)

    @compilable
    def measure(self, state: GearedState) -> X:
        return state.motors


def geared_plant(
    problem: Problem, variation: Variation, effectiveness: Vector, load: float
) -> GearedPlant:
    body, gears = rigid_plant(problem, variation, effectiveness, load), problem.plant.gears
    assert gears is not None
    springs = variation.stiffness * np.array(gears.stiffness)
    return GearedPlant(
        body,
        springs.tolist(),
        gears.dampers(springs, np.array(body.empty.armature)).tolist(),
        body.as_tuple,
        [0.0] * (2 * len(springs)),
        *np.zeros((2, len(springs))).tolist(),
    )
