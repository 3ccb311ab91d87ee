"""Commands on their way to a plant."""

import math
from typing import NamedTuple

from ..symbolic.backend import Buffer, compilable, copy_into
from ..symbolic.expressions import Vector


class DelayLine(NamedTuple):
    """A ring of commands, each with the time at which it takes effect."""

    inputs: list[Buffer]
    due: Buffer
    newest: list[int]  # one entry: the slot that was filled last
    in_force: list[int]  # one entry: the slot that acts on the plant

    @compilable
    def slot_after(self, slot: int) -> int:
        return slot + 1 if slot + 1 < len(self.due) else 0

    @compilable
    def send(self, u: Vector, due: float) -> None:
        """Queue a command. It cannot overtake the one before it."""
        slot = self.slot_after(self.newest[0])
        self.due[slot] = max(due, self.due[self.newest[0]])
        copy_into(self.inputs[slot], u)
        self.newest[0] = slot

    @compilable
    def next_change(self) -> float:
        """When the next command takes effect; infinite if none is on its way."""
        if self.in_force[0] == self.newest[0]:
            return math.inf
        return self.due[self.slot_after(self.in_force[0])]

    @compilable
    def slot_at(self, t: float) -> int:
        """The row of `inputs` that acts at t. Time must not go back from one call to the next."""
        while self.next_change() <= t:
            self.in_force[0] = self.slot_after(self.in_force[0])
        return self.in_force[0]


def new_delay_line(at_first: Vector, periods_of_delay: float) -> DelayLine:
    """`at_first` acts until the first command arrives."""
    slots = math.ceil(periods_of_delay) + 3
    return DelayLine([list(at_first) for _ in range(slots)], [-math.inf] * slots, [0], [0])
