"""A limit on jerk, by a moving average.

Over a window w, a step a in the acceleration becomes a ramp with the jerk a / w. An average never
leaves a convex set, so it keeps every limit that the motion had. It trails by half its window, so
the motion behind it starts that far ahead.
"""

import bisect
import math
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.interpolate import PPoly

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import reference_substeps
from .curve import AT_REST, Curve, Motions
from .governor import resting_command

_WINDOW_STEP = 1.25  # between the windows that are tried
_NO_TIME = 1e-9  # s


def longest_window(problem: Problem, share: float = 1.0) -> float:
    """In which any joint's acceleration turns round, at this share of its limit on jerk."""
    reference = problem.reference
    assert reference.joints is not None
    accelerations = np.take(reference.rate_limits, reference.joints.velocities)
    return float((2 * accelerations / reference.jerk_limits).max() / share)


def shortest_window(
    curve: Curve, start: Motions, limits: np.ndarray, period: float, longest: float
) -> float:
    """That keeps the jerk within the limits, from `start` on; zero if the curve does by itself."""
    times = curve.sample_times()
    times = np.concatenate([[-_NO_TIME], times, [max(curve.length, 0.0) + _NO_TIME]])

    def accelerations(at: np.ndarray) -> np.ndarray:
        return np.where(at[:, None] < 0, start.accelerations, curve.path(at, 2))

    def suffices(window: float) -> bool:
        others = accelerations(times - window), accelerations(times + window)
        return bool((np.abs(others - own) <= limits * window).all())

    own = accelerations(times)
    if suffices(period):
        return 0.0
    count = math.ceil(math.log(max(longest / period, _WINDOW_STEP), _WINDOW_STEP))
    windows = (longest * _WINDOW_STEP ** np.arange(1.0 - count, 1.0)).tolist()
    return windows[bisect.bisect_left(windows, True, hi=count - 1, key=suffices)]


def ahead_of(start: Motions, window: float) -> Motions:
    """Where a curve has to begin, for its average to begin at `start`."""
    position, velocity, acceleration = start
    position = position + velocity * window / 2 + acceleration * window**2 / 12
    return Motions(position, velocity + acceleration * window / 2, acceleration)


def averaged(curve: Curve, first: Motions, window: float) -> Curve:
    """Before its `first` state, the curve counts as having had that state's acceleration."""
    goes_on = np.abs(curve.final_velocities).max() > AT_REST
    end = max(float(curve.parts[0].x[-1]) if goes_on else curve.length, 2 * _NO_TIME)
    knots = np.concatenate([part.x for part in curve.parts])
    knots = _distinct([0.0, *knots[(knots > 0) & (knots < end)], end])
    inner, degree = _piecewise(curve.path, knots, 5), 6
    past, future = np.zeros((2, degree, 1, len(first.positions)))
    past[-3:, 0] = first.accelerations / 2, first.velocities, first.positions
    past[-1] -= window * (past[-2] - window * past[-3])
    past[-2] -= 2 * window * past[-3]
    future[-2:, 0] = goes_on * inner(knots[-1], 1), inner(knots[-1])
    whole = PPoly(np.hstack([past, inner.c, future]), [-window, *knots, knots[-1] + window])
    integral = whole.antiderivative()

    def average(times: np.ndarray, order: int) -> np.ndarray:
        return (integral(times, order) - integral(times - window, order)) / window

    # A curve that ends in motion is braked before its end, so it needs no more of its future.
    last = knots[-1] + (window / 2 if goes_on else window)
    both = np.concatenate([knots, knots + window])
    return Curve((_piecewise(average, _distinct([*both[both < last], last]), degree),), gentle=True)


class AveragedCommands:
    """For the governor, whose commands jump. The reference is linear, so the average of the
    commands gives the average of the motion. The governor steers `state`, which runs ahead."""

    def __init__(self, problem: Problem, start: Vector) -> None:
        joints, period = problem.reference.joints, problem.loop.period
        assert joints is not None
        ticks = math.ceil(longest_window(problem) / period)
        self._step, self._substeps = problem.held_reference_step, reference_substeps(problem)
        self._dt = period / self._substeps
        state, stride = np.array(start), period * np.take(start, joints.velocities)
        state[joints.positions] += stride * (ticks - 1) / 2
        self.state = tuple(state.tolist())
        cruising = resting_command(problem, self.state)
        self._commands = deque(cruising - stride * ago for ago in range(ticks, 0, -1))
        self._sum = np.sum(self._commands, axis=0)

    def next(self, command: Vector) -> tuple[float, ...]:
        """Take the governor's command for one tick, and give the reference's."""
        for _ in range(self._substeps):
            self.state = self._step(0.0, self._dt, self.state, command)
        self._commands.append(np.array(command))
        self._sum += self._commands[-1] - self._commands.popleft()
        return tuple((self._sum / len(self._commands)).tolist())


def _distinct(times: Vector) -> np.ndarray:
    ordered = np.sort(times)
    return ordered[np.diff(ordered, prepend=-np.inf) > _NO_TIME]


def _piecewise(
    derivative: Callable[[np.ndarray, int], np.ndarray], knots: np.ndarray, degree: int
) -> PPoly:
    """From the derivatives in the middle of each piece, where rounding cannot pick another."""
    half = np.diff(knots)[:, None] / 2
    middle = [derivative(knots[:-1] + half[:, 0], order) for order in range(degree + 1)]
    at_the_start = [
        sum(
            middle[k] * (-half) ** (k - order) / math.factorial(k - order)
            for k in range(order, degree + 1)
        )
        / math.factorial(order)
        for order in range(degree, -1, -1)
    ]
    return PPoly(np.array(at_the_start), knots)
