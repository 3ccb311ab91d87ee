"""Steady speeds below the top one, at which cogging may resonate or friction may stick.

A resonance can be narrower than any ladder of speeds, so a slow sweep shows where to look closer.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..problem.problem import Problem
from ..reference.governor import resting_command
from ..simulation.case import Motion
from .durations import Durations, open_ended
from .space import short
from .trials import Plan, Trial, badness

_LADDER = (*(0.85**step for step in range(1, 13)), 0.1, 0.06, 0.03, 0.01)  # of the top speed
_FINE = 1.02
_AROUND_A_RUNG = (-6, -4, -3, -2, -1, 1, 2, 3, 4, 6)  # fine steps
_BEFORE_A_DIP = tuple(range(-7, 2))  # a resonance peaks some time after the sweep has passed it
_DIPS = 2  # of each sweep


def cruises(problem: Problem, durations: Durations) -> list[Motion]:
    """None unless a command is a speed. The ladder goes the faster way, and a sweep each way."""
    is_a_speed = [value is not None for value in problem.reference.rest or ()]
    if not any(is_a_speed):
        return []
    resting, (lows, highs) = _resting(problem), np.transpose(problem.reference.limits)
    ends = [np.where(is_a_speed, end, resting) for end in (highs, lows)]
    top, horizon = np.where(np.abs(ends[0]) >= np.abs(ends[1]), *ends), durations.horizon
    ladder = [_cruise(problem, durations, top, share) for share in _LADDER]
    sweeps = [replace(_cruise(problem, durations, end, 1.0), duration=horizon) for end in ends]
    return [*ladder, *(replace(sweep, sweep=horizon) for sweep in sweeps)]


def closer_cruises(problem: Problem, durations: Durations, trials: list[Trial]) -> Iterator[Plan]:
    """Around the worst rung, and where a sweep dipped, with the plants that showed it."""
    rungs = [t for t in trials if t.plan.motion.steady and not t.plan.motion.sweep]
    looks: list[tuple[Plan, float, tuple[int, ...]]] = []
    looks += [(max(rungs, key=badness).plan, 1.0, _AROUND_A_RUNG)] if rungs else []
    for trial in trials:
        if seconds := trial.plan.motion.sweep:
            looks += [(trial.plan, time / seconds, _BEFORE_A_DIP) for time in _troughs(trial)]
    for plan, share, steps in looks:
        for step in steps:
            motion = _cruise(problem, durations, plan.motion.steady, share * _FINE**step)
            yield plan._replace(motion=motion)


def _troughs(trial: Trial) -> list[float]:
    """The times of the deepest dips that h came out of again."""
    dips = trial.outcome.dips
    troughs = [dip for before, dip, after in zip(dips, dips[1:], dips[2:]) if before > dip < after]
    return [dip.time for dip in sorted(troughs)[:_DIPS]]


def _cruise(problem: Problem, durations: Durations, top: ArrayLike, share: float) -> Motion:
    resting = _resting(problem)
    steady = resting + share * np.subtract(top, resting)
    return Motion(short(open_ended(problem, durations)), steady=tuple(map(short, steady)))


def _resting(problem: Problem) -> np.ndarray:
    return np.array(resting_command(problem, problem.reference.initial))
