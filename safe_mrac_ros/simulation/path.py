"""The reference at each tick of a run, in pieces, so that a long run needs no more memory."""

import bisect
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..errors import UnsafeReferenceError
from ..problem.obstacles.keep_out import Margin
from ..problem.problem import Problem
from ..progress import stage
from ..reference.bound import constant_bound, first_misfit, reference_substeps, required_clearance
from ..reference.generator import CommandSource, ReferenceGenerator
from ..reference.governor import ticks_per_decision
from ..reference.point import ReferencePoint
from ..symbolic.backend import Backend, Buffer
from ..symbolic.expressions import Vector

TICKS_PER_PIECE = 2_000


class ReferencePath(NamedTuple):
    """One row for each tick. The last row of a piece is the first of the next."""

    times: Buffer
    states: list[Buffer]
    commands: list[Buffer]
    epsilons: Buffer
    leaving: list[Buffer]  # x_r' just after the tick
    arriving: list[Buffer]  # x_r' just before it
    misfit_time: float  # when the tube first reaches outside the safe set; NaN if it never does


def tick_count(duration: float, period: float) -> int:
    return max(1, math.ceil(duration / period - 1e-6))


def reference_pieces(
    problem: Problem, backend: Backend, duration: float, source: CommandSource | None = None
) -> Iterator[ReferencePath]:
    """From the file's start. Raises UnsafeReferenceError if the reference leaves the safe set."""
    reference = ReferenceGenerator(problem, problem.simulated_reference_start, source)
    return map(backend.convert, pieces_of(problem, reference, duration))


def single_tick(problem: Problem, point: ReferencePoint, t: float) -> ReferencePath:
    """From this point of a governed reference, which holds its command for the tick."""
    period, steps, after = problem.loop.period, reference_substeps(problem), point.x_r
    for _ in range(steps):
        after = problem.held_reference_step(0.0, period / steps, after, point.c)
    slopes = [problem.reference_rate(t, x_r, point.c) for x_r in (point.x_r, after)]
    epsilon = point.epsilon or constant_bound(problem)
    times = [t, (round(t / period) + 1) * period]
    columns = times, [point.x_r, after], [point.c] * 2, [epsilon] * 2, slopes, slopes
    return ReferencePath._make([*(np.array(column, float) for column in columns), math.nan])


def with_progress(pieces: Iterable[ReferencePath], duration: float) -> Iterator[ReferencePath]:
    with stage("simulating", duration) as simulating:
        for piece in pieces:
            yield piece
            simulating.reach(piece.times[-1])


def up_to(piece: ReferencePath, end: float) -> ReferencePath:
    if piece.times[-1] < end:
        return piece
    rows = max(bisect.bisect_left(piece.times, end) + 1, 2)
    misfit = piece.misfit_time if piece.misfit_time <= end else math.nan
    return ReferencePath._make([*(column[:rows] for column in piece[:-1]), misfit])


def pieces_of(
    problem: Problem,
    reference: ReferenceGenerator,
    duration: float,
    ends_early: Callable[[], bool] | None = None,
) -> Iterator[ReferencePath]:
    """As arrays. With `ends_early`, the path ends when that says so, or its tube stops fitting."""

    def row(previous: Vector) -> tuple[float | Vector, ...]:
        leaving = reference.slope(reference.command)
        jumps = problem.reference.rest and previous != reference.command
        arriving = reference.slope(previous) if jumps else leaving
        now = reference.time, reference.state, reference.command, reference.epsilon
        return *now, leaving, arriving

    rows, ended, broke_off = [row(reference.command)], False, False
    eased_until = -math.inf
    last = math.inf if math.isinf(duration) else tick_count(duration, problem.loop.period)
    while not ended:
        previous = reference.command
        if reference.passage and reference.passage.is_eased:
            eased_until = reference.time
        try:
            reference.advance()
            rows.append(row(previous))
        except UnsafeReferenceError:
            if ends_early is None:
                raise
            broke_off = True
        ended = broke_off or reference.tick == last or (ends_early is not None and ends_early())
        if len(rows) > TICKS_PER_PIECE or ended:
            columns = [np.array(column, float) for column in zip(*rows)]
            times, states, _, epsilons, _, _ = columns
            misfit = first_misfit(problem, states, epsilons)
            if misfit is None and reference.passage:
                misfit = _first_too_near(problem, times, states, eased_until)
            if misfit is None and broke_off:
                misfit = len(rows) - 1
            if misfit is not None and ends_early is not None:
                columns, ended = [column[: max(misfit, 1) + 1] for column in columns], True
            misfit_time = math.nan if misfit is None else float(times[misfit])
            yield ReferencePath._make([*columns, misfit_time])
            rows = rows[-1:]


def _first_too_near(
    problem: Problem, times: np.ndarray, states: np.ndarray, since: float
) -> int | None:
    """At which the tube reaches an obstacle, as often as the controller looks."""
    assert problem.keep_out is not None
    rows = np.flatnonzero(times > since)[:: ticks_per_decision(problem)]
    bounds = problem.keep_out.fits(problem.keep_out.poses(states[rows]), Margin()).bounds
    rows = rows[~(bounds.min(axis=0) >= required_clearance(problem, constant_bound(problem)))]
    return int(rows[0]) if len(rows) else None
