"""Our messages to a trajectory controller may end at any moment. The arm then has to keep to the
tube around the last one's tail, with nothing more to learn."""

import numpy as np

from ...problem.problem import Problem
from ..conditions.tube import Course

_EVEN = 3  # moments, beside those at which something is at its most


def stopping_time(problem: Problem) -> float:
    """Of the longest tail, from the moment of its message."""
    size = len(problem.joints)
    speeds = np.abs(problem.safe_box[size:]).max(axis=1) if problem.speeds else problem.top_speeds
    longest = np.nan_to_num(2 * speeds / problem.top_accelerations, posinf=problem.safety.horizon)
    return problem.loop.lead + float(longest.max())


def placed_endings(problem: Problem, course: Course, dip: float) -> list[float]:
    """At the first message; at the deepest dip of h; at the highest speed, and where braking turns
    the acceleration round the most; where a tail has the least room; and all along."""
    size, period = len(problem.joints), problem.loop.period
    positions, braking = course.states[:, :size], problem.top_accelerations
    speeds = np.diff(positions, axis=0, prepend=positions[:1]) / period
    pushes = np.diff(speeds, axis=0, prepend=speeds[:1]) / period * np.sign(speeds) / braking
    lows, highs = problem.safe_box[:size].T
    room = np.maximum(np.where(speeds > 0, highs - positions, positions - lows), 1e-9)
    paces = np.abs(speeds) / braking
    measures = paces.sum(axis=1), (paces * pushes).sum(axis=1), (paces * abs(speeds) / room).max(1)
    # The run ends with its motion, so an ending that comes too late would show nothing.
    last = max(course.times[-1] - stopping_time(problem), 0.0)
    early = course.times <= last
    times = [0.0, dip - problem.loop.lead, *(course.times[m[early].argmax()] for m in measures)]
    times += np.linspace(0, last, _EVEN + 1)[1:].tolist()
    return sorted({round(min(max(time, 0.0), last) + period / 2, 4) for time in times})
