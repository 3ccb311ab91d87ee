"""The law for robots: fixed feedback, and a feedforward that learns.

    u  = u_ff(reference) + f + Y(reference) W
    f  = -K e                         through a filter, where a gear needs one
    W += dt w Y^+ f, projected        so Y W integrates f: for the error, the loop is a PID
    w  = w_max min(1, gamma (h_max / h)^2)        the paper's barrier rate, capped

Y comes from the reference alone, so nothing that is learned can become feedback.
"""

import itertools
import math
from typing import NamedTuple

from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .authority import Authority, authority_of
from .equations import barrier_rate, largest_margin, margin, project
from .input_gain import IdentityGain, InputGain, input_gain
from .limiter import InputLimits, apply_limits, input_limits
from .memory import Memory, StepResult, learning_time
from .regressors import Regressors, Robot, new_regressors, robot_of, weights_of_each_input
from .status import FALLBACK, SATURATED, VIOLATED


class Box(NamedTuple):
    """An entry for each weight; see `problem.weights.Weight`."""

    centre: Buffer
    limit: Buffer
    fading: Buffer
    low: Buffer  # of the declared range
    high: Buffer
    size: Buffer  # limit^2: a weight with a wide range takes a large part of what is learned


class Feedforward(NamedTuple):
    robot: Robot
    gain: InputGain
    authority: Authority
    is_bounded: bool  # in its authority
    has_servos: bool
    ramps: Buffer  # of the reference
    limits: InputLimits
    box: Box
    first_weights: tuple[int, ...]  # where each input's own begin, and where the last end
    k1: float
    gamma: float
    highest_rate: float  # w_max, in 1/s
    period: float
    kept: Buffer  # of each input's last f
    regressors: Regressors  # a buffer, as are the next two
    unlearned: Buffer
    capacity: Buffer

    @compilable
    def step(
        self, memory: Memory, t: float, x: Vector, x_r: Vector, c: Vector, epsilon: float
    ) -> StepResult:
        """Leave the command in `memory.u`, and learn. With no finite result, neither changes."""
        interval, dt = learning_time(memory, t, self.period)
        terms = self.robot.terms(t, x, x_r, c)
        h, largest = (
            margin(self.k1, epsilon, terms.lyapunov_value),
            largest_margin(self.k1, epsilon),
        )
        h = h if h == h else -math.inf
        safe = h > 0.0 and terms.slack > 0.0

        if self.has_servos:
            _differentiate(self, memory, terms.wanted, interval)
        self.robot.fill(x_r, terms, self.regressors)
        _propose(self, memory, terms.feedback)
        self.authority.restrict(memory, x, x_r, terms, self.regressors, interval > 0.0)
        self.gain.solve(t, x, x_r, c, memory.v, memory.u_n)
        self.gain.solve(t, x, x_r, c, memory.proposed_v, memory.proposed_u)
        limit_time = dt if dt > 0.0 else self.period
        status = apply_limits(self.limits, memory.proposed_u, limit_time, memory.u, memory.excess_u)
        if status == FALLBACK:
            return StepResult(h, math.nan, FALLBACK if safe else VIOLATED)
        if status == SATURATED:
            self.gain.apply(t, x, x_r, c, memory.excess_u, memory.excess_v)

        rate = self.highest_rate * min(largest * barrier_rate(self.gamma, h, largest), 1.0)
        if self.is_bounded and memory.pace[0] < 1.0:  # a robot that is held back teaches nothing
            rate = 0.0
        wanted, mobility, unlearned = terms.wanted, self.robot.mobility, self.unlearned
        for j, f in enumerate(memory.proposed_feedback):
            memory.feedback[j] = f
            cut = memory.excess_v[j] if status == SATURATED else 0.0
            memory.v[j] = wanted[j] + mobility[j] * (f - cut)
            if self.is_bounded:
                memory.v[j], cut = memory.proposed_v[j] - cut, cut + memory.withheld[j]
            unlearned[j] = 0.0 if cut * f > 0.0 else dt * rate * f  # no wind-up against a limit
        _learn(self, memory.weights)
        return StepResult(h, rate, status if safe else VIOLATED)


