"""Judges a robot's own topics: was the state in the safe set, and did it come often enough?"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..problem.problem import Problem
from .accumulators import Points
from .angles import Track
from .bags.decoding import Decoder
from .bags.records import Record
from .judge import SILENCE, Export, Fact, Judge, Remarks
from .known_states import edge_distance
from .skips import MOST, Outlier
from .state_stream import Readings, StateStream

_LOWEST_RATE = 0.95  # of the control rate
_LONGEST_INTERVAL = 2.0  # periods, for all but one interval in a hundred


class StateJudge(Judge):
    def __init__(
        self,
        namespace: str,
        problem: Problem,
        export: Export | None,
        extra_turns: np.ndarray,
        skipped: Collection[int] = (),
    ) -> None:
        """`extra_turns` has an entry for each state, and is added to an angle's first turn.
        `skipped` has the times of recording of the samples that the controller found impossible."""
        states = problem.names.states
        super().__init__(namespace, problem, [*states, "edge distance", "sample interval"], export)
        self.streams = [
            StateStream(problem, link, extra_turns, skipped) for link in problem.ros.state
        ]
        self.outliers: list[Outlier] = []
        self.track = Track(problem)
        self._x = np.full(len(states), np.nan)

    @property
    def heard(self) -> list[StateStream]:
        """The topics with a usable message, the earliest first."""
        return sorted((s for s in self.streams if s.count), key=lambda s: s.first_recorded)

    def add(self, decoder: Decoder, records: Mapping[int, Sequence[Record]]) -> None:
        """The next messages of each link in `ros.state`, by its position there."""
        parts = []
        for link, messages in records.items():
            if readings := self.streams[link].read(decoder, messages):
                parts.append((self.streams[link], readings))
        if not parts:
            return
        recorded, x, times, interval, after_gap, _ = self._merged(parts)
        distance = edge_distance(self.problem, x)
        clearances = self._clearances(times, x, np.ones(len(x), bool))
        outside = ~(distance > 0) | (clearances <= 0)
        if outside.any() and not self.violation.count:
            self._name_culprit(x[outside.argmax()], None)
        self.violation.add(times, outside)
        kept = np.flatnonzero(outside)[: MOST - len(self.outliers)]
        self.outliers += map(Outlier, recorded[kept].tolist(), x[kept])
        self.edge.add(times, distance)
        self.gaps.add(times, after_gap)
        whole = ~np.isnan(x).any(axis=1)
        unknown = np.full_like(x[whole], np.nan)
        self.portrait.add(Points(x[whole], unknown, unknown[:, 0], distance[whole]))
        self._keep(times, np.column_stack([x, distance, interval]), clearances)
        self.track.add(recorded, x)

    def finish_beside_telemetry(self) -> None:
        """The telemetry shows that the state kept coming, so only what is unreadable counts."""
        for stream in self.streams:
            self._report_faults(stream)
            at_start = stream.count and stream.refused == stream.refused_at_start
            self._report_refusals(stream, self.notes if at_start else self.missing)
            if self.samples and not stream.count:
                self.notes.add(f"{stream.topic} has no usable message, so its states are unknown")
                if stream.is_ours:
                    self.missing.add(f"{stream.topic} has no usable message: {stream.refusal}")

    def finish(self, bag_start: int, bag_end: int, rate_matters: bool) -> None:
        """For a robot without telemetry."""
        self.notes.add("this robot has no telemetry, so the safe set is judged, and h is not")
        if not self.problem.safety.limits_the_state:
            self.missing.add("the problem has no safe set to judge the state by")
        end = max(stream.last_recorded for stream in self.streams)
        if heard := self.heard:
            unseen = max(heard[-1].first_recorded - bag_start, bag_end - end) * 1e-9
            if unseen > SILENCE * heard[0].slowness:
                self.missing.add(f"{unseen:.3g} s of the bag have no state")
        timeout = self.problem.ros.timeout
        for stream in self.streams:
            topic, too_long = stream.topic, f"for longer than the timeout of {timeout:g} s"
            self._report_faults(stream)
            if stream.frozen:
                self.missing.add(f"the stamps on {topic} stand still {too_long}")
            if not stream.intervals.count:
                reason = f": {stream.refusal}" if stream.refusal else ""
                self.missing.add(f"{topic} has too few usable messages{reason}")
                continue
            self._report_refusals(stream, self.missing)
            if stream.silent or (end - stream.last_recorded) * 1e-9 > timeout * stream.slowness:
                self.missing.add(f"{topic} is silent {too_long}")
            self._report_rate(stream, self.shortfalls if rate_matters else self.notes)
        if self.gaps.count:
            self.missing.add(f"the samples have {self.gaps.count} gap(s)")

    def facts(self) -> list[Fact]:
        return super().facts() + [stream.fact() for stream in self.streams]

    def to_json(self) -> dict[str, object]:
        streams = {stream.topic: stream.to_json() for stream in self.streams}
        return super().to_json() | {"streams": streams}

    def _merged(self, parts: list[tuple[StateStream, Readings]]) -> Readings:
        """All topics on one time axis, each state with its latest value."""
        first = self.heard[0]
        shifted = []
        for stream, readings in parts:
            start = (stream.first_recorded - first.first_recorded) * 1e-9 / first.slowness
            shifted.append(readings._replace(times=readings.times + start))
        joined = Readings._make(map(np.concatenate, zip(*shifted)))
        order = np.argsort(joined.recorded, kind="stable")
        merged = Readings._make(column[order] for column in joined)
        x = np.vstack([self._x, merged.x])
        latest = np.maximum.accumulate(np.where(np.isnan(x), 0, np.arange(len(x))[:, None]))
        x = np.take_along_axis(x, latest, axis=0)[1:]
        self._x = x[-1]
        times = np.maximum.accumulate(np.maximum(merged.times, self.duration))
        return merged._replace(x=x, times=times)

    def _report_faults(self, stream: StateStream) -> None:
        self.missing.update(stream.damage | stream.hidden_speeds)
        if stream.repeats.dropped:
            self.notes.add(str(stream.repeats))

    def _report_refusals(self, stream: StateStream, remarks: Remarks) -> None:
        if count := stream.refused:
            remarks.add(f"{count} message(s) on {stream.topic} were refused: {stream.refusal}")

    def _report_rate(self, stream: StateStream, remarks: Remarks) -> None:
        loop, topic, intervals = self.problem.loop, stream.topic, stream.intervals
        if intervals.quantile(0.5) * _LOWEST_RATE > loop.period:
            needed = f"the design needs {loop.rate:g} Hz"
            remarks.add(f"{topic} comes at {intervals.rate:.4g} Hz, and {needed}")
        elif (late := intervals.quantile(0.99)) > _LONGEST_INTERVAL * loop.period:
            remarks.add(
                f"{topic} is irregular: one interval in a hundred is above "
                f"{late * 1e3:.3g} ms, against a period of {loop.period * 1e3:.3g} ms"
            )
