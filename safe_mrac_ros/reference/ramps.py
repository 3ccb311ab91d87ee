"""The governor of a reference whose commands set its speeds, and which has `ramps`.

A speed is allowed if braking from it, in a straight line, ends where the tube still fits. The safe
set is convex, so all of that line is inside, and to brake is always a safe answer.
"""

from collections.abc import Iterator

import numpy as np

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .governor import CLEARANCE, require_room, resting_command
from .room import Room

_GRAZING = 0.15  # of the speed: so little towards a wall is dropped, and does not stop the robot


class Ramps:
    def __init__(self, problem: Problem, start: Vector, room: Room, speeds: np.ndarray) -> None:
        """Raises UnsafeReferenceError if the tube around `start` cannot be kept inside."""
        reference, self._tracked = problem.reference, problem.names.tracked
        self._problem, self._room, self._period = problem, room, problem.loop.period
        self._ramps, self._limits = np.array(reference.ramps), np.transpose(reference.limits)
        self._holds = np.array([value is None for value in reference.rest or ()])
        self._resting = np.array(resting_command(problem, start))
        moved = np.eye(len(start))[self._tracked] + start
        faces = problem.safety.face_bounds(np.vstack([start, moved]))
        self._is_bounded = (faces[:, 1:] != faces[:, :1]).any(axis=0)
        self.speeds, self.intervening = speeds, False
        require_room(problem, start, room, self._allows(np.array(start), speeds))

    def next(self, x_r: Vector, wanted: Vector | None) -> np.ndarray:
        """The speeds for this tick. With no `wanted`, the reference comes to rest."""
        command, state, top = self._resting, np.array(x_r), self._problem.top_speeds
        self.intervening = False
        if wanted is not None and np.isfinite(wanted).all():
            command = np.clip(wanted, *self._limits)
            self._resting = np.where(self._holds, command, self._resting)
            self.intervening = not np.array_equal(command, wanted)
        rates = self._problem.reference_rate(0.0, x_r, command.tolist())
        for target in self._targets(state, np.clip(np.take(rates, self._tracked), -top, top)):
            if self._allows(state, speeds := self._towards(target)):
                break
            self.intervening = True
        else:
            speeds = self._towards(0 * top)
        self.speeds = speeds
        return speeds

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
        return np.asarray(speeds * (self._period + np.linalg.norm(speeds / self._ramps) / 2))

    def _fits(self, state: np.ndarray, way: np.ndarray) -> bool:
        ends = np.array([state, state])
        ends[1, self._tracked] += way
        here, there = self._room.clearance(ends)
        return bool(there >= min(CLEARANCE, here))
