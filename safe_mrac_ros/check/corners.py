"""The runs that stand for a whole campaign: the corners of its ranges, pushed a little further."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..problem.problem import Problem
from ..problem.syntax.scope import Interval
from ..simulation.conditions import Conditions, declared_conditions, error_in_tube, tube_axes

RESERVE = 1.15  # on effectiveness, uncertainty, delay and losses
NOISE_RESERVE = 1.5  # a campaign meets rarer noise than these few runs do
_MOST_DIRECTIONS = 24


def longest_latency(problem: Problem) -> float:
    ranges = problem.campaign
    return max(problem.loop.latency, ranges.latency[1] + ranges.jitter[1])


def corners(problem: Problem) -> list[Conditions]:
    """Each is run for the campaign's whole duration. Those that fail most often come first."""
    ranges, declared = problem.campaign, declared_conditions(problem)
    weakest, strongest = _with(ranges.effectiveness, 1.0)
    least, most = (end * RESERVE for end in _with(ranges.uncertainty, 1.0))
    factors = [most, least] if any(f != 0 for f in problem.plant.uncertainty) else [1.0]
    # The hold is part of the delay, so it gets its reserve too.
    latency = longest_latency(problem) * RESERVE + (RESERVE - 1) * problem.loop.period / 2
    return [
        replace(
            declared,
            effectiveness=(strength,) * len(declared.effectiveness),
            uncertainty=factor,
            gamma=gamma,
            latency=latency,
            dropped=min(ranges.dropped[1] * NOISE_RESERVE, 1.0),
            noise=NOISE_RESERVE,
            seed=(index,),
        )
        for index, (factor, gamma, strength) in enumerate(
            itertools.product(
                factors,
                sorted(set(_with(ranges.gamma, declared.gamma))),
                (weakest / RESERVE, strongest * RESERVE),
            )
        )
    ]


def bad_starts(problem: Problem) -> Iterator[Conditions]:
    """The corners again, for short runs from the largest initial errors and with other noise."""
    ranges = problem.campaign
    if not (ranges.initial_error[1] or ranges.dropped[1] or any(ranges.noise)):
        return
    random, size = np.random.default_rng(0), len(problem.names.states)
    # Along the inputs, the uncertainty pushes straight at the edge of the tube.
    pushes = problem.model.inputs.directions(problem.plant.initial)
    directions = list(np.linalg.solve(tube_axes(problem), pushes).T)
    directions += list(np.linalg.qr(random.normal(size=(size, size)))[0])
    if size == 2:
        directions += [directions[-1] + directions[-2], directions[-1] - directions[-2]]
    signed = [sign * direction for direction in directions for sign in (1, -1)]
    for index, direction in enumerate(signed[:_MOST_DIRECTIONS]):
        error = error_in_tube(problem, direction, ranges.initial_error[1])
        for corner in corners(problem):
            yield replace(corner, initial_error=error, seed=(*corner.seed, index + 1))


def _with(interval: Interval, value: float) -> Interval:
    return min(interval[0], value), max(interval[1], value)
