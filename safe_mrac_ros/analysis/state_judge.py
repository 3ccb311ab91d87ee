"""Judges a robot's own topics: was the state in the safe set, and did it come often enough?"""

import math
from typing import NamedTuple

import numpy as np

from ..errors import NotForUs, Unusable
from ..message_type import Message
from ..problem.problem import Problem
from ..problem.wiring import Link
from ..supervision.fields import field_reader, stamp_of
from .accumulators import Durations, Points
from .judge import SILENCE, Export, Fact, Judge

_LOWEST_RATE = 0.95  # of the control rate
_LONGEST_INTERVAL = 2.0  # periods, for all but one interval in a hundred


class _Arrival(NamedTuple):
    recorded: int  # ns
    stamp: int


class _Sample(NamedTuple):
    time: float  # s since the first whole state
    x: list[float]
    interval: float  # s since the message before, on the topic that brought this one


class _Stream:
    """One topic's intervals, by its stamps and by the time of recording."""

    def __init__(self, link: Link, states: tuple[str, ...]) -> None:
        self.topic = link.topic
        self.read, self.places = field_reader(list(link.fields.values())), link.places(states)
        self.refused, self.refusal = 0, ""
        self.pending: list[_Arrival] = []
        self.last: _Arrival | None = None
        self._by_log, self._by_stamp = Durations(), Durations()
        self._odd_stamps = 0

    def flush(self) -> None:
        if not self.pending:
            return
        arrivals = [self.last, *self.pending] if self.last else self.pending
        by_log, by_stamp = np.diff(arrivals, axis=0).T * 1e-9
        self._by_log.add(by_log)
        self._by_stamp.add(np.maximum(by_stamp, 0.0))
        self._odd_stamps += int((by_stamp <= 0).sum())
        self.last, self.pending = self.pending[-1], []

    @property
    def stamped(self) -> bool:
        return self._odd_stamps <= 0.01 * self._by_stamp.count

    @property
    def intervals(self) -> Durations:
        return self._by_stamp if self.stamped else self._by_log

    def fact(self) -> Fact:
        intervals, clock = self.intervals, "stamp" if self.stamped else "time of recording"
        return Fact(
            f"Stream {self.topic}",
            f"{intervals.rate:.1f} Hz by {clock}, jitter {intervals.deviation * 1e3:.3f} ms, "
            f"longest interval {intervals.longest * 1e3:.3f} ms",
        )

    def to_json(self) -> dict[str, object]:
        intervals = self.intervals
        return {"rate": intervals.rate, "interval": intervals.to_json(), "refused": self.refused}


class StateJudge(Judge):
    def __init__(self, namespace: str, problem: Problem, export: Export | None = None) -> None:
        states = problem.names.states
        super().__init__(namespace, problem, [*states, "edge distance", "sample interval"], export)
        self._streams = [_Stream(link, states) for link in problem.ros.state]
        self._x = [math.nan] * len(states)
        self._pending: list[_Sample] = []
        self._origin: int | None = None
        self.notes.add("the bag has no telemetry, so the safe set is judged, and h is not")

    def add(self, link: int, time: int, message: Message) -> None:
        stream = self._streams[link]
        try:
            values = stream.read(message)
        except (NotForUs, Unusable, AttributeError, TypeError) as reason:
            stream.refused += not isinstance(reason, NotForUs)
            stream.refusal = str(reason)
            return
        previous = stream.pending[-1] if stream.pending else stream.last
        stream.pending.append(_Arrival(time, stamp_of(message)))
        for place, value in zip(stream.places, values):
            self._x[place] = value
        if not math.isnan(sum(self._x)):
            self._origin = time if self._origin is None else self._origin
            interval = (time - previous.recorded) * 1e-9 if previous else math.nan
            self._pending.append(_Sample((time - self._origin) * 1e-9, self._x.copy(), interval))

    def flush(self) -> None:
        """Judge what was added since the last call."""
        for stream in self._streams:
            stream.flush()
        if not self._pending:
            return
        times, x, interval = map(np.array, zip(*self._pending))
        self._pending = []
        distance = self.problem.safety.edge_distance(x)
        self.violation.add(times, ~(distance > 0))
        self.edge.add(times, distance)
        self.gaps.add(times, interval > self.problem.ros.timeout)
        self.portrait.add(Points(x, np.full_like(x, np.nan), np.full_like(times, np.nan), distance))
        self._keep(times, np.column_stack([x, distance, interval]))

    def finish(self, bag_start: int, bag_end: int) -> None:
        self.flush()
        if not self.problem.safety.safe_set.parts:
            self.missing.add("the problem has no safe set to judge the state by")
        if self._origin is not None:
            before = (self._origin - bag_start) * 1e-9
            after = (bag_end - self._origin) * 1e-9 - self.duration
            if max(before, after) > SILENCE:
                self.missing.add(f"{max(before, after):.3g} s of the bag have no state")
        loop, timeout = self.problem.loop, self.problem.ros.timeout
        end = max(stream.last.recorded if stream.last else 0 for stream in self._streams)
        for stream in self._streams:
            topic, intervals = stream.topic, stream.intervals
            if not intervals.count or not stream.last:
                reason = f": {stream.refusal}" if stream.refusal else ""
                self.missing.add(f"{topic} has too few usable messages{reason}")
                continue
            if stream.refused:
                self.missing.add(
                    f"{stream.refused} message(s) on {topic} were refused: {stream.refusal}"
                )
            if max(intervals.longest, (end - stream.last.recorded) * 1e-9) > timeout:
                self.missing.add(f"{topic} is silent for longer than the timeout of {timeout:g} s")
            if intervals.quantile(0.5) * _LOWEST_RATE > loop.period:
                needed = f"the design needs {loop.rate:g} Hz"
                self.shortfalls.add(f"{topic} comes at {intervals.rate:.4g} Hz, and {needed}")
            elif (late := intervals.quantile(0.99)) > _LONGEST_INTERVAL * loop.period:
                self.shortfalls.add(
                    f"{topic} is irregular: one interval in a hundred is above "
                    f"{late * 1e3:.3g} ms, against a period of {loop.period * 1e3:.3g} ms"
                )
        if self.gaps.count:
            self.missing.add(f"the samples have {self.gaps.count} gap(s)")

    def facts(self) -> list[Fact]:
        return super().facts() + [stream.fact() for stream in self._streams]

    def to_json(self) -> dict[str, object]:
        streams = {stream.topic: stream.to_json() for stream in self._streams}
        return super().to_json() | {"streams": streams}
