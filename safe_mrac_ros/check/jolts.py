"""Sudden changes of live commands, timed so that their error adds to that of an event."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..problem.problem import Problem
from ..reference.governor import ticks_per_decision
from ..simulation.case import Motion
from .durations import Durations
from .motions import dwell_of
from .space import Direction, short

_OFFSETS = (-0.6, -0.25, 0.0, 0.25, 0.6, 1.2)  # in time constants of the error
_RUN_UPS = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0)  # in dwells
_AFTERMATH = 4.0  # time constants of the error

Start = tuple[float, ...]  # a measured one; empty for the file's


class Jolt(NamedTuple):
    """Full commands set off towards one side, and turn round near an event."""

    event: float  # s
    towards: Direction
    run_up: float  # s from setting off to turning round; with none, setting off is the jolt
    offset: float  # s from the event to the jolt
    start: Start

    @property
    def time(self) -> float:
        return max(self.event + self.offset, 0.0)

    @property
    def set_off(self) -> float:
        return round(max(self.time - self.run_up, 0.0), 4)


class Jolts:
    def __init__(self, problem: Problem, durations: Durations) -> None:
        self._problem, self._dwell = problem, dwell_of(problem, durations)
        # The start counts too, as the weights have yet to learn the load that is there.
        self._events = (0.0, *durations.events) if problem.ros.live_commands else ()
        decision = ticks_per_decision(problem) * problem.loop.period
        self._response = max(1 / problem.lyapunov.slowest_decay, 4 * decision)

    def samples(self, starts: list[Start]) -> Iterator[Jolt]:
        """Each way, at each event, from rest and at speed."""
        commands = len(self._problem.names.commands)
        choices = itertools.product(self._events, (1.0, -1.0), (0.0, 0.5), starts)
        for event, side, run_up, start in choices:
            yield Jolt(event, (side,) * commands, run_up * self._dwell, self._response / 4, start)

    def climb(self, jolt: Jolt, starts: list[Start], share: Callable[[Jolt], float]) -> Jolt:
        """Changes one thing at a time, and keeps what lowers the share of h."""

        def worst(*others: Jolt) -> Jolt:
            return min((jolt, *others), key=share)

        def other_offsets() -> Iterator[Jolt]:
            return (jolt._replace(offset=offset * self._response) for offset in _OFFSETS)

        jolt = worst(*other_offsets())
        jolt = worst(*(jolt._replace(run_up=run_up * self._dwell) for run_up in _RUN_UPS))
        for index, side in enumerate(jolt.towards):
            towards = (*jolt.towards[:index], -side, *jolt.towards[index + 1 :])
            jolt = worst(jolt._replace(towards=towards))
        jolt = worst(*(jolt._replace(start=start) for start in starts))
        return worst(*other_offsets())

    def motion(self, jolt: Jolt) -> Motion:
        aftermath = _AFTERMATH * self._response
        duration = round(jolt.time + aftermath, 3)
        leg = short(jolt.time - jolt.set_off) if jolt.run_up and jolt.time else duration
        return Motion(
            duration,
            jolt.start,
            towards=jolt.towards,
            dwell=duration,
            longest_leg=leg,
            legs=math.ceil((duration - jolt.set_off) / leg),
            pause=(0.0, jolt.set_off),
        )
