"""Feeds one namespace's `problem` and `telemetry` topics to judges."""

from collections.abc import Callable

import numpy as np

from ..errors import ProblemError
from ..problem.problem import Problem
from ..supervision.telemetry import ADDED_COLUMNS, DRY_RUN_COLUMN, Layout
from . import backlog
from .accumulators import Durations
from .bags.decoding import Decoder, JointStates, Undecodable
from .bags.records import Record
from .judge import SILENCE, Remarks
from .loop_judge import LoopJudge
from .robots import Watch, state_rules

_MAX_WAITING = 200_000  # messages that are kept until the problem is known


class TelemetryReader:
    def __init__(
        self,
        namespace: str,
        decoder: Decoder,
        parse: Callable[[str], Problem],
        new_judge: Callable[[str, Problem], LoopJudge],
        problem: Problem | None,
    ) -> None:
        """If `problem` is given, the bag's own is not read."""
        self.judges: list[LoopJudge] = []  # more than one only if the names change
        self.watches: list[Watch] = []  # the bag's problems that differ for the state topics
        self.missing = Remarks()
        self.has_telemetry = False
        self.arrived: list[Record] = []  # telemetry since the last call of a method
        self._namespace, self._decoder = namespace, decoder
        self._parse, self._new_judge = parse, new_judge
        self._problem, self._imposed, self._text = problem, problem is not None, ""
        self._waiting: list[Record] = []
        self._first_time = self._last_time = 0
        self._by_log = Durations()  # the intervals between messages, as they were recorded

    def add_problem(self, record: Record) -> None:
        if self._imposed:
            return
        self._take_arrived()
        time, topic, data = record
        try:
            text = self._decoder.message(topic, data).data
            if text != self._text:
                problem = self._parse(text)
                self.judge_waiting()
                self._problem, self._text = problem, text
                self._watch(time, problem)
        except (Undecodable, ProblemError) as error:
            self.missing.add(f"the recorded problem cannot be used, so give --problem: {error}")

    def flush(self) -> None:
        """Judge the telemetry that has come, once there is enough to tell a backlog by."""
        self._take_arrived()
        seconds = (self._last_time - self._first_time) * 1e-9
        if seconds > backlog.WINDOW or len(self._waiting) > _MAX_WAITING / 2:
            self.judge_waiting()

    def finish(self, bag_start: int, bag_end: int) -> None:
        if self._problem is None:
            self.missing.add(
                f"{self._namespace} has telemetry but no usable problem: give --problem"
            )
        for judge in self.judges:
            judge.finish()
        if not self.judges:
            return
        first, last = self.judges[0], self.judges[-1]
        interval = last.problem.ros.telemetry_every * last.problem.loop.period
        slack = SILENCE + interval  # by the stamps, which a slow simulator advances slowly
        slowness = max(self._by_log.quantile(0.5) / interval, 1.0)
        if not last.ends_waiting and (bag_end - self._last_time) * 1e-9 > slack * slowness:
            last.missing.add("the telemetry breaks off while the recording goes on")
        ran = first.timing.first_tick * first.problem.loop.period
        if min(ran, (self._first_time - bag_start) * 1e-9 / slowness) > slack:
            first.missing.add("the controller ran for a while before its telemetry was recorded")

    def _take_arrived(self) -> None:
        if not self.arrived:
            return
        if not self.has_telemetry:
            self.has_telemetry, self._first_time = True, self.arrived[0][0]
        self._last_time = self.arrived[-1][0]
        if self._problem is None and len(self._waiting) >= _MAX_WAITING:
            self.missing.add("too much telemetry came before the problem, so some was not read")
        else:
            self._waiting += self.arrived
        self.arrived.clear()

    def _watch(self, time: int, problem: Problem) -> None:
        if not self.watches:
            self.watches = [Watch(self._namespace, problem)]
        elif state_rules(problem) != state_rules(self.watches[-1].problem):
            self.watches[-1] = self.watches[-1]._replace(end=time)
            self.watches.append(Watch(self._namespace, problem, start=time))

    def judge_waiting(self) -> None:
        problem = self._problem
        if problem is None or not self._waiting:
            return
        times, topics, messages = zip(*self._waiting)
        self._waiting, recorded = [], np.array(times)
        self._by_log.add(np.diff(recorded) * 1e-9)
        judge = self.judges[-1] if self.judges else None
        layout = judge.layout if judge and judge.problem is problem else Layout(problem)
        names = layout.names + layout.excitation
        stamps, table = np.zeros_like(recorded), np.empty((len(recorded), len(names)))
        read = np.zeros(len(recorded), bool)
        for group in self._decoder.joint_states(topics[0], messages):
            if isinstance(group, Undecodable):
                self.missing.add(str(group))
            elif (columns := self._columns(group, layout)) is not None:
                rows = group.indices
                read[rows], stamps[rows], table[rows] = True, group.stamps, columns
        if not read.any():
            return
        if judge is None or judge.layout.names != layout.names:
            judge = self._new_judge(self._namespace, problem)
            self.judges.append(judge)
        elif judge.problem is not problem:
            judge.follow(problem)
        table, excitation = np.hsplit(table[read], [len(layout.names)])
        judge.add(stamps[read], table, recorded[read], excitation)

    def _columns(self, group: JointStates, layout: Layout) -> np.ndarray | None:
        """The group's values in the layout's order, and its excitation; None if it lacks one."""
        place = {name: index for index, name in enumerate(group.names[: group.position.shape[1]])}
        if DRY_RUN_COLUMN in place:
            self.missing.add(
                "this is a dry run: no command was sent, so it shows nothing of the loop"
            )
        names, defaults = (
            layout.names + layout.excitation,
            ADDED_COLUMNS | dict.fromkeys(layout.excitation, 0.0),
        )
        added = {name: value for name, value in defaults.items() if name not in place}
        place |= {name: group.position.shape[1] + index for index, name in enumerate(added)}
        values = np.hstack([group.position, np.tile([*added.values()], (len(group.position), 1))])
        if absent := [name for name in names if name not in place]:
            self.missing.add(f"the telemetry does not fit the problem: it has no '{absent[0]}'")
            return None
        return values[:, [place[name] for name in names]]
