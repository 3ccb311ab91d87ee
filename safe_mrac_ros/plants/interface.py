"""What a simulation needs of a plant."""

from enum import Enum
from typing import Protocol, TypeVar

from ..symbolic.expressions import Vector

State = TypeVar("State")


class Structure(Enum):
    """How the truth relates to the controller's model."""

    MATCHED = "matched"  # equation (1) with a diagonal Lambda: each input acts as the model says
    COUPLED = "coupled"  # a rigid body, where each input moves the others' joints too


class Plant(Protocol[State]):
    """The truth. Its state is its own, and may hold more than the problem's x."""

    @property
    def structure(self) -> Structure: ...

    def substeps(self, period: float) -> int:
        """How many calls of `step` a period needs to be accurate."""
        ...

    def initial(self, x: Vector) -> State:
        """A new state, at x."""
        ...

    def step(self, state: State, t: float, dt: float, u: Vector) -> State:
        """The state dt after the time t, with u held. It may be the same object, changed."""
        ...

    def measure(self, state: State) -> Vector:
        """x, without noise."""
        ...
