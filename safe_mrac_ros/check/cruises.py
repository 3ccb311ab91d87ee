"""Steady speeds below the top one, at which cogging may resonate or friction may stick.

A resonance can be narrower than any ladder of speeds, so a slow sweep shows where to look closer.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..problem.problem import Problem
from ..reference.governor import resting_command
from ..simulation.case import Motion
from ..simulation.outcome import Dip
from .durations import Durations, has_memory, has_ripple, open_ended
from .space import short
from .trials import Plan, Trial, badness

_LADDER = (*(0.85**step for step in range(1, 13)), 0.1, 0.06, 0.03, 0.01)  # of the top speed
_SWEEPS = (1.0, 0.25)  # of the horizon; the slow one may run out of track
_FINE = 1.02
_AROUND_A_RUNG = tuple(step for step in range(-5, 6) if step)  # fine steps
_BEFORE_A_DIP = tuple(range(-7, 2))  # a resonance peaks some time after the sweep has passed it
_DIPS = 4  # of all sweeps


def cruises(problem: Problem, durations: Durations) -> list[Motion]:
    """Each way, as the start may lie at one end of a track. None unless a command is a speed."""
    is_a_speed = [value is not None for value in problem.reference.rest or ()]
    resting, motions = _resting(problem), []
    may_resonate = has_memory(problem) or has_ripple(problem)
    for limits in np.transpose(problem.reference.limits):
        top = np.where(is_a_speed, limits, resting)
        if np.array_equal(top, resting):
            continue
        shares = _LADDER if may_resonate else _LADDER[::2]
        motions += [_cruise(problem, durations, top, share) for share in shares]
        for share in _SWEEPS if may_resonate else ():
            rise = short(share * durations.horizon)
            motions.append(Motion(rise, steady=tuple(map(short, top)), sweep=rise))
    return motions


def closer_cruises(problem: Problem, durations: Durations, trials: list[Trial]) -> Iterator[Plan]:
    """Around the worst rung, and where a sweep dipped, with the plants that showed it."""
    sweeps = [trial for trial in trials if trial.plan.motion.sweep]
    if not sweeps:
        return
    rungs = [t for t in trials if t.plan.motion.steady and not t.plan.motion.sweep]
    troughs = [(dip, trial.plan) for trial in sweeps for dip in _troughs(trial.outcome.dips)]
    looks = [(max(rungs, key=badness).plan, 1.0, _AROUND_A_RUNG)] if rungs else []
    for dip, plan in sorted(troughs, key=lambda pair: pair[0])[:_DIPS]:
        looks.append((plan, dip.time / plan.motion.sweep, _BEFORE_A_DIP))
    for plan, share, steps in looks:
        for step in steps:
            motion = _cruise(problem, durations, plan.motion.steady, share * _FINE**step)
            yield plan._replace(motion=motion)


def _troughs(dips: Sequence[Dip]) -> list[Dip]:
    """Those that h came out of again."""
    return [dip for before, dip, after in zip(dips, dips[1:], dips[2:]) if before > dip < after]


def _cruise(problem: Problem, durations: Durations, top: ArrayLike, share: float) -> Motion:
    resting = _resting(problem)
    steady = resting + share * np.subtract(top, resting)
    return Motion(short(open_ended(problem, durations)), steady=tuple(map(short, steady)))


def _resting(problem: Problem) -> np.ndarray:
    return np.array(resting_command(problem, problem.reference.initial))
