"""What keeps the weights of the `damped` law from drifting into ever more gain.

The same noise, or the same vibration, enters both the regressor and the lever. Their product then
has a mean, and the update law integrates it into ever more feedback gain, until the loop bursts.
A standing error does the same without noise, where the nominal input outweighs the basis. So do
commands that shake the robot, as the delay makes it lag behind them.
docs/laws.md gives the formulas, and what they do to the paper's energy function.
"""

import numpy as np

from ..problem.problem import Problem
from ..symbolic.algebra import finite_or_zero, jacobian
from ..symbolic.backend import compilable
from ..symbolic.expressions import Vector
from .damping import BANDWIDTH

NOISE_PENALTY = 40.0  # noise teaches a feedback gain of about 1 / (2 NOISE_PENALTY delay), no more
LARGEST_PULL = 1.5  # times the change of the lever: thrice what cancels the mean of white noise
LARGEST_SHAKE_PULL = 30.0  # times the lever; it cancels reversals up to 60 samples apart
# One noisy sample can predict h = 0. If sigma happens to be small then, the cap does little, and a
# single step would throw the weights. So the prediction may speed up learning by this much at most.
LARGEST_SPEED_UP = 100.0
LEAK = 1e-3  # of the rate at which the error decays, or the weights learn if that is slower
FREE_WEIGHT = 3.0  # on a nominal input, however slow the loop: a weak actuator needs it


@compilable
def change_over_delay(change: float, samples_per_delay: float) -> float:
    """The most that the pulls below may answer, from the lever's change in one sample.

    A regressor that turns by more than a radian within the delay, as cogging does at speed, is
    learned with the wrong sign. The pull must outweigh that, however close the samples are.
    """
    return abs(change) * (samples_per_delay if samples_per_delay > LARGEST_PULL else LARGEST_PULL)


@compilable
def noise_pull(
    weights: Vector,
    initial_weights: Vector,
    sigma: Vector,
    last_sigma: Vector,
    own: range,
    limit: float,
    stiffness_delay: float,
    gain: float,
) -> float:
    """How much to unlearn, along the change of sigma, what makes the input jump between samples.

    Noise moves the lever as well as sigma. A step of the reference moves only sigma, so the limit
    keeps it from undoing what was rightly learned. However high the gain, it never overshoots.
    """
    jump = squared_change = 0.0
    for i in own:
        change = sigma[i] - last_sigma[i]
        jump += (weights[i] - initial_weights[i]) * change
        squared_change += change * change
    pull = NOISE_PENALTY * stiffness_delay * jump
    pull = gain * (limit if pull > limit else -limit if pull < -limit else pull)
    return jump / squared_change if abs(pull) * squared_change > abs(jump) else pull


@compilable
def shake_pull(
    surplus: float,
    nominal: float,
    last_nominal: float,
    lever: float,
    limit: float,
    stiffness_delay: float,
    gain: float,
) -> float:
    """How much of the `surplus` gain on a nominal input to unlearn, when that input jumps.

    A lag looks like a weak input, but no gain can cure it. `noise_pull` hardly sees the jumps of a
    shake, as the lever has yet to answer them. This pulls by what its limit holds back.
    """
    size, load = abs(nominal - last_nominal), nominal + last_nominal
    if lever * load < 0.0:  # the input falls short of its load, which may need that gain
        size -= abs(load)
    pull = NOISE_PENALTY * stiffness_delay * surplus * size - limit
    if not pull > 0.0:
        return 0.0
    return min(gain * min(pull, LARGEST_SHAKE_PULL * abs(lever)) * size, surplus)


@compilable
def leak_rate(squared_frequency: float, error_decay: float) -> float:
    """In 1/s, towards the initial weights. It opposes drift that is too slow to look like noise.

    It slows down with the learning, so it costs about LEAK of what was learned, at any gamma.
    """
    learning = squared_frequency / error_decay
    return LEAK * (learning if learning < error_decay else error_decay)


@compilable
def largest_nominal_weight(feedback: float, delay: float) -> float:
    """This weight multiplies the nominal law's `feedback`, of which a delay can carry so much."""
    carried = BANDWIDTH / (feedback * delay)
    return carried if carried > FREE_WEIGHT else FREE_WEIGHT


@compilable
def spare_gain(weight: float, feedback: float, delay: float) -> float:
    """In 1/s, for the damping. A weight on the nominal input that is past FREE_WEIGHT has taken
    some of what the delay carries, and the two together would burst at the edge of the tube."""
    spare = BANDWIDTH / delay - (abs(weight) - FREE_WEIGHT) * feedback
    return spare if spare > 0.0 else 0.0


def nominal_feedback(problem: Problem) -> list[float]:
    """In 1/s, for each nominal input: how strongly it answers the motion that an input causes."""
    start, c = problem.reference.initial, problem.commands(0.0)
    directions = problem.model.inputs.directions(start)

    def nominal(push: np.ndarray) -> Vector:
        return problem.law_terms(0.0, (start + directions @ push).tolist(), start, c).nominal

    slopes = finite_or_zero(jacobian(nominal, np.zeros(directions.shape[1])))
    return np.maximum(np.abs(slopes).max(axis=1), problem.lyapunov.slowest_decay).tolist()
