"""Seeded Monte Carlo over what is unknown about the plant and the loop."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import betaincinv

from ..problem.problem import Problem
from ..reference.generator import ReferenceGenerator
from ..symbolic.backend import PYTHON, Backend
from ..verdict import Verdict
from .conditions import Conditions, drawn_conditions
from .operators import random_steps
from .outcome import Outcome
from .parallel import in_parallel
from .path import ReferencePath, pieces_of
from .planner import random_plans
from .poses import random_start
from .sampled import Recorder, SampledLoop, backend_for

CONFIDENCE = 0.95
COMMAND_SEQUENCES = 4  # where commands are live, the runs take turns among so many


@dataclass(frozen=True)
class Campaign:
    seed: int
    least_shares: np.ndarray  # of each run: its least h over k1 epsilon^2
    violations: int  # runs that lost h > 0 or left the safe set
    left_safe_set: int
    fallbacks: int  # runs without a violation in which a node would have fallen back
    h_min: float
    worst_run: int
    worst: Outcome
    worst_conditions: Conditions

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
            "worst": {"run": self.worst_run, **vars(self.worst_conditions), **self.worst.to_json()},
        }


def reference_paths(
    problem: Problem, backend: Backend, duration: float, seed: int, runs: int | None = None
) -> list[list[ReferencePath]]:
    """The references that runs share: the file's, and random steps if its commands are live."""
    count = _turns(problem) if runs is None else min(_turns(problem), runs)
    paths = in_parallel(
        partial(_path, problem, duration, seed),
        count,
        1 if count <= COMMAND_SEQUENCES else None,
        warm_up=False,
    )
    return [list(map(backend.convert, pieces)) for pieces in paths]


def _turns(problem: Problem) -> int:
    return max(problem.campaign.starts, COMMAND_SEQUENCES if problem.ros.live_commands else 1)


def _path(problem: Problem, duration: float, seed: int, turn: int) -> list[ReferencePath]:
    is_live = problem.ros.live_commands and turn % COMMAND_SEQUENCES
    operator = random_plans if problem.reference.joints and turn % 2 else random_steps
    source = operator(problem, (seed, turn)) if is_live else None
    start = problem.simulated_reference_start
    if turn % problem.campaign.starts:
        start = random_start(problem, (seed, turn % problem.campaign.starts))
    return list(pieces_of(problem, ReferenceGenerator(problem, start, source), duration))


def run_campaign(
    problem: Problem,
    runs: int,
    seed: int = 0,
    jobs: int | None = None,
    backend: Backend | None = None,
    progress: Callable[[Iterable[Outcome]], Iterable[Outcome]] = iter,
) -> Campaign:
    backend = backend or backend_for(problem, runs * problem.campaign.duration)
    loop = SampledLoop(problem, backend)
    paths = reference_paths(problem, backend, problem.campaign.duration, seed, runs)

    def one_run(run: int) -> Outcome:
        return loop.run(paths[run % len(paths)], drawn_conditions(problem, seed, run))

    shares, violations, left, fallbacks, h_min = np.empty(runs), 0, 0, 0, np.inf
    worst: tuple[int, Outcome] | None = None
    for run, outcome in enumerate(progress(in_parallel(one_run, runs, jobs))):
        shares[run], h_min = outcome.least_share, min(h_min, outcome.h_min)
        violations += outcome.violated
        left += outcome.left_safe_set
        fallbacks += outcome.fell_back and not outcome.violated
        if worst is None or outcome.badness > worst[1].badness:
            worst = run, outcome
    if worst is None:
        raise ValueError("a campaign needs at least one run")
    conditions = drawn_conditions(problem, seed, worst[0])
    return Campaign(seed, shares, violations, left, fallbacks, h_min, *worst, conditions)


def replay_run(problem: Problem, seed: int, run: int, record: Recorder | None = None) -> Outcome:
    path = _path(problem, problem.campaign.duration, seed, run % _turns(problem))
    conditions = drawn_conditions(problem, seed, run)
    return SampledLoop(problem, PYTHON).run(map(PYTHON.convert, path), conditions, record)
