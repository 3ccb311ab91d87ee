"""From a bag to a verdict."""

import gc
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..problem.keys import JOINT_STATE
from ..problem.load import Overrides, parse_recorded_problem
from ..problem.problem import Problem
from ..verdict import Verdict
from .bags.bag import Bag
from .bags.decoding import Decoder
from .bags.records import Record, Topic
from .judge import Export, Fact, Judge
from .loop_judge import LoopJudge
from .robots import Hindsight, Robot, Robots, Watch
from .skips import Skip, skipped
from .state_judge import StateJudge
from .telemetry_reader import TelemetryReader

_WORST_FIRST = (Verdict.VIOLATED, Verdict.NOT_CERTIFIED, Verdict.INCOMPLETE, Verdict.HELD)
_UNCOVERED = "So `check`'s verdict does not cover this robot"


@dataclass
class Analysis:
    title: str
    judges: list[Judge]
    missing: list[str] = field(default_factory=list)  # evidence that is missing from the whole bag
    notes: list[str] = field(default_factory=list)
    topics: dict[str, int] = field(default_factory=dict)
    plant_verdict: Verdict = Verdict.HELD  # of a simulated plant, judged between the samples too

    @property
    def verdict(self) -> Verdict:
        verdicts = [self.plant_verdict, *(judge.verdict for judge in self.judges)]
        if self.missing or not self.judges:
            verdicts.append(Verdict.INCOMPLETE)
        return min(verdicts, key=_WORST_FIRST.index)

    @property
    def is_covered(self) -> bool:
        return not any(judge.uncovered for judge in self.judges)

    def remarks(self) -> list[Fact]:
        """Labelled sentences on why the verdict is no better, and on what it covers."""
        remarks = [Fact("Missing evidence", text) for text in self.missing]
        for judge in self.judges:
            place = f"{judge.namespace}: " if len(self.judges) > 1 else ""
            kinds = (
                ("Falls short", judge.shortfalls),
                ("Missing evidence", judge.missing),
                ("Not covered", [f"{text}. {_UNCOVERED}" for text in judge.uncovered]),
                ("Note", judge.notes),
            )
            remarks += [Fact(label, place + text) for label, texts in kinds for text in texts]
        return remarks + [Fact("Note", text) for text in self.notes]

    def to_json(self) -> dict[str, object]:
        return {
            "verdict": self.verdict,
            "h_min": min((judge.margin.value for judge in self.judges), default=None),
            "covered": self.is_covered,
            "topics": self.topics,
            "missing": self.missing,
            "notes": self.notes,
            "loops": [judge.to_json() for judge in self.judges],
        }


def analyze(
    bag: Bag,
    problem: Problem | None = None,
    overrides: Overrides = None,
    replay: bool = False,
    export: Export | None = None,
) -> Analysis:
    """`problem` replaces the bag's own, and `overrides` change that."""
    new_router = partial(_Router, problem, overrides, replay, export)
    router = new_router([], {})
    router.read(bag)
    # Memory stays constant, so what is learned too late for the state topics takes another pass:
    # a problem that was recorded long after them, and then the turn that an angle started on, or
    # the samples that the controller skipped.
    if router.watches != router.robots.watches:
        router = new_router(router.watches, {})
        router.read(bag)
    if hindsight := router.hindsight():
        router = new_router(router.robots.watches, hindsight)
        router.read(bag)
    judges, missing = router.finish(bag)
    notes = [*bag.notes, *(router.robots.wrong_types if judges else ())]
    return Analysis(bag.name, judges, bag.damage + missing, notes, dict(bag.counts))


