"""Seeded sample points in the tube around the reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..problem.problem import Problem
from ..simulation.campaign import reference_paths
from ..simulation.conditions import tube_axes
from ..simulation.path import ReferencePath, reference_pieces
from ..symbolic.backend import PYTHON


@dataclass(frozen=True)
class Tube:
    """The reference at each tick, and `points` near it."""

    problem: Problem
    paths: tuple[ReferencePath, ...]  # as arrays; the first follows the file's commands

    @classmethod
    def of(cls, problem: Problem, horizon: float, wild: bool) -> "Tube":
        if wild:
            runs = reference_paths(problem, PYTHON, horizon, seed=0)
        else:
            runs = [list(reference_pieces(problem, PYTHON, horizon))]
        return cls(problem, tuple(_joined(pieces) for pieces in runs))

    def points(self, count: int, whole_ball: bool = False) -> Iterator[tuple[Any, ...]]:
        """(t, x, x_r, c, epsilon). Half are spread over the tube, and half crowd the reference.

        `whole_ball` fills |e| < epsilon, which contains the errors with h > 0 for any V.
        """
        random, size = np.random.default_rng(0), len(self.problem.names.states)
        round_tube = whole_ball or self.problem.lyapunov.P is None
        axes = np.eye(size) if round_tube else tube_axes(self.problem)
        for index in range(count):
            path = self.paths[random.integers(len(self.paths))]
            tick = random.integers(len(path.times))
            direction = random.normal(size=size)
            radius = random.random() ** 0.3 if index % 2 else 10 ** random.uniform(-4, 0)
            error = axes @ direction * (path.epsilons[tick] * radius / np.linalg.norm(direction))
            x_r, c = path.states[tick], path.commands[tick].tolist()
            t, epsilon = float(path.times[tick]), float(path.epsilons[tick])
            yield t, (x_r + error).tolist(), x_r.tolist(), c, epsilon


def _joined(pieces: list[ReferencePath]) -> ReferencePath:
    columns = zip(*pieces)
    return ReferencePath(
        *(np.concatenate([first, *(later[1:] for later in rest)]) for first, *rest in columns)
    )
