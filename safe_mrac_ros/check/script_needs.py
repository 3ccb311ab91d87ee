"""How much input the file's commands take from each start, estimated without the closed loop."""

import numpy as np

from ..problem.problem import Problem
from ..reference.bound import reference_jacobian
from ..symbolic.algebra import finite_or_zero
from ..symbolic.integration import fastest_rate
from .demand import Demand
from .durations import Durations

_FEWEST_STEPS, _MOST_STEPS = 200, 1_000


def peak_needs(
    problem: Problem, durations: Durations, starts: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each start, the largest of each input and then of its negative, as shares of the limits;
    and the largest change of each input's uncertainty in one step.

    The grid is coarse, and the box stands in for the governor: this only chooses runs to try.
    """
    times = _grid(problem, durations)
    lows, highs = np.transpose(problem.reference.limits) if problem.names.c else ([], [])
    commands = [np.clip(problem.commands(t), lows, highs).tolist() for t in times]
    demand = Demand(problem)
    factors = np.unique([1.0, *problem.campaign.uncertainty])[:, None, None]
    peaks, changes = [], []
    for start in starts.tolist():
        points, x = [], start
        for t, later, c in zip(times, times[1:], commands):
            points.append((t, x, c))
            after = problem.held_reference_step(t, later - t, x, c)
            x = [min(max(value, low), high) for value, (low, high) in zip(after, box.tolist())]
        nominal, delta = np.array([demand.terms(*point) for point in points]).transpose(1, 0, 2)
        changes.append(np.abs(np.diff(finite_or_zero(delta), axis=0)).max(axis=0))
        needs = finite_or_zero(nominal - factors * delta)
        if problem.input_gain or problem.model.inputs.body:
            needs = np.array(
                [[demand.input_for(*p, v) for p, v in zip(points, row)] for row in needs]
            )
        peaks.append([*needs.max(axis=(0, 1)), *-needs.min(axis=(0, 1))])
    limits = np.abs(np.transpose(problem.loop.input_limits)[::-1].ravel())
    return np.array(peaks) / np.clip(limits, 1e-9, 1e9), np.array(changes)


def _grid(problem: Problem, durations: Durations) -> list[float]:
    horizon, rate = durations.horizon, fastest_rate(reference_jacobian(problem))
    steps = int(np.clip(horizon * rate, _FEWEST_STEPS, _MOST_STEPS))
    after_events = [time + problem.loop.period for time in durations.events]
    return sorted({*np.linspace(0, horizon, steps + 1).tolist(), *after_events})
