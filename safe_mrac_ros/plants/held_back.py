"""A robot that something else slows or stops for a while: a speed slider or an emergency stop."""

from typing import NamedTuple, Protocol

from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .interface import Plant, Structure


class Slowable(Plant[object], Protocol):
    def slowed(self, state: object, share: float) -> object:
        """With this share of any speeds that it has inside."""
        ...


class HeldBack(NamedTuple):
    """Meanwhile its own time runs slowly. That suits robots with no speeds among their states."""

    inner: Slowable
    begins: float  # s
    ends: float
    share: float  # of its motion
    last_share: Buffer  # one entry

    @property
    def structure(self) -> Structure:
        return self.inner.structure

    def substeps(self, period: float) -> int:
        return self.inner.substeps(period)

    def initial(self, x: Vector) -> object:
        return self.inner.initial(x)

    @compilable
    def step(self, state: object, t: float, dt: float, u: Vector) -> object:
        share = self.share if self.begins <= t + dt / 2 < self.ends else 1.0
        if share > self.last_share[0]:
            state = self.inner.slowed(state, self.last_share[0])
        self.last_share[0] = share
        return self.inner.step(state, t, dt * share, u) if share > 0.0 else state

    @compilable
    def measure(self, state: object) -> Vector:
        return self.inner.measure(state)
