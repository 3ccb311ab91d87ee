"""A burst of lost samples trips ros.timeout too seldom for a search to meet it, so its chance is
computed."""

import math
from collections.abc import Iterator

from ..problem.problem import Problem
from .finding import Evidence, Finding

# Of 1,000 runs that are five times as long, any then falls back with a chance of at most 0.5%.
_MOST_CHANCE = 1e-6


def bursts(problem: Problem, horizon: float) -> Iterator[Finding]:
    """Any tick may start n losses in a row, so their chance is at most ticks times p^n."""
    loss, rate = problem.campaign.dropped[1], problem.loop.rate
    if not loss:
        return
    # After n losses the next sample comes n + 1 periods after the last.
    in_a_row, ticks = max(math.floor(problem.ros.timeout * rate + 1e-9), 1), horizon * rate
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
