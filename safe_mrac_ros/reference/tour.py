"""The slow moves of commissioning: to and fro around the start, at three speeds.

All joints turn round together, so that few moments of the recording have one that sticks. These
are wishes like any other: the governor keeps their tube inside the safe set.
"""

import numpy as np

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import half_widths
from .generator import ReferenceGenerator
from .trajectory import Trajectory, cancellation

_REACH, _REACH_OF_A_SLIDE = 0.3, 0.06  # rad or m, each way
_LEGS = 3.0, 3.0, 1.8, 1.8, 1.2, 1.2  # s, from one end to the other
_ROUNDS = 4
_SPEED_SHARE = 0.8  # of what the reference may do, on the quickest leg
_CLEARANCE = 1.1  # half-widths of the tube, from an edge
_TIMES = np.cumsum([0.0, _LEGS[0] / 2, *_LEGS * _ROUNDS, _LEGS[0] / 2])
_SIDES = np.array([0.0, *np.resize([1.0, -1.0], len(_TIMES) - 2), 0.0])
TOUR_SECONDS = float(_TIMES[-1])
_INSTANT, _CATCHING_UP = 1e-3, 0.3  # s, and 1/s


def can_tour(problem: Problem) -> bool:
    reference = problem.reference
    takes_speeds = problem.takes_velocities and reference.ramps
    return bool(
        reference.waits and reference.from_measured_state and (reference.joints or takes_speeds)
    )


class Tour:
    def __init__(self, problem: Problem, generator: ReferenceGenerator) -> None:
        self._problem, self._generator = problem, generator
        self._corners: np.ndarray | None = None  # while it is under way
        self.speeds: list[float] | None = None  # the commands of a base
        if generator.follower:  # a plan stops on its path
            generator.follow(cancellation(len(problem.names.commands)), 0.0)

    def go_on(self, seconds: float) -> None:
        """It rests while they are negative."""
        if seconds < 0:
            if self._corners is not None:
                self._stop()
            return
        if self._corners is None:
            self._corners = _corners(self._problem, self._generator.state)
        times = [seconds, seconds + _INSTANT]
        now, soon = np.transpose([np.interp(times, _TIMES, each) for each in self._corners.T])
        if self._generator.follower:
            self._generator.chase(Trajectory(np.zeros(1), now[None]))
        else:
            behind = now - np.take(self._generator.state, self._problem.names.tracked)
            self.speeds = ((soon - now) / _INSTANT + _CATCHING_UP * behind).tolist()

    def _stop(self) -> None:
        """Left to itself, an arm's reference would coast to its last goal."""
        self._corners = self.speeds = None
        generator, joints = self._generator, self._problem.reference.joints
        if joints:
            speeds = np.take(generator.slope(generator.command), joints.positions)
            way = speeds * np.abs(speeds) / self._problem.top_accelerations
            goal = np.take(generator.state, joints.positions) + way
            generator.chase(Trajectory(np.zeros(1), goal[None]))


def _corners(problem: Problem, x_r: Vector) -> np.ndarray:
    """The positions at each of the times."""
    joints, body = problem.reference.joints, problem.model.body
    places = joints.positions if joints else problem.names.tracked
    widths = np.nan_to_num(half_widths(problem), posinf=0.0)
    room = problem.safe_box + np.outer(_CLEARANCE * widths, [1, -1])
    start, (lows, highs) = np.take(x_r, places), room[places].T
    if joints and joints.velocities:
        speeds = np.abs(room[joints.velocities]).min(axis=1)
    else:
        speeds = problem.top_speeds
    slides = [link.prismatic for link in body.by_joint] if body else False
    reach = np.where(slides, _REACH_OF_A_SLIDE, _REACH)
    reach = np.minimum(reach, _SPEED_SHARE * speeds * min(_LEGS) / 2)
    # Neighbours go opposite ways, which keeps an arm's tool nearer to its start.
    ways = np.outer(_SIDES, np.resize([1.0, -1.0], len(start)))
    return np.asarray(np.clip(start + ways * reach, np.fmin(lows, start), np.fmax(highs, start)))
