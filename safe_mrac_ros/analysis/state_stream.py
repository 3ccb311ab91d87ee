"""One state topic of a robot: its values, and its timing."""

import math
from collections.abc import Collection, Iterator, Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ..errors import NotForUs, Unusable
from ..problem.keys import JOINT_STATE
from ..problem.problem import Problem
from ..problem.wiring import Link
from ..supervision.fields import field_reader, offset_adder, stamp_of
from ..supervision.readings import Parts, Repeats
from ..supervision.velocity import TopicVelocities
from ..symbolic.codegen import on_arrays
from .accumulators import Durations, Streak
from .angles import ReadingUnwrapper
from .bags.decoding import JOINT_ARRAYS, Decoder, JointStates, Undecodable
from .bags.records import Record, Topic
from .hidden_speed import HiddenSpeed
from .judge import Fact, Remarks

_REFUSALS = (NotForUs, Unusable, AttributeError, TypeError)
# The rows, stamps and values of messages that are ours. An infinite value marks a refusal,
# and NaN a joint that is another driver's.
_Decoded = tuple[np.ndarray | int, np.ndarray | int, np.ndarray | list[float] | float]


class Readings(NamedTuple):
    """Usable messages. Each array has a row for each."""

    recorded: np.ndarray  # ns
    x: np.ndarray  # NaN for the states of other topics
    times: np.ndarray  # s since the topic's first message
    interval: np.ndarray  # s since the message before
    after_gap: np.ndarray
    is_whole: np.ndarray  # False for one driver's part, which has the time of the reading before


