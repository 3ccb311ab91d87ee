"""Absolute deadlines, and a watch on a simulated clock. Times are nanoseconds."""

from typing import Literal, NamedTuple

_SECOND = 1_000_000_000
_SLOW = 0.9  # of real time, or of the control rate: a clock below this gets a warning


class Schedule:
    """Ticks on a fixed grid. After a stall it skips to the next point: there is no catching up."""

    def __init__(self, period: float) -> None:
        self._period = period * _SECOND
        self._origin: int | None = None
        self._index = 0
        self.deadline = 0
        self.overruns = self.missed = 0

    def restart(self) -> None:
        self._origin, self.deadline = None, 0

    def due(self, now: int) -> bool:
        """Whether to tick now."""
        if now < self.deadline:
            return False
        if self._origin is None:
            self._origin, self._index = now, -1
        index = max(int((now - self._origin) / self._period + 1e-6), self._index + 1)
        if index > self._index + 1:
            self.overruns += 1
            self.missed += index - self._index - 1
        self._index = index
        self.deadline = self._origin + round((index + 1) * self._period)
        return True


class ClockTrouble(NamedTuple):
    kind: Literal["paused", "coarse", "slow"]
    warning: str


class ClockWatch:
    """Tells when /clock is too coarse, slow or paused for the control rate."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._last = self._advanced = self._steps = 0

    def see(self, now: int) -> None:
        if 0 < self._last < now:
            self._advanced += now - self._last
            self._steps += 1
        self._last = now

    def trouble(self, real_seconds: float) -> ClockTrouble | None:
        """What was wrong with the clock in the `real_seconds` since the last call, if anything."""
        advanced, steps = self._advanced / _SECOND, self._steps
        self._advanced = self._steps = 0
        wanted = f"the control rate is {self._rate:g} Hz"
        if steps == 0:
            symptom = "/clock is paused or silent, so the loop runs at 0 Hz"
            return ClockTrouble("paused", f"{symptom}; {wanted}")
        if steps / advanced < _SLOW * self._rate:
            symptom = f"/clock moves at only {steps / advanced:.3g} Hz, and so does the loop"
            return ClockTrouble("coarse", f"{symptom}; {wanted}")
        if advanced < _SLOW * real_seconds:
            speed = advanced / real_seconds
            symptom = f"/clock runs at {speed:.2g} of real time"
            effect = f"the loop runs at {speed * self._rate:.3g} Hz by the wall clock"
            return ClockTrouble("slow", f"{symptom}, so {effect}; {wanted}")
        return None
