"""What the `damped` law adds to the paper's, so that a sampled loop can carry it.

The error and the weights oscillate together, with the squared frequency rate |sigma|^2 b. Near the
edge of the tube that outgrows any loop. So the rate is capped, the oscillation is damped, and h and
the lever are predicted over the delay. docs/laws.md gives the formulas in one place.
"""

import math

from ..symbolic.backend import compilable
from ..symbolic.expressions import Real

BANDWIDTH = 0.5  # crossover frequency times delay; an integrator goes unstable at 1.57
RESONANCE = 0.3  # the largest squared frequency of learning, over the squared crossover frequency
LEAD = 0.3  # delays over which the lever is extrapolated, to win back phase
LOOK_AHEAD = 6.0  # delays over which a falling margin is extrapolated


@compilable
def loop_delay(hold: float, latency: float) -> float:
    """Half the hold, plus the latency. With next to no latency, the hold itself limits the gain."""
    return hold / 2 + latency if latency > hold / 2 else hold


@compilable
def predicted_margin(h: float, last_h: float, samples_per_delay: float) -> float:
    return h - LOOK_AHEAD * samples_per_delay * (last_h - h) if last_h > h else h


@compilable
def predicted_lever(lever: Real, last_lever: Real, samples_per_delay: float) -> Real:
    return lever + LEAD * samples_per_delay * (lever - last_lever)


@compilable
def rate_cap(squared_frequency: float, delay: float) -> float:
    """The factor on the adaptation rate that a loop with this delay needs. It is 1 without one."""
    crossover = BANDWIDTH / delay
    return 1.0 / (1.0 + squared_frequency / (RESONANCE * crossover * crossover))


@compilable
def damping_gain(squared_frequency: float, stiffness: float) -> float:
    """The gain from the lever to the input, for the squared frequency after the cap.

    It only adds a negative term to the derivative of the paper's energy function (16).
    """
    return math.sqrt(squared_frequency / RESONANCE) / stiffness
