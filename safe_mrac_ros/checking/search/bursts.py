"""Bursts of lost samples are too rare for random runs to meet at the worst moment."""

import math

import numpy as np

from ...problem.problem import Problem
from ...symbolic.codegen import on_arrays
from ...symbolic.functions import PythonCall
from ..conditions.losses import MOST_CHANCE, losses_that_time_out
from ..conditions.tube import Course

_MOST_EVENTS, _SHARPEST_CHANGES = 12, 3
_DEEPEST_DIPS, _SHARPEST_LOADS, _LEADS = 2, 2, 7


def placed_bursts(
    problem: Problem, course: Course, events: tuple[float, ...], dips: list[float]
) -> list[tuple[float, ...]]:
    """The longest burst that is not negligible: at the start, at the events, at the sharpest
    changes of the commands and of the load, and at several moments before the deepest dips of h."""
    loss, period = problem.campaign.dropped[1], problem.loop.period
    likely = math.log(MOST_CHANCE) / math.log(min(loss, 0.999)) if loss else 0
    lost = min(math.floor(likely), losses_that_time_out(problem) - 1)
    changes = np.abs(np.diff(course.commands, axis=0)).sum(axis=1)
    sharpest = course.times[1:][np.argsort(-changes, kind="stable")[:_SHARPEST_CHANGES]]
    times = [0.0, *events[:_MOST_EVENTS], *sharpest.tolist()]
    for time in [*dips[:_DEEPEST_DIPS], *_load_changes(problem, course)]:
        times += [time - ticks * period for ticks in _leads(problem, lost)]
    ticks = {math.ceil(time / period - 1e-6) for time in times if 0 <= time < course.times[-1]}
    return [(round(tick * period, 9), float(lost)) for tick in sorted(ticks)]


def _leads(problem: Problem, lost: int) -> list[int]:
    """Ticks by which a burst may come before the trouble that it makes worse."""
    longest = lost + 2 * problem.loop.total_latency * problem.loop.rate + 3
    return np.unique(np.linspace(-1, longest, _LEADS).round().astype(int)).tolist()


def _load_changes(problem: Problem, course: Course) -> list[float]:
    """When the uncertainty changes the most along the course."""
    arguments = course.times, course.states.T, course.states.T, course.commands.T
    if not (load := [f for f in problem.plant.uncertainty if not f.has(PythonCall)]):
        return []
    with np.errstate(all="ignore"):
        values = np.broadcast_arrays(course.times, *on_arrays(problem.compile(load))(*arguments))
    changes = np.nan_to_num(np.abs(np.diff(values[1:], axis=1)).sum(axis=0))
    peaks = np.flatnonzero((changes[1:-1] > changes[:-2]) & (changes[1:-1] >= changes[2:])) + 1
    return course.times[1 + peaks[np.argsort(-changes[peaks])][:_SHARPEST_LOADS]].tolist()
