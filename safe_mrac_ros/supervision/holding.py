"""What a law has learned that an arm needs, beyond its model's weight, to stay where it is."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from ..control.regressors import new_regressors, robot_of
from ..problem.body.arm import make_arm
from ..problem.problem import Problem
from ..symbolic.expressions import Vector

LearnedTorques = Callable[[Vector, Vector], np.ndarray]  # of the weights, and a state at rest


def learned_torques(problem: Problem) -> LearnedTorques:
    if problem.adaptation.law == "feedforward":
        return _of_the_load(problem)
    return _of_the_basis(problem)


def _of_the_load(problem: Problem) -> LearnedTorques:
    robot, regressors = robot_of(problem), new_regressors(problem)
    size, c = len(problem.names.inputs), [0.0] * len(problem.names.commands)

    def torques(weights: Vector, x: Vector) -> np.ndarray:
        columns = [0.0] * (len(regressors.own) // size - 1) + [1.0]  # at rest, only the bias
        terms = robot.terms(0.0, x, x, c)._replace(wanted=[0.0] * size, columns=columns * size)
        robot.fill(x, terms, regressors)
        count = len(weights) - len(regressors.own)
        own = np.multiply(weights[count:], regressors.own).reshape(size, -1).sum(axis=1)
        return np.dot(weights[:count], regressors.shared[:count]) + own

    return torques


def _of_the_basis(problem: Problem) -> LearnedTorques:
    arm, basis = make_arm(problem.arms.body.as_commanded()), problem.model.basis
    functions = problem.compile([[f for _, f in own] for own in basis])
    firsts = list(accumulate(map(len, problem.regressors), initial=0))
    still, c = [0.0] * len(basis), [0.0] * len(problem.names.commands)

    def torques(weights: Vector, x: Vector) -> np.ndarray:
        accelerations = [
            -float(np.dot(weights[first : first + len(sigma)], sigma))
            for first, sigma in zip(firsts, functions(0.0, x, x, c))
        ]
        return arm.torques_at(x, accelerations) - arm.torques_at(x, still)

    return torques
