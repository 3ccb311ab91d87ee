"""The errors that users see as one message, without a traceback."""

from collections.abc import Sequence
from importlib.util import find_spec


class SafeMracError(Exception):
    """Bad input of any kind. The command line prints it and exits with status 2."""


class ProblemError(SafeMracError, ValueError):
    """A problem is malformed, or describes a design that cannot run.

    `reason` says what is wrong. `source`, `line` and `key` say where, as far as that is known.
    """

    def __init__(self, reason: str = "", source: str = "", line: int = 0, key: str = "") -> None:
        super().__init__(reason, source, line, key)
        self.reason, self.source, self.line, self.key = reason, source, line, key

    def __str__(self) -> str:
        place = f"{self.source}:{self.line}" if self.line else self.source
        return ": ".join(filter(None, [place, self.key, self.reason]))


class UnsafeReferenceError(ProblemError):
    """The reference, or the tube around it, leaves the safe set. `advice` says what to change."""

    def __init__(self, reason: str, advice: str) -> None:
        super().__init__(reason)
        self.args, self.advice = (reason, advice), advice

    def __str__(self) -> str:
        return f"{self.reason}. {self.advice}"


class NotForUs(Exception):
    """The message names none of our joints: it is another publisher's."""


class Unusable(Exception):
    """The message is ours, but a value is missing or not finite."""


def require_extra(extra: str, *modules: str) -> None:
    """Say what to install if one of the modules, which the pip extra brings, is missing."""
    for module in modules:
        if find_spec(module) is None:
            hint = ", or source a ROS 2" if extra == "ros" else ""
            raise SafeMracError(
                f"{module} is missing: run pip install '.[{extra}]' in the checkout of "
                f"safe_mrac_ros{hint} (the extra is safe_mrac_ros[{extra}])"
            )


def which_are(names: Sequence[str], most: int = 20) -> str:
    """The end of a sentence that says which names a message does have."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return f", which are {', '.join(map(repr, names[:most]))}{more}" if names else ""
