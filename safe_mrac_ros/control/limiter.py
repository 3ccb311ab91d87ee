"""The limits on each input, and on how fast it changes."""

import math
from typing import NamedTuple

from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .status import ACTIVE, FALLBACK, SATURATED


class InputLimits(NamedTuple):
    low: Vector
    high: Vector
    rate: Vector  # the largest change in a second


def input_limits(problem: Problem) -> InputLimits:
    low, high = zip(*problem.loop.input_limits)
    return InputLimits(low, high, problem.loop.rate_limits)


@compilable
def apply_limits(limits: InputLimits, asked: Vector, dt: float, u: Buffer, excess: Buffer) -> int:
    """Move u as near to `asked` as the limits allow in dt, and put what they cut off in `excess`.

    The result is ACTIVE or SATURATED; or FALLBACK, with u unchanged, if `asked` is not finite.
    """
    for wanted in asked:
        if not math.isfinite(wanted):
            return FALLBACK
    status = ACTIVE
    for j, wanted in enumerate(asked):
        value, reach, low, high = wanted, limits.rate[j] * dt, limits.low[j], limits.high[j]
        if abs(value - u[j]) > reach:
            value = u[j] + math.copysign(reach, value - u[j])
        u[j] = value = low if value < low else high if value > high else value
        excess[j] = wanted - value
        if value != wanted:
            status = SATURATED
    return status
