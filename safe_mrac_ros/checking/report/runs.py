"""What the search says of the sampled loop, and the lowest rate at which it finds nothing."""

import bisect
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...errors import ProblemError
from ...problem.problem import Problem
from ...progress import stage
from ...simulation.case import Case, motion_reference
from ...simulation.motion import Motion
from ...simulation.outcome import Outcome
from ...simulation.path import reference_pieces
from ...simulation.sampled import SampledLoop
from ...supervision.reasons import HELD_BACK, NO_RECOVERY, VIOLATION
from ...symbolic.backend import PYTHON
from ..conditions.losses import bursts
from ..finding import Evidence, Finding
from ..margins.edge import growth_rate
from ..search.durations import Durations
from ..search.repeats import ON_THE_NOISE, ON_THE_PLANT, SAFETY_FACTOR, safety_factor
from ..search.search import Search, SearchResult
from ..search.space import Space

RUNS, _EDGE = "Rate and latency", "Stability at the tube's edge"
_ARM_ADVICE = (
    "If an input is at its limit, raise reference.input_reserve or lower the load. Otherwise widen "
    "safety.tolerance, lower reference.rate_limits, or raise the rate and shorten the latency"
)
_BEYOND = f"{ON_THE_PLANT - 1:.0%} beyond the ranges, with {ON_THE_NOISE - 1:.0%} more noise"
_QUICK_TICKS = 300
_RATES = [m * 10**e for e in range(4) for m in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8)][:34]


def quick_findings(problem: Problem) -> Iterator[Finding]:
    """The first moments of a few corners: quick enough for a node's start."""
    advice = "Run safe-mrac check for the rate that would hold"
    if problem.plant.simulator == "formulas":  # a robot's computer need not have another one
        duration = min(_QUICK_TICKS * problem.loop.period, problem.campaign.duration)
        path, space = list(reference_pieces(problem, PYTHON, duration)), Space(problem)
        loop, reference = (
            SampledLoop(problem, PYTHON),
            partial(motion_reference, problem, Motion(duration)),
        )
        for corner in space.corners(8):
            case = Case(Motion(duration), space.conditions(corner, 0))
            if not (outcome := loop.run(path, case.conditions, reference=reference)).held:
                yield _failed(problem, case, outcome, advice)
                break
    yield from _edge(problem, advice)


def search_findings(
    problem: Problem, durations: Durations, result: SearchResult, find_rate: bool
) -> tuple[list[Finding], float | None]:
    """With `find_rate`, also the lowest rate that passes them, if there is one."""
    passes = result.failure is None and _meets_the_conditions(problem, durations)
    lowest, advice = None, "Mend the findings above first, or raise the rate"
    hard = [*([result.failure.case] if result.failure else []), *result.hardest]
    if find_rate and (problem.model.body or problem.loop.through):  # it would take too long
        advice = "" if passes else _ARM_ADVICE
    elif find_rate:
        lowest = _lowest_rate(problem, durations, hard, passes, 1.0)
        advice = "" if passes else _advice(problem, durations, hard, lowest)
    if result.failure is None:
        detail = (
            f"at {_timing(problem)}, a search of {result.runs} runs finds no counterexample. "
            f"h stays above {result.worst.outcome.least_share:.0%} of its maximum"
        )
        if problem.adaptation.law == "feedforward":
            detail += ", from any weights in their box"
            detail += ", and also if the messages end" * bool(problem.loop.through)
        else:
            detail += f", and one long run holds for {result.long_run:.4g} s"
        detail += f"; the lowest rate is {lowest:g} Hz" if lowest and passes else ""
        runs = Finding(RUNS, Evidence.SIMULATED, True, detail)
        advice += ". Or enlarge model.input_matrix, so that no plant is much stronger than it"
    elif result.failure.outcome.held:
        factor, case = safety_factor(result.failure), result.failure.case
        detail = (
            f"at {_timing(problem)}, no run fails, but the safety factor on the error is only "
            f"{factor:.3g} of {SAFETY_FACTOR:g}, with {case}"
        )
        runs = Finding(RUNS, Evidence.SIMULATED, False, detail, advice, case)
    else:
        runs = _failed(problem, result.failure.case, result.failure.outcome, advice)
        if result.worst.outcome.held:
            detail = f"no run inside the ranges fails, but one does {_BEYOND}: {runs.detail}"
            runs = replace(runs, detail=detail)
    return [runs, *_edge(problem, advice), *bursts(problem, durations.horizon)], lowest


def to_spare(problem: Problem, factor: float | None) -> str:
    """For the line of a verdict that passes."""
    if problem.adaptation.law != "feedforward":
        return f"the worst runs also hold {_BEYOND}"
    return (
        f"the safety factor on the worst run's error is {factor:.3g}, and must be {SAFETY_FACTOR:g}"
    )


def _meets_the_conditions(problem: Problem, durations: Durations) -> bool:
    """Those that depend on the rate, and need no run."""
    return all(f.passed for f in (*_edge(problem, ""), *bursts(problem, durations.horizon)))


