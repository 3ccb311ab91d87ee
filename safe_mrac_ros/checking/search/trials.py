"""The runs that a search has made. Once one has not held, it makes no more."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import closing
from typing import TypeVar

from ...progress import stage
from ...simulation.parallel import in_parallel
from .runner import Trial

Job = TypeVar("Job")


def by_kind(trial: Trial) -> Hashable:
    sweeps = any(getattr(segment, "rise", 0) for segment in trial.case.motion.segments)
    return trial.searched.kind, any(trial.case.conditions.initial_error), sweeps


def by_motion(trial: Trial) -> Hashable:
    return trial.case.motion


def worst_of_each(trials: Sequence[Trial], key: Callable[[Trial], Hashable]) -> list[Trial]:
    """The worst comes first."""
    worst: dict[Hashable, Trial] = {}
    for trial in sorted(trials, key=lambda trial: trial.badness, reverse=True):
        worst.setdefault(key(trial), trial)
    return list(worst.values())


class Trials:
    def __init__(self) -> None:
        self.inside: list[Trial] = []  # the ranges
        self.count, self.all_held = 0, True

    def add(
        self, label: str, task: Callable[[Job], list[Trial]], jobs: Sequence[Job]
    ) -> list[Trial]:
        """Runs inside the ranges. Only the caller gets the pieces of their references."""
        trials = list(self.beyond(label, task, jobs))
        self.inside += [trial._replace(pieces=()) for trial in trials]
        self.all_held &= all(trial.outcome.held for trial in trials)
        return trials

    def beyond(
        self, label: str, task: Callable[[Job], list[Trial]], jobs: Sequence[Job]
    ) -> Iterator[Trial]:
        """Runs that are no counterexample if they fail. On all cores, up to the first such job."""
        count = len(jobs) if self.all_held else 0
        results = in_parallel(lambda index: task(jobs[index]), count, None, warm_up=not self.count)
        with closing(results), stage(label, count) as progress:
            for trials in results:
                self.count += len(trials)
                progress.reach(progress.done + 1)
                yield from trials
                if not all(trial.outcome.held for trial in trials):
                    break
