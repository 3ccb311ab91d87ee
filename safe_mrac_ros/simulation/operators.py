"""Live commands as an operator might give them, for simulations."""

import math
from functools import lru_cache

import numpy as np

from ..problem.problem import Problem
from ..reference.bound import constant_bound, reference_substeps
from ..reference.generator import CommandSource
from ..reference.governor import resting_command
from ..symbolic.algebra import jacobian
from ..symbolic.expressions import Vector

_FAR = 300.0  # times the size of the safe set: a command that only the governor stops
_STILL = 1e-3  # of the tube's half-width: a state that moves less than this has stopped
_MOST_STEPS_AHEAD = 2_000
_SHARES_OF_A_STEP = (1.0, 0.3, 0.1)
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


def steady_commands(problem: Problem, commands: Vector, rise: float) -> CommandSource:
    """They are reached from the resting ones, evenly, in `rise` seconds."""
    pairs = list(zip(resting_command(problem, problem.reference.initial), commands))
    return lambda t: [a + t / rise * (b - a) for a, b in pairs] if t < rise else commands


def state_after(problem: Problem, state: Vector, command: Vector, seconds: float) -> Vector:
    """Where a held command takes the reference, without the governor."""
    dt = problem.loop.period / reference_substeps(problem)
    for _ in range(min(round(seconds / dt) + 1, _MOST_STEPS_AHEAD)):
        state = problem.held_reference_step(0.0, dt, state, command)
    return state


class Tour:
    """Holds the commands fully one way until the governor has stopped the reference, and then
    fully the other way."""

    def __init__(
        self,
        problem: Problem,
        towards: Vector,
        dwell: float,
        longest_leg: float,
        legs: int,
        uneven: float = 1.0,
    ) -> None:
        """A leg ends when the reference has stood still for `dwell`, or after `longest_leg`. On
        the way back, that is `uneven` times as long."""
        box = problem.safe_box
        self._bounded = np.isfinite(box).any(axis=1)
        self._spinning = ~self._bounded & np.isin(range(len(box)), problem.model.angles)
        self._open = ~self._bounded & ~self._spinning
        self._far = _FAR * np.abs(box[np.isfinite(box)]).max(initial=1.0) * np.array(towards)
        self._neutral = np.array(problem.commands(0.0))
        self._still = _least_move(problem)
        self._dwell, self._most_legs = dwell, legs
        self._longest_legs = longest_leg, longest_leg * uneven
        # Where no face is in the way, the reference never stops.
        self._longest_drift = max(problem.safety.horizon, problem.campaign.duration)
        self._legs, self._leg_start, self._looked = 0, 0.0, 0.0
        self._seen = np.full(len(box), math.inf)
        self._leg_origin: Vector | None = None

    @property
    def finished(self) -> bool:
        return self._legs >= self._most_legs

    def wanted(self, t: float, state: Vector) -> list[float]:
        if self._leg_origin is None:
            self._leg_origin = state
        due = self._leg_start + self._longest_legs[self._legs % 2]
        if t >= due or self._has_stopped(t, state):
            # Counting from when the turn was due keeps a square wave at its frequency.
            self._legs, self._leg_start, self._looked = self._legs + 1, min(t, due), t
            self._leg_origin = state
        return (self._neutral + (-1) ** self._legs * self._far).tolist()

    def _has_stopped(self, t: float, state: Vector) -> bool:
        if t - self._looked < self._dwell:
            return False
        before, self._seen, self._looked = self._seen, np.array(state), t
        moves, elapsed = np.abs(self._seen - before) > self._still, t - self._leg_start
        drifts = moves[self._open].any() and elapsed < self._longest_drift
        # An angle has been everywhere after one turn. A slow one has twice the time on the way
        # back, to get as far on the other side.
        unfinished = self._spinning & (np.abs(self._seen - np.array(self._leg_origin)) < math.tau)
        turns = moves[unfinished].any() and elapsed < self._longest_drift * min(self._legs + 1, 2)
        return not (moves[self._bounded].any() or drifts or turns)


class Visit:
    """Steers the reference as near to a place as it gets, and keeps it there until `stay`."""

    def __init__(self, problem: Problem, place: Vector, dwell: float, stay: float) -> None:
        """It looks `dwell` ahead, and has arrived once the reference stands still."""
        self._problem, self._place, self._dwell, self._stay = problem, np.array(place), dwell, stay
        self._command = np.array(resting_command(problem, problem.reference.initial))
        self._looked, self._seen = -math.inf, np.full(len(place), math.inf)
        self.finished = False

    def wanted(self, t: float, state: Vector) -> list[float]:
        if t - self._looked >= self._dwell / 2:
            before, self._seen, self._looked = self._seen, np.array(state), t
            still = (np.abs(self._seen - before) <= _least_move(self._problem)).all()
            self.finished = bool(still and t >= self._stay)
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


class InTurn:
    """Operators one after another. Each counts time from when it takes over."""

    def __init__(self, operators: list[Tour | Visit]) -> None:
        self._operators, self._took_over = operators, 0.0

    @property
    def finished(self) -> bool:
        return self._operators[-1].finished

    def wanted(self, t: float, state: Vector) -> list[float]:
        if self._operators[0].finished and len(self._operators) > 1:
            self._operators, self._took_over = self._operators[1:], t
        return self._operators[0].wanted(t - self._took_over, state)


def _least_move(problem: Problem) -> np.ndarray:
    return _STILL * constant_bound(problem) * problem.lyapunov.reach
