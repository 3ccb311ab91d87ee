"""The monitor for a robot that takes velocities or positions, and whose reference waits for it.

Such a robot may well stand still against its commands, so a state that repeats is no fault by
itself. But its sensor may be frozen. So this counts how far the commands would have moved the
robot meanwhile, and ends them before that could reach the edge of the safe set.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..control.authority import strongest_effectiveness
from ..problem.problem import Margins, Problem, StateFunction
from ..symbolic.backend import Buffer, compilable, copy_into
from ..symbolic.expressions import Vector
from ..symbolic.functions import wrap
from .plausibility import LONGEST_RUN, Finding, model_rates_of
from .reasons import JUMP, NO_CAUSE, STUCK

_JUMP_WIDTHS = 0.25  # of the tube: a step that needs no explanation
_NOISE_IN_A_STEP = 8.0  # standard deviations
_FASTEST, _FASTEST_SERVO = 1.5, 4.0  # times the most that may be asked of a drive; of a servo
_HARMLESS_WIDTHS = 0.2  # of the tube: a robot is at least so far inside, unless it began outside
_MOST_WIDTHS = 20.0  # where no edge is in the way
_ANY_WAY = 1.5  # times a distance along each axis covers that distance in all directions


class UnseenMotion(NamedTuple):
    """It has the methods of `Monitor`."""

    model_rates: Callable[[float, Vector, Vector], Vector]  # of t, x and H u
    margins: StateFunction[Margins]
    reach: Buffer
    roughness: Buffer  # what noise and a count of the sensor add to a step
    top_speeds: Buffer
    ramps: Buffer
    is_angle: list[bool]
    strongest: float  # a factor on the commands; zero for servos, which stay where they are sent
    may_turn: bool  # unseen, so that the way of its motion is unknown
    looseness: float
    delay: float
    no_commands: Buffer
    last: Buffer  # the rest is of the samples so far
    repeats: Buffer
    unseen: Buffer
    travelled: Buffer
    fastest: Buffer  # the rate that was commanded during the repeats
    refused: Buffer  # two entries: samples in a row that were, and the seconds that they span
    place: Buffer
    suspect: Buffer  # one entry: the state that may have gone far enough unseen to matter; or -1

    @compilable
    def begin(self, x: Vector) -> None:
        copy_into(self.last, x)
        self.refused[0] = self.refused[1] = 0.0
        for i in range(len(x)):
            self.repeats[i] = self.unseen[i] = self.travelled[i] = self.fastest[i] = 0.0

    @compilable
    def inspect(
        self, t: float, interval: float, x: Vector, v: Vector, epsilon: float, violated: bool
    ) -> Finding:
        if self.looseness == math.inf:
            return Finding(NO_CAUSE, -1)
        refused, elapsed = self.refused, self.refused[1] + interval
        for i in range(len(x)):
            step = abs(wrap(x[i] - self.last[i]) if self.is_angle[i] else x[i] - self.last[i])
            allowed = _JUMP_WIDTHS * epsilon * self.reach[i] + self.roughness[i]
            if step > self.looseness * (allowed + self.top_speeds[i] * elapsed):
                refused[0], refused[1] = refused[0] + 1.0, elapsed
                return Finding(JUMP if refused[0] >= LONGEST_RUN else NO_CAUSE, i)
        refused[0] = refused[1] = 0.0
        suspect = _count(self, x, self.model_rates(t, x, v), epsilon, elapsed)
        self.suspect[0] = suspect
        if suspect >= 0 and _may_be_outside(self, x, epsilon):
            return Finding(STUCK, suspect)
        return Finding(NO_CAUSE, -1)

    def unseen_way(self) -> tuple[list[float], float]:
        """Of each state until it would stand; or else how far it may have gone in any direction."""
        ways = [self.unseen[i] + _braking_way(self, i) for i in range(len(self.unseen))]
        if not self.may_turn:
            return ways, 0.0
        straight = [i for i, is_angle in enumerate(self.is_angle) if not is_angle]
        lengths = (self.travelled[i] + abs(_braking_way(self, i)) for i in straight)
        return [0.0] * len(ways), math.hypot(*lengths)


@compilable
def _count(monitor: UnseenMotion, x: Vector, rates: Vector, epsilon: float, dt: float) -> int:
    """Gives the state that may have gone the furthest unseen, if that could matter; or -1."""
    suspect, furthest = -1, _HARMLESS_WIDTHS * epsilon
    for i, rate in enumerate(rates):
        rate = monitor.strongest * rate if abs(rate) < math.inf else 0.0
        if x[i] != monitor.last[i]:
            monitor.last[i] = x[i]
            monitor.repeats[i] = monitor.unseen[i] = monitor.travelled[i] = 0.0
            monitor.fastest[i] = 0.0
            continue
        monitor.repeats[i] += 1.0
        monitor.unseen[i] += rate * dt
        monitor.travelled[i] += abs(rate) * dt
        if abs(rate) > abs(monitor.fastest[i]):
            monitor.fastest[i] = rate
        widths = (monitor.travelled[i] + abs(_braking_way(monitor, i))) / monitor.reach[i]
        if monitor.repeats[i] >= LONGEST_RUN and widths > furthest:
            suspect, furthest = i, widths
    return suspect


@compilable
def _braking_way(monitor: UnseenMotion, i: int) -> float:
    speed = monitor.fastest[i]
    return speed * (monitor.delay + abs(speed) / (2.0 * monitor.ramps[i]))


@compilable
def _may_be_outside(monitor: UnseenMotion, x: Vector, epsilon: float) -> bool:
    """If the commands ended now. A robot that began outside may still move inwards."""
    place, radius, c = monitor.place, 0.0, monitor.no_commands
    for i in range(len(x)):
        if abs(monitor.unseen[i]) > monitor.looseness * _MOST_WIDTHS * epsilon * monitor.reach[i]:
            return True
        place[i] = x[i] + monitor.unseen[i] + _braking_way(monitor, i)
        if not monitor.is_angle[i]:  # a turn changes the way, and adds no distance
            radius += monitor.travelled[i] * monitor.travelled[i]
    least = min(monitor.margins(0.0, x, x, c).slack, 0.0)
    radius = _ANY_WAY * math.sqrt(radius) if monitor.may_turn else 0.0
    for i in range(len(x)):
        for side in (-1.0, 1.0):
            ahead = place[i]
            if monitor.may_turn and not monitor.is_angle[i]:
                place[i] = ahead - monitor.unseen[i] + side * radius
            is_outside = monitor.margins(0.0, place, place, c).slack < least
            place[i] = ahead
            if is_outside:
                return True
    return False


def unseen_motion(problem: Problem) -> UnseenMotion:
    names, loop, ranges, size = problem.names, problem.loop, problem.campaign, len(problem.names.x)
    strongest = strongest_effectiveness(problem)
    top_speeds, ramps = np.full((2, size), np.inf)
    ramps[names.tracked] = problem.reference.ramps
    if problem.model.servo:
        strongest, top_speeds[names.tracked] = 0.0, _FASTEST_SERVO * problem.top_speeds
    else:
        top_speeds[names.tracked] = _FASTEST * (loop.authority * problem.top_speeds + loop.creep)
    counts = max(ranges.resolution[1], 1.0) * np.array(problem.plant.resolution)
    return UnseenMotion(
        model_rates=model_rates_of(problem),
        margins=problem.true_margins,
        reach=problem.lyapunov.reach.tolist(),
        roughness=(_NOISE_IN_A_STEP * np.array(ranges.noise) + counts).tolist(),
        top_speeds=top_speeds.tolist(),
        ramps=ramps.tolist(),
        is_angle=[i in problem.model.angles for i in range(size)],
        strongest=strongest,
        may_turn=problem.model.inputs.gain is not None,
        looseness=problem.ros.plausibility,
        delay=loop.delay + loop.period,
        no_commands=[0.0] * len(names.c),
        last=[0.0] * size,
        repeats=[0.0] * size,
        unseen=[0.0] * size,
        travelled=[0.0] * size,
        fastest=[0.0] * size,
        refused=[0.0, 0.0],
        place=[0.0] * size,
        suspect=[-1.0],
    )
