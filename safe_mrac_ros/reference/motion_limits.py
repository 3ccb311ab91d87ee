"""How much slower each instant of a plan has to be: for the reference's own limits, the safe set,
the tails to a trajectory controller, and the inputs."""

from functools import lru_cache

import numpy as np

from ..problem.problem import Problem
from ..symbolic.algebra import linear_part
from .curve import Motions
from .passage import Passage
from .reserve import input_reserve
from .retiming import Slowings
from .room import Room

CLEARANCE = 1.005  # bounds
_EFFORT_POINTS, _MOST_EFFORT_POINTS = 150, 5_000  # each costs an evaluation of the model
_INSTANTS_FOR_ONE = 40
_HALVINGS, _SLOWEST = 10, 1e3


class MotionLimits:
    def __init__(self, problem: Problem, room: Room, passage: Passage | None) -> None:
        assert problem.reference.joints is not None
        self._problem, self._joints, self._room = problem, problem.reference.joints, room
        self._passage = passage if passage and passage.has_tails else None
        self.speeds = np.take(problem.reference.rate_limits, self._joints.positions)
        if velocities := self._joints.velocities:
            self.speeds = np.minimum(self.speeds, np.abs(problem.safe_box[velocities]).max(axis=1))
        self.accelerations = problem.top_accelerations
        self._reserve = input_reserve(problem)

    def states(self, positions: np.ndarray, velocities: np.ndarray | float) -> np.ndarray:
        states = np.empty((len(positions), len(self._problem.names.states)))
        states[:, self._joints.positions] = positions
        if self._joints.velocities:
            states[:, self._joints.velocities] = velocities
        return states

    def slowings(self, motions: Motions, with_tails: bool = True) -> Slowings:
        """The dear tests wait until the others pass."""
        for_speed = (np.abs(motions.velocities) / self.speeds).max(axis=1)
        for_force = np.sqrt((np.abs(motions.accelerations) / self.accelerations).max(axis=1))
        if self._joints.velocities:
            for_speed = np.maximum(for_speed, self._for_the_safe_set(motions))
        if np.maximum(for_speed, for_force).max() <= 1:
            for_force = np.maximum(for_force, self._for_the_inputs(motions))
            if self._passage and with_tails:  # a tail grows with the square of the speed
                shares = self._passage.tail_shares(motions.positions, motions.velocities)
                for_speed = np.maximum(for_speed, shares**-0.5)
        return Slowings(for_speed, for_force)

    def _for_the_safe_set(self, motions: Motions) -> np.ndarray:
        def clearance(factors: np.ndarray | float, rows: np.ndarray | slice) -> np.ndarray:
            speeds = motions.velocities[rows] / np.reshape(factors, (-1, 1))
            return self._room.clearance(self.states(motions.positions[rows], speeds))

        required = min(CLEARANCE, (1 - 1e-6) * clearance(np.inf, slice(None)).min())
        rows = np.flatnonzero(~(clearance(1.0, slice(None)) >= required))
        factors = np.zeros(len(motions.positions))
        factors[rows], step = _SLOWEST, _SLOWEST
        for _ in range(_HALVINGS if len(rows) else 0):
            step **= 0.5
            factors[rows] /= np.where(clearance(factors[rows] / step, rows) >= required, step, 1.0)
        return factors

    def _for_the_inputs(self, motions: Motions) -> np.ndarray:
        rates = motions.accelerations if self._joints.velocities else motions.velocities
        if self._reserve is None:
            return np.zeros(len(rates))
        # In each stretch of the curve, the instant at which it is the most violent; and the peaks.
        violence = (np.abs(rates) / np.maximum(np.abs(rates).max(axis=0), 1e-30)).sum(axis=1)
        count = np.clip(len(rates) // _INSTANTS_FOR_ONE, _EFFORT_POINTS, _MOST_EFFORT_POINTS)
        stretches = np.arange(len(rates)) * min(count, len(rates)) // len(rates)
        ends = np.flatnonzero(np.diff(stretches, append=-1))
        rows = np.lexsort((violence, stretches))[ends]
        rows = np.concatenate([rows, rates.argmax(axis=0), rates.argmin(axis=0)])
        states = self.states(motions.positions[rows], motions.velocities[rows])
        own_rate, to_commands = linear_inverse(self._problem)
        commands = (rates[rows] - states @ own_rate.T) @ to_commands.T
        excesses = np.zeros(len(ends))
        np.maximum.at(
            excesses, stretches[rows], self._reserve.excesses(states.tolist(), commands.tolist())
        )
        return np.asarray(np.sqrt(excesses) if self._joints.velocities else excesses)[stretches]


@lru_cache(maxsize=4)
def linear_inverse(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Of the reference: the rates that its state gives, and from further rates to its commands."""
    reference, names = problem.reference, problem.names
    matrix = linear_part(reference.dynamics, names.x_r + names.c)
    assert reference.joints is not None and matrix is not None
    by_state, by_command = np.hsplit(matrix[reference.joints.driven], [len(names.x_r)])
    return by_state, np.linalg.inv(by_command)
