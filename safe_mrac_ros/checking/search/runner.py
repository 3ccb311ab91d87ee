"""Makes the runs of the search, and keeps the references that several of them share."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...simulation.case import Case, motion_pieces, motion_reference
from ...simulation.motion import Hold, Motion, Sweep
from ...simulation.outcome import Dip, Outcome
from ...simulation.path import ReferencePath
from ...simulation.sampled import SampledLoop, backend_for
from ...supervision.reasons import STUCK
from .durations import Durations
from .endings import stopping_time
from .space import Space

_RUNS_IN_A_SEARCH, _LONG_RUNS = 150, 6  # roughly, to choose the back end
_RECENT = 7  # references


class SearchCase(NamedTuple):
    """A run, as the search varies it."""

    kind: str  # in the table
    motion: Motion
    point: np.ndarray  # in the Space
    brief: bool = False
    seed: int = 0
    burst: tuple[float, ...] = ()
    held: tuple[float, ...] = ()
    ends: float | None = None


class Trial(NamedTuple):
    searched: SearchCase
    case: Case
    outcome: Outcome
    dips: list[Dip]  # those that its motion is to blame for; the deepest first
    pieces: Sequence[ReferencePath] = ()  # of its reference, on their way back from a worker

    @property
    def badness(self) -> tuple[bool, bool, float]:
        return (False, False, -self.dips[0].share) if self.outcome.held else self.outcome.badness


def until_failure(trials: Iterable[Trial]) -> Iterator[Trial]:
    for trial in trials:
        yield trial
        if not trial.outcome.held:
            break


class Runner:
    def __init__(self, problem: Problem, durations: Durations) -> None:
        self.problem, self.durations, self.space = problem, durations, Space(problem)
        long_runs = 0 if problem.adaptation.law == "feedforward" else _LONG_RUNS
        seconds = _RUNS_IN_A_SEARCH * durations.horizon + long_runs * durations.hold
        self.backend = backend_for(problem, seconds)
        window = max(durations.settling / 4, durations.horizon / 100)
        self._loop = SampledLoop(problem, self.backend, window)
        self._kept: dict[Motion, list[ReferencePath]] = {}
        self._recent: dict[Motion, list[ReferencePath]] = {}

    def keep(self, motion: Motion, pieces: Iterable[ReferencePath]) -> None:
        """For all processes that are forked later."""
        self._kept[motion] = list(map(self.backend.convert, pieces))

    def remember(self, motion: Motion, pieces: Iterable[ReferencePath]) -> None:
        """For the next runs of this process."""
        self._recent = dict(list(self._recent.items())[-_RECENT:])
        self._recent[motion] = list(map(self.backend.convert, pieces))

    def case_of(self, searched: SearchCase) -> Case:
        conditions = replace(
            self.space.conditions(searched.point, searched.seed),
            held=searched.held,
            ends=searched.ends,
        )
        if searched.burst:  # no other sample is lost, so that the burst is no longer than it says
            conditions = replace(conditions, burst=searched.burst, dropped=0.0)
        return Case(searched.motion, conditions)

    def trial(
        self,
        searched: SearchCase,
        until: float = math.inf,
        case: Case | None = None,
        waits: bool = True,
    ) -> Trial:
        case, problem = case or self.case_of(searched), self.problem
        if searched.burst:
            until = searched.burst[0] + 2 * self.durations.settling
        elif searched.held:
            until = sum(searched.held[:2]) + self.durations.settling
        elif searched.ends is not None:
            until = searched.ends + stopping_time(problem) + self.durations.settling
        outcome, begins = (
            self.outcome(case, until, waits),
            max(case.motion.sets_off, searched.ends or 0.0),
        )
        dips = [dip for dip in outcome.dips if dip.time >= begins] or [Dip(1.0, 0.0)]
        is_off = problem.plant.initial != problem.simulated_reference_start
        is_off |= any(isinstance(segment, Sweep) for segment in case.motion.segments)  # sets off
        # Brief runs try the start, so a longer one counts from its recovery.
        if (
            not searched.brief
            and searched.ends is None
            and (is_off or any(case.conditions.initial_error) or case.conditions.weights)
        ):
            while len(dips) > 1 and dips[1] > dips[0]:
                del dips[0]
        return Trial(searched, case, outcome, sorted(dips))

    def outcome(self, case: Case, until: float = math.inf, waits: bool = True) -> Outcome:
        """Without `waits` it is only a guide, as the reference goes on whatever the robot does."""
        pieces = self._pieces(case.motion)
        reference = partial(motion_reference, self.problem, case.motion) if waits else None
        outcome = self._loop.run(
            pieces, case.conditions, stop_at_violation=True, reference=reference, until=until
        )
        if case.conditions.held and outcome.fallback_cause == STUCK:
            outcome = replace(outcome, fallback_time=math.nan)  # it does look like a frozen sensor
        if self._is_long(case.motion) and outcome.misfit_time > self.durations.horizon:
            return replace(outcome, misfit_time=math.nan)  # the verdict does not reach so far
        return outcome

    def _is_long(self, motion: Motion) -> bool:
        """Whether it is a run for drift."""
        parts = [s.seconds for s in motion.segments if isinstance(s, Hold)]
        length = max(parts, default=0.0) if motion.segments else motion.duration
        return length >= self.durations.hold > self.durations.horizon

    def _pieces(self, motion: Motion) -> Iterable[ReferencePath]:
        if known := self._kept.get(motion) or self._recent.get(motion):
            return known
        if self._is_long(motion):
            return map(self.backend.convert, motion_pieces(self.problem, motion))
        self.remember(motion, motion_pieces(self.problem, motion))
        return self._recent[motion]
