"""Commands that chase a goal which keeps moving, as from teleoperation or MoveIt Servo."""

from functools import lru_cache

import numpy as np

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import half_widths
from .governor import ticks_per_decision
from .one_tick import one_tick
from .trajectory import Trajectory

_SOON, _OFTEN = 0.25, 0.15  # s: until a streamed plan ends, and since the plan before it
_BRAKING = 0.6  # of the limits on the acceleration; the rest is for catching up
_INSIDE = 1.02  # half-widths of the tube, from an edge
_CLOSING = 0.4  # of a gap in the position or the speed, that one decision of the governor closes


def is_streamed(plan: Trajectory, lead: float, since_the_last: float) -> bool:
    """Such a plan will be replaced before it could be paced, so only its last point counts."""
    return bool(
        len(plan.times) and lead + plan.times[-1] <= _SOON and 0 <= since_the_last <= _OFTEN
    )


def chasing(problem: Problem, x_r: Vector, goal: np.ndarray) -> tuple[float, ...]:
    """As fast as the reference could still stop at the goal. So it never runs past the last one."""
    reference, period, step = problem.reference, problem.loop.period, one_tick(problem)
    assert reference.joints is not None
    positions, velocities = reference.joints.positions, reference.joints.velocities
    state, rate = np.array(x_r), _CLOSING / (ticks_per_decision(problem) * period)
    if problem.keep_out:  # or one joint's limit would stop them all
        goal = np.clip(goal, *_inner_box(problem)[:, positions])
    gap = goal - state[positions]
    if velocities:
        limits, closing = np.take(reference.rate_limits, velocities), rate / 3
    else:  # all joints share the ramps
        limits, closing = np.array(reference.ramps or np.inf) / np.sqrt(len(gap)), rate
    with np.errstate(invalid="ignore"):
        speeds = np.fmin(closing * np.abs(gap), np.sqrt(2 * _BRAKING * limits * np.abs(gap)))
    speeds *= np.sign(gap)
    if problem.keep_out:  # the straight way is the one that its sender knows to be clear
        speeds = gap * _least_share(np.minimum(np.abs(speeds), _top_speeds(problem)), gap)
    if not velocities:
        return step.command(state, state[positions] + period * speeds)
    change = rate * (speeds - state[velocities])
    if problem.keep_out:
        change *= min(_least_share(0.98 * limits, change), 1.0)
    change = np.clip(change, -0.98 * limits, 0.98 * limits)
    return step.command(state, state[velocities] + period * change)


def _least_share(most: np.ndarray, wanted: np.ndarray) -> float:
    return float(np.min(most[wanted != 0] / np.abs(wanted[wanted != 0]), initial=1e9))


@lru_cache(maxsize=4)
def _inner_box(problem: Problem) -> np.ndarray:
    """Rows of the lowest and the highest states at which the tube fits."""
    return np.asarray(problem.safe_box.T + np.outer([1, -1], _INSIDE * half_widths(problem)))


@lru_cache(maxsize=4)
def _top_speeds(problem: Problem) -> np.ndarray:
    joints = problem.reference.joints
    assert joints is not None
    inner = (
        np.abs(_inner_box(problem)[:, joints.velocities]).min(axis=0)
        if joints.velocities
        else np.inf
    )
    return np.asarray(np.minimum(np.take(problem.reference.rate_limits, joints.positions), inner))
