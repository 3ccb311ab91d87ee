"""The search for a counterexample: a run inside the declared ranges that does not hold.

It takes the least h as a function of all that the file leaves open, and minimises it. Corners and a
Sobol sample come first, for each motion of the reference. An optimiser then refines the worst.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from ..problem.problem import Problem
from ..progress import stage
from ..simulation.case import Case
from ..simulation.parallel import in_background, in_parallel
from ..simulation.path import ReferencePath
from . import worsening
from .durations import Durations
from .plans import REFINED
from .runner import Runner
from .trials import Plan, Round, Trial, all_held, badness, worst_of_each_motion

_CLIMBED = 2  # jolts
_STEPS = 10

Job = TypeVar("Job", list[Plan], Trial)


@dataclass(frozen=True)
class SearchResult:
    runs: int
    worst: Trial  # inside the ranges. If it did not hold, it is the counterexample
    near_miss: Trial | None  # a run just outside the ranges that did not hold
    hardest: tuple[Case, ...]  # the worst of each kind, to try first on a changed design
    long_run: float  # s; less than planned if the tube stops fitting past the horizon
    missed_places: int  # that may take the most input, and that the steering did not reach

    @property
    def failure(self) -> Trial | None:
        return self.near_miss if self.worst.outcome.held else self.worst


class Search:
    def __init__(self, problem: Problem, durations: Durations) -> None:
        self._runner = Runner(problem, durations)
        self.plans = self._runner.plans
        self._runs = 0

    def holds(self, case: Case) -> bool:
        return self._runner.outcome(case).held

    def run(self) -> SearchResult:
        with in_background(self._runner.long_path) as long_path:
            return self._run(long_path)

    def _run(self, long_path: Callable[[], list[ReferencePath]]) -> SearchResult:
        """Each stage runs only if all runs before it held."""
        runner, space = self._runner, self.plans.space
        trials = self._step(1, runner.try_all, self.plans.short())
        if all_held(trials):
            runner.keep_the_courses()
            trials += self._step(2, runner.try_all, self.plans.whole())
        if all_held(trials):
            varied = self.plans.uneven(trials) + self.plans.around_the_worst_shake(trials)
            varied += self.plans.around_the_worst_cruises(trials)
            trials += self._step(3, runner.try_all, varied)
        if all_held(trials):
            worst = worst_of_each_motion(trials)[:REFINED]
            trials += self._step(4, partial(worsening.refine, runner), worst)
        if all_held(trials):
            trials += self._worst_jolts(trials)
        if all_held(trials):
            runner.keep_the_long_path(long_path())
            trials += self._step(7, runner.try_all, self.plans.last(trials))
        if all_held(trials) and runner.long_run_is_small:  # or else it would take too long
            drifted = self._step(7, partial(worsening.prolong, runner), self.plans.drifting(trials))
            trials += [] if all_held(drifted) else drifted
        closest = self.plans.closest_calls(trials) if all_held(trials) else []
        near_miss = None
        for plans_from in self.plans.prompter, self.plans.quieter:
            if all_held(trials):
                kinder = self._step(8, runner.try_all, plans_from(trials))
                trials, closest = trials + kinder, closest + sorted(kinder, key=badness)[-2:]
        if all_held(trials):
            beyond = self._step(9, partial(worsening.beyond_the_ranges, runner), closest)
            near_miss = None if all_held(beyond) else beyond[-1]
        if near_miss and space.is_random:  # the same may happen inside them, only seldom
            trials += self._step(10, runner.try_all, self.plans.with_many_seeds(near_miss))
        if all_held(trials) and not near_miss and space.has_gaps:
            trials += self._step(10, runner.try_all, self.plans.with_bursts(trials))
        worst = worst_of_each_motion(trials)
        lowest = max(trials, key=lambda trial: trial.outcome.badness)
        long = self.plans.long_motion
        ends = [trial.outcome.time for trial in trials if trial.plan.motion == long]
        hardest = tuple(trial.case for trial in worst if trial.plan.motion != long)
        long_run = min(ends, default=0)
        missed = len(self.plans.missed_places()) if lowest.outcome.held else 0
        return SearchResult(self._runs, lowest, near_miss, hardest[:REFINED], long_run, missed)

    def _worst_jolts(self, trials: list[Trial]) -> list[Trial]:
        plans, starts = self.plans.with_jolts(trials), self.plans.hardest_starts(trials)
        sampled = self._step(5, self._runner.try_all, list(plans.values()))
        if not all_held(sampled):
            return sampled[-1:]
        jolts = {batch[0].motion: jolt for jolt, batch in plans.items()}

        def climb(first: Trial) -> Round:
            return worsening.climb(self._runner, first, jolts[first.plan.motion], starts)

        # A start's dip may be deeper than any jolt's, but it is no guide to them.
        sampled.sort(key=lambda t: t.least_share_after(jolts[t.plan.motion].set_off))
        return self._step(6, climb, sampled[:_CLIMBED])

    def _step(self, number: int, task: Callable[[Job], Round], jobs: list[Job]) -> list[Trial]:
        """The worst run of each job, up to the first that does not hold."""
        trials, compiled, sizes = [], self._runs > 0, list(map(self._runner.seconds_in, jobs))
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
