"""Governs a whole plan before it starts: slows it, with all joints in step, or ends it early.

A curve that passes is safe from end to end, and ends at rest. So the reference can follow it
exactly, where the governor of single commands would have to hold back for fear of what comes next.
"""

import copy
import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import Unusable
from ..problem.culprit import culprits, naming
from ..problem.problem import Problem
from ..symbolic.algebra import linear_part
from .bound import constant_bound
from .curve import AT_REST, Curve, Motions, through
from .reserve import input_reserve
from .room import Room
from .smoothing import ahead_of, averaged, longest_window, shortest_window
from .trajectory import Trajectory

_CLEARANCE, _STOP_CLEARANCE = 1.005, 1.02  # times epsilon: to keep, and to stop at
_EFFORT_POINTS = 150  # of a curve; each costs an evaluation of the model
_ATTEMPTS, _ATTEMPTS_IN_MOTION = 12, 3
_BRAKING = 0.2  # s that a plan which has to end early takes to stop, before it is slowed
_BRAKING_TIMES = 0.1 * 1.6 ** np.arange(12)  # s that a cancel tries
_NO_TIME = 1e-6  # s
_AT_ONCE = 3  # ticks from the arrival of a plan to its beginning
_PLANS_JERK = 0.8  # of the limit; the rest is for a cancel, which may come at any moment


class Paced(NamedTuple):
    curve: Curve
    stretch: float  # how many times longer it takes than planned
    obstacle: str  # why it ends before the plan does; empty if it does not