def _timing(problem: Problem) -> str:
    timing = f"{problem.loop.rate:g} Hz with {problem.loop.latency * 1e3:.3g} ms"
    if through := problem.loop.through:
        timing += f", through a trajectory controller at {through.rate:g} Hz"
    return timing


def _failed(problem: Problem, case: Case, outcome: Outcome, advice: str) -> Finding:
    if outcome.violated:
        what = "the state leaves the safe set" if outcome.h_min > 0 else "h > 0 is lost"
        detail = f"{what} at t = {outcome.first_violation:.3f} s{outcome.culprit}, with {case}"
    elif math.isnan(outcome.fallback_time):
        when = ", ".join(filter(None, [f"t = {outcome.misfit_time:.3f} s", str(case.motion)]))
        detail = f"the tube stops fitting the safe set at {when}"
        advice = "Turn on the governor with reference.rest, or lower safety.bound"
    else:
        detail = f"with {case}: {outcome.summary}"
        if outcome.fallback_cause not in (HELD_BACK, VIOLATION, NO_RECOVERY):
            advice = "Make every formula finite in the tube, and ros.timeout longer than any gap"
    if outcome.violated and outcome.saturated:
        detail += f"; an input is at its limit for {outcome.saturated:.3g} s"
    return Finding(
        RUNS, Evidence.SIMULATED, False, f"at {_timing(problem)}, {detail}", advice, case
    )


def _edge(problem: Problem, advice: str) -> Iterator[Finding]:
    if problem.adaptation.law == "damped":
        growth = growth_rate(problem)
        verb = "decays" if growth < 0 else "grows"
        detail = f"with its highest gains, the linearised loop {verb} at {abs(growth):.3g}/s"
        yield Finding(_EDGE, Evidence.SIMULATED, growth < 0, detail, advice)


def retimed(problem: Problem, rate: float, delay_factor: float) -> Problem:
    """The problem at another rate, with all its latencies scaled."""
    ranges = problem.campaign
    latency, jitter = (
        (low * delay_factor, high * delay_factor) for low, high in (ranges.latency, ranges.jitter)
    )
    return replace(
        problem,
        loop=replace(problem.loop, rate=rate, latency=problem.loop.latency * delay_factor),
        campaign=replace(ranges, latency=latency, jitter=jitter),
    )


@stage("looking for the lowest rate")
def _lowest_rate(
    problem: Problem, durations: Durations, hard: list[Case], passes: bool, delay_factor: float
) -> float | None:
    """Bisects among round rates with the hardest known cases, which takes a higher rate to be no
    worse. A whole search confirms the result, or adds a case and starts again above it."""
    own = problem.loop.rate
    if passes:
        rates = [rate for rate in _RATES if rate < own]
    else:
        rates = [rate for rate in _RATES if rate > own or (rate == own and delay_factor < 1)]
    hard = [_with_delays_times(case, delay_factor) for case in hard]

    def search_at(rate: float) -> Search:
        return Search(retimed(problem, rate, delay_factor), durations)

    def holds_the_hard_cases(rate: float) -> bool:
        changed = retimed(problem, rate, delay_factor)
        if changed.loop.period > changed.ros.timeout or not _meets_the_conditions(
            changed, durations
        ):
            return False
        try:
            runner = search_at(rate).runner
            return all(runner.outcome(case).held for case in hard)
        except ProblemError:  # on so coarse a grid, not even the reference can be vouched for
            return False

    while rates := rates[bisect.bisect_left(rates, True, key=holds_the_hard_cases) :]:
        with suppress(ProblemError):
            if (failure := search_at(rates[0]).run().failure) is None:
                return float(rates[0])
            hard.insert(0, failure.case)
        rates = rates[1:]
    return own if passes else None


def _with_delays_times(case: Case, factor: float) -> Case:
    latency, jitter = case.conditions.latency * factor, case.conditions.jitter * factor
    return Case(case.motion, replace(case.conditions, latency=latency, jitter=jitter))


def _advice(problem: Problem, durations: Durations, hard: list[Case], lowest: float | None) -> str:
    if lowest is not None:
        return f"Raise controller.rate to {lowest:g} Hz, the lowest that holds with this latency"
    if problem.adaptation.law != "damped":
        return f"No rate up to {_RATES[-1]:g} Hz holds. Use adaptation.law: damped"
    for factor in (0.5, 0.25, 0.1) if problem.loop.latency else ():
        if (rate := _lowest_rate(problem, durations, hard, False, factor)) is not None:
            latency = problem.loop.latency * factor * 1e3
            return f"No rate holds with this latency. With {latency:.3g} ms, {rate:g} Hz would"
    return (
        f"No rate up to {_RATES[-1]:g} Hz holds, even with a tenth of the latency. Widen the "
        "bound, the tolerance or the input limits, or narrow the campaign's noise and ranges"
    )
