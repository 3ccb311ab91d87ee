"""Where in the safe set it takes the most to hold the robot or to move it on, and when."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...reference.bound import constant_bound
from ...simulation.motion import GoTo, Motion
from ...simulation.parallel import in_parallel
from ...simulation.poses import is_a_rate, spare_room
from ..conditions.tube import Course
from .durations import telling_times
from .extent import far_ends, pulled_inside
from .scene import Scene
from .space import Direction, sobol_points
from .strain import Strain

_PLACES = 1_024
_ZOOMS = (0.2, 0.06, 0.02)  # of the box: the widths of closer looks around the worst place
_PLACES_IN_A_ZOOM = 32
_NEW = 0.02  # of the columns' size: a place must take so much more than the courses did
_NEW_CHANGE = 0.2  # the same, for a change of the load
_MOST_COLUMNS, _MOST_PLACES = 24, 6  # that get a closer look, and a visit
_MISSED = 0.2  # of the way to a place


class Place(NamedTuple):
    pose: np.ndarray
    time: float  # at which it takes the most; the last, if there is a choice
    uphill: Direction  # the signs of the commands that add to its strain


def time_to_full_speed(scene: Scene) -> float:
    speeds = [course.states[:, is_a_rate(scene.problem)] for course in scene.courses]
    fastest = np.max([np.abs(speed).max(axis=0) for speed in speeds], axis=0)
    changes = np.max([np.abs(np.diff(speed, axis=0)).max(axis=0) for speed in speeds], axis=0)
    return float((fastest / np.maximum(changes * scene.problem.loop.rate, 1e-300)).max(initial=0.0))


def hard_places(scene: Scene) -> list[Place]:
    """Poses that the governor allows, at which an input may need more than on any of the courses.
    To coast through one is not enough: the courses must have sped up or braked there too."""
    problem, courses = scene.problem, scene.courses
    strain, box = Strain(problem, courses), _poses(problem, courses)
    start = np.array(problem.reference.initial)
    spread = box[:, 0] + sobol_points(len(box), _PLACES, 0) * np.ptp(box, axis=1)
    poses = np.vstack([pulled_inside(problem, start, spread), far_ends(problem, start, box)])
    found: list[tuple[float, Place]] = []
    times = telling_times(problem, scene.durations)
    strains = np.array(
        [*in_parallel(lambda i: strain.at(times[i], poses), len(times), None, False)]
    )
    shares = strains.max(axis=(0, 1)) / np.minimum(strain.limits, 1e30)
    for column in np.argsort(-shares, kind="stable")[:_MOST_COLUMNS].tolist():
        met = strain.met[column]
        when, where = np.unravel_index(strains[..., column].argmax(), strains.shape[:2])
        t, pose, most = times[when], poses[where], strains[when, where, column]
        varies = np.ptp(strains[..., column]) > 1e-9 * abs(most)
        for near in _zooms(box) if varies else ():
            tried = np.vstack([pose, pulled_inside(problem, start, np.clip(pose + near, *box.T))])
            values = strain.at(t, tried)[:, column]
            pose, most = tried[values.argmax()], values.max()
        size = max(strain.sizes[column], abs(most), 1e-9)
        if most - met > (_NEW if strain.is_an_input(column) else _NEW_CHANGE) * size:
            lasts = strain.at(times[-1], pose[None])[0, column] > most - _NEW * size
            t = times[-1] if lasts else t
            share = most / strain.limits[column] + 1e-3 * (most - met) / size
            found.append((share, Place(pose, t, strain.uphill(t, pose, column))))
    return [place for _, place in sorted(found, key=lambda pair: -pair[0])[:_MOST_PLACES]]


def missed_places(problem: Problem, courses: dict[Motion, Course]) -> int:
    """How many the steering did not reach."""
    missed = set()
    for motion, course in courses.items():
        for place in (segment.place for segment in motion.segments if isinstance(segment, GoTo)):
            if problem.keep_out and spare_room(problem, np.array([place]))[0] < 0:
                continue  # it is not meant to get there
            offsets = np.vstack([problem.reference.initial, course.states]) - place
            distances = np.linalg.norm(offsets[:, problem.names.tracked], axis=1)
            if distances.min() > _MISSED * distances[0] + constant_bound(problem):
                missed.add(place)
    return len(missed)


def _poses(problem: Problem, courses: list[Course]) -> np.ndarray:
    """The box around the safe set, at rest. An open side ends where the courses did."""
    start, states = np.array(problem.reference.initial), np.vstack([c.states for c in courses])
    reached = np.transpose([states.min(axis=0), states.max(axis=0)])
    box = problem.safe_box
    box = np.where(np.isfinite(box), box, reached)
    return np.where(is_a_rate(problem)[:, None], start[:, None], box)


def _zooms(box: np.ndarray) -> Iterator[np.ndarray]:
    around = (sobol_points(len(box), _PLACES_IN_A_ZOOM, 1) - 0.5) * np.ptp(box, axis=1)
    return (width * around for width in _ZOOMS)
