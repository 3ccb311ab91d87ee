"""A log from a bag: its telemetry, or else the robot's own state and command topics."""

import math
from collections import defaultdict

import numpy as np

from ...errors import NotForUs, SafeMracError, Unusable, which_are
from ...problem.keys import JOINT_STATE
from ...problem.problem import Problem
from ...problem.wiring import Link
from ...supervision.fields import field_reader
from ...supervision.telemetry import DRY_RUN_COLUMN, Layout
from ..bags.bag import Bag
from ..bags.decoding import Decoder, Undecodable
from ..bags.records import Record, Topic
from ..state_stream import Readings, StateStream
from .recording import MOST_ROWS, Log, paired

_AROUND = 3.0  # s that are kept before and after the excitation
_Topics = dict[Topic, list[Record]]


def read_bag(bag: Bag, problem: Problem) -> Log:
    links = *problem.ros.state, problem.ros.command
    topics: _Topics = defaultdict(list)
    endings = ("/telemetry", *(_ending(link) for link in links))
    for batch in bag.batches():
        for record in batch:
            if record[1].name.endswith(endings) and len(topics[record[1]]) <= MOST_ROWS:
                topics[record[1]].append(record)
    log = _from_telemetry(topics, problem) or _from_the_robot(topics, problem, list(bag.counts))
    return log._replace(remarks=tuple(bag.damage))


def without_filtered_speeds(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Our filter's lag is not the robot's."""
    x = x.copy()
    if problem.loop.filter_delay:
        x[:, list(problem.model.velocity_positions(problem.names))] = np.nan
    return x


def _ending(link: Link) -> str:
    return "/" + link.topic.lstrip("~/")


def _from_telemetry(topics: _Topics, problem: Problem) -> Log | None:
    layout, logs = Layout(problem), {}
    names = ["ticks", "state_age", *layout.names[layout.x], *layout.names[layout.u]]
    for topic, records in topics.items():
        if not (topic.name.endswith("/telemetry") and topic.type == JOINT_STATE):
            continue
        table = np.full((len(records), 1 + len(names) + len(layout.excitation)), np.nan)
        stamps = np.zeros(len(records), np.int64)
        for group in Decoder().joint_states(topic, [data for _, _, data in records]):
            if isinstance(group, Undecodable):
                continue
            columns = dict(zip(group.names, group.position.T))
            if all(name in columns for name in names):
                none = np.zeros(len(group.indices))
                wanted = DRY_RUN_COLUMN, *names, *layout.excitation
                table[group.indices] = np.transpose([columns.get(name, none) for name in wanted])
                stamps[group.indices] = group.stamps
        if (table[:, 0] == 1).any() and not (table[:, 0] == 0).any():
            raise SafeMracError(f"{topic.name} is of a dry run, whose commands moved nothing")
        # A thinned row stands for several ticks.
        kept = (table[:, 0] == 0) & (table[:, 1] == 1) & np.isfinite(table).all(axis=1)
        if kept.sum() > 0.5 * (table[:, 1] > 1).sum() and kept.any():
            logs[topic.name] = _log_of(
                (stamps[kept] - stamps[kept][0]) * 1e-9, table[kept], problem
            )
    if len(logs) > 1:
        raise SafeMracError(f"{' and '.join(logs)} both fit the problem: record one robot")
    return next(iter(logs.values()), None)


def _log_of(t: np.ndarray, table: np.ndarray, problem: Problem) -> Log:
    states, inputs = len(problem.names.states), len(problem.names.inputs)
    excited = t[table[:, -inputs:].any(axis=1)]
    if len(excited) and np.ptp(excited) > 10 * _AROUND:
        kept = (t > excited.min() - _AROUND) & (t < excited.max() + _AROUND)
        t, table = t[kept], table[kept]
    _, ages, x, u, excitation = np.hsplit(table, np.cumsum([2, 1, states, inputs]))
    jitter = float(np.quantile(ages, 0.99) - ages.mean())
    return Log(t, without_filtered_speeds(problem, x), u, excitation, max(jitter, 0.0))


def _from_the_robot(topics: _Topics, problem: Problem, all_names: list[str]) -> Log:
    """The latency then counts from a state's arrival at the recorder."""
    if problem.loop.through:
        raise SafeMracError(
            "the bag has no telemetry of this problem, or it is thinned. Behind a trajectory "
            "controller, only that holds the commands"
        )

    def records_of(link: Link) -> list[Record]:
        found = [t for t in topics if t.name.endswith(_ending(link)) and t.type == link.type]
        found = [topic for topic in found if topic.name == _ending(link)] or found
        if len(found) != 1:
            raise SafeMracError(
                f"the bag has no telemetry of this problem, and {len(found) or 'no'} topic(s) "
                f"{link.topic} of {link.type} among its topics{which_are(all_names)}"
            )
        return topics[found[0]]

    decoder, size, readings = Decoder(), len(problem.names.states), []
    for link in problem.ros.state:
        stream = StateStream(problem, link, np.zeros(size))
        if not (own := stream.read(decoder, records_of(link))):
            raise SafeMracError(f"{link.topic} has no usable message: {stream.refusal}")
        readings.append(Readings._make(column[own.is_whole] for column in own))
    first, x = readings[0], readings[0].x
    for link, other in zip(problem.ros.state[1:], readings[1:]):
        for place in link.places(problem.names.states):
            x[:, place] = np.interp(first.recorded, other.recorded, other.x[:, place])
    times, commands = _commands(decoder, problem.ros.command, records_of(problem.ros.command))
    lifetime = math.inf if problem.model.servo else 10 * np.median(np.diff(times, prepend=0))
    start = first.recorded[0]
    u = paired(first.recorded - start, commands, times - start, lifetime)
    return Log(
        first.times, without_filtered_speeds(problem, x) if problem.loop.derives_velocity else x, u
    )


def _commands(decoder: Decoder, link: Link, records: list[Record]) -> tuple[np.ndarray, np.ndarray]:
    read, times, rows, refusal = field_reader(list(link.fields.values())), [], [], ""
    for time, topic, data in records:
        try:
            rows.append(read(decoder.message(topic, data)))
            times.append(time)
        except (Undecodable, NotForUs, Unusable, AttributeError) as error:
            refusal = str(error)
    if not rows:
        raise SafeMracError(f"{link.topic} has no usable message: {refusal}")
    return np.array(times), np.array(rows)
