"""Each joint's motor, gear and friction: as the user gives them, or a guess with a wide range."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import SafeMracError
from ...problem.body.links import Limits, Link

# Our estimates for geared joints, from the effort limit.
_ARMATURE = 0.008  # s^2
_WIND_UP = 0.0045  # rad, at that limit; its range is from 0.001 to 0.02
_FRICTION = 0.02
_SERVOS_SPAN = 0.3  # rad of error that take a servo to its true effort; URDFs often overstate that
_LEVER = 0.2  # m of a slide that count as a radian
_IF_GIVEN = {"armature": "[0.8, 1.2]", "stiffness": "[0.5, 2]", "friction": "[0.5, 1.5]"}
_IF_GUESSED = {"armature": "[0.5, 2.5]", "stiffness": "[0.225, 4.5]", "friction": "[0, 2]"}


class Drives(NamedTuple):
    values: dict[str, list[float]]  # for each joint; a rigid arm has no stiffness
    guessed: list[str]

    def range_lines(self) -> Iterator[str]:
        for name in self.values:
            if name in self.guessed:
                yield (
                    f"  {name}: {_IF_GUESSED[name]}".ljust(29) + "# wide, as the value is a guess"
                )
            else:
                yield f"  {name}: {_IF_GIVEN[name]}"


def drives_of(arguments: Namespace, links: Sequence[Link], limits: Sequence[Limits]) -> Drives:
    levers = [_LEVER if link.prismatic else 1.0 for link in links]
    efforts = [own.effort for own in limits]
    if isinstance(arguments.servo_stiffness, list):
        springs = for_each_joint("servo-stiffness", arguments.servo_stiffness, len(links))
        efforts = np.minimum(efforts, _SERVOS_SPAN * np.array(springs, float) * levers).tolist()
    joints = list(zip(links, efforts, levers))
    guesses = {
        "armature": [_ARMATURE * effort / lever for _, effort, lever in joints],
        "stiffness": [effort / (_WIND_UP * lever) for _, effort, lever in joints],
        "friction": [max(_FRICTION * effort, link.friction) for link, effort, _ in joints],
    }
    has_servos = arguments.interface == "position"
    if rigid := arguments.stiffness == "rigid" or has_servos:
        del guesses["stiffness"]
    drives = Drives({}, [])
    for name, guess in guesses.items():
        given = for_each_joint(name, getattr(arguments, name), len(links))
        if name == "armature" and not rigid:  # behind a gear, a motor's inertia is never zero
            given = [value or None for value in given]
        drives.values[name] = [float(f"{g:.2g}") if v is None else v for v, g in zip(given, guess)]
        drives.guessed.extend([name] if None in given else [])
    return drives


def for_each_joint(name: str, values: list[float] | None, joints: int) -> list[float | None]:
    if values is not None and len(values) not in (1, joints):
        raise SafeMracError(f"--{name}: expected one value, or one for each of the {joints} joints")
    return [None] * joints if values is None else [*values] * (joints // len(values))
