"""The errors that users see as one message, without a traceback."""

from importlib.util import find_spec


class SafeMracError(Exception):
    """Bad input of any kind. The command line prints it and exits with status 2."""


class ProblemError(SafeMracError, ValueError):
    """A problem is malformed, or describes a design that cannot run."""


class UnsafeReferenceError(ProblemError):
    """The reference itself leaves the safe set."""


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
