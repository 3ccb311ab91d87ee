"""Governs a whole plan before it starts: slows it, with all joints in step, or ends it early.

A curve that passes is safe from end to end, and ends at rest. So the reference can follow it
exactly, where the governor of single commands would have to hold back for fear of what comes next.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import Unusable
from ..problem.culprit import culprits, naming
from ..problem.problem import Problem
from .bound import constant_bound, half_widths
from .curve import AT_REST, Curve, Motions, is_at_its_start, through
from .motion_limits import CLEARANCE, MotionLimits
from .passage import Passage
from .retiming import retimed
from .room import Room
from .smoothing import ahead_of, averaged, longest_window, shortest_window
from .tidying import tidied, without_noise
from .trajectory import Trajectory

_STOP_CLEARANCE = 1.02  # bounds
_ATTEMPTS, _ATTEMPTS_IN_MOTION = 12, 3
_BRAKING = 0.2  # s that a plan which has to end early takes to stop, before it is slowed
_SHORTEST_STOP = 0.1  # s
_LONGER_STOPS = 1.05 * 1.3 ** np.arange(6)  # what a cancel tries, over the least that could do
_INSTANTS_OF_A_STOP = 600
_NO_TIME = 1e-6  # s
_PLANS_JERK = 0.8  # of the limit; the rest is for a cancel, which may come at any moment
_NOISE_SHARE, _MOST_NOISE = 0.3, 0.005  # of the tube, and rad or m: what smoothing may change
_MANY_TIMES, _CROSSINGS, _PATIENCE = 8.0, 4.0, 10.0  # see `_require_a_fair_time`; the last in s
_WORTH_A_STOP = 1.25, 1.0  # a factor on a plan's time, and s


class Paced(NamedTuple):
    curve: Curve
    stretch: float  # how many times longer it takes than planned
    obstacle: str  # why it ends before the plan does; empty if it does not


class Pacer:
    def __init__(
        self, problem: Problem, room: Room | None = None, passage: Passage | None = None
    ) -> None:
        reference = problem.reference
        assert reference.joints is not None
        self._problem, self._joints = problem, reference.joints
        self._room, self._passage = room or Room(problem), passage
        self.limits = MotionLimits(problem, self._room, passage)
        self._jerks = np.array(reference.jerk_limits) if reference.jerk_limits else None

    def paced(
        self, plan: Trajectory, start: Motions, lead: float, late: float, whole: bool
    ) -> Paced | None:
        """The plan's own time begins `lead` after `start`. If it is too brisk to catch up, it may
        begin up to `late` later. None if the reference has to stop first.

        Raises Unusable if no pace will do, or if it has to be `whole` and would end early.
        """
        plan = tidied(plan, self.limits.speeds, self.limits.accelerations)
        if whole and (obstacle := self._stop(through(plan, start[0], 0 * start[0], lead, 1.0))[1]):
            raise Unusable(obstacle)
        rests = bool(np.abs(start.velocities).max() <= AT_REST)
        paced = self._as_it_is(plan, start, lead)
        if not paced and rests and -late <= lead < 0:
            paced = self._as_it_is(plan, start, lead := 0.0)
        widths = np.minimum(_NOISE_SHARE * half_widths(self._problem), _MOST_NOISE)
        if not paced and (smooth := without_noise(plan, widths[self._joints.positions])):
            paced = self._as_it_is(plan := smooth, start, lead)
        paced = paced or self._slowed(plan, start, lead, rests)
        return (
            paced
            if rests or not (paced and (paced.obstacle or paced.curve.end < _NO_TIME))
            else None
        )

    def slowing_of(self, plan: Trajectory, start: Motions) -> float:
        """About how many times slower it has to be. Up to 1 if it may run at its own pace."""
        return self._slowing(self._curve(plan, start, 0.0, 1.0))

    def stopping(self, curve: Curve, now: float) -> Curve | None:
        """Soon, and on the same path. None if the limits allow no such stop to begin now."""
        if now >= curve.brakes_at:
            return None
        least = (np.abs(curve.at(np.array([now])).velocities) / self.limits.accelerations).max()
        durations = max(least, _SHORTEST_STOP) * _LONGER_STOPS
        for duration in durations[now + durations < curve.end].tolist():
            sooner = curve.stopping(now, duration)
            times = sooner.sample_times(now, _INSTANTS_OF_A_STOP)
            # Its tails lie within those that the curve itself has.
            if self._slowing_at(sooner, times, 1.0, with_tails=False) <= 1:
                return sooner
        return None

    def _as_it_is(self, plan: Trajectory, start: Motions, lead: float) -> Paced | None:
        return self._evenly(plan, start, lead, 1)

    def _slowed(self, plan: Trajectory, start: Motions, lead: float, rests: bool) -> Paced | None:
        # Too late for its timing anyway, it need not skip a start that the joints are still at.
        lead = max(lead, 0.0) if is_at_its_start(plan, start.positions) else lead
        curve = through(plan, *start[:2], lead, 1.0)
        end, obstacle = self._stop(curve)
        if not obstacle and np.abs(curve.final_velocities).max() <= AT_REST:
            end = curve.length
        if end < _NO_TIME:
            return Paced(curve.stopping(0.0, 1e-9), 1.0, obstacle) if rests else None
        limits, planned = self.limits, end if obstacle else max(lead + plan.times[-1], _NO_TIME)
        slower = retimed(curve, end, limits.speeds, limits.accelerations, limits.slowings)
        self._require_a_fair_time(slower, planned)
        assert slower.velocities is not None
        if rests or np.abs(slower.velocities[0] - start.velocities).max() <= AT_REST:
            paced = self._evenly(slower, start, 0.0, _ATTEMPTS if rests else 1)
            if paced:
                return Paced(
                    paced.curve, max(paced.curve.end / planned, 1.0), obstacle or paced.obstacle
                )
            if rests:
                raise Unusable("the limits allow it at no pace")
        # It cannot be joined at this speed. A slower copy of all of it has a longer way to join.
        paced, (factor, seconds) = (
            self._evenly(plan, start, lead, _ATTEMPTS_IN_MOTION),
            _WORTH_A_STOP,
        )
        return paced if paced and paced.curve.end <= factor * slower.times[-1] + seconds else None

    def _evenly(self, plan: Trajectory, start: Motions, lead: float, attempts: int) -> Paced | None:
        """By one factor. Every curve that runs has passed here."""
        stretch = 1.0
        for _ in range(attempts):
            curve, obstacle = self._ending_safely(self._curve(plan, start, lead, stretch), stretch)
            if (factor := self._slowing(curve)) <= 1:
                return Paced(curve, stretch, obstacle)
            stretch *= min(max(1.02 * factor, 1.03), 1e3)
        return None

    def _require_a_fair_time(self, slower: Trajectory, planned: float) -> None:
        """A goal that is due at once may take as long as its way does. But nobody wants a plan
        that takes many times its own time, and far longer than to cross all that it spans."""
        crossing, seconds = (
            (np.ptp(slower.positions, axis=0) / self.limits.speeds).max(),
            slower.times[-1],
        )
        if seconds > _MANY_TIMES * planned + _CROSSINGS * crossing + _PATIENCE:
            raise Unusable(
                f"within the limits it would take {seconds:.3g} s, {seconds / planned:.3g} times "
                "as long as planned. Are its times in seconds, and its points free of noise?"
            )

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
        stop, obstacle = self._stop(curve)
        if not obstacle and np.abs(curve.final_velocities).max() <= AT_REST:
            return curve, ""
        duration = max(min(_BRAKING * (1 + curve.gentle) * stretch, 2 * stop), 1e-9)
        return curve.stopping(max(stop - duration / 2, 0.0), duration), obstacle

    def _stop(self, curve: Curve) -> tuple[float, str]:
        """The curve's time at which to end early, and why; or that of its last point."""
        times = curve.sample_times()
        positions, velocities, _ = curve.at(times)
        poses, (lows, highs) = (
            self.limits.states(positions, 0 * velocities),
            np.transpose(self._problem.reference.limits),
        )
        room = self._room.clearance(poses)
        beyond = (positions < np.minimum(lows, positions[0]) - 1e-9) | (
            positions > np.maximum(highs, positions[0]) + 1e-9
        )
        barred = ~(room >= min(CLEARANCE, room[0] - 1e-9)) | beyond.any(axis=1)
        stop, obstacle, first = float(curve.parts[0].x[-1]), "", len(times)
        if barred.any():
            first, near = int(barred.argmax()), CLEARANCE * constant_bound(self._problem)
            state = culprits(self._problem).outside(poses[first].tolist(), near)
            obstacle = "it comes too near the edge of the safe set"
            if beyond[first].any():
                state = self._joints.positions[beyond[first].argmax()]
                obstacle = "it leaves reference.limits"
            obstacle += naming(state, self._problem.names.states)
            clear = np.flatnonzero(room[:first] >= min(_STOP_CLEARANCE, room[0]))
            stop = float(times[clear[-1]]) if len(clear) else 0.0
        if self._passage and first > 1:
            speeds = self._passage.travel(self.limits.states(velocities[:first], 0.0))
            steps = np.ceil(np.maximum(speeds[:-1], speeds[1:]) * np.diff(times[:first]))
            ends = np.append(0, np.cumsum(np.maximum(steps, 1)))
            times = np.interp(np.arange(ends[-1] + 1), ends, times[:first])
            row, reason = self._passage.reach(self.limits.states(curve.path(times, 0), 0.0))
            if reason:
                stop, obstacle = min(float(np.interp(row, range(len(times)), times)), stop), reason
        return stop, obstacle

    def _slowing(self, curve: Curve) -> float:
        """About how many times slower it has to be. Up to 1 if it may run."""
        return (
            0.0
            if curve.end < _NO_TIME
            else self._slowing_at(curve, curve.sample_times(), _PLANS_JERK)
        )

    def _slowing_at(
        self, curve: Curve, times: np.ndarray, jerk_share: float, with_tails: bool = True
    ) -> float:
        motions, factor = curve.at(times), 0.0
        if self._jerks is not None:
            period = self._problem.loop.period
            changes = np.abs(curve.at(times + period).accelerations - motions.accelerations)
            factor = (changes / (jerk_share * period * self._jerks)).max() ** (1 / 3)
        return float(np.maximum(factor, self.limits.slowings(motions, with_tails).each.max()))
