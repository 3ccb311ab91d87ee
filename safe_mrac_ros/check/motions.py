"""What the reference does in the search: where it starts, and how it is commanded."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..problem.problem import Problem
from ..problem.sets import Halfspaces
from ..reference.governor import resting_command
from ..simulation.case import Motion
from ..simulation.operators import LEGS, state_after
from ..simulation.poses import is_a_rate
from ..symbolic.algebra import jacobian
from ..symbolic.expressions import Vector
from .cruises import cruises
from .durations import Durations, depends_on_time, has_memory, open_ended
from .places import hard_places
from .resonance import square_waves, waves_elsewhere
from .shakes import shakes
from .space import Direction, short, sign_patterns
from .tube import Course

_MOST_TICKS_IN_A_LEG = 100_000
_RANDOM_SEQUENCES = 3
_PLANNED_SECONDS, _MOST_PLANNERS = 100.0, 16
_MOST_TOURS = 8
_RETURN = 4.0  # times as long as backing off: enough to stop, and to pass the place


def live_motions(problem: Problem, durations: Durations) -> list[Motion]:
    """What an operator may do. Empty unless the commands come from a topic."""
    if not problem.ros.live_commands:
        return []
    dwell, leg = dwell_of(problem, durations), _longest_leg(problem, durations)
    directions = _directions(problem, durations)
    tours = [Motion(LEGS * leg, towards=d, dwell=dwell, longest_leg=leg) for d in directions]
    # Turning round at full speed, before the governor has to, takes the most.
    reversals = [
        Motion(LEGS * leg, towards=directions[0], dwell=dwell, longest_leg=short(dwell * share))
        for share in (0.2, 1.0)
    ]
    if has_memory(problem):
        reversals += [replace(m, duration=durations.horizon, legs=10**9) for m in reversals]
    seconds = open_ended(problem, durations)
    steps = [Motion(short(seconds), random_steps=1 + seed) for seed in range(_RANDOM_SEQUENCES)]
    plans = 0
    if problem.reference.joints:  # as many seconds of them, however short the horizon is
        plans = min(math.ceil(_PLANNED_SECONDS / seconds), _MOST_PLANNERS)
    return [
        *tours,
        *reversals,
        *_holds(problem, durations, directions),
        *_at_events(problem, durations, directions),
        *_after_idling(problem, durations, directions),
        *square_waves(problem, durations, directions),
        *shakes(problem, durations, directions[0], dwell),
        *cruises(problem, durations),
        *steps,
        *(Motion(short(seconds), random_plans=1 + seed) for seed in range(plans)),
    ]


def short_motions(problem: Problem, durations: Durations) -> list[Motion]:
    """For how a run begins: the file's commands, and an operator who sets off at once, each way."""
    own = Motion(short(durations.settling))
    if not problem.ros.live_commands:
        return [own]
    ways = _both_ways(_directions(problem, durations)[:1])
    return [own, *(replace(own, towards=way, dwell=own.duration, legs=1) for way in ways)]


def visits(problem: Problem, durations: Durations, courses: list[Course]) -> list[Motion]:
    """To each place that may take more than the courses did, and then to and fro at full speed."""
    if not problem.ros.live_commands:
        return []
    dwell = dwell_of(problem, durations)
    # A tour crosses the whole set, so a place that takes longer is out of the steering's reach.
    travel = max(course.times[-1] for course in courses)
    to_and_fro, motions = Motion(travel + LEGS * dwell, dwell=dwell, longest_leg=dwell), []
    run_up = _time_to_full_speed(problem, courses)
    for pose, time, uphill in hard_places(problem, durations, courses):
        visit = replace(to_and_fro, visit=tuple(map(short, pose)), towards=uphill)
        stays = (durations.horizon, short(time)) if depends_on_time(problem) else (0.0,)
        motions += [replace(visit, duration=short(s + visit.duration), stay=s) for s in stays]
        if run_up > dwell:  # back off, so as to be still speeding up at the place
            leg, back = short(run_up / math.sqrt(2)), tuple(-sign for sign in uphill)
            approach = replace(motions[-1], towards=back, longest_leg=leg, legs=2, uneven=_RETURN)
            seconds = short(approach.duration + (1 + _RETURN) * leg)
            motions.append(replace(approach, duration=seconds))
    directions = _directions(problem, durations)
    for pose, wave in waves_elsewhere(problem, durations, directions, courses):
        place = tuple(map(short, pose))
        motions.append(replace(wave, duration=short(travel + wave.duration), visit=place))
    return motions


def _time_to_full_speed(problem: Problem, courses: list[Course]) -> float:
    speeds = [course.states[:, is_a_rate(problem)] for course in courses]
    fastest = np.max([np.abs(speed).max(axis=0) for speed in speeds], axis=0)
    changes = np.max([np.abs(np.diff(speed, axis=0)).max(axis=0) for speed in speeds], axis=0)
    return float((fastest / np.maximum(changes * problem.loop.rate, 1e-300)).max(initial=0.0))


