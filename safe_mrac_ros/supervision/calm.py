"""What the law knew before a fault began, which is some time before the fault was noticed."""

from collections import deque
from typing import NamedTuple

from ..symbolic.expressions import Vector

_LENGTH = 400  # moments, which span a hundred time constants


class Moment(NamedTuple):
    lyapunov_value: float
    weights: Vector
    u: list[float]


class CalmHistory:
    """Moments of the running law, four in each time constant of the error."""

    def __init__(self, time_constant: float) -> None:
        self._spacing = time_constant / 4
        self._moments: deque[Moment] = deque(maxlen=_LENGTH)
        self._since_last = 0.0

    def clear(self) -> None:
        self._moments.clear()

    def is_due(self, interval: float) -> bool:
        """Let `interval` pass, and tell whether it is time to `add`."""
        self._since_last += interval
        return self._since_last >= self._spacing or not self._moments

    def add(self, moment: Moment) -> None:
        self._moments.append(moment)
        self._since_last = 0.0

    def before_the_trouble(self) -> Moment | None:
        """One time constant before the error was last among its smallest quarter."""
        values = [moment.lyapunov_value for moment in self._moments]
        if not values:
            return None
        calm = sorted(values)[(len(values) - 1) // 4]
        last_calm = max(index for index, value in enumerate(values) if value <= calm)
        return self._moments[max(last_calm - 4, 0)]
