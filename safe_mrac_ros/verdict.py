"""What a command concludes, and the exit status that goes with it."""

from enum import Enum

BAD_INPUT = 2


class Verdict(str, Enum):
    HELD = "held"
    VIOLATED = "violated"
    CERTIFIED = "certified"
    NOT_CERTIFIED = "not certified"
    INCOMPLETE = "incomplete"

    def __str__(self) -> str:
        return self.value

    @property
    def exit_status(self) -> int:
        if self is Verdict.INCOMPLETE:
            return 3
        return 0 if self in (Verdict.HELD, Verdict.CERTIFIED) else 1
