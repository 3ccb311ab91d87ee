"""Live commands as an operator might give them, for simulations."""

import math
from functools import lru_cache
from typing import Protocol

import numpy as np

from ..problem.problem import Problem
from ..reference.bound import half_widths, reference_substeps
from ..reference.generator import CommandSource, Wanted
from ..reference.governor import resting_command
from ..symbolic.algebra import jacobian
from ..symbolic.expressions import Vector
from .motion import GoTo, Reverse, Sweep

_FAR = 300.0  # times the size of the safe set: a command that only the governor stops
_STILL = 1e-3  # of the tube's half-width: a state that moves less than this has stopped
_MOST_STEPS_AHEAD = 2_000
_SHARES_OF_A_STEP = (1.0, 0.3, 0.1)


class Operator(Protocol):
    """Plays one segment of a motion. Its time counts from when it takes over."""

    ends: float  # infinite until it is known

    def wanted(self, t: float, state: Vector) -> Wanted: ...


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


def state_after(problem: Problem, state: Vector, command: Vector, seconds: float) -> Vector:
    """Where a held command takes the reference, without the governor."""
    dt = problem.loop.period / reference_substeps(problem)
    for _ in range(min(round(seconds / dt) + 1, _MOST_STEPS_AHEAD)):
        state = problem.held_reference_step(0.0, dt, state, command)
    return state


class Timed:
    """Commands that depend on the time alone."""

    def __init__(self, source: CommandSource, ends: float = math.inf) -> None:
        self._source, self.ends = source, ends

    def wanted(self, t: float, state: Vector) -> Wanted:
        return self._source(t)


def sweeping(problem: Problem, sweep: Sweep) -> Timed:
    pairs = list(zip(resting_command(problem, problem.reference.initial), sweep.commands))
    commands, rise = sweep.commands, sweep.rise
    return Timed(lambda t: [a + t / rise * (b - a) for a, b in pairs] if t < rise else commands)


class Reversing:
    def __init__(self, problem: Problem, segment: Reverse) -> None:
        box, self._segment, self.ends = problem.safe_box, segment, math.inf
        self._bounded = np.isfinite(box).any(axis=1)
        self._spinning = ~self._bounded & np.isin(range(len(box)), problem.model.angles)
        self._open = ~self._bounded & ~self._spinning
        size = np.abs(box[np.isfinite(box)]).max(initial=1.0)
        self._far, self._neutral = _FAR * size * np.array(segment.towards), problem.commands(0.0)
        self._still = _least_move(problem)
        # Where no face is in the way, the reference never stops.
        self._longest_drift = max(problem.safety.horizon, problem.campaign.duration)
        self._legs, self._leg_start, self._looked = 0, 0.0, 0.0
        self._seen = np.full(len(box), math.inf)
        self._leg_origin: Vector | None = None

    def wanted(self, t: float, state: Vector) -> Wanted:
        if self._leg_origin is None:
            self._leg_origin = state
        due = self._leg_start + self._segment.legs[self._legs % 2]
        if t >= due or self._has_stopped(t, state):
            # Counting from when the turn was due keeps a square wave at its frequency.
            self._legs, self._leg_start, self._looked = self._legs + 1, min(t, due), t
            self._leg_origin = state
            self.ends = t if self._legs >= self._segment.count else math.inf
        return (self._neutral + (-1) ** self._legs * self._far).tolist()

    def _has_stopped(self, t: float, state: Vector) -> bool:
        if t - self._looked < self._segment.dwell:
            return False
        before, self._seen, self._looked = self._seen, np.array(state), t
        moves, elapsed = np.abs(self._seen - before) > self._still, t - self._leg_start
        drifts = moves[self._open].any() and elapsed < self._longest_drift
        # An angle has been everywhere after one turn. A slow one has twice the time on the way
        # back, to get as far on the other side.
        unfinished = self._spinning & (np.abs(self._seen - np.array(self._leg_origin)) < math.tau)
        turns = moves[unfinished].any() and elapsed < self._longest_drift * min(self._legs + 1, 2)
        return not (moves[self._bounded].any() or drifts or turns)


class Steering:
    """It has arrived once the reference stands still."""

    def __init__(self, problem: Problem, segment: GoTo) -> None:
        self._problem, self._place, self.ends = problem, np.array(segment.place), math.inf
        self._dwell, self._stay = segment.dwell, segment.stay
        self._command = np.array(resting_command(problem, problem.reference.initial))
        self._looked, self._seen = -math.inf, np.full(len(self._place), math.inf)

    def wanted(self, t: float, state: Vector) -> Wanted:
        if t - self._looked >= self._dwell / 2:
            before, self._seen, self._looked = self._seen, np.array(state), t
            still = (np.abs(self._seen - before) <= _least_move(self._problem)).all()
            self.ends = t if still and t >= self._stay else math.inf
            self._aim(state)
        return self._command.tolist()

    def _aim(self, state: Vector) -> None:
        """One Gauss-Newton step towards the held command that ends nearest to the place."""
        limits = np.transpose(self._problem.reference.limits)

        def miss(command: np.ndarray) -> np.ndarray:
            return self._place - state_after(self._problem, state, command.tolist(), self._dwell)

        now = miss(self._command)
        # Where the reference clips its own acceleration, only a wide difference has a slope.
        for width in 1e-6, min(np.ptp(limits, axis=0).max(), _FAR):
            response = -jacobian(lambda command: miss(command).tolist(), self._command, width)
            if not (np.isfinite(response).all() and np.isfinite(now).all()):
                continue
            step = np.linalg.lstsq(response, now, rcond=1e-6)[0]
            for share in _SHARES_OF_A_STEP:
                command = np.clip(self._command + share * step, *limits)
                if np.linalg.norm(miss(command)) < (1 - 1e-9) * np.linalg.norm(now):
                    self._command = command
                    return


def _least_move(problem: Problem) -> np.ndarray:
    return _STILL * half_widths(problem)
