"""A robot as commissioning sees it: one position for each input."""

import numpy as np

from ...problem.problem import Problem
from ...reference.bound import half_widths
from ...symbolic.expressions import Vector
from ...symbolic.functions import wrap


class Axes:
    """An arm's joints; or a base's own directions, in which its inputs move it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, joints = problem, problem.reference.joints
        self.names = problem.joints if joints and problem.joints else problem.names.inputs
        self.places = joints.positions if joints else problem.names.tracked
        self._turning = np.isin(self.places, problem.model.angles)
        start = problem.reference.initial
        # What a unit of each input adds to the state that it moves the most.
        self.levers = np.abs(self._gain(start)).max(axis=0)
        self.room = half_widths(problem)[self.places] / self.levers

    def between(self, x: Vector, later: Vector) -> np.ndarray:
        steps = np.take(later, self.places) - np.take(x, self.places)
        steps = np.where(self._turning, wrap(steps), steps)
        return np.linalg.solve(self._gain(x), steps) if self._problem.input_gain else steps

    def _gain(self, x: Vector) -> np.ndarray:
        gain, commands = self._problem.input_gain, [0.0] * len(self._problem.names.commands)
        return np.array(gain(0.0, x, x, commands)) if gain else np.eye(len(self.places))
