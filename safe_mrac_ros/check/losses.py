"""Bursts of lost samples are too rare for random runs to meet at the worst moment. So their chance
is computed, and the search places them."""

import math
from collections.abc import Iterator

import numpy as np

from ..problem.problem import Problem
from ..symbolic.codegen import on_arrays
from ..symbolic.functions import PythonCall
from .finding import Evidence, Finding
from .tube import Course

# Of 1,000 runs that are five times as long, any then falls back with a chance of at most 0.5%.
_MOST_CHANCE = 1e-6
_MOST_EVENTS, _SHARPEST_CHANGES = 12, 3
_DEEPEST_DIPS, _SHARPEST_LOADS, _LEADS = 2, 2, 7


def bursts(problem: Problem, horizon: float) -> Iterator[Finding]:
    """Any tick may start n losses in a row, so their chance is at most ticks times p^n."""
    loss, rate = problem.campaign.dropped[1], problem.loop.rate
    if not loss:
        return
    in_a_row, ticks = _losses_that_time_out(problem), horizon * rate
    chance = min(ticks * loss**in_a_row, 1.0)
    detail = (
        f"{in_a_row} in a row trip ros.timeout; with {loss:.3g} of them lost, the chance of that "
        f"in {horizon:g} s is up to {chance:.2g}, and the limit is {_MOST_CHANCE:g}"
    )
    advice = "Lower campaign.dropped"
    if loss < 1:
        enough = math.ceil(math.log(_MOST_CHANCE / ticks) / math.log(loss))
        timeout = math.ceil(enough / rate * 1e3 - 1e-9) / 1e3
        advice = f"Raise ros.timeout to {timeout:g} s, or lose fewer samples"
    yield Finding("Lost samples", Evidence.SAMPLED, chance <= _MOST_CHANCE, detail, advice)


def placed_bursts(
    problem: Problem, course: Course, events: tuple[float, ...], dips: list[float]
) -> list[tuple[float, ...]]:
    """The longest burst that is not negligible: at the start, at the events, at the sharpest
    changes of the commands and of the load, and at several moments before the deepest dips of h."""
    loss, period = problem.campaign.dropped[1], problem.loop.period
    likely = math.log(_MOST_CHANCE) / math.log(min(loss, 0.999)) if loss else 0
    lost = min(math.floor(likely), _losses_that_time_out(problem) - 1)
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


def _losses_that_time_out(problem: Problem) -> int:
    """After n losses the next sample comes n + 1 periods after the last."""
    return max(math.floor(problem.ros.timeout * problem.loop.rate + 1e-9), 1)
