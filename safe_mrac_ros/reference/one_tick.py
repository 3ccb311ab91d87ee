"""The command that takes a linear reference where it is wanted, within one tick."""

from functools import lru_cache

import numpy as np

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import reference_substeps


class OneTick:
    """The states that the commands act on become A x_r + B c."""

    def __init__(self, problem: Problem) -> None:
        joints, size = problem.reference.joints, len(problem.names.states)
        self.driven = joints.driven if joints else problem.names.tracked
        substeps, columns = reference_substeps(problem), []
        for unit in np.eye(size + len(problem.names.commands)).tolist():
            state: Vector = unit[:size]
            for _ in range(substeps):
                state = problem.held_reference_step(
                    0.0, problem.loop.period / substeps, state, unit[size:]
                )
            columns.append(state)
        matrix = np.transpose(columns)[self.driven]
        self._free, self._to_commands = matrix[:, :size], np.linalg.inv(matrix[:, size:])
        self._by_commands = matrix[:, size:]

    def command(self, x_r: Vector | np.ndarray, wanted: np.ndarray) -> tuple[float, ...]:
        return tuple((self._to_commands @ (wanted - self._free @ x_r)).tolist())

    def after(self, x_r: Vector, command: Vector) -> np.ndarray:
        return np.asarray(self._free @ x_r + self._by_commands @ command)


one_tick = lru_cache(maxsize=4)(OneTick)
