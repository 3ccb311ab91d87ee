"""How much `feedforward` may ask of a robot that takes velocities or positions.

An emergency stop or a speed slider looks like a weak motor. Without a bound the law would fight
it, and the robot would leap when it is let go. Each kind moves `memory.proposed_v` inside its
bound, and leaves the difference in `memory.withheld`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .memory import Memory
from .regressors import OF_A_JOINT, Regressors, Terms, weights_of_each_input

_LEAST_PACE = 0.1  # below it, what counts as asked for fades to zero, and leaves only the creep


class Unbounded(NamedTuple):
    size: int  # Numba takes no record without fields

    @compilable
    def restrict(
        self, memory: Memory, x: Vector, x_r: Vector, terms: Terms, y: Regressors, goes_on: bool
    ) -> None:
        pass


class OfSpeeds(NamedTuple):
    """No speed exceeds `factor` times the one that was asked for, plus the creep."""

    factor: float
    creep: Buffer
    groups: list[int]  # speeds that H mixes, as x and y of a base, count as one vector

    @compilable
    def restrict(
        self, memory: Memory, x: Vector, x_r: Vector, terms: Terms, y: Regressors, goes_on: bool
    ) -> None:
        v, factor = memory.proposed_v, self.factor / max(memory.pace[0], _LEAST_PACE)
        for j, group in enumerate(self.groups):
            asked = size = 0.0
            for k, other in enumerate(self.groups):
                if other == group:
                    asked, size = asked + terms.wanted[k] * terms.wanted[k], size + v[k] * v[k]
            most, size = factor * math.sqrt(asked) + self.creep[j], math.sqrt(size)
            memory.withheld[j] = v[j] * (1.0 - most / size) if size > most else 0.0
        for j, excess in enumerate(memory.withheld):
            v[j] -= excess


class OfPositions(NamedTuple):
    """A command goes no further from the robot than some weights of the box would send it, if the
    robot were on the reference. It never retreats for that: an overloaded arm would sink."""

    low: Buffer  # of each weight
    high: Buffer
    shared: int  # weights
    longest_lag: float
    slack: Buffer  # what breaks a joint loose, and makes it creep

    @compilable
    def restrict(
        self, memory: Memory, x: Vector, x_r: Vector, terms: Terms, y: Regressors, goes_on: bool
    ) -> None:
        """Unless the law `goes_on` from an earlier sample, there is no last command."""
        unpaced = 1.0 / max(memory.pace[0], _LEAST_PACE) - 1.0
        for j, u in enumerate(memory.proposed_v):
            plain, further = x[j] + y.feedforward[j] - x_r[j], terms.wanted[j] * unpaced
            least = plain - self.slack[j] + self.longest_lag * min(further, 0.0)
            most = plain + self.slack[j] + self.longest_lag * max(further, 0.0)
            for k in range(self.shared + OF_A_JOINT):
                i = k if k < self.shared else k + OF_A_JOINT * j
                column = y.shared[k][j] if k < self.shared else y.own[i - self.shared]
                least += min(column * self.low[i], column * self.high[i])
                most += max(column * self.low[i], column * self.high[i])
            if goes_on:
                least, most = min(least, memory.u[j]), max(most, memory.u[j])
            memory.proposed_v[j] = least if u < least else most if u > most else u
            memory.withheld[j] = u - memory.proposed_v[j]


Authority = Unbounded | OfSpeeds | OfPositions


def authority_of(problem: Problem) -> Authority:
    loop, size = problem.loop, len(problem.names.inputs)
    if servo := problem.model.servo:
        low, high = map(list, zip(*(weight.span for weight in problem.weights)))
        lag = max(servo.lag, problem.campaign.lag[1])
        sticking = np.array(high[-OF_A_JOINT * size :: OF_A_JOINT]) * servo.compliance
        slack = np.multiply(servo.lag, loop.creep) + servo.resolution + sticking
        return OfPositions(low, high, weights_of_each_input(problem)[0], lag, slack.tolist())
    if not loop.creep:
        return Unbounded(size)
    gain = problem.model.inputs.gain or np.eye(size)
    _, groups = connected_components(np.array([[cell != 0 for cell in row] for row in gain], float))
    # The creep is a speed of the robot, and the strongest one makes more of a command.
    creep = np.divide(loop.creep, max(strongest_effectiveness(problem), 1.0))
    return OfSpeeds(loop.authority, creep.tolist(), groups.tolist())


def strongest_effectiveness(problem: Problem) -> float:
    return float(max(problem.plant.effectiveness) * max(problem.campaign.effectiveness[1], 1.0))
