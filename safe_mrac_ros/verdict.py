"""What a command concludes, and the exit status that goes with it."""

import contextlib
import sys
import traceback
from enum import Enum

BAD_INPUT = 2
INTERNAL_ERROR = 70  # EX_SOFTWARE. Python's own status for a crash is 1, which means "violated".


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


def report_internal_error(program: str, error: Exception) -> str:
    """Print the traceback and say that there is no verdict. Gives the error in one line."""
    summary = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
    with contextlib.suppress(OSError, MemoryError):  # the exit status must get out regardless
        traceback.print_exception(error)
        print(f"{program}: internal error, so there is no verdict: {summary}", file=sys.stderr)
    return summary
