"""What the reference does in a run, as data: a start, and segments that follow one another."""

import math
from dataclasses import dataclass

from ..symbolic.expressions import Vector

ENDLESS = 1e9  # s


@dataclass(frozen=True)
class Script:
    """The file's own commands."""

    seconds: float = ENDLESS

    def __str__(self) -> str:
        return f"the file's commands for {self.seconds:.4g} s"


@dataclass(frozen=True)
class Hold:
    """No commands, so that the reference comes to rest."""

    seconds: float

    def __str__(self) -> str:
        return f"a hold of {self.seconds:.4g} s"


@dataclass(frozen=True)
class Reverse:
    """Full commands one way, and then the other."""

    towards: tuple[float, ...]  # -1, 0 or 1 for each command
    legs: tuple[float, float] = (ENDLESS, ENDLESS)  # the longest there and back, in s
    count: int = 1  # of legs
    dwell: float = ENDLESS  # a leg also ends once the reference has stood still for so long

    def __str__(self) -> str:
        words = f"commands held fully towards {listed(self.towards)}"
        if self.count == 1 or self.legs[0] > 10 * self.dwell:
            return words + " and back" * (self.count > 1)
        legs = " and ".join(f"{leg:.3g} s" for leg in dict.fromkeys(self.legs))
        return f"{words}, and reversed {self.count - 1} time(s) after {legs}"


@dataclass(frozen=True)
class Sweep:
    """Commands that rise evenly from the resting ones, and then stay."""

    commands: tuple[float, ...]
    rise: float = 0.0  # s

    def __str__(self) -> str:
        how = f"raised in {self.rise:.4g} s to" if self.rise else "held at"
        return f"commands {how} {listed(self.commands)}"


@dataclass(frozen=True)
class GoTo:
    """Steers the reference as near to a state as it gets."""

    place: tuple[float, ...]
    dwell: float  # s that the steering looks ahead
    stay: float = 0.0  # s, for which the segment lasts at least

    def __str__(self) -> str:
        return f"commands that steer to {listed(self.place)}"


@dataclass(frozen=True)
class Random:
    seed: int

    def __str__(self) -> str:
        return "random moves at the limits"


Segment = Script | Hold | Reverse | Sweep | GoTo | Random


@dataclass(frozen=True)
class Motion:
    """Without segments, it follows the file's commands."""

    duration: float  # s; it ends sooner if its segments do
    segments: tuple[Segment, ...] = ()
    start: tuple[float, ...] = ()  # the measured one; by default the file's
    planned: bool = False  # the segments reach the reference as plans, and not as commands

    def __str__(self) -> str:
        parts = [f"starting at {listed(self.start)}"] if self.start else []
        parts += map(str, self.segments)
        return ", ".join(parts) + ", as plans" * self.planned

    @property
    def sets_off(self) -> float:
        """The time before which it only waits."""
        first = self.segments[0] if self.segments else None
        return first.seconds if isinstance(first, Hold) else 0.0


def square_wave(towards: Vector, leg: float, seconds: float, uneven: float = 1.0) -> Reverse:
    count = math.ceil(2 * seconds / (leg + leg * uneven))
    return Reverse(tuple(towards), (leg, float(f"{leg * uneven:.4g}")), count)


def listed(values: Vector) -> str:
    return f"[{', '.join(f'{value:.3g}' for value in values)}]"
