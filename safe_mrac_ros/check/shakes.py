"""Commands that reverse at the pace at which the loop itself rings.

The delay turns their phase, so they also teach wrong weights, and a full move follows to show it.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..control.damping import loop_delay
from ..problem.problem import Problem
from ..reference.governor import ticks_per_decision
from ..simulation.case import Motion
from .durations import Durations
from .space import Direction, longest_delay, short

_LEGS = (1.2, 4.0)  # loop delays between two reversals; the loop itself rings in this band
_SPACING = 1.1  # its resonance is about this narrow
_DELAYS = 200  # in which a shake teaches the weights enough to burst, as a rule
_LONGER = 5.0  # for the worst, and for the uneven ones, which reverse less often
_UNEVEN_LEGS = (1.3, 2.6)  # loop delays
_UNEVENNESS = (6.0, 12.0)  # the long leg over the short one


def shakes(
    problem: Problem, durations: Durations, towards: Direction, dwell: float
) -> Iterator[Motion]:
    period = problem.loop.period
    delay = loop_delay(period, longest_delay(problem))
    decision = ticks_per_decision(problem) * period

    def lengths(delays: float) -> tuple[float, float]:
        """Of the shake, and of the whole run."""
        longest = max(durations.horizon - 2 * dwell, durations.horizon / 2)
        seconds = min(delays * delay, longest)
        return short(seconds), min(short(seconds + 2 * dwell), durations.horizon)

    def legs(shortest: float) -> list[float]:
        fastest, slowest = (max(share * delay, shortest) for share in _LEGS)
        count = 1 + math.ceil(math.log(slowest / fastest, _SPACING))
        return list(map(short, np.geomspace(fastest, slowest, count)))

    seconds, duration = lengths(_DELAYS)
    move = Motion(duration, towards=towards, dwell=dwell, longest_leg=dwell, legs=2)
    yield from (replace(move, shake=(leg, seconds)) for leg in legs(decision))
    if problem.reference.joints:  # a plan can turn round between two decisions of the governor
        faster = (leg for leg in legs(period) if leg < decision)
        yield from (Motion(duration, planned_shake=(leg, seconds)) for leg in faster)

    # An uneven shake rides on a load, and the weights go wrong in ways that cancel only there.
    seconds, duration = lengths(_LONGER * _DELAYS)
    ways = towards, tuple(0.0 - sign for sign in towards)
    short_legs = sorted({short(max(share * delay, decision)) for share in _UNEVEN_LEGS})
    for way, leg, uneven in itertools.product(ways, short_legs, _UNEVENNESS):
        yield replace(move, duration=duration, towards=way, shake=(leg, seconds), uneven=uneven)


def nearby_shakes(shake: Motion, durations: Durations) -> Iterator[Motion]:
    """Long ones, in finer steps around this one: the resonance may peak beside it."""
    leg, seconds = shake.shake or shake.planned_shake
    more = (_LONGER - 1) * seconds if shake.uneven == 1 else 0.0
    duration = min(short(shake.duration + more), durations.horizon)
    longer, seconds = replace(shake, duration=duration), short(seconds + duration - shake.duration)
    for power in np.linspace(-0.75, 0.75, 7).tolist():
        nearby = short(leg * _SPACING**power), seconds
        if shake.planned_shake:
            yield replace(longer, planned_shake=nearby)
        else:
            yield replace(longer, shake=nearby)
