"""The runs of the search, and how they are ranked."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..simulation.case import Case, Motion
from ..simulation.outcome import Dip, Outcome

_CLEAR_BY = 4.0  # standard deviations


class Plan(NamedTuple):
    """A run, as the search varies it."""

    motion: Motion
    point: np.ndarray  # in the Space
    bad_start: bool = False
    start: np.ndarray | None = None  # in Starts; None for the motion's own
    seed: int = 0
    burst: tuple[float, ...] = ()
    noise: float = 1.0  # a factor on the declared


class Trial(NamedTuple):
    plan: Plan
    case: Case
    outcome: Outcome
    hidden_by_start: bool  # it starts off the reference, and goes on for long after that

    @property
    def dips(self) -> list[Dip]:
        """The deepest first. Short runs try the start, so a long one counts from its recovery."""
        dips, first = self.outcome.dips, 0
        while self.hidden_by_start and first + 1 < len(dips) and dips[first + 1] > dips[first]:
            first += 1
        return sorted(dips[first:])

    def least_share_after(self, time: float) -> float:
        return min((dip.share for dip in self.outcome.dips if dip.time > time), default=1.0)


class Round(NamedTuple):
    """What one worker reports."""

    worst: Trial
    runs: int


def badness(trial: Trial) -> tuple[bool, bool, float]:
    outcome = trial.outcome
    return (False, False, -trial.dips[0].share) if outcome.held else outcome.badness


def all_held(trials: Iterable[Trial]) -> bool:
    return all(trial.outcome.held for trial in trials)


def until_failure(trials: Iterable[Trial]) -> Round:
    done = []
    for trial in trials:
        done.append(trial)
        if not trial.outcome.held:
            break
    return Round(max(done, key=badness), len(done))


def while_in_doubt(trials: Iterable[Trial]) -> Iterator[Trial]:
    """Runs that differ in their seed, until h is clear of zero for its scatter, in every window.

    If h is least for only a moment, as under a sudden load, each run is a single draw.
    """
    shares = []
    for trial in trials:
        yield trial
        shares.append([dip.share for dip in trial.outcome.dips])
        if len(shares) >= 3:
            # A few runs may well understate the scatter.
            deviations, table = _CLEAR_BY * (1 + 10 / len(shares)), np.array(list(zip(*shares)))
            if (table.mean(axis=1) > deviations * table.std(axis=1, ddof=1)).all():
                return


def worst_of_each_motion(trials: Iterable[Trial]) -> list[Trial]:
    """Worst first. All starts across the safe set count as one motion, and so do all shakes, and
    all cruises. A bad start counts apart, and so does less noise."""
    worst: dict[tuple[Motion | str, bool, bool, bool], Trial] = {}
    for trial in sorted(trials, key=badness, reverse=True):
        plan = trial.plan
        motion = "shake" if plan.motion.shakes else "cruise" if plan.motion.steady else plan.motion
        worst.setdefault((motion, plan.start is None, plan.bad_start, plan.noise < 1), trial)
    return list(worst.values())
