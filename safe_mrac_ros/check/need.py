"""What a pose would ask of the inputs, if the hardest moves of the courses were made there."""

from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..reference.bound import constant_bound
from ..reference.governor import resting_command
from ..simulation.poses import is_a_rate
from ..symbolic.algebra import finite_or_zero, jacobian
from .demand import Demand
from .space import Direction
from .tube import Course

_TICKS_OF_A_COURSE = 300
_MOST_MOVES = 6


class _Moves(NamedTuple):
    """A row for each, of what it adds to a pose and to the command that holds that."""

    speeds: np.ndarray
    commands: np.ndarray


class Need:
    """Its columns are each input and its negative, under the largest uncertainty. Then comes how
    much that uncertainty rises and falls as the plant moves on at full speed, each way."""

    def __init__(self, problem: Problem, courses: list[Course]) -> None:
        self._problem, self._demand, start = problem, Demand(problem), problem.reference.initial
        self._factor = max(1.0, *problem.campaign.uncertainty, key=abs)
        self._resting = np.array(resting_command(problem, start))
        self._command_limits = np.transpose(problem.reference.limits)
        held = [value is None for value in problem.reference.rest or ()]
        rates = jacobian(lambda c: problem.reference_rate(0.0, start, c.tolist()), self._resting)
        self._correction = np.linalg.pinv(np.nan_to_num(rates) * held)
        fastest = np.max([np.abs(course.states).max(axis=0) for course in courses], axis=0)
        widths = np.nan_to_num(problem.lyapunov.reach, posinf=0.0) * constant_bound(problem)
        self._stride = np.where(is_a_rate(problem), fastest, widths)
        lows, highs = np.transpose(problem.loop.input_limits)
        self.limits = np.maximum(np.abs([*highs, *lows, *highs, *highs, *lows, *lows]), 1e-9)
        seen, self._moves = self._survey(courses)
        self.met, self.sizes = seen.max(axis=0), np.abs(seen).max(axis=0)

    def is_an_input(self, column: int) -> bool:
        return column < 2 * len(self._problem.names.inputs)

    def at(self, t: float, poses: np.ndarray) -> np.ndarray:
        rows = []
        for pose in poses:
            holding = self._holding(t, pose)
            inputs = self._with_each_move(t, pose, holding).max(axis=0)
            rows.append(np.concatenate([inputs, self._changes(t, pose, holding)]))
        return finite_or_zero(rows)

    def uphill(self, t: float, pose: np.ndarray, column: int) -> Direction:
        """The signs of the commands that add the most to this column."""
        if not self.is_an_input(column):
            return (1.0,) * len(self._resting)
        inputs = self._with_each_move(t, pose, self._holding(t, pose))[:, column]
        command = self._moves.commands[inputs.argmax()]
        return tuple(np.where(command < 0, -1.0, 1.0).tolist())

    def _survey(self, courses: list[Course]) -> tuple[np.ndarray, _Moves]:
        """The columns along the courses; and rest, with the moves that add the most to an input."""
        rates, still = is_a_rate(self._problem), self._problem.reference.initial
        seen, moves, added = [], [], []
        for course in courses:
            for tick in np.linspace(0, len(course.times) - 1, _TICKS_OF_A_COURSE).astype(int):
                t, x, c = float(course.times[tick]), course.states[tick], course.commands[tick]
                pose = np.where(rates, still, x)
                holding, inputs = self._holding(t, pose), self._inputs(t, x, c)
                seen.append(np.concatenate([inputs, self._changes(t, pose, holding)]))
                moves.append((x - pose, c - holding))
                added.append(inputs - self._inputs(t, pose, holding))
        table = finite_or_zero(added)
        strain = table.max(axis=0) / np.minimum(self.limits[: table.shape[1]], 1e30)
        hardest = dict.fromkeys(table.argmax(axis=0)[np.argsort(-strain, kind="stable")].tolist())
        rest = np.zeros(len(still)), np.zeros(len(self._resting))
        chosen = [rest, *(moves[index] for index in list(hardest)[:_MOST_MOVES])]
        return finite_or_zero(seen), _Moves._make(map(np.array, zip(*chosen)))

    def _holding(self, t: float, pose: np.ndarray) -> np.ndarray:
        """One Newton step finds the command that holds it, if the commands act linearly."""
        rate = self._problem.reference_rate(t, pose.tolist(), self._resting.tolist())
        return self._resting - self._correction @ rate

    def _with_each_move(self, t: float, pose: np.ndarray, holding: np.ndarray) -> np.ndarray:
        speeds, commands = self._moves
        commands = np.clip(holding + commands, *self._command_limits)
        return np.array([self._inputs(t, x, c) for x, c in zip(pose + speeds, commands)])

    def _inputs(self, t: float, x: np.ndarray, c: np.ndarray) -> np.ndarray:
        point = t, x.tolist(), c.tolist()
        nominal, delta = np.array(self._demand.terms(*point))
        v = nominal - self._factor * delta
        inputs = self._demand.input_for(*point, np.where(np.isfinite(v), v, 0.0))
        return np.concatenate([inputs, -inputs])

    def _changes(self, t: float, pose: np.ndarray, holding: np.ndarray) -> np.ndarray:
        states, c = (pose, pose + self._stride, pose - self._stride), holding.tolist()
        here, *moved = np.array([self._demand.terms(t, x.tolist(), c)[1] for x in states])
        changes = np.ravel(moved - here)
        return np.concatenate([changes, -changes])
