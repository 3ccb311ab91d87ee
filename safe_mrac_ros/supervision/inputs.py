"""The latest state and reference: how fresh they are, and both at the same instant.

Times are nanoseconds on the node's clock.
"""

import math
from collections import deque
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..errors import Unusable
from ..problem.problem import Problem
from ..reference.bound import reference_substeps
from ..reference.point import ReferencePoint, standing
from ..symbolic.expressions import Vector
from ..timestamps import NANOSECOND, nanoseconds
from .readings import Repeats
from .velocity import TopicVelocities

_OTHER_CLOCK_AGE = 1.0  # s; an older stamp is taken to come from another clock
_CLOCK_SKEW = 0.02  # s that a stamp may lie in the future
_LONGEST_BACKLOG = 60_000_000_000  # ns
_OVERDUE = 1.5  # periods
_HISTORY_LENGTH = 500  # reference messages


class Sample(NamedTuple):
    """A state, with the reference at the state's instant."""

    instant: int
    t: float
    x: list[float]
    x_r: Vector
    c: Vector
    epsilon: float | None  # from the reference topic, if it carries one
    new: bool  # whether no part of this state has been used before
    stamp: int = 0  # on the sensor's own clock; zero if that is unknown
    pace: float = 1.0  # of the reference
    ahead: Sequence[Vector] = ()  # for a trajectory controller: x_r from now on, a period apart
    known: int = 0  # so many of those have been received, and the rest is a guess

    def seconds_since(self, earlier: "Sample") -> float:
        """By the clock that gives more: samples may arrive in a burst, or from a fast simulator."""
        by_stamps = self.stamp - earlier.stamp if self.stamp and earlier.stamp else 0
        return max(self.instant - earlier.instant, by_stamps, 0) * NANOSECOND


class MissingInput(NamedTuple):
    """Takes the place of a sample when there is none to act on."""

    reason: str


class Stream:
    """The timing of one topic. A sample's instant is its stamp, or else its arrival."""

    def __init__(self, problem: Problem, topic: str, simulated_time: bool) -> None:
        self.topic = topic
        self.stamp_mismatch = ""  # the first one that was seen
        self._trusted = problem.ros.trust_stamps
        self._oldest = nanoseconds(max(_OTHER_CLOCK_AGE, 2 * problem.ros.timeout))
        # Simulated time reaches us in steps, so stamps may well run ahead of it.
        self._earliest = -nanoseconds(problem.ros.timeout if simulated_time else _CLOCK_SKEW)
        self._timeout = nanoseconds(problem.ros.timeout)
        self.clear()

    def clear(self) -> None:
        self.heard = self.own_clock = False
        self.stamp = self.instant = self.arrival = 0
        self._advanced_at = self._first_arrival = 0

    def accept(self, stamp: int, now: int) -> bool:
        """Note a message. False if a later one overtook it. Raises Unusable for a second clock."""
        age = now - stamp
        own = self._trusted and stamp != 0 and self._earliest <= age <= self._oldest
        if self.own_clock and stamp != 0:
            # A backlog, or a driver that repeats its last sample, must not pass for another clock.
            own = own or 0 < age < _LONGEST_BACKLOG or stamp == self.stamp
        if self._trusted and self.heard:
            self._refuse_second_time_base(stamp, now, own)
        if own and self.own_clock and stamp < self.stamp:
            return False
        if not own and self._trusted and stamp != now and not self.stamp_mismatch:
            offset = (stamp - now) * NANOSECOND
            self.stamp_mismatch = (
                f"are {offset:+.3f} s off this node's clock" if stamp else "are zero"
            )
        if not self.heard:
            self._first_arrival = now
        if not (self._trusted and self.heard and 0 != stamp == self.stamp):
            self._advanced_at = now
        self.heard, self.own_clock, self.stamp, self.arrival = True, own, stamp, now
        self.instant = stamp if own else now
        return True

    def _refuse_second_time_base(self, stamp: int, now: int, own: bool) -> None:
        silence, leap = now - self.arrival, stamp - self.stamp
        if abs(leap) <= self._oldest + silence or (own and self.own_clock and leap > 0):
            return
        # Another source takes over only after the timeout has run out, and so never unnoticed.
        # But a first message that had been waiting in a queue gives way to the live ones at once.
        left_over = own and self.arrival - self._first_arrival < self._timeout
        if silence <= 2 * self._timeout and not (left_over and not self.own_clock):
            raise Unusable("its stamp is from another time base than the others: is a bag playing?")

    def missing(self, now: int) -> MissingInput | None:
        """None if the stream is fresh enough to use."""
        timeout = self._timeout
        if not self.heard:
            return MissingInput(f"no usable message on {self.topic} yet")
        if now - self._advanced_at <= timeout and now - self.instant <= timeout:
            return None
        if now - self.arrival > timeout / 2:
            return MissingInput(f"no usable message on {self.topic} for {timeout * NANOSECOND:g} s")
        if self.arrival - self._advanced_at > timeout / 4:
            return MissingInput(
                f"the stamps on {self.topic} have stopped advancing "
                "(if its driver never sets them, set ros.stamps: arrival)"
            )
        return MissingInput(
            f"the stamps on {self.topic} are more than {timeout * NANOSECOND:g} s old "
            "(if the clocks differ, synchronise them or set ros.stamps: arrival)"
        )


