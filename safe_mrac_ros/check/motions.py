"""What the reference does in the search: where it starts, and how it is commanded."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..problem.problem import Problem
from ..problem.sets import Halfspaces
from ..reference.bound import reference_substeps
from ..reference.governor import resting_command
from ..simulation.case import Motion
from ..simulation.operators import LEGS
from ..symbolic.algebra import jacobian
from .durations import Durations, depends_on_time
from .space import short, sign_patterns

_MOST_TICKS_IN_A_LEG = 100_000
_RANDOM_SEQUENCES = 3
_RANDOM_SECONDS = 20.0
_MOST_TOURS = 8
_MOST_EVENTS = 3


def live_motions(problem: Problem, durations: Durations) -> list[Motion]:
    """What an operator may do. Empty unless the commands come from a topic."""
    if not problem.ros.live_commands:
        return []
    dwell = short(max(2 * durations.time_constant, 20 * problem.loop.period))
    leg = short(max(_MOST_TICKS_IN_A_LEG * problem.loop.period, durations.horizon))
    directions = _directions(problem, durations)
    tours = [Motion(LEGS * leg, towards=d, dwell=dwell, longest_leg=leg) for d in directions]
    # Turning round at full speed, before the governor has to, takes the most.
    reversals = [
        Motion(LEGS * leg, towards=directions[0], dwell=dwell, longest_leg=short(dwell * share))
        for share in (0.2, 1.0)
    ]
    # An event is worst where the robot is at a face, or at full speed.
    at_events = [
        Motion(time + LEGS * leg, towards=towards, dwell=dwell, longest_leg=leg, pause=(0.0, wait))
        for time in durations.events[-_MOST_EVENTS:]
        for towards in (directions[0], tuple(-sign + 0.0 for sign in directions[0]))
        for wait in {short(max(time - share * dwell, 0.0)) for share in (0.4, 1.5, 4.0)}
    ]
    seconds = max(_RANDOM_SECONDS, 2 * durations.settling)
    seconds = durations.horizon if depends_on_time(problem) else min(seconds, durations.horizon)
    steps = [Motion(short(seconds), random_steps=1 + seed) for seed in range(_RANDOM_SEQUENCES)]
    return [*tours, *reversals, *at_events, *steps]


def long_motion(problem: Problem, durations: Durations) -> Motion:
    """Holds a pose and then moves again, if the operator may; or else follows the file for long."""
    if not problem.ros.live_commands:
        return Motion(durations.hold)
    moving = short(durations.settling)
    return Motion(durations.hold + 3 * moving, pause=(moving, durations.hold))


def _directions(problem: Problem, durations: Durations) -> list[tuple[float, ...]]:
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
    start, dt = problem.reference.initial, problem.loop.period / reference_substeps(problem)

    def after(command: np.ndarray) -> tuple[float, ...]:
        state = start
        for _ in range(min(round(durations.time_constant / dt) + 1, 2_000)):
            state = problem.held_reference_step(0.0, dt, state, command.tolist())
        return state

    return np.nan_to_num(jacobian(after, np.array(resting_command(problem, start))))