class Pacer:
    def __init__(self, problem: Problem) -> None:
        reference, names = problem.reference, problem.names
        matrix = linear_part(reference.dynamics, names.x_r + names.c)
        assert reference.joints is not None and matrix is not None
        self._problem, self._joints, self._size = problem, reference.joints, len(names.states)
        own = matrix[self._joints.driven]
        self._own_rate, self._to_commands = (
            own[:, : self._size],
            np.linalg.inv(own[:, self._size :]),
        )
        self._jerks = np.array(reference.jerk_limits) if reference.jerk_limits else None
        self._ramps, self._room = np.array(reference.ramps or np.inf), Room(problem)
        self._epsilon, self._reserve = constant_bound(problem), input_reserve(problem)
        self._rate_limits, self._limits = (
            np.array(reference.rate_limits),
            np.transpose(reference.limits),
        )

    def within(self, room: Room) -> "Pacer":
        pacer = copy.copy(self)
        pacer._room = room
        return pacer

    def from_rest(self, plan: Trajectory, start: Motions, lead: float) -> Paced:
        """Raises Unusable if no pace will do. The velocity is next to zero."""
        stretch, loop = 1.0, self._problem.loop
        # A plan for now finds a reference that is ahead. To begin late is better than to be slowed.
        is_for_now = loop.through and -loop.lead - _AT_ONCE * loop.period <= lead < 0
        if is_for_now and self._slowing(self._curve(plan, start, lead, stretch)) > 1:
            lead = 0.0
        for _ in range(_ATTEMPTS):
            curve, obstacle = self._ending_safely(self._curve(plan, start, lead, stretch), stretch)
            if (factor := self._slowing(curve)) <= 1:
                return Paced(curve, stretch, obstacle)
            stretch *= min(max(1.01 * factor, 1.03), 1e3)
        raise Unusable("the limits allow it at no pace")

    def in_motion(self, plan: Trajectory, start: Motions, lead: float) -> Paced | None:
        """None if the reference has to stop first."""
        stretch = 1.0
        for _ in range(_ATTEMPTS_IN_MOTION):
            curve, obstacle = self._ending_safely(self._curve(plan, start, lead, stretch), stretch)
            if obstacle or curve.end < _NO_TIME:
                break
            if (factor := self._slowing(curve)) <= 1:
                return Paced(curve, stretch, "")
            stretch *= min(max(1.05 * factor, 1.2), 1e3)
        return None

    def slowing_of(self, plan: Trajectory, start: Motions) -> float:
        """About how many times slower it has to be. Up to 1 if it may run at its own pace."""
        return self._slowing(self._curve(plan, start, 0.0, 1.0))

    def obstacle(self, plan: Trajectory, position: np.ndarray, lead: float) -> str:
        """Why the plan's path cannot be followed to its end, at any pace; empty if it can."""
        return self._ending_safely(
            through(plan, position, np.zeros_like(position), lead, 1.0), 1.0
        )[1]

    def stopping(self, curve: Curve, now: float) -> Curve:
        """Soon, and on the same path. The curve itself, if the limits allow no earlier stop."""
        for duration in _BRAKING_TIMES.tolist() if now < curve.brakes_at else ():
            stops_in_time = now + duration / 2 <= curve.brakes_at + curve.braking_time / 2
            if stops_in_time and self._slowing(curve.stopping(now, duration), now, 1.0) <= 1:
                return curve.stopping(now, duration)
        return curve

    def states(self, positions: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        states = np.empty((len(positions), self._size))
        states[:, self._joints.positions] = positions
        if self._joints.velocities:
            states[:, self._joints.velocities] = velocities
        return states

    def _curve(self, plan: Trajectory, start: Motions, lead: float, stretch: float) -> Curve:
        """Steps in its acceleration are smoothed as little as the limit on jerk allows."""
        curve, problem = through(plan, *start[:2], lead, stretch), self._problem
        if self._jerks is None:
            return curve
        share = 0.95 * _PLANS_JERK  # the curve changes a little with its window
        longest = longest_window(problem, share)
        window = shortest_window(curve, start, share * self._jerks, problem.loop.period, longest)
        if not window:
            return replace(curve, gentle=True)
        # From rest, the first ramp cannot begin before now. So the plan is half a window late.
        earliest = min(lead, 0.0) if np.abs(start.velocities).max() <= AT_REST else -math.inf
        first, lead = ahead_of(start, window), max(lead - window / 2, earliest)
        return averaged(through(plan, *first[:2], lead, stretch), first, window)

    def _ending_safely(self, curve: Curve, stretch: float) -> tuple[Curve, str]:
        """At rest, and before the first pose that is not allowed."""
        times = curve.sample_times()
        times = times[times >= 0]
        positions, velocities, _ = curve.at(times)
        poses = self.states(positions, 0 * velocities)
        room = self._room.clearance(poses)
        beyond = (positions < np.minimum(self._limits[0], positions[0]) - 1e-9) | (
            positions > np.maximum(self._limits[1], positions[0]) + 1e-9
        )
        barred = ~(room >= min(_CLEARANCE, room[0] - 1e-9)) | beyond.any(axis=1)
        stop, obstacle = float(curve.parts[0].x[-1]), ""
        if barred.any():
            first = int(barred.argmax())
            state = culprits(self._problem).outside(
                poses[first].tolist(), _CLEARANCE * self._epsilon
            )
            obstacle = "it comes too near the edge of the safe set"
            if beyond[first].any():
                state, obstacle = (
                    self._joints.positions[beyond[first].argmax()],
                    "it leaves reference.limits",
                )
            obstacle += naming(state, self._problem.names.states)
            clear = np.flatnonzero(room[:first] >= min(_STOP_CLEARANCE, room[0]))
            stop = float(times[clear[-1]]) if len(clear) else 0.0
        elif np.abs(curve.final_velocities).max() <= AT_REST:
            return curve, ""
        duration = max(min(_BRAKING * (1 + curve.gentle) * stretch, 2 * stop), 1e-9)
        return curve.stopping(max(stop - duration / 2, 0.0), duration), obstacle

    def _slowing(self, curve: Curve, start: float = 0.0, jerk_share: float = _PLANS_JERK) -> float:
        """About how many times slower it has to be, from `start` on. Up to 1 if it may run."""
        times = curve.sample_times()
        if not len(times := times[times >= start]) or curve.end < _NO_TIME:
            return 0.0
        motions, joints = curve.at(times), self._joints
        factor = (np.abs(motions.velocities) / self._rate_limits[joints.positions]).max()
        if joints.velocities:
            shares = np.abs(motions.accelerations) / self._rate_limits[joints.velocities]
            factor = max(factor, math.sqrt(shares.max()), self._for_the_safe_set(motions))
        else:
            factor = max(factor, math.sqrt((np.abs(motions.accelerations) / self._ramps).max()))
        if self._jerks is not None:
            period = self._problem.loop.period
            changes = np.abs(curve.at(times + period).accelerations - motions.accelerations)
            factor = max(factor, (changes / (jerk_share * period * self._jerks)).max() ** (1 / 3))
        # The model is the dearest test, so it waits until the others pass.
        return float(factor if not factor <= 1 else self._for_the_inputs(motions))

    def _for_the_safe_set(self, motions: Motions) -> float:
        def least(factor: float) -> float:
            states = self.states(motions.positions, motions.velocities / factor)
            return float(self._room.clearance(states).min())

        required = min(_CLEARANCE, (1 - 1e-6) * least(math.inf))
        if least(1.0) >= required:
            return 0.0
        low, high = 1.0, 1e3
        while high > 1.01 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if least(middle) >= required else (middle, high)
        return high

    def _for_the_inputs(self, motions: Motions) -> float:
        if self._reserve is None:
            return 0.0
        rates = motions.accelerations if self._joints.velocities else motions.velocities
        # In each stretch of the curve, the instant at which it is the most violent; and the peaks.
        violence = (np.abs(rates) / np.maximum(np.abs(rates).max(axis=0), 1e-30)).sum(axis=1)
        chunks = np.array_split(np.arange(len(rates)), min(_EFFORT_POINTS, len(rates)))
        rows = [chunk[violence[chunk].argmax()] for chunk in chunks]
        rows += [*rates.argmax(axis=0), *rates.argmin(axis=0)]
        states = self.states(motions.positions[rows], motions.velocities[rows])
        commands = (rates[rows] - states @ self._own_rate.T) @ self._to_commands.T
        excess = self._reserve.excess(states.tolist(), commands.tolist())
        return math.sqrt(excess) if self._joints.velocities else excess


pacer_of = lru_cache(maxsize=4)(Pacer)
