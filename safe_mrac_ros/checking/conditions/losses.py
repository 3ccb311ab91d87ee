"""The chance that so many samples in a row are lost that a node falls back."""

import math
from collections.abc import Iterator

from ...problem.problem import Problem
from ..finding import Evidence, Finding

# Of 1,000 runs that are five times as long, any then falls back with a chance of at most 0.5%.
MOST_CHANCE = 1e-6


def bursts(problem: Problem, horizon: float) -> Iterator[Finding]:
    """Any tick may start n losses in a row, so their chance is at most ticks times p^n."""
    loss, rate = problem.campaign.dropped[1], problem.loop.rate
    if not loss:
        return
    in_a_row, ticks = losses_that_time_out(problem), horizon * rate
    chance = min(ticks * loss**in_a_row, 1.0)
    detail = (
        f"{in_a_row} in a row trip ros.timeout; with {loss:.3g} of them lost, the chance of that "
        f"in {horizon:g} s is up to {chance:.2g}, and the limit is {MOST_CHANCE:g}"
    )
    advice = "Lower campaign.dropped"
    if loss < 1:
        enough = math.ceil(math.log(MOST_CHANCE / ticks) / math.log(loss))
        timeout = math.ceil(enough / rate * 1e3 - 1e-9) / 1e3
        advice = f"Raise ros.timeout to {timeout:g} s, or lose fewer samples"
    yield Finding("Lost samples", Evidence.SAMPLED, chance <= MOST_CHANCE, detail, advice)


def losses_that_time_out(problem: Problem) -> int:
    """After n losses the next sample comes n + 1 periods after the last."""
    return max(math.floor(problem.ros.timeout * problem.loop.rate + 1e-9), 1)
