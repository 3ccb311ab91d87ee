"""Seeded Monte Carlo over what is unknown about the plant and the loop."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np
from scipy.special import betaincinv

from ..errors import SafeMracError
from ..problem.obstacles.keep_out import Approach
from ..problem.problem import Problem
from ..progress import counted
from ..reference.generator import ReferenceGenerator
from ..result import Result
from ..symbolic.backend import PYTHON, Backend
from ..verdict import Verdict
from .conditions import Conditions, drawn_conditions
from .operators import random_steps
from .outcome import Outcome
from .parallel import in_parallel
from .path import ReferencePath, pieces_of, with_progress
from .planner import random_plans
from .poses import random_start
from .run_table import Outcomes, written_to
from .sampled import SampledLoop, backend_for
from .ticks import Recorder

CONFIDENCE = 0.95
COMMAND_SEQUENCES = 4  # where commands are live, the runs take turns among so many


@dataclass(frozen=True, repr=False, eq=False)
class Campaign(Result):
    seed: int
    least_shares: np.ndarray  # of each run: its least h over k1 epsilon^2
    violations: int  # runs that lost h > 0 or left the safe set
    left_safe_set: int
    fallbacks: int  # runs without a violation in which a node would have fallen back
    h_min: float
    worst_run: int
    worst: Outcome
    worst_conditions: Conditions
    rms_error: dict[str, float]  # over all runs, of each tracked state
    effort: dict[str, float]  # likewise, the RMS of each input
    nearest: Approach | None = None  # to an obstacle, in any run

    def __repr__(self) -> str:
        return f"<Campaign: {self.verdict}: {self.violations} of {self.runs} runs violated>"

    def replay_command(self, problem: Sequence[str] = ("PROBLEM",)) -> str:
        """For the worst run, with these words for the problem."""
        options = "--seed", str(self.seed), "--replay", str(self.worst_run)
        return shlex.join(["safe-mrac", "campaign", *problem, *options])

    @property
    def runs(self) -> int:
        return len(self.least_shares)

    @property
    def verdict(self) -> Verdict:
        return self.worst.verdict

    @property
    def rate_bound(self) -> float:
        """The one-sided Clopper-Pearson bound on the chance that such a run is violated."""
        if self.violations == self.runs:
            return 1.0
        return float(betaincinv(self.violations + 1, self.runs - self.violations, CONFIDENCE))

    def to_json(self) -> dict[str, object]:
        return {
            "verdict": self.verdict,
            "runs": self.runs,
            "violations": self.violations,
            "left_safe_set": self.left_safe_set,
            "fallbacks": self.fallbacks,
            "violation_rate": self.violations / self.runs,
            "violation_rate_bound": self.rate_bound,
            "confidence": CONFIDENCE,
            "seed": self.seed,
            "h_min": self.h_min,
            "clearance": self.nearest and self.nearest.clearance,
            "rms_error": self.rms_error,
            "effort": self.effort,
            "replay": self.replay_command(),
            "worst": {"run": self.worst_run, **vars(self.worst_conditions), **self.worst.to_json()},
        }


class Runs:
    """The runs of a campaign by their number. They take turns among a few references: the
    file's, random steps if its commands are live, and other starts."""

    def __init__(self, problem: Problem, seed: int, backend: Backend) -> None:
        self._problem, self._seed, self._backend = problem, seed, backend
        self._loop = SampledLoop(problem, backend)
        self._paths: dict[int, list[ReferencePath]] = {}

    def prepare(self, runs: int, jobs: int | None) -> None:
        """Make the references of so many runs now, for all processes that are forked later."""
        problem = self._problem
        paths = reference_paths(
            problem, self._backend, problem.campaign.duration, self._seed, runs, jobs
        )
        self._paths = dict(enumerate(paths))

    def outcome(self, run: int) -> Outcome:
        problem, seed, turn = self._problem, self._seed, run % turns_of(self._problem)
        if turn not in self._paths:
            pieces = _path(problem, problem.campaign.duration, seed, turn)
            self._paths[turn] = list(map(self._backend.convert, pieces))
        conditions, reference = (
            drawn_conditions(problem, seed, run),
            partial(_reference, problem, seed, turn),
        )
        return self._loop.run(self._paths[turn], conditions, reference=reference)


