"""A reference that runs ahead of the robot, so that a message can carry its next points."""

import math
from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..symbolic.backend import PYTHON, Buffer, compilable, copy_into
from .path import ReferencePath


class Lead(NamedTuple):
    ticks: int  # none, unless the commands go through a trajectory controller
    due: ReferencePath  # its first row is for now, and the path's newest tick comes `ticks` later
    paces: Buffer  # likewise
    front_pace: Buffer  # one entry

    def rest_at(self, path: ReferencePath) -> None:
        """Before its start, the reference stands there."""
        due, start = self.due, list(map(float, path.states[0]))
        for row in range(len(due.times) if self.ticks else 0):
            copy_into(due.states[row], start)
            copy_into(due.commands[row], start[: len(path.commands[0])])

    @compilable
    def take(self, path: ReferencePath, k: int) -> None:
        """Move on by a tick, at which the reference has got to row k of the path."""
        due, front, period = self.due, self.ticks, path.times[k + 1] - path.times[k]
        for row in range(front + 2):
            due.times[row], due.epsilons[row] = path.times[k] + row * period, path.epsilons[k]
        for row in range(front):
            _copy_row(due, row + 1, due, row)
            self.paces[row] = self.paces[row + 1]
        _copy_row(path, k, due, front)
        copy_into(due.arriving[front], due.arriving[front + 1])  # a path of one tick lacks it
        _copy_row(path, k + 1, due, front + 1)
        self.paces[front] = self.front_pace[0]


@compilable
def _copy_row(source: ReferencePath, row: int, target: ReferencePath, place: int) -> None:
    copy_into(target.states[place], source.states[row])
    copy_into(target.commands[place], source.commands[row])
    copy_into(target.leaving[place], source.leaving[row])
    copy_into(target.arriving[place], source.arriving[row])


def new_lead(problem: Problem) -> Lead:
    ticks = problem.loop.through.lead if problem.loop.through else 0
    x, c = (ticks + 2, len(problem.names.x)), (ticks + 2, len(problem.names.c))
    columns = [np.zeros(shape) for shape in (x[:1], x, c, x[:1], x, x)]
    due = PYTHON.convert(ReferencePath._make([*columns, math.nan]))
    return Lead(ticks, due, [1.0] * (ticks + 1), [1.0])
