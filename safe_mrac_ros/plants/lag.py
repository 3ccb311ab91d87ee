"""Actuators that follow their input with a first-order lag and a ramp, around any plant."""

import math
from typing import NamedTuple

from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .interface import Plant, Structure


class Lagging(NamedTuple):
    """It serves one run at a time, as it keeps the actuators' state itself."""

    inner: Plant[object]
    time_constant: float
    ramps: Buffer
    delivered: Buffer
    mean: Buffer  # of what is delivered during a step

    @property
    def structure(self) -> Structure:
        return self.inner.structure

    def substeps(self, period: float) -> int:
        return self.inner.substeps(period)

    def initial(self, x: Vector) -> object:
        self.delivered[:] = [0.0] * len(self.delivered)
        return self.inner.initial(x)

    @compilable
    def step(self, state: object, t: float, dt: float, u: Vector) -> object:
        lag = self.time_constant
        closed = -math.expm1(-dt / lag) if lag > 0.0 else 1.0
        for j in range(len(u)):
            gap = u[j] - self.delivered[j]
            change = gap * closed
            self.mean[j] = u[j] - change * lag / dt if dt > 0.0 else self.delivered[j]
            if abs(change) > self.ramps[j] * dt:
                change = math.copysign(self.ramps[j] * dt, change)
                self.mean[j] = self.delivered[j] + change / 2
            self.delivered[j] += change
        return self.inner.step(state, t, dt, self.mean)

    @compilable
    def measure(self, state: object) -> Vector:
        return self.inner.measure(state)


def lagging(plant: Plant[object], time_constant: float, inputs: int, ramps: Vector = ()) -> Lagging:
    limits = list(ramps) or [math.inf] * inputs
    return Lagging(plant, float(time_constant), limits, [0.0] * inputs, [0.0] * inputs)
