"""What a pose would ask of the inputs, if the hardest moves of the courses were made there."""

import numpy as np

from ...problem.problem import Problem
from ...problem.required_input import RequiredInput
from ...reference.bound import constant_bound
from ...reference.governor import resting_command
from ...simulation.poses import is_a_rate
from ...symbolic.algebra import finite_or_zero, jacobian
from ..conditions.tube import Course
from .space import Direction

_TICKS_OF_A_COURSE = 300
_MOST_MOVES = 6


class Strain:
    """Its columns are each input and its negative, under the largest uncertainty. Then comes how
    much that uncertainty rises and falls as the plant moves on at full speed, each way."""

    def __init__(self, problem: Problem, courses: list[Course]) -> None:
        self._problem, start = problem, problem.reference.initial
        self._factor = max(1.0, *problem.campaign.uncertainty, key=abs)
        self._resting = np.array(resting_command(problem, start))
        held = [value is None for value in problem.reference.rest or ()]
        rates = jacobian(lambda c: problem.reference_rate(0.0, start, c.tolist()), self._resting)
        self._correction = np.linalg.pinv(np.nan_to_num(rates) * held)
        fastest = np.max([np.abs(course.states).max(axis=0) for course in courses], axis=0)
        widths = np.nan_to_num(problem.lyapunov.reach, posinf=0.0) * constant_bound(problem)
        self._stride = np.where(is_a_rate(problem), fastest, widths)
        lows, highs = np.transpose(problem.loop.input_limits)
        self.limits = np.maximum(np.abs([*highs, *lows, *highs, *highs, *lows, *lows]), 1e-9)

        ticks = (np.linspace(0, len(c.times) - 1, _TICKS_OF_A_COURSE).astype(int) for c in courses)
        t, x, c = map(np.array, zip(*(p for c, own in zip(courses, ticks) for p in c.points(own))))
        poses = np.where(is_a_rate(problem), start, x)
        holding, inputs = self._holding(t, poses), self._inputs(t, x, c)
        seen = np.hstack([inputs, self._changes(t, poses, holding)])
        self.met, self.sizes = seen.max(axis=0), np.abs(seen).max(axis=0)
        # A move is what it adds to a pose, and to the command that holds that. Rest comes first.
        added = inputs - self._inputs(t, poses, holding)
        shares = added.max(axis=0) / np.minimum(self.limits[: added.shape[1]], 1e30)
        hardest = dict.fromkeys(added.argmax(axis=0)[np.argsort(-shares, kind="stable")].tolist())
        moves = [(x[i] - poses[i], c[i] - holding[i]) for i in list(hardest)[:_MOST_MOVES]]
        self._moves = [(0 * x[0], 0 * c[0]), *moves]

    def is_an_input(self, column: int) -> bool:
        return column < 2 * len(self._problem.names.inputs)

    def at(self, t: float, poses: np.ndarray) -> np.ndarray:
        times = np.full(len(poses), t)
        holding = self._holding(times, poses)
        limits = np.transpose(self._problem.reference.limits)
        moved = ((poses + speeds, np.clip(holding + c, *limits)) for speeds, c in self._moves)
        inputs = np.max([self._inputs(times, *pair) for pair in moved], axis=0)
        return np.hstack([inputs, self._changes(times, poses, holding)])

    def uphill(self, t: float, pose: np.ndarray, column: int) -> Direction:
        """The signs of the commands that add the most to this column."""
        if not self.is_an_input(column):
            return (1.0,) * len(self._resting)
        point = np.array([t]), pose[None]
        commands = [side * c for _, c in self._moves for side in (1, -1)]
        inputs = [self._inputs(*point, self._holding(*point) + c)[0, column] for c in commands]
        return tuple(np.where(commands[int(np.argmax(inputs))] < 0, -1.0, 1.0).tolist())

    def _holding(self, t: np.ndarray, poses: np.ndarray) -> np.ndarray:
        """One Newton step finds the command that holds a pose, if the commands act linearly."""
        resting, rate = self._resting.tolist(), self._problem.reference_rate
        rates = np.array([rate(*point, resting) for point in zip(t.tolist(), poses.tolist())])
        return self._resting - rates @ self._correction.T

    def _inputs(self, *point: np.ndarray) -> np.ndarray:
        inputs = finite_or_zero(self._required(*point).inputs(self._factor))
        return np.hstack([inputs, -inputs])

    def _changes(self, t: np.ndarray, poses: np.ndarray, holding: np.ndarray) -> np.ndarray:
        states = poses, poses + self._stride, poses - self._stride
        here, *moved = (self._required(t, x, holding).for_the_load for x in states)
        changes = finite_or_zero(np.hstack([there - here for there in moved]))
        return np.hstack([changes, -changes])

    def _required(self, *columns: np.ndarray) -> RequiredInput:
        return RequiredInput(self._problem, list(zip(*(column.tolist() for column in columns))))
