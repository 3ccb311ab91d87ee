"""Live commands as an operator might give them, for simulations."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..problem.problem import Problem
from ..problem.set_gap import bounding_box
from ..reference.bound import constant_bound
from ..reference.generator import CommandSource
from ..symbolic.expressions import Vector

_FAR = 300.0  # times the size of the safe set: a command that only the governor stops
_STILL = 1e-3  # of the tube's half-width: a state that moves less than this has stopped
LEGS = 3  # out to one side, across to the other, and back across


def random_steps(problem: Problem, seed: tuple[int, ...]) -> CommandSource:
    """Steps of all sizes, far outside the safe set too, and silences: a careless operator."""
    size = len(problem.names.commands)

    @lru_cache(maxsize=1)
    def drawn(block: int, step: int) -> list[float] | None:
        # Each step has a generator of its own, so that the sequence does not depend on the rate.
        random = np.random.default_rng([*seed, block, step])
        if random.random() < 0.1:
            return None
        return (random.normal(size=size) * 10 ** random.uniform(-1, 2)).tolist()

    def wanted(t: float) -> list[float] | None:
        block = int(t // 2.0)
        return drawn(block, int(t % 2.0 // 0.5) if block % 2 else 0)

    return wanted


class Tour:
    """Holds the commands fully one way until the governor has stopped the reference, and then
    fully the other way. Set `state` to a function that gives the reference."""

    def __init__(self, problem: Problem, towards: Vector, dwell: float, longest_leg: float) -> None:
        """A leg ends when the reference has stood still for `dwell`, or after `longest_leg`."""
        box = bounding_box(problem.safety.safe_set, len(problem.names.states))
        self._bounded = np.isfinite(box).any(axis=1)
        self._unbounded = ~self._bounded
        self._unbounded[list(problem.model.angles)] = False  # a wheel may spin for ever
        self._far = _FAR * np.abs(box[np.isfinite(box)]).max(initial=1.0) * np.array(towards)
        self._neutral = np.array(problem.commands(0.0))
        self._still = _STILL * constant_bound(problem) * problem.lyapunov.reach
        self._dwell, self._longest_leg = dwell, longest_leg
        # Where no face is in the way, the reference never stops.
        self._longest_drift = max(problem.safety.horizon, problem.campaign.duration)
        self._legs, self._leg_start, self._looked = 0, 0.0, 0.0
        self._seen = np.full(len(box), math.inf)
        self.state: Callable[[], Vector] = lambda: self._seen.tolist()

    @property
    def finished(self) -> bool:
        return self._legs >= LEGS

    def wanted(self, t: float) -> list[float]:
        if t - self._leg_start >= self._longest_leg or self._has_stopped(t):
            self._legs, self._leg_start, self._looked = self._legs + 1, t, t
        return (self._neutral + (-1) ** self._legs * self._far).tolist()

    def _has_stopped(self, t: float) -> bool:
        if t - self._looked < self._dwell:
            return False
        before, self._seen, self._looked = self._seen, np.array(self.state()), t
        moves = np.abs(self._seen - before) > self._still
        drifts = moves[self._unbounded].any() and t - self._leg_start < self._longest_drift
        return not (moves[self._bounded].any() or drifts)
