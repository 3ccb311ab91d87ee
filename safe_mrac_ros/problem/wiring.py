"""The `ros` section: which topics carry the state and the command, and what happens on a fault."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from ..symbolic.expressions import Expressions
from .names import Names
from .settings import LoopSettings
from .syntax.entry import Entry, shorten
from .syntax.field_path import FieldPath, read_path
from .syntax.scope import Scope

JOINT_STATE = "sensor_msgs/msg/JointState"
KEYS = (
    *("state", "command", "live_commands", "timeout", "stamps"),
    *("fallback", "on_violation", "resume", "telemetry_every"),
)
_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TYPE = re.compile(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Z][A-Za-z0-9]*)")


@dataclass(frozen=True)
class Qos:
    reliability: str | None = None  # None: best effort to listen and reliable to send
    durability: str = "volatile"
    depth: int = 10


@dataclass(frozen=True)
class Link:
    """A topic, and the field of its messages that holds each of our values."""

    topic: str
    type: str
    fields: dict[str, FieldPath]
    qos: Qos
    frame_id: str
    entry: Entry

    def places(self, names: Sequence[str]) -> list[int]:
        """Where each field's value belongs in a vector with these names."""
        return [names.index(name) for name in self.fields]


@dataclass(frozen=True)
class Wiring:
    state: tuple[Link, ...]
    command: Link
    live_commands: Link | None
    timeout: float  # s without a usable state or reference
    live_timeout: float  # s without a live command
    trust_stamps: bool
    fallback: Expressions | None  # of the last usable state; None holds the last command
    fall_back_on_violation: bool
    resume: bool
    telemetry_every: int


def read_wiring(entry: Entry, names: Names, scope: Scope, loop: LoopSettings) -> Wiring:
    if entry["command"] and not entry["fallback"]:
        raise entry["fallback"].error(
            "missing: with ros.command, say what the robot gets on a fault: "
            "numbers, formulas of the state, or hold"
        )
    fallback: Expressions | None = (sympy.S.Zero,) * len(names.inputs)
    if entry["fallback"].value == "hold":
        fallback = None
    elif entry["fallback"]:
        seen = scope.seeing(names.x, arguments=[names.x])
        fallback = seen.formulas(entry["fallback"], names.inputs, "input")
    timeout = scope.within(entry["timeout"], loop.period, 3600, max(0.25, 5 * loop.period))
    live = entry["live_commands"]
    in_order = {name: f"data[{index}]" for index, name in enumerate(names.inputs)}
    array = "std_msgs/msg/Float64MultiArray"
    command = _link(entry["command"], scope, "u", array, in_order, extra=["frame_id"])
    _require_each_once(entry["command"], [command], names.inputs)
    return Wiring(
        state=_state_links(entry["state"], names, scope),
        command=command,
        live_commands=_live_link(live, names, scope) if live else None,
        timeout=timeout,
        live_timeout=scope.positive(live["timeout"], 0.5),
        trust_stamps=entry["stamps"].choice(["header", "arrival"], "header") == "header",
        fallback=fallback,
        fall_back_on_violation=(
            entry["on_violation"].choice(["recover", "fallback"], "recover") == "fallback"
        ),
        resume=entry["resume"].flag(),
        telemetry_every=scope.count(entry["telemetry_every"], 1, 100_000, 1),
    )


def _state_links(entry: Entry, names: Names, scope: Scope) -> tuple[Link, ...]:
    by_name = {name: f"position[{name}]" for name in names.states}
    items = entry.items() if entry.is_list else [entry]
    links = tuple(_link(item, scope, "state", JOINT_STATE, by_name) for item in items)
    _require_each_once(entry, links, names.states)
    return links


def _live_link(entry: Entry, names: Names, scope: Scope) -> Link:
    by_name = {name: f"position[{name}]" for name in names.commands}
    link = _link(entry, scope, "commands", JOINT_STATE, by_name, extra=["timeout"])
    _require_each_once(entry, [link], names.commands)
    return link


def _link(
    entry: Entry,
    scope: Scope,
    default_topic: str,
    default_type: str,
    default_fields: dict[str, str],
    extra: Sequence[str] = (),
) -> Link:
    entry.mapping(["topic", "type", "fields", "qos", *extra])
    topic = entry["topic"].text(default_topic)
    if not _TOPIC.fullmatch(topic):
        raise entry["topic"].error(f"{shorten(topic)} is not a valid topic name")
    kind = _TYPE.fullmatch(entry["type"].text(default_type))
    if kind is None:
        raise entry["type"].error(f"expected a message type such as {default_type}")
    given = entry["fields"].mapping(default_fields)
    fields = given or {name: entry["fields"].holding(path) for name, path in default_fields.items()}
    return Link(
        topic=topic,
        type=f"{kind[1]}/msg/{kind[2]}",
        fields={name: read_path(fields[name]) for name in default_fields if name in fields},
        qos=_qos(entry["qos"], scope),
        frame_id=entry["frame_id"].text(""),
        entry=entry,
    )


def _qos(entry: Entry, scope: Scope) -> Qos:
    entry.mapping(["reliability", "durability", "depth"])
    reliability = entry["reliability"]
    return Qos(
        reliability.choice(["reliable", "best_effort"]) if reliability else None,
        entry["durability"].choice(["volatile", "transient_local"], Qos.durability),
        scope.count(entry["depth"], 1, 10_000, Qos.depth),
    )


def _require_each_once(entry: Entry, links: Sequence[Link], names: Sequence[str]) -> None:
    for name in names:
        count = sum(name in link.fields for link in links)
        if count != 1:
            raise entry.error(f"'{name}' needs exactly one field, and has {count}")
    for link in links:
        owners: dict[object, str] = {}
        for name, path in link.fields.items():
            if owners.setdefault(path.steps, name) != name:
                raise path.entry.error(f"{path} is already the field of '{owners[path.steps]}'")