def reference_paths(
    problem: Problem,
    backend: Backend,
    duration: float,
    seed: int,
    runs: int | None = None,
    jobs: int | None = None,
) -> list[list[ReferencePath]]:
    count = turns_of(problem) if runs is None else min(turns_of(problem), runs)
    paths = in_parallel(partial(_path, problem, duration, seed), count, jobs, warm_up=False)
    made = counted("making the references", paths, count)
    return [list(map(backend.convert, pieces)) for pieces in made]


def turns_of(problem: Problem) -> int:
    return max(problem.campaign.starts, COMMAND_SEQUENCES if problem.ros.live_commands else 1)


def _path(problem: Problem, duration: float, seed: int, turn: int) -> list[ReferencePath]:
    return list(pieces_of(problem, _reference(problem, seed, turn), duration))


def _reference(problem: Problem, seed: int, turn: int) -> ReferenceGenerator:
    is_live = problem.ros.live_commands and turn % COMMAND_SEQUENCES
    operator = random_plans if problem.reference.joints and turn % 2 else random_steps
    source = operator(problem, (seed, turn)) if is_live else None
    start = problem.simulated_reference_start
    if turn % problem.campaign.starts:
        start = random_start(problem, (seed, turn % problem.campaign.starts))
    return ReferenceGenerator(problem, start, source)


def campaign(
    problem: Problem,
    runs: int = 200,
    seed: int = 0,
    jobs: int | None = None,
    *,
    table: str | PathLike[str] | None = None,
    backend: Backend | None = None,
) -> Campaign:
    """Runs with plants drawn from the problem's ranges. `table` gets a row of CSV for each."""
    for name, value, least in ("runs", runs, 1), ("seed", seed, 0):
        if not isinstance(value, Integral) or value < least:
            raise SafeMracError(f"{name}: expected a whole number from {least}, found {value!r}")
    each = Runs(problem, seed, backend or backend_for(problem, runs * problem.campaign.duration))
    each.prepare(runs, jobs)
    return summarize(problem, runs, seed, enumerate(in_parallel(each.outcome, runs, jobs)), table)


def summarize(
    problem: Problem,
    runs: int,
    seed: int,
    outcomes: Outcomes,
    table: str | PathLike[str] | None = None,
) -> Campaign:
    """Of each run's number and outcome, in any order."""
    shares, violations, left, fallbacks, h_min = np.empty(runs), 0, 0, 0, np.inf
    worst: tuple[int, Outcome] | None = None
    nearest: Approach | None = None
    errors, efforts = np.zeros(len(problem.names.tracked)), np.zeros(len(problem.names.u))
    outcomes = outcomes if table is None else written_to(Path(table), problem, seed, outcomes)
    for run, outcome in counted(f"{runs} runs", outcomes, runs):
        errors += np.square(list(outcome.rms_error.values())) / runs
        efforts += np.square(list(outcome.effort.values())) / runs
        shares[run], h_min = outcome.least_share, min(h_min, outcome.h_min)
        nearest = min(filter(None, [nearest, outcome.nearest]), default=None)
        violations += outcome.violated
        left += outcome.left_safe_set
        fallbacks += outcome.fell_back and not outcome.violated
        if worst is None or (outcome.badness, -run) > (worst[1].badness, -worst[0]):
            worst = run, outcome
    assert worst is not None
    conditions = drawn_conditions(problem, seed, worst[0])
    means = _roots(problem.names.tracked_states, errors), _roots(problem.names.inputs, efforts)
    return Campaign(
        seed, shares, violations, left, fallbacks, h_min, *worst, conditions, *means, nearest
    )


def _roots(names: Sequence[str], squares: np.ndarray) -> dict[str, float]:
    """Rounded, so that the order of the runs does not show."""
    return {name: float(f"{square**0.5:.6g}") for name, square in zip(names, squares)}


def replay_run(problem: Problem, seed: int, run: int, record: Recorder | None = None) -> Outcome:
    duration, turn = problem.campaign.duration, run % turns_of(problem)
    pieces = with_progress(map(PYTHON.convert, _path(problem, duration, seed, turn)), duration)
    conditions, reference = (
        drawn_conditions(problem, seed, run),
        partial(_reference, problem, seed, turn),
    )
    return SampledLoop(problem, PYTHON).run(pieces, conditions, record, reference=reference)