class StateStream:
    def __init__(
        self, problem: Problem, link: Link, extra_turns: np.ndarray, skipped: Collection[int] = ()
    ) -> None:
        """The messages that were recorded at the times in `skipped` are left out."""
        self.topic, self.places = link.topic, link.places(problem.names.states)
        self.count = self.refused = 0
        self.refused_at_start = 0  # before the first usable message, as while a driver starts
        self.refusal, self.damage = "", Remarks()
        self.first_recorded = self.last_recorded = self.first_stamp = self.last_stamp = 0
        self.frozen = self.silent = False  # for longer than the timeout
        self._problem, self._paths = problem, list(link.fields.values())
        self.repeats, self._parts = Repeats(problem, link), Parts(problem, link)
        self._skipped, self._speed = list(skipped), HiddenSpeed(problem, link.topic)
        self.hidden_speeds = self._speed.findings
        self._read = field_reader(self._paths, in_parts=True)
        self._with_offsets = on_arrays(offset_adder(link)) if link.offsets else None
        # A measured velocity is judged as it came: a filter would hide its peaks.
        derives = problem.loop.derives_velocity
        self._velocities = (
            TopicVelocities(problem, problem.ros.state.index(link)) if derives else None
        )
        self._as_arrays = link.type == JOINT_STATE and all(
            path.steps[0].attribute in JOINT_ARRAYS for path in self._paths
        )
        self._unwrapper = ReadingUnwrapper(problem, self.places, extra_turns)
        self._by_log, self._by_stamp, self._same_stamp = Durations(), Durations(), Streak()
        self._odd_stamps, self._time, self._has_parts = 0, 0.0, False
        self._last_values, self._last_new_recorded = np.empty(0), 0

    def read(self, decoder: Decoder, records: Sequence[Record]) -> Readings | None:
        """None if no message is usable."""
        recorded, stamps, values = self._usable(decoder, records)
        stamps *= self._problem.ros.trust_stamps
        is_whole = self._join_parts(recorded, stamps, values)
        is_kept = ~np.isnan(values).any(axis=1)  # from when each driver has been heard
        is_kept[is_whole] = ~self._copies(recorded[is_whole], stamps[is_whole], values[is_whole])
        recorded, stamps, values, is_whole = (
            column[is_kept] for column in (recorded, stamps, values, is_whole)
        )
        if not is_whole.any() and not (self.count and len(values)):
            return None
        x = np.full((len(values), len(self._problem.names.states)), np.nan)
        x[:, self.places] = (
            np.transpose(self._with_offsets(values.T)) if self._with_offsets else values
        )
        self._unwrapper.unwrap(x)
        times, interval = np.full(len(x), self._time), np.full(len(x), np.nan)
        after_gap = np.zeros(len(x), bool)
        if is_whole.any():
            timing = self._add_timing(recorded[is_whole], stamps[is_whole], values[is_whole])
            times[is_whole], interval[is_whole], after_gap[is_whole] = timing
            x[is_whole] = self._with_speeds(x[is_whole], times[is_whole], interval[is_whole])
        return Readings(recorded, x, np.maximum.accumulate(times), interval, after_gap, is_whole)

    @property
    def is_ours(self) -> bool:
        """False if it was not recorded, or names none of our joints."""
        return bool(self.count or self.refused or self.damage or self._has_parts)

    @property
    def stamped(self) -> bool:
        return self._odd_stamps <= 0.01 * self._by_stamp.count

    @property
    def intervals(self) -> Durations:
        """Between new samples."""
        return self._by_stamp if self.stamped else self._by_log

    @property
    def slowness(self) -> float:
        """Seconds of recording for each second of the stamps: above 1 for a slow simulator."""
        usual = self.intervals.quantile(0.5)
        return max(self._by_log.quantile(0.5) / usual, 1.0) if usual > 0 else 1.0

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

    def _usable(
        self, decoder: Decoder, records: Sequence[Record]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times of recording, stamps and values."""
        times, topics, messages = zip(*records)
        stamps = np.zeros(len(records), np.int64)
        values = np.full((len(records), len(self.places)), np.nan)
        ours = np.zeros(len(records), bool)
        decode = self._from_arrays if self._as_arrays else self._from_messages
        for rows, stamp, numbers in decode(decoder, topics[0], messages):
            ours[rows], stamps[rows], values[rows] = True, stamp, numbers
        usable = ours & ~np.isinf(values).any(axis=1)
        self.refused += int((ours & ~usable).sum())
        if not self.count:
            self.refused_at_start += int((ours & (np.cumsum(usable) == 0)).sum())
        recorded = np.array(times)
        usable &= ~np.isin(recorded, self._skipped)
        return recorded[usable], stamps[usable], values[usable]

    def _join_parts(
        self, recorded: np.ndarray, stamps: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """Fills in the other drivers' latest values. Gives whether each row ends a reading."""
        is_whole, parts = ~np.isnan(values).any(axis=1), self._parts
        for row in np.flatnonzero(~is_whole):
            oldest = parts.add(values[row].tolist(), int(stamps[row]), int(recorded[row]))
            values[row], is_whole[row], stamps[row] = parts.values, oldest is not None, oldest or 0
            if oldest is None and not self.refused:
                self.refusal, self._has_parts = parts.lack, True
        return is_whole

    def _copies(self, recorded: np.ndarray, stamps: np.ndarray, values: np.ndarray) -> np.ndarray:
        is_restamped = (np.diff(stamps, prepend=self.last_stamp) != 0) | (stamps == 0)
        times, found = np.where(stamps != 0, stamps, recorded), np.zeros(len(stamps), bool)
        found[is_restamped] = self.repeats.copies(values[is_restamped], times[is_restamped])
        return found

    def _with_speeds(self, x: np.ndarray, times: np.ndarray, intervals: np.ndarray) -> np.ndarray:
        if not self._velocities:
            self._speed.add(times, x)
            return x
        listed = x.tolist()
        for row, interval in zip(listed, intervals.tolist()):
            self._velocities.update(row, interval)
        return np.array(listed)

    def _from_messages(
        self, decoder: Decoder, topic: Topic, messages: Sequence[bytes]
    ) -> Iterator[_Decoded]:
        for row, data in enumerate(messages):
            try:
                message = decoder.message(topic, data)
                yield row, stamp_of(message), self._read(message)
            except Undecodable as error:
                self.damage.add(str(error))
            except _REFUSALS as reason:
                if self._refuses(reason):
                    yield row, 0, math.inf

    def _from_arrays(
        self, decoder: Decoder, topic: Topic, messages: Sequence[bytes]
    ) -> Iterator[_Decoded]:
        for group in decoder.joint_states(topic, messages):
            if isinstance(group, Undecodable):
                self.damage.add(str(group))
                continue
            try:
                values = self._values_of(group)
            except _REFUSALS as reason:
                if self._refuses(reason):
                    yield group.indices, 0, math.inf
                continue
            yield group.indices, group.stamps, values

    def _values_of(self, group: JointStates) -> np.ndarray:
        # Read from a message that holds the numbers of the columns, each field gives its column.
        arrays = [getattr(group, name) for name in JOINT_ARRAYS]
        ends = np.cumsum([0, *(array.shape[1] for array in arrays)]).tolist()
        numbers = dict(zip(JOINT_ARRAYS, map(range, ends, ends[1:])))
        columns = np.array(self._read(SimpleNamespace(name=group.names, **numbers)))
        values = np.hstack(arrays)[:, np.nan_to_num(columns).astype(int)]
        is_bad = ~np.isfinite(values) & ~np.isnan(columns)
        for row, column in np.argwhere(is_bad)[:1]:
            self.refusal = f"{self._paths[column]} is {values[row, column]}"
        values[is_bad], values[:, np.isnan(columns)] = math.inf, math.nan
        return values

    def _refuses(self, reason: Exception) -> bool:
        """A message that names none of our joints is ignored instead."""
        refuses = not isinstance(reason, NotForUs)
        if refuses or not self.refused:
            self.refusal = str(reason)
        return refuses

    def _add_timing(
        self, recorded: np.ndarray, stamps: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Goes by the stamps, and by the time of recording where they are zero or jump back."""
        has_before = np.arange(len(stamps)) + self.count > 0
        if not self.count:
            self.first_recorded = self.last_recorded = self._last_new_recorded = int(recorded[0])
            self.first_stamp = self.last_stamp = int(stamps[0])
            self._last_values = values[0]
        stamps_before = np.append(self.last_stamp, stamps[:-1])
        by_stamp = (stamps - stamps_before) * 1e-9
        by_log = np.maximum(np.diff(recorded, prepend=self.last_recorded) * 1e-9, 0.0)
        # A simulator's first stamp may well be zero.
        after_zero = (stamps_before == 0) & (by_stamp > 1e6)
        stamped = (stamps != 0) & (by_stamp >= 0) & ~after_zero
        interval = np.where(stamped, by_stamp, by_log)

        same_stamp = has_before & stamped & (by_stamp == 0)
        changed = (values != np.vstack([self._last_values, values[:-1]])).any(axis=1)
        new = has_before & (changed | ~same_stamp)
        self._by_stamp.add(np.where(stamped, by_stamp, 0.0)[new])
        self._by_log.add(np.diff(recorded[new], prepend=self._last_new_recorded) * 1e-9)
        self._odd_stamps += int((new & (same_stamp | ~stamped)).sum())

        timeout = self._problem.ros.timeout
        frozen, silent = self._same_stamp.add(same_stamp, by_log) > timeout, interval > timeout
        self.frozen |= bool(frozen.any())
        self.silent |= bool(silent.any())
        times = self._time + np.cumsum(interval)
        self.count, self._time, self._last_values = self.count + len(times), times[-1], values[-1]
        self.last_recorded, self.last_stamp = int(recorded[-1]), int(stamps[-1])
        self._last_new_recorded = int(recorded[new].max(initial=self._last_new_recorded))
        return times, np.where(has_before, interval, np.nan), frozen | silent
