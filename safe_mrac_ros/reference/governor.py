"""A reference governor: passes on as much of a command as keeps the tube inside the safe set.

A command is allowed if, applied for one interval and then replaced by the resting command, it keeps
the reference at least epsilon from the edge for ever, and within its rate limits and the inputs'
reach. The resting command of the last allowed one is therefore always a safe answer.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from ..errors import ProblemError, UnsafeReferenceError
from ..problem.culprit import culprits, naming
from ..problem.problem import Problem
from ..symbolic.algebra import linear_part
from ..symbolic.expressions import Vector
from .bound import (
    constant_bound,
    lower_between_samples,
    reference_jacobian,
    reference_substeps,
)
from .passage import Passage
from .reserve import input_reserve
from .room import Room

_INTERVAL = 0.02  # s between decisions, or one period if that is longer
CLEARANCE = 1.01  # more than 1, for what the grid and the finite horizon cannot see
_TIME_CONSTANTS = 16  # of the slowest mode, in the horizon
_STEPS_PER_TIME_CONSTANT = 6  # of the fastest mode
_MAX_STEPS = 5_000
_SMALLEST_CHANGE = 1e-3  # of a command, that is worth a search
_EFFORT_STEPS = (0, 3, 6, 10, 16)  # of the forecast, around its hardest braking
_BOLDER, _WARIER, _LEAST_SHARE = 2.0, 3.0, 0.002  # of a step that an obstacle may be in the way of
_FARTHEST = 1e9  # from the resting command; keeps the search finite


def ticks_per_decision(problem: Problem) -> int:
    return max(1, int(_INTERVAL * problem.loop.rate))


def resting_command(problem: Problem, state: Vector) -> tuple[float, ...]:
    """The command that best keeps the reference where it is."""
    rest = problem.reference.rest or ()
    command = np.array([0.0 if value is None else value for value in rest])
    held = np.array([value is None for value in rest])

    def speed(values: np.ndarray) -> tuple[float, ...]:
        command[held] = values
        return problem.reference_rate(0.0, state, command.tolist())

    if held.any() and np.isfinite(speed(command[held])).all():
        command[held] = least_squares(speed, command[held], gtol=1e-14).x
    return tuple(np.clip(command, *np.transpose(problem.reference.limits)).tolist())


def require_room(problem: Problem, start: Vector, room: Room, can_stop: bool) -> None:
    """Raises UnsafeReferenceError unless a governor can keep the tube inside from this start."""
    inside = room.clearance([start])[0] >= CLEARANCE
    if not (inside and can_stop):
        state = culprits(problem).outside(start, CLEARANCE * constant_bound(problem))
        where = naming(state, problem.names.states, ", in")
        raise UnsafeReferenceError(
            "the reference would start too near the edge of the safe set for its tube to fit"
            + (", or too fast to stop" if inside else where),
            "Move the robot or reference.initial inwards, or lower safety.bound",
        )


class Governor:
    def __init__(
        self,
        problem: Problem,
        start: Vector,
        room: Room | None = None,
        passage: Passage | None = None,
    ) -> None:
        """Raises UnsafeReferenceError if the tube around `start` cannot be kept inside."""
        self._forecast = _forecast(problem)
        self._problem, self._room = problem, room or Room(problem)
        self._bounded = bool(problem.safety.safe_set.parts)
        self._limits = np.transpose(problem.reference.limits)
        rate_limits = np.array(problem.reference.rate_limits)
        self._rate_limits = rate_limits if np.isfinite(rate_limits).any() else None
        self._reserve = input_reserve(problem)
        self._resting = np.array(resting_command(problem, start))
        self.intervening = False
        self._turn = 0
        self._passage, self._share = passage, 1.0
        can_stop = self._allows(start, self._resting) and self._passes(start, self._resting)
        require_room(problem, start, self._room, can_stop)

    def decide(self, x_r: Vector, wanted: Vector | None) -> tuple[float, ...]:
        """The command for the next interval. With no `wanted`, the reference comes to rest."""
        command = self._resting
        self.intervening = False
        if wanted is not None and np.isfinite(wanted).all():
            limited = np.clip(wanted, *self._limits)
            target = np.clip(limited, command - _FARTHEST, command + _FARTHEST)
            if not np.array_equal(target, command):
                command = target if self._allows(x_r, target) else self._allowed_part(x_r, target)
                command = self._short_of_obstacles(x_r, command) if self._passage else command
            self.intervening = not np.array_equal(command, wanted)
            self._resting = self._forecast.resting(command)
        return tuple(command.tolist())

    def _short_of_obstacles(self, x_r: Vector, command: np.ndarray) -> np.ndarray:
        """A test is dear, so each decision tries one share of the way, and the next goes on."""
        share, self._share = self._share, min(_BOLDER * self._share, 1.0)
        command = command if share == 1 else self._resting + share * (command - self._resting)
        if self._passes(x_r, command) and (share == 1 or self._allows(x_r, command)):
            return command
        self._share = max(share / _WARIER, _LEAST_SHARE)
        return self._resting

    def _passes(self, x_r: Vector, command: np.ndarray) -> bool:
        if (passage := self._passage) is None:
            return True
        path = np.vstack([x_r, _finer(_finer(self._forecast.path(x_r, command)))])
        if not (np.isfinite(path).all() and passage.allows(path)):
            return False
        return not passage.has_tails or bool(passage.tail_shares(*np.hsplit(path, 2)).min() == 1)

    def _allowed_part(self, x_r: Vector, target: np.ndarray) -> np.ndarray:
        command = self._furthest(x_r, self._resting, target)
        # Where an obstacle has been in the way, only the straight one may be clear.
        if len(target) == 1 or (self._share < 1 and (command != self._resting).any()):
            return command
        # One joint at its limit must not hold back the others. Each may pass on its own, and
        # they take turns at the longer search, which keeps a decision short.
        for index in np.flatnonzero(command != target):
            alone = command.copy()
            alone[index] = target[index]
            if self._allows(x_r, alone):
                command = alone
            elif index == self._turn or not self._forecast.held[index]:
                command = self._furthest(x_r, command, alone)
        self._turn = (self._turn + 1) % len(target)
        return command

    def _furthest(self, x_r: Vector, safe: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The allowed point on the way from `safe` to `target` that is nearest the target."""
        way = target - safe
        shares = _SMALLEST_CHANGE * (1 + np.abs(safe)) / np.maximum(np.abs(way), 1e-30)
        low, high = float(np.min(shares)), 1.0
        if low >= high or not self._allows(x_r, safe + low * way):
            return safe
        while high > 1.05 * low:  # by halving the logarithm, as the target may be very far
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self._allows(x_r, safe + middle * way) else (low, middle)
        return safe + low * way

    def _allows(self, x_r: Vector, command: np.ndarray) -> bool:
        """The cheap tests come first."""
        start, resting = np.array([x_r]), self._forecast.resting(command)
        if not (self._is_gentle(start, command) and self._is_in_reach(start, command)):
            return False
        path = self._forecast.path(x_r, command)
        if not (self._fits(path) and self._is_gentle(path, resting)):
            return False
        return self._is_in_reach(path[[i for i in _EFFORT_STEPS if i < len(path)]], resting)

    def _is_gentle(self, states: np.ndarray, command: np.ndarray) -> bool:
        most = self._rate_limits
        return most is None or bool((np.abs(self._forecast.rates(states, command)) <= most).all())

    def _is_in_reach(self, states: np.ndarray, command: np.ndarray) -> bool:
        commands = [command.tolist()] * len(states)
        return self._reserve is None or not self._reserve.excesses(states.tolist(), commands).any()

    def _fits(self, path: np.ndarray) -> bool:
        if not self._bounded:
            return bool(np.isfinite(path).all())
        with np.errstate(all="ignore"):
            distances = self._room.clearance(path)
            # A path that is still moving outwards at the end must stay inside for as long again.
            drift = min(distances[-1] - distances[-2], 0.0) * len(distances)
            nearest = np.minimum(lower_between_samples(distances).min(), distances[-1] + drift)
        return bool(nearest >= CLEARANCE)


