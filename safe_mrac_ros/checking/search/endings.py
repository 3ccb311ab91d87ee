"""Our messages to a trajectory controller may end at any moment. The arm then has to keep to the
tube around the last one's tail, with nothing more to learn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...simulation.motion import Motion, square_wave
from ..conditions.tube import Course
from .scene import Scene
from .space import rounded

_EVEN = 3  # moments, beside those at which something is at its most
_ROCKED_POSES, _ROCKS = 12, 16  # in many poses, the limits on the torque slow the plan down
_DETUNINGS = 0.8, 1.0


def rockings(scene: Scene) -> Iterator[Motion]:
    """To and fro with the slowest mode, in the poses and the ways in which a step in the
    accelerations kicks the motors the hardest."""
    problem = scene.problem
    if not (problem.loop.through and problem.plant.gears and scene.starts and scene.directions):
        return
    arms, size = problem.arms, len(problem.joints)
    motors = np.array(arms.body.armature)
    gears = np.multiply(problem.plant.gears.stiffness, problem.campaign.stiffness[0])
    on_links = (arms.inertias - np.diag(motors)) * problem.top_accelerations
    kicks = on_links / (np.sqrt(gears * motors) * problem.lyapunov.reach[size:])[:, None]
    ways = np.where(np.linalg.svd(kicks)[2][:, 0] < 0, -1.0, 1.0)
    hardness = np.linalg.norm(np.einsum("pij,pj->pi", kicks, ways), axis=1)
    compliance = 1 / np.array(problem.gains.of_the_motors[0]) + 1 / gears
    for k in np.argsort(-hardness)[:_ROCKED_POSES]:
        slowest = np.linalg.eigvals(compliance[:, None] * arms.inertias[k]).real.max()
        start = scene.starts.near([*arms.poses[k], *np.zeros(size)])
        for leg in np.pi * np.sqrt(slowest) * np.array(_DETUNINGS):
            wave = square_wave(ways[k].tolist(), rounded(leg), _ROCKS * leg)
            yield scene.motion(wave, start=start)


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
    early = course.times <= _last_moment(problem, course)
    return _Extremes._make(float(course.times[measure[early].argmax()]) for measure in measures)


def _last_moment(problem: Problem, course: Course) -> float:
    """The run ends with its motion, so an ending that comes later would show nothing."""
    return max(course.times[-1] - stopping_time(problem), 0.0)


def _after(problem: Problem, tick: float) -> float:
    return round(tick + problem.loop.period / 2, 4)
