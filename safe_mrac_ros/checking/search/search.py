"""The search for a counterexample: a run inside the declared ranges that does not hold.

Each motion of the table meets corners of the ranges. One optimiser then worsens the worst runs,
and those are repeated with other noise. A stage runs only if all runs before it held.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ...problem.problem import Problem
from ...progress import stage
from ...reference.bound import constant_bound
from ...simulation.case import Case, motion_pieces
from ...simulation.motion import GoTo, Motion
from ...simulation.parallel import in_parallel
from ...simulation.path import with_progress
from ...simulation.rehearsal import rehearse
from ...symbolic.backend import PYTHON
from ..conditions.tube import Course, joined
from .bursts import placed_bursts
from .durations import Durations
from .optimiser import worsen
from .repeats import SAFETY_FACTOR, prolonged, safety_factor, with_many_seeds, with_other_noise
from .runner import Runner, SearchCase, Trial, until_failure
from .scene import Scene
from .table import TABLE, long_run

_WORSENED, _REPEATED, _SUPERVISED = 6, 10, 2  # runs
_RUNS_IN_A_JOB = 48
_MOST_KEPT_STATES, _MOST_KEPT_IN_LISTS = 2_000_000, 200_000  # about 70 MB, with their slopes
_MOST_SUPERVISED_TICKS = 5_000
_UNEASY_HOLD = 0.5  # of k1 epsilon^2: a long run that sinks below this may fail if it goes on
_MISSED = 0.2  # of the way to a place
_LONG = "long run"
Job = TypeVar("Job")


@dataclass(frozen=True)
class SearchResult:
    runs: int
    worst: Trial  # inside the ranges. If it did not hold, it is the counterexample
    near_miss: Trial | None  # a run that leaves too little to spare
    hardest: tuple[Case, ...]  # the worst of each kind, to try first on a changed design
    long_run: float  # s; less than planned if the tube stops fitting past the horizon
    missed_places: int  # that may take the most input, and that the steering did not reach

    @property
    def failure(self) -> Trial | None:
        return self.near_miss if self.worst.outcome.held else self.worst


class Search:
    def __init__(self, problem: Problem, durations: Durations) -> None:
        self._problem, self._durations = problem, durations
        self.runner, self._trials = Runner(problem, durations), list[Trial]()
        # Any weights in their box cover all that long runs and shakes could have taught.
        self._any_weights = problem.adaptation.law == "feedforward"
        self._courses: dict[Motion, Course] = {}
        self._runs = 0

    @cached_property
    def scene(self) -> Scene:
        return Scene(self._problem, self._durations)

    def run(self) -> SearchResult:
        runner = self.runner
        self._try_the_table()
        worst = self._worst(4, self._motion) if self._any_weights else self._worst(_WORSENED)
        self._each("worsening the worst runs", partial(worsen, runner, self.scene), worst)
        if not self._any_weights:
            self._long_runs()
        near_miss = self._repeats()
        if runner.space.has_gaps and not near_miss:
            self._each("losing samples", self._run_all, list(self._with_bursts()))
        self._each("running the node's own code", self._supervised, self._worst(_SUPERVISED))
        lowest = max(self._trials, key=lambda trial: trial.outcome.badness)
        if self._any_weights and safety_factor(lowest) < SAFETY_FACTOR:
            near_miss = lowest
        hardest = tuple(trial.case for trial in self._worst(4, only_if_all_held=False))
        ends = [trial.outcome.time for trial in self._trials if trial.searched.kind == _LONG]
        missed = len(set(self._missed_places())) if lowest.outcome.held else 0
        return SearchResult(self._runs, lowest, near_miss, hardest, min(ends, default=0), missed)

    def _try_the_table(self) -> None:
        """Visits come last, as they build on the courses of all other motions."""
        laws = "all", "feedforward" if self._any_weights else "others"
        names = [name for name, kind in TABLE.items() if kind.laws in laws]
        for some in names[:-1], names[-1:]:
            motions: dict[Motion, str] = {}
            for name in some if self._all_held() else ():
                motions |= {m: name for m in TABLE[name].motions(self.scene) if m not in motions}
            self._each("trying the motions", self._try_a_motion, list(self._jobs(motions)))
            self.scene.courses = list(self._courses.values())

    def _jobs(self, motions: dict[Motion, str]) -> Iterator[list[SearchCase]]:
        space = self.runner.space
        for number, (motion, name) in enumerate(motions.items()):
            kind = TABLE[name]
            points = [*space.corners(kind.plants, number), *space.bad_starts(kind.bad_starts)]
            points += space.inside(number) if not (motion.segments or motion.start) else []
            cases = [SearchCase(name, motion, p, kind.brief, seed) for seed, p in enumerate(points)]
            first = [] if self._runs or number else [cases.pop(0)]  # it compiles for all workers
            jobs = math.ceil(len(cases) / _RUNS_IN_A_JOB)
            yield from filter(None, [first, *(cases[job::jobs] for job in range(jobs))])

    def _try_a_motion(self, cases: list[SearchCase]) -> list[Trial]:
        """The first run brings the course back from its worker."""
        pieces = list(motion_pieces(self._problem, cases[0].motion))
        self.runner.remember(cases[0].motion, pieces)
        first, *others = self._run_all(cases)
        return [first if cases[0].brief else first._replace(pieces=pieces), *others]

    def _long_runs(self) -> None:
        if not self._all_held():
            return
        runner, motion = self.runner, long_run(self.scene, self._durations.hold)
        states = motion.duration * self._problem.loop.rate * len(self._problem.names.states)
        if states <= (_MOST_KEPT_IN_LISTS if runner.backend is PYTHON else _MOST_KEPT_STATES):
            runner.keep(
                motion, with_progress(motion_pieces(self._problem, motion), motion.duration)
            )
        points = [*runner.space.prone_to_drift(), *(t.searched.point for t in self._worst(1))]
        points = [runner.space.changed(point, error_size=0) for point in points]
        cases = {runner.case_of(c): [c] for c in (SearchCase(_LONG, motion, p) for p in points)}
        ended = self._each("the long runs", self._run_all, list(cases.values()))
        if states <= _MOST_KEPT_STATES:  # or else it would take too long
            self._each("hastening their drift", partial(prolonged, runner, self.scene), ended[:2])

    def _repeats(self) -> Trial | None:
        """A run just outside the ranges that fails, if there is one."""
        runner, horizon = self.runner, self._durations.horizon
        # A weak plant's deep but steady dip must not hide a strong one that noise throws about.
        closest = self._worst(
            _REPEATED, lambda t: (self._kind(t), *runner.space.family(t.searched.point))
        )
        for trial in self._trials if self._all_held() else ():
            late = [dip.share for dip in trial.dips if dip.time > horizon]
            closest += [trial] * (
                trial.searched.kind == _LONG and min(late, default=1) < _UNEASY_HOLD
            )
        task, inside = partial(with_other_noise, runner, not self._any_weights), len(self._trials)
        repeated = self._each("repeating the worst runs", task, closest)
        if self._any_weights:
            return None
        del self._trials[inside:]
        if not repeated or repeated[-1].outcome.held:
            return None
        if runner.space.is_random:  # the same may happen inside the ranges, only seldom
            self._each("trying more noise", self._run_all, with_many_seeds(runner, repeated[-1]))
        return repeated[-1]

    def _with_bursts(self) -> Iterator[list[SearchCase]]:
        own = [trial for trial in self._worst(100) if trial.searched.kind == "own"][:1]
        for trial in [*own, *self._worst(4)]:
            motion, corners = trial.case.motion, self.runner.space.corners(4)
            course = self._courses.get(motion) or joined(motion_pieces(self._problem, motion))
            points = [trial.searched.point, *(corners if own and trial is own[0] else ())]
            dips = [dip.time for dip in trial.dips]
            for burst in placed_bursts(self._problem, course, self._durations.events, dips):
                yield [trial.searched._replace(point=point, burst=burst) for point in points]

    def _supervised(self, trial: Trial) -> list[Trial]:
        """The compiled loop has the node's law and its monitor. This has all of its supervision."""
        seconds = min(trial.outcome.time, _MOST_SUPERVISED_TICKS * self._problem.loop.period)
        case = Case(replace(trial.case.motion, duration=seconds), trial.case.conditions)
        outcome = rehearse(self._problem, None, case, stop_at_fallback=True)
        falls_back = not math.isnan(outcome.fallback_time)
        return (
            [trial._replace(case=case, outcome=outcome)] if outcome.violated or falls_back else []
        )

    def _missed_places(self) -> Iterator[tuple[float, ...]]:
        start, tracked = self._problem.reference.initial, self._problem.names.tracked
        for motion, course in self._courses.items():
            for place in (s.place for s in motion.segments if isinstance(s, GoTo)):
                offsets = np.vstack([start, course.states]) - place
                distances = np.linalg.norm(offsets[:, tracked], axis=1)
                if distances.min() > _MISSED * distances[0] + constant_bound(self._problem):
                    yield place

    def _all_held(self) -> bool:
        return all(trial.outcome.held for trial in self._trials)

    @staticmethod
    def _kind(trial: Trial) -> Hashable:
        sweeps = any(getattr(segment, "rise", 0) for segment in trial.case.motion.segments)
        return trial.searched.kind, any(trial.case.conditions.initial_error), sweeps

    @staticmethod
    def _motion(trial: Trial) -> Hashable:
        return trial.case.motion

    def _worst(
        self,
        count: int,
        key: Callable[[Trial], Hashable] | None = None,
        only_if_all_held: bool = True,
    ) -> list[Trial]:
        """One of each key, the worst first. The long runs are left out."""
        worst: dict[Hashable, Trial] = {}
        for trial in sorted(self._trials, key=lambda trial: trial.badness, reverse=True):
            if trial.searched.kind != _LONG:
                worst.setdefault((key or self._kind)(trial), trial)
        return list(worst.values())[: count * (self._all_held() or not only_if_all_held)]

    def _run_all(self, cases: Iterable[SearchCase]) -> list[Trial]:
        return list(until_failure(map(self.runner.trial, cases)))

    def _each(
        self, label: str, task: Callable[[Job], list[Trial]], jobs: Sequence[Job]
    ) -> list[Trial]:
        """On all cores, up to the first job with a run that does not hold."""
        before = len(self._trials)
        results = in_parallel(
            lambda index: task(jobs[index]), len(jobs) * self._all_held(), None, not self._runs
        )
        with closing(results), stage(label, len(jobs)) as progress:
            for trials in results:
                if trials and (pieces := trials[0].pieces):
                    self._courses[trials[0].case.motion] = joined(pieces)
                    self.runner.keep(trials[0].case.motion, pieces)
                self._trials += [trial._replace(pieces=()) for trial in trials]
                self._runs += len(trials)
                progress.reach(progress.done + 1)
                if not all(trial.outcome.held for trial in trials):
                    break
        return self._trials[before:]
