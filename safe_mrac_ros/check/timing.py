"""Whether rate, latency and limits suffice in the sampled loop, and the lowest rate that would."""

import bisect
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from ..errors import ProblemError
from ..problem.problem import Problem
from ..simulation.campaign import reference_paths
from ..simulation.conditions import Conditions
from ..simulation.outcome import Outcome
from ..simulation.parallel import in_parallel
from ..simulation.path import ReferencePath, reference_pieces
from ..simulation.sampled import SampledLoop, backend_for
from ..symbolic.backend import PYTHON, Backend
from .corners import RESERVE, bad_starts, corners
from .edge_loop import growth_rate
from .finding import Evidence, Finding

Runs = list[tuple[Conditions, Outcome]]

_RUNS, _EDGE = "Rate and latency", "Stability at the tube's edge"
_START_SECONDS = 3.0
_QUICK_TICKS = 300
_RATES = [m * 10**e for e in range(4) for m in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8)][:34]


def quick_findings(problem: Problem) -> Iterator[Finding]:
    """The first moments of each corner: quick enough for a node's start."""
    if problem.plant.simulator != "formulas":  # a robot's computer need not have the simulator
        return
    duration = min(_QUICK_TICKS * problem.loop.period, problem.campaign.duration)
    path = list(reference_pieces(problem, PYTHON, duration))
    loop = SampledLoop(problem, PYTHON)
    runs = [(corner, loop.run(path, corner)) for corner in corners(problem)]
    yield from _findings(problem, runs, "Run safe-mrac check for the rate that would hold")


def sampled_loop(problem: Problem, search: bool) -> tuple[list[Finding], float | None]:
    """The findings. With `search`, also the lowest rate that passes them, if there is one."""
    backend = backend_for(problem, 4 * len(corners(problem)) * problem.campaign.duration)
    runs = _runs(problem, backend)
    findings = list(_findings(problem, runs, "Mend the findings above first, or raise the rate"))
    if not search:
        return findings, None
    passes = all(finding.passed for finding in findings)
    lowest = _lowest_rate(problem, backend, passes, 1.0)
    if not passes:
        return list(_findings(problem, runs, _advice(problem, backend, lowest))), lowest
    findings[0] = replace(
        findings[0], detail=f"{findings[0].detail}; the lowest rate is {lowest:g} Hz"
    )
    return findings, lowest


def _findings(problem: Problem, runs: Runs, advice: str) -> Iterator[Finding]:
    timing = f"{problem.loop.rate:g} Hz with {problem.loop.latency * 1e3:.3g} ms"
    conditions, worst = max(runs, key=lambda run: run[1].badness)
    detail = (
        f"at {timing}, h stays above {worst.least_share:.0%} of its maximum in {len(runs)} runs, "
        f"{RESERVE - 1:.0%} beyond the corners of the ranges"
    )
    if worst.violated:
        what = "h > 0 is lost" if worst.h_min <= 0 else "the state leaves the safe set"
        detail = f"at {timing}, {what} at t = {worst.first_violation:.3f} s with {conditions}"
    elif worst.fell_back:
        detail = f"at {timing}, with {conditions}: {worst.summary()}"
        advice = "Make every formula finite in the tube, and ros.timeout longer than any gap"
    if worst.saturated:
        detail += f"; an input is at its limit for {worst.saturated:.3g} s"
    yield Finding(_RUNS, Evidence.SIMULATED, worst.held, detail, advice)
    if problem.adaptation.law == "damped":
        growth = growth_rate(problem)
        verb = "decays" if growth < 0 else "grows"
        detail = f"with its highest gains, the linearised loop {verb} at {abs(growth):.3g}/s"
        if growth >= 0 and worst.held:
            advice += ". Or enlarge model.input_matrix, so that no plant is much stronger than it"
        yield Finding(_EDGE, Evidence.SIMULATED, growth < 0, detail, advice)


def _runs(problem: Problem, backend: Backend) -> Runs:
    """Short runs first, since most designs that fail do so at once."""
    loop, duration = SampledLoop(problem, backend), problem.campaign.duration
    start = list(reference_pieces(problem, backend, min(_START_SECONDS, duration)))
    runs = _while_held(loop, [(start, c) for c in [*corners(problem), *bad_starts(problem)]])
    if not runs[-1][1].held:
        return runs
    paths = reference_paths(problem, backend, duration, seed=0)
    return runs + _while_held(loop, [(path, c) for c in corners(problem) for path in paths])


def _while_held(loop: SampledLoop, plans: list[tuple[list[ReferencePath], Conditions]]) -> Runs:
    def run(index: int) -> Outcome:
        return loop.run(*plans[index], stop_at_violation=True)

    runs = []
    with closing(in_parallel(run, len(plans), None)) as outcomes:
        for (_, conditions), outcome in zip(plans, outcomes):
            runs.append((conditions, outcome))
            if not outcome.held:
                break
    return runs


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


def _passes(problem: Problem, backend: Backend) -> bool:
    if problem.loop.period > problem.ros.timeout:
        return False
    if problem.adaptation.law == "damped" and growth_rate(problem) >= 0:
        return False
    try:
        return _runs(problem, backend)[-1][1].held
    except ProblemError:  # on so coarse a grid, not even the reference can be vouched for
        return False


def _lowest_rate(
    problem: Problem, backend: Backend, passes: bool, delay_factor: float
) -> float | None:
    """By bisection among round rates, which takes a higher rate to be no worse."""
    own = problem.loop.rate
    if passes:
        rates = [*(rate for rate in _RATES if rate < own), own]
    else:
        rates = [rate for rate in _RATES if rate > own or (rate == own and delay_factor < 1)]
    index = bisect.bisect_left(
        rates,
        True,
        hi=len(rates) - passes,
        key=lambda rate: _passes(retimed(problem, rate, delay_factor), backend),
    )
    return float(rates[index]) if index < len(rates) else None


def _advice(problem: Problem, backend: Backend, lowest: float | None) -> str:
    if lowest is not None:
        return f"Raise controller.rate to {lowest:g} Hz, the lowest that holds with this latency"
    if problem.adaptation.law != "damped":
        return f"No rate up to {_RATES[-1]:g} Hz holds. Use adaptation.law: damped"
    for factor in (0.5, 0.25, 0.1) if problem.loop.latency else ():
        if (rate := _lowest_rate(problem, backend, False, factor)) is not None:
            latency = problem.loop.latency * factor * 1e3
            return f"No rate holds with this latency. With {latency:.3g} ms, {rate:g} Hz would"
    return (
        f"No rate up to {_RATES[-1]:g} Hz holds, even with a tenth of the latency. Widen the "
        "bound or the input limits, or narrow the campaign's noise and ranges"
    )
