"""A robot that is slowed or stopped, and then let go. Its reference has to wait for it."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...problem.problem import Problem
from ..conditions.tube import Course

_SHARES = 0.0, 0.3  # of its motion that the robot makes meanwhile
_TUBES = 3.0  # that the reference would cross at its top speeds, while the robot is held


def placed_holds(problem: Problem, course: Course) -> Iterator[tuple[float, float, float]]:
    """As `Conditions.held`: from the start, from the fastest moment, and up to a turn."""
    tracked, period = problem.names.tracked, problem.loop.period
    widths = course.epsilons[0] * problem.lyapunov.reach[tracked]
    speeds = np.diff(course.states[:, tracked], axis=0) / widths
    seconds = min(_TUBES * (widths / problem.top_speeds).max(), problem.reference.patience / 2)
    fastest = np.linalg.norm(speeds, axis=1).round(6).argmax() * period
    turn = (speeds[1:] * speeds[:-1]).sum(axis=1).argmin() * period if len(speeds) > 1 else 0.0
    for start, share in itertools.product({0.0, fastest, max(turn - seconds, 0.0)}, _SHARES):
        yield round(float(start), 3), round(float(seconds), 3), share
