"""Makes the runs of the search, and keeps the references that several of them share."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from ..problem.problem import Problem
from ..simulation.case import Case, Motion, motion_pieces
from ..simulation.outcome import Outcome
from ..simulation.path import ReferencePath, with_progress
from ..simulation.sampled import SampledLoop, backend_for
from ..symbolic.backend import PYTHON
from .durations import Durations
from .plans import Plans
from .trials import (
    Plan,
    Round,
    Trial,
    until_failure,
)

_RUNS_IN_A_SEARCH, _LONG_RUNS = 150, 6  # roughly, to choose the back end
_MOST_KEPT_STATES = 2_000_000  # with their slopes and commands, about 70 MB
_MOST_KEPT_IN_LISTS = 200_000  # likewise


class Runner:
    def __init__(self, problem: Problem, durations: Durations) -> None:
        self.problem, self.durations, self.plans = problem, durations, Plans(problem, durations)
        seconds = _RUNS_IN_A_SEARCH * durations.horizon + _LONG_RUNS * durations.hold
        self._backend = backend_for(problem, seconds)
        self._loop = SampledLoop(
            problem, self._backend, max(durations.settling / 4, durations.horizon / 100)
        )
        self._paths: dict[Motion, list[ReferencePath]] = {}
        self._latest: Motion | None = None  # its path is kept until another takes its place

    def try_all(self, plans: list[Plan]) -> Round:
        return until_failure(map(self.trial, plans))

    def trial(self, plan: Plan, until: float = math.inf) -> Trial:
        motion = plan.motion
        if self.plans.starts and plan.start is not None:
            motion = replace(motion, start=self.plans.starts.at(tuple(plan.start)))
        self.keep_for_the_next_runs(motion)
        conditions = self.plans.space.conditions(plan.point, plan.seed, plan.bad_start)
        conditions = replace(conditions, noise=plan.noise * conditions.noise)
        if plan.burst:  # no other sample is lost, so that the burst is no longer than it says
            conditions = replace(conditions, burst=plan.burst, dropped=0.0)
            until = plan.burst[0] + 2 * self.durations.settling
        case = Case(motion, conditions)
        offset = self.problem.plant.initial != self.problem.simulated_reference_start
        hidden = (
            offset or any(conditions.initial_error)
        ) and plan.motion not in self.plans.short_motions
        return Trial(plan, case, self.outcome(case, until), hidden)

    def outcome(self, case: Case, until: float = math.inf) -> Outcome:
        motion, pieces = case.motion, self._paths.get(case.motion) or self._new_pieces(case.motion)
        wanted = itertools.takewhile(lambda piece: piece.times[0] < until, pieces)
        outcome = self._loop.run(wanted, case.conditions, stop_at_violation=True)
        if motion == self.plans.long_motion and outcome.misfit_time > self.durations.horizon:
            return replace(outcome, misfit_time=math.nan)  # the verdict does not reach so far
        return outcome

    def keep_the_courses(self) -> None:
        for motion, pieces in self.plans.courses.items():
            self._paths[motion] = list(map(self._backend.convert, pieces))

    @property
    def long_run_is_small(self) -> bool:
        return self._states_in_the_long_run() <= _MOST_KEPT_STATES

    def _states_in_the_long_run(self) -> float:
        ticks = self.plans.long_motion.duration * self.problem.loop.rate
        return ticks * len(self.problem.names.states)

    def long_path(self) -> list[ReferencePath]:
        """As arrays. Several runs share it, and making it may take far longer than a run along
        it. Empty if it is not worth its memory."""
        most = _MOST_KEPT_IN_LISTS if self._backend is PYTHON else _MOST_KEPT_STATES
        if self._states_in_the_long_run() > most:
            return []
        motion = self.plans.long_motion
        return list(with_progress(motion_pieces(self.problem, motion), motion.duration))

    def keep_the_long_path(self, pieces: list[ReferencePath]) -> None:
        if pieces:
            self._paths[self.plans.long_motion] = list(map(self._backend.convert, pieces))

    def keep_for_the_next_runs(self, motion: Motion) -> None:
        if motion == self.plans.long_motion or motion in self._paths:
            return
        if self._latest:
            del self._paths[self._latest]
        self._paths[motion], self._latest = list(self._new_pieces(motion)), motion

    def _new_pieces(self, motion: Motion) -> Iterator[ReferencePath]:
        return map(self._backend.convert, motion_pieces(self.problem, motion))

    def seconds_in(self, job: list[Plan] | Trial) -> float:
        """Simulated ones, as a measure of its work. How often a trial is repeated is unknown."""
        if isinstance(job, Trial):
            return job.outcome.time
        known = (self._paths.get(plan.motion) for plan in job)
        return sum(path[-1].times[-1] if path else p.motion.duration for p, path in zip(job, known))
