"""The governor of a reference whose commands set its speeds, and which has `ramps`.

A speed is allowed if braking from it, in a straight line, ends where the tube still fits. The safe
set is convex, so all of that line is inside, and to brake is always a safe answer. Among obstacles,
the whole line is tested.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import TAIL_WAY
from .governor import CLEARANCE, require_room, resting_command
from .passage import Passage
from .room import Room

_GRAZING = 0.15  # of the speed: so little towards a wall is dropped, and does not stop the robot
_PAUSE = 0.04  # s between tests, while it stands before an obstacle
_AWAY = 0.02  # of a speed along an obstacle, so that rounding cannot make it one towards it


class Ramps:
    def __init__(
        self,
        problem: Problem,
        start: Vector,
        room: Room,
        speeds: np.ndarray,
        passage: Passage | None = None,
    ) -> None:
        """Raises UnsafeReferenceError if the tube around `start` cannot be kept inside."""
        reference, self._tracked = problem.reference, problem.names.tracked
        self._problem, self._room, self._period = problem, room, problem.loop.period
        self._ramps, self._limits = np.array(reference.ramps), np.transpose(reference.limits)
        self._holds = np.array([value is None for value in reference.rest or ()])
        self._resting = np.array(resting_command(problem, start))
        moved = np.eye(len(start))[self._tracked] + start
        faces = problem.safety.face_bounds(np.vstack([start, moved]))
        self._is_bounded = (faces[:, 1:] != faces[:, :1]).any(axis=0)
        self.speeds, self.intervening, self._passage = speeds, False, passage
        self._pause = 0  # ticks
        self._has_tails = bool(passage and passage.has_tails)
        body = problem.safety.body
        self._is_flat = bool(passage and body and body.is_a_base)
        self._moves_the_body = np.isin(self._tracked, body.states if passage and body else [])
        state = np.array(start)
        require_room(
            problem, start, room, self._allows(state, speeds) and self._passes(state, speeds)
        )

    def next(self, x_r: Vector, wanted: Vector | None) -> np.ndarray:
        """The speeds for this tick. With no `wanted`, the reference comes to rest."""
        command, state, top = self._resting, np.array(x_r), self._problem.top_speeds
        self.intervening = False
        if wanted is not None and np.isfinite(wanted).all():
            command = np.clip(wanted, *self._limits)
            self._resting = np.where(self._holds, command, self._resting)
            self.intervening = not np.array_equal(command, wanted)
        rates = self._problem.reference_rate(0.0, x_r, command.tolist())
        asked = np.take(rates, self._tracked)
        if self._passage:  # only the straight way may be clear
            moving = self._moves_the_body
            asked[moving] /= max(np.abs(asked / top)[moving].max(), 1.0)
        for target in self._targets(state, np.clip(asked, -top, top)):
            if self._allows(state, speeds := self._towards(target)):
                break
            self.intervening = True
        else:
            speeds = self._towards(0 * top)
        needs_no_test = not self._passage or np.array_equal(speeds, self._towards(0 * top))
        self._pause = max(self._pause - 1, 0)
        if not needs_no_test and self._pause:
            speeds, self.intervening = self._towards(0 * top), True
        elif not (needs_no_test or self._passes(state, speeds)):
            speeds, self.intervening = self._beside_an_obstacle(state, target), True
            self._pause = 0 if speeds.any() else math.ceil(_PAUSE / self._period)
        self.speeds = speeds
        return speeds

    def _beside_an_obstacle(self, state: np.ndarray, target: np.ndarray) -> np.ndarray:
        """An arm stops. A base may go on along it, as along a wall, and may still turn."""
        targets = [target * ~self._moves_the_body]
        if self._passage and self._is_flat:
            ahead = self._line(state, self._braking_way(self._towards(target)))[-1]
            normal = self._passage.outwards(ahead)[self._tracked]
            towards, size = -target @ normal, np.linalg.norm(target[self._moves_the_body])
            if towards > 0 and (self._problem.reference.slides or towards <= _GRAZING * size):
                along = target + towards * normal
                targets.insert(
                    0, along + _AWAY * np.linalg.norm(along * self._moves_the_body) * normal
                )
        for speeds in map(self._towards, filter(np.any, targets)):
            if self._allows(state, speeds) and self._passes(state, speeds):
                return speeds
        return self._towards(0 * target)

    def _passes(self, state: np.ndarray, speeds: np.ndarray) -> bool:
        if self._passage is None:
            return True
        return self._passage.allows(
            self._line(state, self._period * speeds, self._braking_way(speeds))
        )

    def _targets(self, state: np.ndarray, asked: np.ndarray) -> Iterator[np.ndarray]:
        """What was asked; without its part towards a wall; and only what no wall limits."""
        yield asked
        each_alone = np.diag(self._braking_way(self._towards(asked)))
        blocked = ~np.array([self._fits(state, way) for way in each_alone])
        is_slight = np.abs(asked) <= _GRAZING * np.linalg.norm(asked[self._is_bounded])
        if blocked.any() and (self._problem.reference.slides or is_slight[blocked].all()):
            yield asked * ~blocked
        yield asked * ~self._is_bounded

    def _towards(self, target: np.ndarray) -> np.ndarray:
        change = target - self.speeds
        ticks = np.linalg.norm(change / self._ramps) / self._period
        return np.asarray(target if ticks <= 1 else self.speeds + change / ticks)

    def _allows(self, state: np.ndarray, speeds: np.ndarray) -> bool:
        return self._fits(state, self._braking_way(speeds))

    def _braking_way(self, speeds: np.ndarray) -> np.ndarray:
        seconds = np.linalg.norm(speeds / self._ramps) / 2
        if self._has_tails:  # which go further on the same line, unless a limit bends them
            seconds = max(seconds, TAIL_WAY * np.abs(speeds / self._ramps).max())
        return np.asarray(speeds * (self._period + seconds))

    def _line(self, state: np.ndarray, *ways: np.ndarray) -> np.ndarray:
        rows = np.array([state] * (1 + len(ways)))
        rows[1:, self._tracked] += ways
        return rows

    def _fits(self, state: np.ndarray, way: np.ndarray) -> bool:
        ends = self._line(state, way)
        here, there = self._room.clearance(ends)
        return bool(there >= min(CLEARANCE, here))
