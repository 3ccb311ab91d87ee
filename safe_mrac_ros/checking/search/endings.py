"""Our messages to a trajectory controller may end at any moment. The arm then has to keep to the
tube around the last one's tail, with nothing more to learn."""

from typing import NamedTuple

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
    """At the first message; at the deepest dip of h; where something is at its most; all along."""
    last = _last_moment(problem, course)
    times = [0.0, dip - problem.loop.lead, *_extremes(problem, course)]
    times += np.linspace(0, last, _EVEN + 1)[1:].tolist()
    return sorted({_after(problem, min(max(time, 0.0), last)) for time in times})


def sharpest_ending(problem: Problem, course: Course) -> float:
    """A tail steps the acceleration, which rings the gears however well the arm has followed."""
    return _after(problem, _extremes(problem, course).turn)


class _Extremes(NamedTuple):
    speed: float
    turn: float  # braking turns the acceleration round the most
    crowding: float  # a tail has the least room


def _extremes(problem: Problem, course: Course) -> _Extremes:
    size, period = len(problem.joints), problem.loop.period
    positions, braking = course.states[:, :size], problem.top_accelerations
    speeds = np.diff(positions, axis=0, prepend=positions[:1]) / period
    pushes = np.diff(speeds, axis=0, prepend=speeds[:1]) / period * np.sign(speeds) / braking
    lows, highs = problem.safe_box[:size].T
    room = np.maximum(np.where(speeds > 0, highs - positions, positions - lows), 1e-9)
    paces = np.abs(speeds) / braking
    measures = paces.sum(axis=1), (paces * pushes).sum(axis=1), (paces * abs(speeds) / room).max(1)
    stopped = course.times + problem.loop.lead + 2 * paces.max(axis=1)
    early = np.maximum.accumulate(stopped) <= max(course.times[-1], stopped[0])
    return _Extremes._make(float(course.times[measure[early].argmax()]) for measure in measures)


def _last_moment(problem: Problem, course: Course) -> float:
    """The run ends with its motion, so an ending that comes later would show nothing."""
    return max(course.times[-1] - stopping_time(problem), 0.0)


def _after(problem: Problem, tick: float) -> float:
    return round(tick + problem.loop.period / 2, 4)
