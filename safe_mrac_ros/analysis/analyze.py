"""From a bag to a verdict."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from ..problem.keys import JOINT_STATE
from ..problem.load import Overrides, parse_problem
from ..problem.problem import Problem
from ..verdict import Verdict
from .bags.bag import Bag
from .bags.decoding import Decoder, Undecodable
from .bags.storage import Topic
from .judge import Export, Fact, Judge, Remarks
from .loop_judge import LoopJudge
from .state_judge import StateJudge
from .telemetry_reader import TelemetryReader

Handler = Callable[[int, Topic, bytes], None]
_WORST_FIRST = (Verdict.VIOLATED, Verdict.NOT_CERTIFIED, Verdict.INCOMPLETE, Verdict.HELD)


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

    def remarks(self) -> list[Fact]:
        """Labelled sentences on why the verdict is no better, and on what it covers."""
        remarks = [Fact("Missing evidence", text) for text in self.missing]
        for judge in self.judges:
            place = f"{judge.namespace}: " if len(self.judges) > 1 else ""
            kinds = (
                ("Falls short", judge.shortfalls),
                ("Missing evidence", judge.missing),
                ("Note", judge.notes),
            )
            remarks += [Fact(label, place + text) for label, texts in kinds for text in texts]
        return remarks + [Fact("Note", text) for text in self.notes]

    def to_json(self) -> dict[str, object]:
        return {
            "verdict": self.verdict,
            "h_min": min((judge.margin.value for judge in self.judges), default=None),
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
    progress: Callable[[float], object] = float,
) -> Analysis:
    """`problem` replaces the bag's own, and `overrides` change that."""
    router = _Router(problem, overrides, replay, export)
    handlers: dict[Topic, list[Handler]] = {}
    for batch in bag.batches(progress):
        for time, topic, data in batch:
            if topic not in handlers:
                handlers[topic] = router.handlers(topic)
            for handler in handlers[topic]:
                handler(time, topic, data)
        router.flush()
    judges, missing = router.finish(bag)
    return Analysis(bag.name, judges, bag.damage + missing, bag.notes, dict(bag.counts))


class _Router:
    """Finds each loop's namespace by its topics."""

    def __init__(
        self, problem: Problem | None, overrides: Overrides, replay: bool, export: Export | None
    ) -> None:
        self._problem, self._replay, self._export = problem, replay, export
        self._parse = partial(parse_problem, source="the bag's problem", overrides=overrides)
        imposed = problem is not None or bool(overrides)
        self._new_judge = partial(LoopJudge, export=export, replay=replay, imposed=imposed)
        self._decoder = Decoder()
        self._loops: dict[str, TelemetryReader] = {}
        self._robots: dict[str, StateJudge] = {}
        self._missing = Remarks()

    def handlers(self, topic: Topic) -> list[Handler]:
        namespace, _, name = topic.name.rpartition("/")
        if (name, topic.type) == ("telemetry", JOINT_STATE):
            return [self._loop(namespace or "/").add_telemetry]
        if (name, topic.type) == ("problem", "std_msgs/msg/String"):
            return [self._loop(namespace or "/").add_problem]
        handlers: list[Handler] = []
        for index, link in enumerate(self._problem.ros.state if self._problem else ()):
            suffix = "/" + link.topic.lstrip("/")
            if topic.name == suffix or (topic.name.endswith(suffix) and link.topic[0] != "/"):
                if topic.type == link.type:
                    robot = topic.name.removesuffix(suffix) or "/"
                    handlers.append(partial(self._add_state, robot, index))
                else:
                    self._missing.add(f"{topic.name} carries {topic.type}, not {link.type}")
        return handlers

    def flush(self) -> None:
        for loop in self._loops.values():
            loop.flush()
        for robot in self._robots.values():
            robot.flush()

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
        if not judges:
            missing += self._missing
            for _, robot in sorted(self._robots.items()):
                robot.finish(bag.first_time, bag.last_time)
                judges.append(robot)
            if self._replay:
                missing.append("there is no telemetry to replay")
        if not judges and not missing:
            hint = "for a robot's own topics, give --problem"
            if self._problem:
                hint = "the problem's state topics are not in it"
            missing.append(f"there is nothing to judge: the bag has no telemetry, and {hint}")
        return judges, missing

    def _loop(self, namespace: str) -> TelemetryReader:
        if namespace not in self._loops:
            self._loops[namespace] = TelemetryReader(
                namespace, self._decoder, self._parse, self._new_judge, self._problem
            )
        return self._loops[namespace]

    def _add_state(self, namespace: str, link: int, time: int, topic: Topic, data: bytes) -> None:
        if any(loop.has_telemetry for loop in self._loops.values()):
            self._robots.clear()
            return
        if namespace not in self._robots:
            assert self._problem is not None
            self._robots[namespace] = StateJudge(namespace, self._problem, self._export)
        try:
            self._robots[namespace].add(link, time, self._decoder.message(topic, data))
        except Undecodable as error:
            self._missing.add(str(error))
