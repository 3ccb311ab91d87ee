"""Finds the robots in a bag by their state topics, and feeds those to judges."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..problem.wiring import Link
from .bags.decoding import Decoder
from .bags.records import Record, Topic
from .judge import Export, Remarks
from .state_judge import StateJudge


class Watch(NamedTuple):
    """A problem by which state topics are judged, over a span of the recording."""

    namespace: str | None  # of the controller that published it; None for the user's problem
    problem: Problem
    start: float = -math.inf  # ns
    end: float = math.inf


class Robot(NamedTuple):
    namespace: str
    watch: int  # the position in the list of watches


class Hindsight(NamedTuple):
    """What the telemetry says of a robot's state topics, once all of it has been read."""

    turns: np.ndarray  # for each state, to add to an angle's first turn
    skipped: Collection[int] = ()  # the times of recording of impossible samples


def state_rules(problem: Problem) -> object:
    """Equal for two problems that read and judge the state alike."""
    links = [
        (
            link.topic,
            link.type,
            {name: path.steps for name, path in link.fields.items()},
            link.offsets,
        )
        for link in problem.ros.state
    ]
    parts = problem.safety.safe_set.parts
    limits = [np.asarray(value).tolist() for part in parts for value in astuple(part)]
    if obstacles := problem.safety.obstacles:
        shapes = [field.tolist() for each in obstacles for piece in each.pieces for field in piece]
        limits += [shapes, problem.safety.body, problem.safety.give]
    return problem.names.states, problem.model.angles, links, limits, problem.loop.filter_delay


class Robots:
    def __init__(
        self,
        watches: Sequence[Watch],
        decoder: Decoder,
        export: Export | None,
        hindsight: Mapping[Robot, Hindsight],
    ) -> None:
        self.watches = watches
        self.judges: dict[Robot, StateJudge] = {}
        self.wrong_types = Remarks()
        self._decoder, self._export, self._hindsight = decoder, export, hindsight
        self._found: set[Robot] = set()
        self._seen: set[Topic] = set()

    def add(self, batch: Mapping[Topic, list[Record]]) -> None:
        by_name: dict[tuple[str, str], list[list[Record]]] = defaultdict(list)
        for topic, records in batch.items():
            by_name[topic.name, topic.type].append(records)
            if topic not in self._seen:
                self._seen.add(topic)
                self._found.update(self._robots_with(topic))
        for robot in sorted(self._found):
            watch, links = self.watches[robot.watch], {}
            for index, link in enumerate(watch.problem.ros.state):
                parts = by_name[_resolved(link, robot.namespace), link.type]
                start, end = watch.start, watch.end
                if records := [r for part in parts for r in part if start <= r[0] < end]:
                    links[index] = records
            if links:
                self._judge(robot).add(self._decoder, links)

    def _judge(self, robot: Robot) -> StateJudge:
        if robot not in self.judges:
            problem = self.watches[robot.watch].problem
            known = self._hindsight.get(robot, Hindsight(np.zeros(len(problem.names.states))))
            self.judges[robot] = StateJudge(robot.namespace, problem, self._export, *known)
        return self.judges[robot]

    def _robots_with(self, topic: Topic) -> Iterator[Robot]:
        for number, watch in enumerate(self.watches):
            for link in watch.problem.ros.state:
                namespace = self._namespace_of(topic, link, number)
                if namespace and topic.type == link.type:
                    yield Robot(namespace, number)
                elif namespace:
                    self.wrong_types.add(f"{topic.name} carries {topic.type}, not {link.type}")

    def _namespace_of(self, topic: Topic, link: Link, number: int) -> str | None:
        """That of the robot for which the topic is this link, if this watch is to judge it."""
        watch = self.watches[number]
        if watch.namespace and topic.name == _resolved(link, watch.namespace):
            return watch.namespace
        if link.topic.startswith("/"):
            # With a relative link as well, it is that one which tells the robots apart.
            alone = all(other.topic.startswith("/") for other in watch.problem.ros.state)
            return "/" if alone and topic.name == link.topic else None
        suffix = _resolved(link, "/")
        if not topic.name.endswith(suffix) or self._has_controller(topic):
            return None
        if any(_covers(earlier, watch) for earlier in self.watches[:number]):
            return None
        return topic.name.removesuffix(suffix) or "/"

    def _has_controller(self, topic: Topic) -> bool:
        return any(
            watch.namespace and topic.name == _resolved(link, watch.namespace)
            for watch in self.watches
            for link in watch.problem.ros.state
        )


def _covers(watch: Watch, other: Watch) -> bool:
    spans = watch.start <= other.start and other.end <= watch.end
    return spans and state_rules(watch.problem) == state_rules(other.problem)


def _resolved(link: Link, namespace: str) -> str:
    if link.topic.startswith("/"):
        return link.topic
    return f"{namespace.rstrip('/')}/{link.topic.replace('~', 'mrac_controller')}"
