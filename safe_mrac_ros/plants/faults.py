"""The faults that `plant.fault` injects: a sensor that lies, brakes that close, and a slowdown."""

from typing import NamedTuple

from ..problem.problem import Problem
from ..problem.truth import Fault
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .interface import Plant, Structure

_INSTANT = 1e-9  # s; a tick at the fault's very time counts, however that time was rounded
_OF_THE_PLANT = "brakes", "slow"


class Encoders(NamedTuple):
    resolution: Buffer  # of each state; zero for an exact one
    zero: Buffer  # where a count lies

    @compilable
    def reading(self, i: int, value: float) -> float:
        count, zero = self.resolution[i], self.zero[i]
        return ((value - zero) / count + 0.5) // 1.0 * count + zero if count > 0.0 else value


class Sensor:
    """Turns the true state into what is measured. Time must not go back."""

    def __init__(self, fault: Fault | None, encoders: Encoders | None = None) -> None:
        self._fault, self._encoders = fault, encoders
        self._last: Vector | None = None  # the reading before the fault
        self._spiked = False

    def read(self, t: float, x: Vector) -> Vector:
        fault = self._fault
        if self._encoders and any(self._encoders.resolution):
            x = [self._encoders.reading(i, value) for i, value in enumerate(x)]
        if fault is None or fault.kind in _OF_THE_PLANT or not _acts(fault, t) or self._spiked:
            self._last = x
            return x
        if fault.kind == "freeze":
            self._last = self._last or x
            return self._last
        self._spiked = fault.kind == "spike"
        return [value + offset for value, offset in zip(x, fault.offset)]


class _Braked(NamedTuple):
    plant: Plant[object]
    fault: Fault
    speeds: tuple[int, ...]

    @property
    def structure(self) -> Structure:
        return self.plant.structure

    def substeps(self, period: float) -> int:
        return self.plant.substeps(period)

    def initial(self, x: Vector) -> object:
        return self.plant.initial(x)

    def step(self, state: object, t: float, dt: float, u: Vector) -> object:
        if not _acts(self.fault, t):
            return self.plant.step(state, t, dt, u)
        x = list(self.measure(state))
        at_rest = [0.0 if i in self.speeds else value for i, value in enumerate(x)]
        return state if at_rest == x else self.initial(at_rest)

    def measure(self, state: object) -> Vector:
        return self.plant.measure(state)


def with_brakes(problem: Problem, plant: Plant[object], fault: Fault | None) -> Plant[object]:
    """The plant, with the fault's brakes if it has any."""
    return _Braked(plant, fault, problem.speeds) if fault and fault.kind == "brakes" else plant


def _acts(fault: Fault, t: float) -> bool:
    return fault.start <= t + _INSTANT < fault.end
