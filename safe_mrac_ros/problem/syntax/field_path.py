"""Paths to numbers in messages, such as `position[elbow]` or `pose.pose.orientation.yaw`."""

import re
from dataclasses import dataclass

from .entry import Entry, shorten

EULER_ANGLES = ("roll", "pitch", "yaw")
_STEP = re.compile(r"([a-z][a-z0-9_]*)(?:\[('[^']+'|[^\[\]]+)\])?(?:\.(?=.)|$)")


@dataclass(frozen=True)
class Step:
    attribute: str
    index: int | str | None  # a position, or a name in the message's list of names


@dataclass(frozen=True)
class FieldPath:
    steps: tuple[Step, ...]
    entry: Entry  # where it was written

    def __str__(self) -> str:
        return self.entry.text()


def read_path(entry: Entry) -> FieldPath:
    text, position = entry.text(), 0
    steps: list[Step] = []
    while position < len(text) or not steps:
        match = _STEP.match(text, position)
        if match is None:
            raise entry.error(
                f"{shorten(text)} is not a field path such as data[0], position[elbow] "
                "or twist.twist.linear.x"
            )
        index = match[2] and match[2].strip()
        if index and re.fullmatch("[0-9]{1,6}", index):
            steps.append(Step(match[1], int(index)))
        else:
            steps.append(Step(match[1], index and index.strip("'\"")))
        position = match.end()
    return FieldPath(tuple(steps), entry)
