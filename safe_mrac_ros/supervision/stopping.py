"""Bringing a robot to rest before the node lets go of it.

A forwarding controller keeps the last command for ever. A torque that brakes would then drive the
arm the other way. So the reference stops first, on its path and with the law in control. The
fallback then takes out what speed is left, and only after that does the last command go out.
"""

import numpy as np

from ..problem.problem import Problem
from ..reference.bound import half_widths
from ..reference.room import stands_still
from .inputs import MissingInput, Sample

LONGEST_STOP = 4.0  # s of a reference. `ros2 launch` kills a node ten seconds after Ctrl-C
_LONGEST_BRAKING = 2.0  # s
_CALM_FOR = 0.1  # s, as a swing passes through zero too
_AT_REST = 0.03  # of the tube's half-width in a speed


def must_come_to_rest(problem: Problem) -> bool:
    """Zero is a safe last velocity, a servo holds its last position, and a tail stops by itself."""
    return bool(problem.speeds) and not problem.loop.through


class Stopping:
    """Times are seconds on a steady clock."""

    def __init__(self, problem: Problem, reason: str, now: float) -> None:
        self.reason, self._problem = reason, problem
        self._began = self._law_until = now
        self._moved_at = -np.inf
        speeds = list(problem.speeds)
        noise = 3 * np.take(problem.campaign.noise, speeds)
        self._calm = np.maximum(_AT_REST * half_widths(problem)[speeds], noise)

    def needs_the_law(self, sample: Sample | MissingInput, now: float) -> bool:
        """While the reference stops."""
        self._law_until = now
        if isinstance(sample, MissingInput) or now - self._began > LONGEST_STOP:
            return False
        return not stands_still(self._problem, sample.x_r, sample.c)

    def needs_the_fallback(self, x: list[float] | None, now: float) -> bool:
        """While the robot moves, as far as that can be seen."""
        if x is None or now - self._law_until > _LONGEST_BRAKING:
            return False
        if (np.abs(np.take(x, self._problem.speeds)) > self._calm).any():
            self._moved_at = now
        return now - self._moved_at < _CALM_FOR
