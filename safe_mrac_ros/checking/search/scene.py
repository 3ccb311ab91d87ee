"""What the motions of the search are made to fit: the problem's times, directions and starts."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...control.damping import loop_delay
from ...problem.keys import TRAJECTORY
from ...problem.problem import Problem
from ...problem.sets import Halfspaces
from ...reference.governor import resting_command, ticks_per_decision
from ...simulation.motion import ENDLESS, Motion, Reverse, Segment
from ...simulation.operators import state_after
from ...symbolic.algebra import jacobian
from ...symbolic.expressions import Vector
from ..conditions.tube import Course
from .durations import Durations, depends_on_time
from .space import Direction, longest_delay, rounded, sign_patterns
from .starts import Starts

_MOST_TICKS_IN_A_LEG = 100_000
_MOST_TOURS = 8
_OPEN_ENDED = 20.0  # s


class Scene:
    """Times are in seconds."""

    def __init__(self, problem: Problem, durations: Durations) -> None:
        self.problem, self.durations, period = problem, durations, problem.loop.period
        live = problem.ros.live_commands
        self.directions = _directions(problem, durations.time_constant) if live else []
        self.takes_plans = bool(live and live.type == TRAJECTORY and problem.reference.joints)
        self.starts = Starts(problem, durations) if problem.reference.from_measured_state else None
        self.measured_starts = self.starts.samples() if self.starts else []
        self.courses: list[Course] = []  # of the motions so far

        self.delay = loop_delay(problem.feedback_timing.loop.period, longest_delay(problem))
        self.decision = ticks_per_decision(problem) * period  # of the governor
        self.response = max(1 / problem.lyapunov.slowest_decay, 4 * self.decision)  # of the error
        self.dwell = rounded(max(2 * durations.time_constant, 20 * period))
        self.longest_leg = rounded(max(_MOST_TICKS_IN_A_LEG * period, durations.horizon))
        # Of a motion that has no end of its own.
        self.open_ended = durations.horizon
        if not depends_on_time(problem):
            usual = max(_OPEN_ENDED, 2 * durations.settling, problem.campaign.duration)
            self.open_ended = rounded(min(usual, durations.horizon))

    def motion(
        self, *segments: Segment, cap: float = 0.0, start: Vector = (), planned: bool = False
    ) -> Motion:
        """By the route that the reference node takes. It ends by `cap`, or else the horizon."""
        duration = min(round(float(cap), 3) or self.durations.horizon, ENDLESS)
        return Motion(duration, segments, tuple(start), bool(planned or self.takes_plans))

    def tour(self, towards: Direction, legs: int) -> Reverse:
        return Reverse(towards, (self.longest_leg,) * 2, legs, self.dwell)

    def dash(self, towards: Direction) -> Reverse:
        """To and fro at full speed."""
        return Reverse(towards, (self.dwell,) * 2, 3)


def both_ways(directions: list[Direction]) -> list[Direction]:
    return [tuple(side * sign + 0.0 for sign in d) for d in directions for side in (1, -1)]


def _directions(problem: Problem, seconds: float) -> list[Direction]:
    """Signs of the commands, such that a tour there and back meets each face of the safe set."""
    response, size = _response(problem, seconds), len(problem.names.commands)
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


def _response(problem: Problem, seconds: float) -> np.ndarray:
    """How far each command moves each state of the reference in that time."""
    start = problem.reference.initial

    def after(command: np.ndarray) -> Vector:
        return state_after(problem, start, command.tolist(), seconds)

    return np.nan_to_num(jacobian(after, np.array(resting_command(problem, start))))
