"""What a simulation needs of a plant."""

from dataclasses import dataclass
from enum import Enum
from typing import Protocol, TypeVar

from ..symbolic.expressions import Vector

State = TypeVar("State")

FEWEST_SUBSTEPS = 4  # in a period, so that a violation between two samples is seen


class Structure(Enum):
    """How the truth relates to the controller's model."""

    MATCHED = "matched"  # equation (1) with a diagonal Lambda: each input acts as the model says
    COUPLED = "coupled"  # each input acts where the others should too, as in a rigid body


@dataclass(frozen=True)
class Variation:
    """How one run's plant differs from the file's: by factors, but for the offset and times."""

    effectiveness: Vector | float = 1.0  # one for each input, or one for all
    uncertainty: Vector | float = 1.0
    mass: float = 1.0
    armature: float = 1.0
    friction: float = 1.0
    load_offset: Vector = (0.0, 0.0, 0.0)  # from the tool, in units of `plant.load_reach`
    lag: float | None = None  # s; by default the file's
    stiffness: float = 1.0
    load_time: float | None = None  # s; by default the file's
    held: Vector = ()  # from this time, and for so many seconds, it makes this share of its motion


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
