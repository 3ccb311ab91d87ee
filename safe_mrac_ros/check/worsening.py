"""Ways to make a run that held into one that fails."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ..simulation.case import Case
from .jolts import Jolt, Start
from .runner import Runner
from .space import short
from .trials import (
    Round,
    Trial,
    badness,
    until_failure,
    while_in_doubt,
)

RESERVE = 1.02  # on effectiveness, uncertainty and latency, for what the optimiser may miss
NOISE_RESERVE = 1.3  # a campaign of a hundred times as many samples meets peaks about 20% higher
_LOSS_RESERVE = 0.7  # an exponent on the chance of a loss, for longer bursts of them likewise
_TICKS_FOR_SCATTER = 400_000
_SPEED_UPS = (3.0, 10.0)  # factors on gamma
_CALM = 0.9  # of k1 epsilon^2: a run that stays above this gives an optimiser little to follow


class _Found(Exception):
    """Ends an optimiser at the first counterexample."""


def refine(runner: Runner, first: Trial) -> Round:
    """The worst lies in a corner as a rule, so each coordinate tries its ends first."""
    plan, size, trials = first.plan, runner.plans.space.size, [first]
    free = runner.plans.space.free(plan.bad_start)
    origin = plan.point
    if plan.start is not None:
        origin = np.concatenate([plan.point, plan.start])
        free += range(size, len(origin))
    # What comes after the least h need not be run again.
    until = first.dips[0].time + runner.durations.settling

    def least_share(values: np.ndarray) -> float:
        point = origin.copy()
        point[free] = np.clip(values, 0, 1)
        start = None if plan.start is None else point[size:]
        trials.append(runner.trial(plan._replace(point=point[:size], start=start), until))
        if not trials[-1].outcome.held:
            raise _Found
        return trials[-1].dips[0].share

    with suppress(_Found):
        best, least = origin[free], first.dips[0].share
        for index, end in itertools.product(range(len(free)), (0.0, 1.0)):
            moved = np.where(np.arange(len(free)) == index, end, best)
            if best[index] != end and (share := least_share(moved)) < least:
                best, least = moved, share
        if free and least < _CALM:
            simplex = np.vstack([best, best + np.diag(np.where(best > 0.5, -0.3, 0.3))])
            options = {"initial_simplex": simplex, "maxfev": 30 + 3 * len(free), "fatol": 1e-3}
            bounds = [(0, 1)] * len(free)
            minimize(least_share, best, method="Nelder-Mead", bounds=bounds, options=options)
    return Round(max(trials, key=badness), len(trials) - 1)


def climb(runner: Runner, first: Trial, jolt: Jolt, starts: list[Start]) -> Round:
    """The worst jolt for this plant, and then the worst plant for that jolt."""
    jolts, trials = runner.plans.jolts, {first.plan.motion: first}

    def least_share(other: Jolt) -> float:
        if (motion := jolts.motion(other)) not in trials:
            trials[motion] = runner.trial(first.plan._replace(motion=motion))
        if not trials[motion].outcome.held:
            raise _Found
        return trials[motion].least_share_after(other.set_off)

    try:
        worst, runs = refine(runner, trials[jolts.motion(jolts.climb(jolt, starts, least_share))])
    except _Found:
        worst, runs = max(trials.values(), key=badness), 0
    return Round(worst, runs + len(trials) - 1)


def beyond_the_ranges(runner: Runner, trial: Trial) -> Round:
    conditions, inputs = trial.case.conditions, len(runner.problem.names.inputs)
    weak = trial.plan.point[:inputs] < 0.5
    effectiveness = np.where(weak, 1 / RESERVE, RESERVE) * conditions.effectiveness
    harder = replace(
        conditions,
        effectiveness=tuple(map(short, effectiveness)),
        uncertainty=tuple(map(short, np.multiply(RESERVE, conditions.uncertainty))),
        latency=short(conditions.latency * RESERVE + conditions.jitter / 4),
        resolution=conditions.resolution * NOISE_RESERVE,
        lag=short(conditions.lag * RESERVE),
        dropped=short(conditions.dropped**_LOSS_RESERVE),
        noise=conditions.noise * NOISE_RESERVE,
    )

    def with_seed(seed: int) -> Trial:
        case = Case(trial.case.motion, replace(harder, seed=(seed,)))
        return trial._replace(case=case, outcome=runner.outcome(case))

    runner.keep_for_the_next_runs(trial.case.motion)
    if not runner.plans.space.is_random:
        return until_failure([with_seed(0)])
    most = _TICKS_FOR_SCATTER // round(trial.outcome.time * runner.problem.loop.rate + 1)
    return until_failure(while_in_doubt(map(with_seed, range(min(max(most, 8), 500)))))


def prolong(runner: Runner, trial: Trial) -> Round:
    """A higher gamma shows sooner where the weights drift to. If that is a burst, the run is made
    again with its own gamma, for as long as that should take."""
    motion, conditions, runs = trial.case.motion, trial.case.conditions, 0
    for speed_up in _SPEED_UPS:
        faster = replace(conditions, gamma=speed_up * conditions.gamma)
        due = 2 * speed_up * runner.outcome(Case(motion, faster)).first_violation
        runs += 1
        if due > motion.duration:
            more = short(min(due, max(_SPEED_UPS) * motion.duration) - motion.duration)
            start, length = motion.pause
            pause = start, length + more if length else 0.0
            case = Case(replace(motion, duration=motion.duration + more, pause=pause), conditions)
            longer = trial._replace(case=case, outcome=runner.outcome(case))
            return Round(longer if longer.outcome.violated else trial, runs + 1)
    return Round(trial, runs)
