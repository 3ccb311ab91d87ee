"""The search for a counterexample: a run inside the declared ranges that does not hold.

It takes the least h as a function of all that the file leaves open, and minimises it. Corners and a
Sobol sample come first, for each motion of the reference. An optimiser then refines the worst.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize

from ..problem.problem import Problem
from ..progress import counted, stage
from ..simulation.case import Case, Motion, motion_pieces
from ..simulation.outcome import Outcome
from ..simulation.parallel import in_parallel
from ..simulation.path import ReferencePath
from ..simulation.sampled import SampledLoop, backend_for
from .durations import Durations
from .losses import placed_bursts
from .motions import live_motions, long_motion, short_motions, visits
from .space import Space, short, sobol_points
from .starts import Starts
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
from .tube import joined

RESERVE = 1.02  # on effectiveness, uncertainty and latency, for what the optimiser may miss
NOISE_RESERVE = 1.3  # a campaign of a hundred times as many samples meets peaks about 20% higher
_LOSS_RESERVE = 0.7  # an exponent on the chance of a loss, for longer bursts of them likewise
_STARTS = 16  # about so many corners and samples of a measured start
_REFINED = 4  # motions whose worst run is refined
_TICKS_FOR_RARE_FAILURES = 4_000_000
_TICKS_FOR_SCATTER = 400_000
_CALM = 0.9  # of k1 epsilon^2: a run that stays above this gives an optimiser little to follow
_RUNS_IN_A_SEARCH = 150  # roughly, to choose the back end
_QUIETER = (0.0, 0.1, 0.3, 0.6)  # of the declared noise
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
        self._problem, self._durations, self._space = problem, durations, Space(problem)
        self._starts = Starts(problem, durations) if problem.reference.from_measured_state else None
        self._backend = backend_for(problem, _RUNS_IN_A_SEARCH * durations.horizon)
        self._loop = SampledLoop(
            problem, self._backend, max(durations.settling / 4, durations.horizon / 100)
        )
        self._shorts, self._long = (
            short_motions(problem, durations),
            long_motion(problem, durations),
        )
        self._paths: dict[Motion, list[ReferencePath]] = {}
        self._runs = 0

    @cached_property
    def courses(self) -> dict[Motion, list[ReferencePath]]:
        """The file's commands over the horizon, then what an operator may do, and other starts."""
        problem, durations = self._problem, self._durations
        starts = self._starts.motions(_STARTS) if self._starts else []
        live = live_motions(problem, durations)
        courses = self._generated([Motion(durations.horizon), *live, *starts])
        missed = visits(problem, durations, list(map(joined, courses.values())))
        return courses | self._generated(missed)

    def _generated(self, wanted: list[Motion]) -> dict[Motion, list[ReferencePath]]:
        """As arrays."""
        motions = list(dict.fromkeys(wanted))

        def generate(index: int) -> list[ReferencePath]:
            return list(motion_pieces(self._problem, motions[index]))

        paths = in_parallel(generate, len(motions), None, warm_up=False)
        return dict(zip(motions, list(counted("making the references", paths, len(motions)))))

    def holds(self, case: Case) -> bool:
        return self._outcome(case).held

    def run(self) -> SearchResult:
        """Each stage runs only if all runs before it held."""
        trials = self._step(1, self._try_all, self._short_plans())
        if all_held(trials):
            for motion, pieces in self.courses.items():
                self._paths[motion] = list(map(self._backend.convert, pieces))
            trials += self._step(2, self._try_all, self._whole_plans())
        if all_held(trials):
            trials += self._step(3, self._try_all, self._uneven_plans(trials))
        if all_held(trials):
            trials += self._step(4, self._refine, worst_of_each_motion(trials)[:_REFINED])
        if all_held(trials):
            trials += self._step(5, self._try_all, self._last_plans(trials))
        # The long run is far beyond the horizon already.
        closest = [t for t in worst_of_each_motion(trials) if t.plan.motion != self._long]
        closest, near_miss = closest[: 2 * _REFINED], None
        if all_held(trials):
            quiet = self._step(6, self._try_all, self._quieter_plans(trials))
            trials, closest = trials + quiet, closest + sorted(quiet, key=badness)[-2:]
        if all_held(trials):
            beyond = self._step(7, self._beyond_the_ranges, closest)
            near_miss = None if all_held(beyond) else beyond[-1]
        if near_miss and self._space.is_random:  # the same may happen inside them, only seldom
            trials += self._step(8, self._try_all, self._with_many_seeds(near_miss))
        if all_held(trials) and not near_miss and self._space.has_gaps:
            trials += self._step(8, self._try_all, self._with_bursts(trials))
        worst = worst_of_each_motion(trials)
        lowest = max(trials, key=lambda trial: trial.outcome.badness)
        ends = [trial.outcome.time for trial in trials if trial.plan.motion == self._long]
        hardest = tuple(trial.case for trial in worst if trial.plan.motion != self._long)
        return SearchResult(self._runs, lowest, near_miss, hardest[:_REFINED], min(ends, default=0))

    def _short_plans(self) -> list[list[Plan]]:
        """Most designs that fail do so at once: from a bad start, or from a bad place."""
        space = self._space
        points = [*space.with_bad_starts(space.corners(32), 160), *sobol_points(space.size, 32, 0)]
        plans = [Plan(self._shorts[0], point, True, seed=i) for i, point in enumerate(points)]
        batches = [plans[:1], plans[1::2], plans[2::2]]
        for motion in self._shorts[1:]:
            points = space.with_bad_starts(space.corners(8), 64)
            batches.append([Plan(motion, p, True, seed=i) for i, p in enumerate(points)])
        points = space.with_bad_starts(space.corners(8), 12)
        for start in self._starts.samples(_STARTS) if self._starts else ():
            runs = enumerate(itertools.product(self._shorts, points))
            batches.append([Plan(motion, p, True, start, i) for i, (motion, p) in runs])
        return batches

    def _whole_plans(self) -> list[list[Plan]]:
        space, (own, *others) = self._space, self.courses
        points = [*space.corners(24), *sobol_points(space.size, 8, 1)]
        plans = [Plan(own, point, seed=i) for i, point in enumerate(points)]
        batches = [plans[::2], plans[1::2]]
        if space.has_bad_starts:  # what the law learns from one may fail it much later
            points = space.with_bad_starts(space.corners(8), 48)
            plans = [Plan(own, point, True, seed=i) for i, point in enumerate(points)]
            batches += [plans[::2], plans[1::2]]
        for motion in others:
            corners = space.corners(8 if motion.start else 12)
            batches.append([Plan(motion, p, seed=i) for i, p in enumerate(corners)])
        return batches

    def _uneven_plans(self, trials: list[Trial]) -> list[list[Plan]]:
        """The worst runs and the file's own, with other sets of weak and strong inputs."""
        return [
            [trial.plan._replace(point=point) for point in points]
            for trial in self._own_and_worst(trials)
            if (points := self._space.with_uneven_inputs(trial.plan.point))
        ]

    def _own_and_worst(self, trials: list[Trial]) -> list[Trial]:
        worst = [t for t in worst_of_each_motion(trials) if t.plan.motion != self._long]
        own = next(trial for trial in worst if trial.plan.motion == next(iter(self.courses)))
        return [own, *(trial for trial in worst[:_REFINED] if trial is not own)]

    def _last_plans(self, trials: list[Trial]) -> list[list[Plan]]:
        """The long run; the worst runs with other noise; and those with the worst start too."""
        worst = worst_of_each_motion(trials)
        bad_start = next(trial.plan for trial in worst if trial.plan.bad_start)
        whole = next(trial.plan for trial in worst if trial.plan.motion in self.courses)
        # Drift bursts first where the inputs are strongest and gamma is highest.
        batches = [[Plan(self._long, point)] for point in (np.ones(self._space.size), whole.point)]
        if self._space.has_bad_starts:
            point = self._space.with_start_of(whole.point, bad_start.point)
            batches.append([Plan(whole.motion, p, True) for p in (point, bad_start.point)])
        if placed := next((trial.plan for trial in worst if trial.plan.start is not None), None):
            placed = placed._replace(motion=Motion(self._durations.horizon))
            batches.append([placed, placed._replace(point=whole.point, bad_start=False)])
        for trial in worst[:_REFINED] if self._space.is_random else ():
            batches.append([trial.plan._replace(seed=seed) for seed in range(500, 508)])
        return batches

    def _quieter_plans(self, trials: list[Trial]) -> list[list[Plan]]:
        """Noise may help the law, and a careful user overstates it. `simulate` has none."""
        own = Plan(next(iter(self.courses)), self._space.own_point(), noise=0.0)
        if not any(self._problem.campaign.noise):
            return [[own]]
        plans = [trial.plan for trial in self._own_and_worst(trials)]
        plans += [own._replace(point=point) for point in self._space.corners(4)]
        return [[own], *([plan._replace(noise=share) for share in _QUIETER] for plan in plans)]

    def _with_bursts(self, trials: list[Trial]) -> list[list[Plan]]:
        """The worst runs, and the weakest and the strongest plant, with a burst at a bad moment."""
        batches = []
        for index, trial in enumerate(self._own_and_worst(trials)):
            pieces = self.courses.get(trial.case.motion) or motion_pieces(
                self._problem, trial.case.motion
            )
            events, when = self._durations.events, [dip.time for dip in trial.dips]
            points = [trial.plan.point, *(self._space.corners(4) if index == 0 else ())]
            for burst in placed_bursts(self._problem, joined(pieces), events, when):
                batches.append([trial.plan._replace(point=p, burst=burst) for p in points])
        return batches

    def _with_many_seeds(self, trial: Trial) -> list[list[Plan]]:
        runs = min(
            int(_TICKS_FOR_RARE_FAILURES / (trial.outcome.time * self._problem.loop.rate + 1)),
            2_000,
        )
        plans = [trial.plan._replace(seed=1_000 + seed) for seed in range(max(runs, 8))]
        return [plans[first::8] for first in range(8)]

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
        if self._starts and plan.start is not None:
            motion = replace(motion, start=self._starts.at(tuple(plan.start)))
        if plan.motion in self._shorts and motion not in self._paths:  # several runs share it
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
        hidden = (offset or any(conditions.initial_error)) and plan.motion not in self._shorts
        return Trial(plan, case, self._outcome(case, until), hidden)

    def _outcome(self, case: Case, until: float = math.inf) -> Outcome:
        motion, pieces = case.motion, self._paths.get(case.motion) or self._new_pieces(case.motion)
        wanted = itertools.takewhile(lambda piece: piece.times[0] < until, pieces)
        outcome = self._loop.run(wanted, case.conditions, stop_at_violation=True)
        if motion == self._long and outcome.misfit_time > self._durations.horizon:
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