class _Forecast:
    """Where the reference goes under a command for one interval, and the resting command after."""

    def __init__(self, problem: Problem) -> None:
        rest = problem.reference.rest or ()
        self.held = np.array([value is None for value in rest])
        self._rest = np.array([value or 0.0 for value in rest])
        self._step = problem.held_reference_step
        self._first_steps = ticks_per_decision(problem) * reference_substeps(problem)
        self._first_spacing = problem.loop.period / reference_substeps(problem)
        self._spacing, self._steps = _grid(problem)
        self._rate, self._table = problem.reference_rate, None
        self._matrix = linear_part(problem.reference.dynamics, problem.names.x_r + problem.names.c)
        if self._matrix is not None:
            self._table = self._tabulate(len(problem.names.states), len(rest))
        self._require_settling(problem)

    def resting(self, command: np.ndarray) -> np.ndarray:
        return np.where(self.held, command, self._rest)

    def path(self, x_r: Vector, command: np.ndarray) -> np.ndarray:
        if self._table is None:
            then = self.resting(command).tolist()
            return self._until_settled(self._integrate(x_r, command.tolist(), then), then)
        start_and_commands = np.concatenate([x_r, command, self.resting(command)])
        return (self._table @ start_and_commands).reshape(-1, len(x_r))

    def rates(self, states: np.ndarray, command: np.ndarray) -> np.ndarray:
        """F_r at each of these states."""
        if self._matrix is None:
            return np.array([self._rate(0.0, x_r, command.tolist()) for x_r in states.tolist()])
        size = states.shape[1]
        return states @ self._matrix[:, :size].T + self._matrix[:, size:] @ command

    def _integrate(self, x_r: Vector, first: list[float], then: list[float]) -> np.ndarray:
        for _ in range(self._first_steps):
            x_r = self._step(0.0, self._first_spacing, x_r, first)
        return np.array([x_r, *self._coast(x_r, then, self._steps)])

    def _coast(self, x_r: Vector, command: list[float], steps: int) -> list[Vector]:
        path = [x_r]
        for _ in range(steps):
            path.append(self._step(0.0, self._spacing, path[-1], command))
        return path[1:]

    def _until_settled(self, path: np.ndarray, command: list[float]) -> np.ndarray:
        """A nonlinear reference may take far longer than its linearisation. NaN if for ever."""
        while not _has_settled(path):
            if len(path) > 2 * _MAX_STEPS or not np.isfinite(path[-1]).all():
                return np.full_like(path, np.nan)
            path = np.vstack([path, self._coast(path[-1].tolist(), command, len(path) // 2)])
        return path

    def _tabulate(self, states: int, commands: int) -> np.ndarray:
        """A linear reference's path is a fixed matrix times its start and its two commands."""
        units = np.eye(states + 2 * commands).tolist()
        split = [(unit[:states], unit[states:-commands], unit[-commands:]) for unit in units]
        return np.array([self._integrate(*parts).ravel() for parts in split]).T.copy()

    def _require_settling(self, problem: Problem) -> None:
        start = problem.reference.initial
        nudge = 0.01 * np.arange(1, len(self._rest) + 1)
        nudged = np.array(resting_command(problem, start)) + nudge
        if not _has_settled(self.path(start, nudged)):
            raise ProblemError(
                "reference.rest: the reference does not come to rest under it. "
                "Hold a position, and give a speed the value 0"
            )


def _finer(path: np.ndarray) -> np.ndarray:
    """With a row halfway between each two, on the cubic through four."""
    bends = np.diff(path, 2, axis=0)
    bends = np.vstack([bends[:1], bends, bends[-1:]])
    finer = np.repeat(path, 2, axis=0)[:-1]
    finer[1::2] = (path[:-1] + path[1:]) / 2 - (bends[:-1] + bends[1:]) / 16
    return finer


def _has_settled(path: np.ndarray) -> bool:
    moves = np.abs(np.diff(path, axis=0)).max(axis=1)
    return bool(moves[-1] <= 1e-4 * moves.max() + 1e-12 * (1 + np.abs(path[-1]).max()))


def _grid(problem: Problem) -> tuple[float, int]:
    """The spacing and the number of steps that follow the reference until it has settled."""
    poles = np.linalg.eigvals(np.nan_to_num(reference_jacobian(problem)))
    poles = poles[np.abs(poles) > 1e-5 * max(np.abs(poles).max(), 1.0)]  # integrators need no time
    if len(poles) == 0:
        return _INTERVAL, 2
    spacing = 1 / (_STEPS_PER_TIME_CONSTANT * np.abs(poles).max())
    slowest = -poles.real.max()
    if slowest * spacing * _MAX_STEPS < _TIME_CONSTANTS:
        raise ProblemError(
            "reference.rest: the reference does not come to rest, or its slowest mode "
            f"({-slowest:.3g}/s) is too slow beside its fastest for the governor to follow"
        )
    return float(spacing), math.ceil(_TIME_CONSTANTS / slowest / spacing)


_forecast: Callable[[Problem], _Forecast] = lru_cache(maxsize=4)(_Forecast)