@compilable
def _differentiate(law: Feedforward, memory: Memory, speeds: Vector, interval: float) -> None:
    """A sample may see the changes of two ticks. Any more is a reference that stops to wait."""
    for j, speed in enumerate(speeds):
        change, most = speed - memory.last_wanted[j], 2.0 * law.ramps[j]
        acceleration = change / interval if interval > 0.0 else 0.0
        law.regressors.speeding_up[j] = acceleration if abs(acceleration) <= most else 0.0
        memory.last_wanted[j] = speed


@compilable
def _propose(law: Feedforward, memory: Memory, feedback: Vector) -> None:
    """u_ff + f, and the same with Y W. It also sums how much each input's own weights can take."""
    (feedforward, shared, own, _), weights, size = law.regressors, memory.weights, law.box.size
    first, count = law.first_weights, law.first_weights[0]
    for j, f in enumerate(feedback):
        memory.proposed_feedback[j] = f = f + law.kept[j] * (memory.feedback[j] - f)
        memory.v[j] = total = feedforward[j] + f
        capacity = 0.0
        for i in range(count):
            total += shared[i][j] * weights[i]
        for i in range(first[j], first[j + 1]):
            column = own[i - count]
            total += column * weights[i]
            capacity += column * column * size[i]
        memory.proposed_v[j], law.capacity[j] = total, capacity


@compilable
def _learn(law: Feedforward, weights: Buffer) -> None:
    """Add `unlearned` to Y W. Each weight in turn takes its least-squares part of what is left.
    So what the projection keeps from one goes to the next, and the bias takes the rest."""
    (_, shared, own, _), left, capacity, box = law.regressors, law.unlearned, law.capacity, law.box
    first, count, size, low, high = (
        law.first_weights,
        law.first_weights[0],
        box.size,
        box.low,
        box.high,
    )
    for i in range(count):
        column, pull, reach = shared[i], 0.0, 0.0
        for j, entry in enumerate(column):
            pull += entry * left[j] / capacity[j]
            reach += entry * entry / capacity[j]
        change = _projected(box, i, weights[i], size[i] * pull / (1.0 + size[i] * reach))
        weights[i] += change
        for j, entry in enumerate(column):
            left[j] -= entry * change
    for j, rest in enumerate(left):
        room = capacity[j]
        for i in range(first[j], first[j + 1]):
            entry, weight = own[i - count], weights[i]
            part = entry * size[i]
            change = part * rest / room if room > 0.0 else 0.0
            if not low[i] < weight + change < high[i]:
                change = _projected(box, i, weight, change)
            weights[i], rest, room = weight + change, rest - entry * change, room - entry * part


@compilable
def _projected(box: Box, i: int, weight: float, change: float) -> float:
    """A finite step could cross the face that the paper's Proj only approaches."""
    theta, limit = weight - box.centre[i], box.limit[i]
    if not (limit > 0.0 and abs(change) < math.inf):
        return 0.0
    after = theta + project(theta, change, limit, box.fading[i])
    inside = limit * (1.0 - 1e-12)  # so that rounding cannot put it outside
    return (inside if after > inside else -inside if after < -inside else after) - theta


def make_feedforward(problem: Problem) -> Feedforward:
    size, smoothing = len(problem.names.inputs), problem.gains.smoothing
    box = [(w.centre, w.limit, w.fading, *w.declared, w.limit**2) for w in problem.weights]
    return Feedforward(
        robot=robot_of(problem),
        gain=IdentityGain(size) if problem.model.inputs.body else input_gain(problem),
        authority=authority_of(problem),
        is_bounded=bool(problem.loop.creep),
        has_servos=bool(problem.model.servo),
        ramps=list(problem.reference.ramps) or [math.inf] * size,
        limits=input_limits(problem),
        box=Box(*map(list, zip(*box))),
        first_weights=tuple(itertools.accumulate(weights_of_each_input(problem))),
        k1=problem.lyapunov.k1,
        gamma=problem.adaptation.gamma,
        highest_rate=problem.gains.learning_rate,
        period=problem.loop.period,
        kept=(smoothing / (smoothing + problem.loop.period)).tolist(),
        regressors=new_regressors(problem),
        unlearned=[0.0] * size,
        capacity=[0.0] * size,
    )
