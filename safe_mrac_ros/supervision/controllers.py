"""What the controllers on our topics are doing. Times are seconds on a steady clock."""

import math

from ..control.status import Status
from ..reference.playback import ControllerPhase

_SILENCE = 3.0  # s without a heartbeat, after which a controller has died
PHASES = {status.value: ControllerPhase.ENGAGED for status in Status} | {
    Status.WAITING.value: ControllerPhase.WAITING,
    Status.FALLBACK.value: ControllerPhase.FALLBACK,
}


class Controllers:
    """A status does not say who sent it, but a heartbeat does. So while a controller is engaged,
    only it can end that, whatever a second one says and whenever DDS delivers it."""

    def __init__(self, assumed: ControllerPhase, timeout: float = math.inf) -> None:
        self._timeout, self._stepped_at = timeout, math.inf
        self.steps = 0  # of a law, that have been heard
        self._last_status = assumed
        self._engaged_until: dict[str, float] = {}
        self._violated = False
        self.at_a_limit = False  # whether the one that is engaged has an input at its limit

    def hear_status(self, text: str) -> None:
        self._last_status = PHASES.get(text, self._last_status)

    def hear_heartbeat(self, text: str, now: float) -> None:
        identity, _, status = text.partition(" ")
        alive = self._engaged_until.items()
        self._engaged_until = {
            other: end for other, end in alive if other != identity and end > now
        }
        if PHASES.get(status) is ControllerPhase.ENGAGED:
            if identity not in dict(alive):  # its first step may be heard later
                self._stepped_at = math.inf
            self._violated = status == Status.VIOLATED
            self.at_a_limit = status == Status.SATURATED
            self._engaged_until[identity] = now + _SILENCE

    def hear_a_step(self, robots_time: float) -> None:
        self._stepped_at, self.steps = robots_time, self.steps + 1

    def is_silent(self, robots_time: float) -> bool:
        """By the clock of the ticks, which a simulator may pause."""
        return robots_time - self._stepped_at > self._timeout

    def holds_the_bound(self, now: float) -> bool:
        """Whether one is alive and engaged, and has reported no violation."""
        return not self._violated and any(end > now for end in self._engaged_until.values())

    def phase(self, now: float) -> ControllerPhase:
        engaged = any(end > now for end in self._engaged_until.values())
        return ControllerPhase.ENGAGED if engaged else self._last_status
