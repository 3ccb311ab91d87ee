"""The states of a loop."""

from enum import Enum


class Status(str, Enum):
    """In telemetry, a status is its position in this list."""

    WAITING = "waiting"  # no usable state and reference with h > 0 yet
    ACTIVE = "active"
    SATURATED = "saturated"  # an input limit is active, so the bound is not promised
    VIOLATED = "violated"  # h <= 0, or the state is outside the safe set
    FALLBACK = "fallback"  # the law is not in control

    def __str__(self) -> str:
        return self.value


STATUSES = tuple(Status)
CODES = {status: code for code, status in enumerate(STATUSES)}
# As plain numbers, for compiled code and arrays.
WAITING, ACTIVE, SATURATED, VIOLATED, FALLBACK = range(len(STATUSES))
