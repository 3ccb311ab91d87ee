"""The reference at each tick of a run, in pieces, so that a long run needs no more memory."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..reference.generator import CommandSource, ReferenceGenerator
from ..symbolic.backend import Backend
from ..symbolic.expressions import Vector

TICKS_PER_PIECE = 2_000


class ReferencePath(NamedTuple):
    """One row for each tick. The last row of a piece is the first of the next."""

    times: Vector
    states: Sequence[Vector]
    commands: Sequence[Vector]
    epsilons: Vector
    leaving: Sequence[Vector]  # x_r' just after the tick
    arriving: Sequence[Vector]  # x_r' just before it


def tick_count(duration: float, period: float) -> int:
    return max(1, math.ceil(duration / period - 1e-6))


def reference_pieces(
    problem: Problem, backend: Backend, duration: float, source: CommandSource | None = None
) -> Iterator[ReferencePath]:
    reference = ReferenceGenerator(problem, problem.simulated_reference_start, source)

    def row(previous: tuple[float, ...]) -> tuple[float | Vector, ...]:
        slopes = reference.slope(reference.command), reference.slope(previous)
        return reference.time, reference.state, reference.command, reference.epsilon, *slopes

    rows = [row(reference.command)]
    endless = math.isinf(duration)
    last = math.inf if endless else tick_count(duration, problem.loop.period)
    while reference.tick < last:
        previous = reference.command
        reference.advance()
        rows.append(row(previous))
        if len(rows) > TICKS_PER_PIECE or reference.tick == last:
            columns = (np.array(column, float) for column in zip(*rows))
            yield backend.convert(ReferencePath._make(columns))
            rows = rows[-1:]


def random_steps(problem: Problem, seed: tuple[int, ...]) -> CommandSource:
    """Steps of all sizes, far outside the safe set too, and silences: a careless operator."""
    size = len(problem.names.commands)

    def wanted(t: float) -> list[float] | None:
        # Each step has a generator of its own, so that the sequence does not depend on the rate.
        block = int(t // 2.0)
        step = int(t % 2.0 // 0.5) if block % 2 else 0
        random = np.random.default_rng([*seed, block, step])
        if random.random() < 0.1:
            return None
        return (random.normal(size=size) * 10 ** random.uniform(-1, 2)).tolist()

    return wanted
