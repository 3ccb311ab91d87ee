"""Feeds one namespace's `problem` and `telemetry` topics to judges."""

from collections.abc import Callable

import numpy as np

from ..errors import ProblemError
from ..problem.problem import Problem
from ..supervision.telemetry import ANTI_DRIFT, Layout
from .bags.decoding import Decoder, NamedRows, Undecodable
from .bags.storage import Topic
from .judge import SILENCE, Remarks
from .loop_judge import LoopJudge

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
        self.missing = Remarks()
        self.has_telemetry = False
        self._namespace, self._decoder = namespace, decoder
        self._parse, self._new_judge = parse, new_judge
        self._problem, self._imposed, self._text = problem, problem is not None, ""
        self._topic: Topic | None = None
        self._waiting: list[bytes] = []
        self._first_time = self._last_time = 0

    def add_telemetry(self, time: int, topic: Topic, data: bytes) -> None:
        if not self.has_telemetry:
            self.has_telemetry, self._first_time = True, time
        self._topic, self._last_time = topic, time
        if len(self._waiting) < _MAX_WAITING:
            self._waiting.append(data)
        else:
            self.missing.add("too much telemetry came before the problem, so some was not read")

    def add_problem(self, time: int, topic: Topic, data: bytes) -> None:
        if self._imposed:
            return
        self.flush()
        try:
            text = self._decoder.message(topic, data).data
            if text != self._text:
                self._problem, self._text = self._parse(text), text
        except (Undecodable, ProblemError) as error:
            self.missing.add(f"the recorded problem cannot be used, so give --problem: {error}")

    def flush(self) -> None:
        """Judge the telemetry that has come since the last call."""
        if self._problem is None or self._topic is None:
            return
        waiting, self._waiting = self._waiting, []
        for rows in self._decoder.named_rows(self._topic, waiting):
            if isinstance(rows, Undecodable):
                self.missing.add(str(rows))
            else:
                self._judge(self._problem, rows)

    def finish(self, bag_start: int, bag_end: int) -> None:
        self.flush()
        if self._problem is None:
            self.missing.add(
                f"{self._namespace} has telemetry but no usable problem: give --problem"
            )
        for judge in self.judges:
            judge.finish()
        if not self.judges:
            return
        first, last = self.judges[0], self.judges[-1]
        slack = SILENCE + last.problem.ros.telemetry_every * last.problem.loop.period
        if not last.ends_waiting and (bag_end - self._last_time) * 1e-9 > slack:
            last.missing.add("the telemetry breaks off while the recording goes on")
        if first.starts_late and (self._first_time - bag_start) * 1e-9 > slack:
            first.missing.add("the controller ran for a while before its telemetry was recorded")

    def _judge(self, problem: Problem, rows: NamedRows) -> None:
        judge = self.judges[-1] if self.judges else None
        names = judge.layout.names if judge and judge.problem is problem else Layout(problem).names
        place = {name: index for index, name in enumerate(rows.names[: rows.positions.shape[1]])}
        positions = rows.positions
        if ANTI_DRIFT not in place:  # bag format 1, whose law had none
            place[ANTI_DRIFT] = positions.shape[1]
            positions = np.column_stack([positions, np.zeros(len(positions))])
        if absent := [name for name in names if name not in place]:
            self.missing.add(f"the telemetry does not fit the problem: it has no '{absent[0]}'")
            return
        if judge is None or judge.layout.names != names:
            judge = self._new_judge(self._namespace, problem)
            self.judges.append(judge)
        elif judge.problem is not problem:
            judge.follow(problem)
        judge.add(rows.stamps, positions[:, [place[name] for name in names]])