def long_motion(problem: Problem, durations: Durations) -> Motion:
    """Holds a pose and then sets off fully, if the operator may; or else follows the file."""
    if not problem.ros.live_commands:
        return Motion(durations.hold)
    moving, dwell = short(durations.settling), dwell_of(problem, durations)
    return Motion(
        durations.hold + 3 * moving,
        towards=(1.0,) * len(problem.names.commands),
        dwell=dwell,
        longest_leg=dwell,
        scripted=moving,
        pause=(moving, durations.hold),
    )


def _holds(problem: Problem, durations: Durations, directions: list[Direction]) -> list[Motion]:
    """Each way from the start, for the whole horizon: to be at a face through every event, and
    to get as far as is possible on both sides of an open state."""
    box = problem.safe_box
    is_open = np.delete(~np.isfinite(box).all(axis=1), list(problem.model.angles)).any()
    if not (is_open or depends_on_time(problem)):
        return []
    horizon = durations.horizon
    return [Motion(horizon, towards=d, dwell=horizon, legs=1) for d in _both_ways(directions)]


def _at_events(
    problem: Problem, durations: Durations, directions: list[Direction]
) -> Iterator[Motion]:
    """Tours that set off just before an event, to meet it while speeding up or at full speed."""
    dwell, leg = dwell_of(problem, durations), _longest_leg(problem, durations)
    for time, towards in itertools.product(durations.events, _both_ways(directions)):
        # The first direction moves every command, so it gets more timings, and the whole tour.
        first = towards in _both_ways(directions[:1])
        duration = time + (LEGS * leg if first else short(2 * durations.settling))
        shares = (0.4, 1.5, 4.0) if first else (0.4,)
        for wait in sorted({round(max(time - share * dwell, 0.0), 3) for share in shares}):
            yield Motion(duration, towards=towards, dwell=dwell, longest_leg=leg, pause=(0.0, wait))


def _after_idling(
    problem: Problem, durations: Durations, directions: list[Direction]
) -> Iterator[Motion]:
    """At rest, noise teaches a weight on u_n, which then multiplies the feedforward of a move."""
    dwell, horizon = dwell_of(problem, durations), durations.horizon
    wait = round(horizon - 2 * dwell, 3)
    if wait > 0 and (any(problem.campaign.noise) or any(problem.plant.resolution)):
        for towards in _both_ways(directions[:1]):
            yield Motion(
                horizon, towards=towards, dwell=dwell, longest_leg=dwell, pause=(0.0, wait)
            )


def dwell_of(problem: Problem, durations: Durations) -> float:
    return short(max(2 * durations.time_constant, 20 * problem.loop.period))


def _longest_leg(problem: Problem, durations: Durations) -> float:
    return short(max(_MOST_TICKS_IN_A_LEG * problem.loop.period, durations.horizon))


def _both_ways(directions: list[Direction]) -> list[Direction]:
    return [tuple(side * sign + 0.0 for sign in d) for d in directions for side in (1, -1)]


def _directions(problem: Problem, durations: Durations) -> list[Direction]:
    """Signs of the commands, such that a tour there and back meets each face of the safe set."""
    response, size = _response(problem, durations), len(problem.names.commands)
    merged: list[np.ndarray] = []
    for normal in _normals(problem):
        push = normal @ response
        signs = np.sign(push) * (np.abs(push) > 1e-3 * np.abs(push).max())
        # Faces whose commands do not conflict, such as those of different joints, share a tour.
        for (index, other), side in itertools.product(enumerate(merged), (1, -1)):
            if (other * side * signs >= 0).all():
                merged[index] = np.sign(other + side * signs)
                break
        else:
            merged.append(signs)
    corners = 2.0 * sign_patterns(size, 8) - 1
    singles = np.eye(size) if size <= 3 else ()
    # A tour goes both ways, so a direction and its opposite count as one.
    facing = [
        tuple((signs * signs[np.flatnonzero(signs)[0]] + 0.0).tolist())
        for signs in (*corners[:1], *merged, *corners[1:], *singles)
        if signs.any()
    ]
    return list(dict.fromkeys(facing))[: max(_MOST_TOURS, len(merged) + 1)]


def _normals(problem: Problem) -> Iterator[np.ndarray]:
    for part in problem.safety.safe_set.parts:
        yield from (
            part.normals if isinstance(part, Halfspaces) else np.linalg.eigh(part.matrix)[1].T
        )


def _response(problem: Problem, durations: Durations) -> np.ndarray:
    """How far each command moves each state of the reference in a time constant."""
    start = problem.reference.initial

    def after(command: np.ndarray) -> Vector:
        return state_after(problem, start, command.tolist(), durations.time_constant)

    return np.nan_to_num(jacobian(after, np.array(resting_command(problem, start))))
