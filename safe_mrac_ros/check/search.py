"""The search for a counterexample: a run inside the declared ranges that does not hold.

It takes the least h as a function of all that the file leaves open, and minimises it. Corners and a
Sobol sample come first, for each motion of the reference. An optimiser then refines the worst.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize

from ..problem.problem import Problem
from ..progress import stage
from ..simulation.case import Case, Motion, motion_pieces
from ..simulation.outcome import Outcome
from ..simulation.parallel import in_parallel
from ..simulation.path import ReferencePath
from ..simulation.sampled import SampledLoop, backend_for
from .durations import Durations
from .plans import REFINED, Plans
from .space import short
from .trials import (
    Plan,
    Round,
    Trial,
    all_held,
    badness,
    until_failure,
    while_in_doubt,
    worst_of_each_motion,
)

RESERVE = 1.02  # on effectiveness, uncertainty and latency, for what the optimiser may miss
NOISE_RESERVE = 1.3  # a campaign of a hundred times as many samples meets peaks about 20% higher
_LOSS_RESERVE = 0.7  # an exponent on the chance of a loss, for longer bursts of them likewise
_TICKS_FOR_SCATTER = 400_000
_CALM = 0.9  # of k1 epsilon^2: a run that stays above this gives an optimiser little to follow
_RUNS_IN_A_SEARCH, _LONG_RUNS = 150, 6  # roughly, to choose the back end
_STEPS = 8

Job = TypeVar("Job", list[Plan], Trial)


@dataclass(frozen=True)
class SearchResult:
    runs: int
    worst: Trial  # inside the ranges. If it did not hold, it is the counterexample
    near_miss: Trial | None  # a run just outside the ranges that did not hold
    hardest: tuple[Case, ...]  # the worst of each kind, to try first on a changed design
    long_run: float  # s; less than planned if the tube stops fitting past the horizon

    @property
    def failure(self) -> Trial | None:
        return self.near_miss if self.worst.outcome.held else self.worst


class _Found(Exception):
    """Ends an optimiser at the first counterexample."""


class Search:
    def __init__(self, problem: Problem, durations: Durations) -> None:
        self._problem, self._durations = problem, durations
        self.plans = Plans(problem, durations)
        self._space = self.plans.space
        seconds = _RUNS_IN_A_SEARCH * durations.horizon + _LONG_RUNS * durations.hold
        self._backend = backend_for(problem, seconds)
        self._loop = SampledLoop(
            problem, self._backend, max(durations.settling / 4, durations.horizon / 100)
        )
        self._paths: dict[Motion, list[ReferencePath]] = {}
        self._runs = 0

    def holds(self, case: Case) -> bool:
        return self._outcome(case).held

    def run(self) -> SearchResult:
        """Each stage runs only if all runs before it held."""
        trials = self._step(1, self._try_all, self.plans.short())
        if all_held(trials):
            for motion, pieces in self.plans.courses.items():
                self._paths[motion] = list(map(self._backend.convert, pieces))
            trials += self._step(2, self._try_all, self.plans.whole())
        if all_held(trials):
            trials += self._step(3, self._try_all, self.plans.uneven(trials))
        if all_held(trials):
            trials += self._step(4, self._refine, worst_of_each_motion(trials)[:REFINED])
        if all_held(trials):
            trials += self._step(5, self._try_all, self.plans.last(trials))
        closest = self.plans.closest_calls(trials) if all_held(trials) else []
        near_miss = None
        for plans_from in self.plans.prompter, self.plans.quieter:
            if all_held(trials):
                kinder = self._step(6, self._try_all, plans_from(trials))
                trials, closest = trials + kinder, closest + sorted(kinder, key=badness)[-2:]
        if all_held(trials):
            beyond = self._step(7, self._beyond_the_ranges, closest)
            near_miss = None if all_held(beyond) else beyond[-1]
        if near_miss and self._space.is_random:  # the same may happen inside them, only seldom
            trials += self._step(8, self._try_all, self.plans.with_many_seeds(near_miss))
        if all_held(trials) and not near_miss and self._space.has_gaps:
            trials += self._step(8, self._try_all, self.plans.with_bursts(trials))
        worst = worst_of_each_motion(trials)
        lowest = max(trials, key=lambda trial: trial.outcome.badness)
        long = self.plans.long_motion
        ends = [trial.outcome.time for trial in trials if trial.plan.motion == long]
        hardest = tuple(trial.case for trial in worst if trial.plan.motion != long)
        return SearchResult(self._runs, lowest, near_miss, hardest[:REFINED], min(ends, default=0))

    def _refine(self, first: Trial) -> Round:
        """The worst lies in a corner as a rule, so each coordinate tries its ends first."""
        plan, size, trials = first.plan, self._space.size, [first]
        free = self._space.free(plan.bad_start)
        origin = plan.point
        if plan.start is not None:
            origin = np.concatenate([plan.point, plan.start])
            free += range(size, len(origin))
        # What comes after the least h need not be run again.
        until = first.dips[0].time + self._durations.settling

        def least_share(values: np.ndarray) -> float:
            point = origin.copy()
            point[free] = np.clip(values, 0, 1)
            start = None if plan.start is None else point[size:]
            trials.append(self._try(plan._replace(point=point[:size], start=start), until))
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

    def _beyond_the_ranges(self, trial: Trial) -> Round:
        conditions, inputs = trial.case.conditions, len(self._problem.names.inputs)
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
            return trial._replace(case=case, outcome=self._outcome(case))

        if not self._space.is_random:
            return until_failure([with_seed(0)])
        most = _TICKS_FOR_SCATTER // round(trial.outcome.time * self._problem.loop.rate + 1)
        return until_failure(while_in_doubt(map(with_seed, range(min(max(most, 8), 500)))))

    def _try_all(self, plans: list[Plan]) -> Round:
        return until_failure(map(self._try, plans))

    def _try(self, plan: Plan, until: float = math.inf) -> Trial:
        motion = plan.motion
        if self.plans.starts and plan.start is not None:
            motion = replace(motion, start=self.plans.starts.at(tuple(plan.start)))
        if (
            plan.motion in self.plans.short_motions and motion not in self._paths
        ):  # several runs share it
            stale = [m for m in self._paths if m.start and m.duration == motion.duration]
            self._paths = {m: path for m, path in self._paths.items() if m not in stale}
            self._paths[motion] = list(self._new_pieces(motion))
        conditions = self._space.conditions(plan.point, plan.seed, plan.bad_start)
        conditions = replace(conditions, noise=plan.noise * conditions.noise)
        if plan.burst:  # no other sample is lost, so that the burst is no longer than it says
            conditions = replace(conditions, burst=plan.burst, dropped=0.0)
            until = plan.burst[0] + 2 * self._durations.settling
        case = Case(motion, conditions)
        offset = self._problem.plant.initial != self._problem.simulated_reference_start
        hidden = (
            offset or any(conditions.initial_error)
        ) and plan.motion not in self.plans.short_motions
        return Trial(plan, case, self._outcome(case, until), hidden)

    def _outcome(self, case: Case, until: float = math.inf) -> Outcome:
        motion, pieces = case.motion, self._paths.get(case.motion) or self._new_pieces(case.motion)
        wanted = itertools.takewhile(lambda piece: piece.times[0] < until, pieces)
        outcome = self._loop.run(wanted, case.conditions, stop_at_violation=True)
        if motion == self.plans.long_motion and outcome.misfit_time > self._durations.horizon:
            return replace(outcome, misfit_time=math.nan)  # the verdict does not reach so far
        return outcome

    def _new_pieces(self, motion: Motion) -> Iterator[ReferencePath]:
        return map(self._backend.convert, motion_pieces(self._problem, motion))

    def _step(self, number: int, task: Callable[[Job], Round], jobs: list[Job]) -> list[Trial]:
        """The worst run of each job, up to the first that does not hold."""
        trials, compiled, sizes = [], self._runs > 0, list(map(self._seconds_in, jobs))
        rounds = in_parallel(lambda index: task(jobs[index]), len(jobs), None, not compiled)
        label = f"search step {number} of {_STEPS}"
        with closing(rounds), stage(label, sum(sizes)) as progress:
            for size, (worst, runs) in zip(sizes, rounds):
                trials.append(worst)
                self._runs += runs
                progress.reach(progress.done + size)
                if not worst.outcome.held:
                    break
        return trials

    def _seconds_in(self, job: list[Plan] | Trial) -> float:
        """Simulated ones, as a measure of its work. How often a trial is repeated is unknown."""
        if isinstance(job, Trial):
            return job.outcome.time
        known = (self._paths.get(plan.motion) for plan in job)
        return sum(path[-1].times[-1] if path else p.motion.duration for p, path in zip(job, known))