@contextmanager
def _without_automatic_collection() -> Iterator[None]:
    """It would look through each batch of messages many times, for a third of the whole time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class _Router:
    """One pass over a bag. Finds each loop's namespace by its topics."""

    def __init__(
        self,
        problem: Problem | None,
        overrides: Overrides,
        replay: bool,
        export: Export | None,
        watches: Sequence[Watch],
        hindsight: Mapping[Robot, Hindsight],
    ) -> None:
        """Without `watches`, state topics are judged by the problems at the start of the bag."""
        self._problem, self._replay, self._export = problem, replay, export
        self._parse = partial(parse_recorded_problem, overrides=overrides)
        imposed = problem is not None or bool(overrides)
        self._new_judge = partial(LoopJudge, export=export, replay=replay, imposed=imposed)
        self._decoder = Decoder()
        self._loops: dict[str, TelemetryReader] = {}
        self.robots = Robots(watches, self._decoder, self._export_robot, hindsight)

    @property
    def watches(self) -> list[Watch]:
        """As far as the bag has been read."""
        loops = sorted(self._loops.items())
        if self._problem is None:
            return [watch for _, loop in loops for watch in loop.watches]
        return [Watch(name, self._problem) for name, _ in loops] or [Watch(None, self._problem)]

    @_without_automatic_collection()
    def read(self, bag: Bag) -> None:
        handlers: dict[Topic, Callable[[Record], None]] = {}
        others: dict[Topic, list[Record]] = defaultdict(list)
        for number, batch in enumerate(bag.batches()):
            for record in batch:
                try:
                    handler = handlers[record[1]]
                except KeyError:
                    topic = record[1]
                    handler = handlers[topic] = self._handler(topic) or others[topic].append
                handler(record)
            for loop in self._loops.values():
                loop.flush()
            if number == 0:
                self.robots.watches = self.robots.watches or self.watches
            self.robots.add(others)
            for records in batch, *others.values():
                records.clear()
            gc.collect(0)
        for loop in self._loops.values():
            loop.judge_waiting()

    def hindsight(self) -> dict[Robot, Hindsight]:
        """For the robots whose angles were started on another turn than their controller's, or
        that were outside in a sample that it skipped."""
        found = {}
        for robot, judge in self.robots.judges.items():
            loop, states = self._loops.get(robot.namespace), judge.problem.names.states
            turns, skips = np.zeros(len(states)), list[Skip]()
            for other in loop.judges if loop else ():
                if other.problem.names.states == states:
                    behind = judge.track.turns_behind(other.track)
                    turns, skips = behind if behind.any() else turns, skips + other.skips
            left_out = skipped(judge.problem, skips, judge.outliers)
            if turns.any() or left_out:
                found[robot] = Hindsight(turns, left_out)
        return found

    def finish(self, bag: Bag) -> tuple[list[Judge], list[str]]:
        judges: list[Judge] = []
        missing: list[str] = []
        for namespace, loop in sorted(self._loops.items()):
            if loop.has_telemetry:
                loop.finish(bag.first_time, bag.last_time)
            elif bag.counts[f"{namespace.rstrip('/')}/h"] or self._problem is None:
                missing.append(f"the controller in {namespace} has no telemetry in this bag")
            judges += loop.judges
            missing += loop.missing
        if not judges and self._replay:
            missing.append("there is no telemetry to replay")
        judges += self._finish_robots(bag, beside_telemetry=bool(judges))
        if not judges:
            missing += self.robots.wrong_types
        if not judges and not missing:
            hint = "for a robot's own topics, give --problem"
            if self._problem:
                hint = "the problem's state topics are not in it"
            missing.append(f"there is nothing to judge: the bag has no telemetry, and {hint}")
        return judges, missing

    def _finish_robots(self, bag: Bag, beside_telemetry: bool) -> list[StateJudge]:
        """Gives those without telemetry. The others become part of their loop's verdict."""
        alone: list[StateJudge] = []
        strangers: list[StateJudge] = []
        for robot, judge in sorted(self.robots.judges.items()):
            loop = self._loops.get(robot.namespace)
            if loop and loop.judges:
                judge.finish_beside_telemetry()
                names = judge.problem.names.states
                fitting = [j for j in loop.judges if j.problem.names.states == names]
                (fitting or loop.judges)[-1].include(judge)
            elif judge.problem.safety.limits_the_state or not beside_telemetry:
                watch = self.robots.watches[robot.watch]
                start, end = max(bag.first_time, watch.start), min(bag.last_time, watch.end)
                judge.finish(int(start), int(end), rate_matters=not beside_telemetry)
                # A gripper has none of our joints, and a camera's IMU is only one of our topics.
                own = [s for s in judge.streams if not s.topic.startswith("/")] or judge.streams
                ours = [stream.is_ours for stream in own]
                is_robot = all(ours) or (
                    any(ours) and (judge.violation.count or not beside_telemetry)
                )
                (alone if is_robot else strangers).append(judge)
        return alone if alone or beside_telemetry else strangers  # which then say what they lack

    def _export_robot(self, judge: Judge, names: list[str], rows: np.ndarray) -> None:
        loop = self._loops.get(judge.namespace)
        if self._export and not (loop and loop.judges):  # a loop's file holds its telemetry
            self._export(judge, names, rows)

    def _handler(self, topic: Topic) -> Callable[[Record], None] | None:
        namespace, _, name = topic.name.rpartition("/")
        if (name, topic.type) == ("telemetry", JOINT_STATE):
            return self._loop(namespace or "/").arrived.append
        if (name, topic.type) == ("problem", "std_msgs/msg/String"):
            return self._loop(namespace or "/").add_problem
        return None

    def _loop(self, namespace: str) -> TelemetryReader:
        if namespace not in self._loops:
            self._loops[namespace] = TelemetryReader(
                namespace, self._decoder, self._parse, self._new_judge, self._problem
            )
        return self._loops[namespace]