class _ReceivedReference(NamedTuple):
    instant: int
    point: ReferencePoint
    shrinking: bool  # whether epsilon is less than in the message before


class Inputs:
    def __init__(
        self, problem: Problem, simulated_time: bool = False, lockstep: bool = False
    ) -> None:
        self._problem = problem
        # In lockstep, the plant waits for an answer to each message.
        self.repeats = [] if lockstep else [Repeats(problem, link) for link in problem.ros.state]
        self.state_streams = [
            Stream(problem, link.topic, simulated_time) for link in problem.ros.state
        ]
        self.reference_stream = Stream(problem, "reference", simulated_time)
        self._places = [link.places(problem.names.states) for link in problem.ros.state]
        topics = range(len(problem.ros.state)) if problem.loop.filter_delay else ()
        self._velocities = [TopicVelocities(problem, topic) for topic in topics]
        self._timeout = nanoseconds(problem.ros.timeout)
        self._one_stamp = problem.ros.trust_stamps and len(problem.ros.state) == 1
        self._longest_step = problem.loop.period / reference_substeps(problem)
        self._propagate = problem.held_reference_step
        self._references: deque[_ReceivedReference] = deque(maxlen=_HISTORY_LENGTH)
        self.x = [math.nan] * len(problem.names.states)  # the last usable value of each state
        self.clear()

    def clear(self) -> None:
        """Forget all times, as when the clock jumps back."""
        for stream in (*self.state_streams, self.reference_stream):
            stream.clear()
        self._references.clear()
        self._origin: int | None = None
        self._unused: set[int] = set()  # the topics with a sample that has not been used
        self._oldest_state = self.state_streams[0]

    @property
    def state_instant(self) -> int:
        """A state from several topics is as old as its oldest part."""
        return self._oldest_state.instant

    def put_state(self, link: int, values: Vector, stamp: int, now: int) -> None:
        stream = self.state_streams[link]
        is_restamped = stamp != stream.stamp or not stamp
        if self.repeats and is_restamped and self.repeats[link].is_copy(list(values), now):
            return
        before, instant = stream.stamp if stream.heard else None, stream.instant
        if not stream.accept(stamp, now):
            return
        x = self.x.copy()
        for place, value in zip(self._places[link], values):
            x[place] = value
        if self._velocities:
            by_stamps = self._problem.ros.trust_stamps and stamp != 0
            elapsed = stamp - (before or 0) if by_stamps else stream.instant - instant
            self._velocities[link].update(x, math.nan if before is None else elapsed * NANOSECOND)
        if x != self.x or stamp != before or stamp == 0:
            self._unused.add(link)
        self.x = x
        if len(self.state_streams) > 1:
            self._oldest_state = min(self.state_streams, key=attrgetter("instant"))

    def put_reference(self, point: ReferencePoint, now: int) -> None:
        stream, epsilon = self.reference_stream, point.epsilon
        if stream.accept(point.stamp, now):
            before = self._references[-1].point.epsilon if self._references else None
            shrinking = epsilon is not None and before is not None and epsilon < before
            self._references.append(_ReceivedReference(stream.instant, point, shrinking))

    def reference_at(self, instant: int) -> ReferencePoint | None:
        """The one with just this instant, as in lockstep."""
        return next((r.point for r in reversed(self._references) if r.instant == instant), None)

    def missing_state(self, now: int) -> MissingInput | None:
        for stream in self.state_streams:
            if missing := stream.missing(now):
                return missing
        return None

    def sample(self, now: int) -> Sample | MissingInput:
        if missing := self.missing_state(now) or self.reference_stream.missing(now):
            return missing
        instant = self._oldest_state.instant
        if self._origin is None:
            self._origin = instant
        lead = self._problem.loop.through.lead if self._problem.loop.through else 0
        point = self._reference_due(-lead)[0]
        later = [self._reference_due(tick) for tick in range(1 - lead, 1)] if lead else []
        new = len(self._unused) == len(self.state_streams)
        if new:
            self._unused.clear()
        stamp = self._oldest_state.stamp if self._one_stamp else 0
        _, x_r, c, epsilon, t, pace = point
        assert t is not None
        ahead = [x_r, *(each.x_r for each, _ in later)] if lead else []
        known = 1 + sum(is_known for _, is_known in later) if lead else 0
        return Sample(instant, t, self.x, x_r, c, epsilon, new, stamp, pace, ahead, known)

    def _reference_due(self, ticks: int) -> tuple[ReferencePoint, bool]:
        """As it was so many ticks from the state's instant, and whether that is certain: its
        command holds only until its next tick."""
        assert self._origin is not None
        loop, instant = self._problem.loop, self._oldest_state.instant
        received, shift = self._nearest_reference(nanoseconds(ticks * loop.period))
        reference = received.point
        is_known = received is not self._references[-1] or shift <= loop.period + NANOSECOND
        t = (instant - self._origin) * NANOSECOND
        t = t if reference.t is None else reference.t + shift + loop.lead
        if shift < 0 and loop.through:  # it has yet to start
            reference, shift = standing(self._problem, reference), 0.0
        x_r, epsilon = reference.x_r, reference.epsilon
        if shift:
            steps = math.ceil(abs(shift) / self._longest_step)
            for index in range(steps):
                x_r = self._propagate(
                    t - shift * (1 - index / steps), shift / steps, x_r, reference.c
                )
            if received.shrinking and epsilon is not None and shift > 0:
                epsilon *= math.exp(-self._problem.lyapunov.shrink_rate * shift)
            if epsilon is not None and shift > _OVERDUE * loop.period:
                epsilon = min(epsilon, self._room_for_a_guess(reference, x_r))
        return ReferencePoint(instant, x_r, reference.c, epsilon, t, reference.pace), is_known

    def _room_for_a_guess(self, last: ReferencePoint, x_r: Vector) -> float:
        """The bound at which the tube around x_r fits as well as the last one that was sent."""
        before, now = self._problem.safety.largest_bound(np.array([last.x_r, x_r])).tolist()
        return now * max((last.epsilon or 0.0) / before, 1.0) if min(before, now) > 0 else math.inf

    def _nearest_reference(self, offset: int) -> tuple[_ReceivedReference, float]:
        """The last reference from before the state plus `offset`, and the seconds since then."""
        state, latest = self._oldest_state, self._references[-1]
        # Two streams that share another clock can still be aligned with each other.
        by_stamp = (
            not (state.own_clock or self.reference_stream.own_clock)
            and self._problem.ros.trust_stamps
            and state.stamp != 0 != latest.point.stamp
            and abs(state.stamp - latest.point.stamp) <= self._timeout
        )
        chosen, chosen_shift = latest, 0
        for received in reversed(self._references):
            if by_stamp:
                shift = state.stamp + offset - received.point.stamp
            else:
                shift = state.instant + offset - received.instant
            if abs(shift) <= self._timeout + abs(offset):
                chosen, chosen_shift = received, shift
            if shift >= 0:
                break
        return chosen, chosen_shift * NANOSECOND
