"""Finds the samples on a state topic that the controller has skipped as impossible."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..supervision.reasons import JUMP
from ..timestamps import nanoseconds
from .loop_samples import Columns

MOST = 1000  # that are kept of each kind. Any more stay violations
_LEAST_JUMP = 0.25  # of the tube's half-width: no monitor skips a smaller step


class Skip(NamedTuple):
    recorded: int  # ns: of the tick's telemetry
    state: int
    plausible: float  # its value before
    least_jump: float


class Outlier(NamedTuple):
    """A sample outside the safe set."""

    recorded: int
    x: np.ndarray


def skips_in(problem: Problem, rows: Columns, recorded: np.ndarray) -> list[Skip]:
    is_named = np.isin(rows.suspect, range(len(problem.names.states)))
    marked = np.flatnonzero(rows.controlling & (rows.cause == JUMP) & is_named)[:MOST]
    widths = _LEAST_JUMP * problem.lyapunov.reach
    return [
        Skip(int(recorded[row]), state, rows.x[row, state], rows.epsilon[row] * widths[state])
        for row, state in zip(marked, rows.suspect[marked].astype(int))
    ]


def skipped(problem: Problem, skips: Iterable[Skip], outliers: Sequence[Outlier]) -> set[int]:
    """Their times of recording. A skip excuses one sample, of its own time, that shows its jump."""
    found, window = set[int](), nanoseconds(problem.ros.timeout)
    for skip in skips:
        fitting = [
            (abs(recorded - skip.recorded), recorded)
            for recorded, x in outliers
            if abs(recorded - skip.recorded) <= window
            and recorded not in found
            and abs(x[skip.state] - skip.plausible) > skip.least_jump
        ]
        if fitting:
            found.add(min(fitting)[1])
    return found
