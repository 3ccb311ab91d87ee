"""The `ros` section: which topics carry the state and the input, and what happens on a fault."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..symbolic.expressions import Expressions
from .keys import QOS
from .names import Names
from .settings import LoopSettings
from .syntax.entry import Entry, shorten
from .syntax.field_path import FieldPath, read_path
from .syntax.section import Section

_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TYPE = re.compile(r"([a-z][a-z0-9_]*)/(?:msg/)?([A-Z][A-Za-z0-9]*)")


@dataclass(frozen=True)
class Qos:
    reliability: str | None = None  # None: best effort to subscribe, and reliable to publish
    durability: str = str(QOS["durability"].default)
    depth: int = int(str(QOS["depth"].default))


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
    fallback: Expressions | None  # of the last usable state; None holds the last input
    fall_back_on_violation: bool
    recover_time: float  # s
    plausibility: float  # a factor on the monitor's allowances; infinite if it is off
    resume: bool
    telemetry_every: int


def read_wiring(section: Section, names: Names, loop: LoopSettings, time_constant: float) -> Wiring:
    timeout = section.number("timeout", loop.default_timeout)
    if timeout < loop.period:
        reason = f"must be at least one period, {loop.period:g} s; found {timeout:g}"
        raise section["timeout"].error(reason)
    in_order = {name: f"data[{index}]" for index, name in enumerate(names.inputs)}
    live = section.section("live_commands")
    return Wiring(
        fallback=_fallback(section, names),
        command=_only_link(section.section("command"), in_order),
        state=_state_links(section, names),
        live_commands=_only_link(live, _positions(names.commands)) if live.entry else None,
        timeout=timeout,
        live_timeout=live.number("timeout"),
        trust_stamps=section.text("stamps") == "header",
        fall_back_on_violation=section.text("on_violation") == "fallback",
        recover_time=section.number("recover_time", max(3 * time_constant, 20 * loop.period)),
        plausibility=_plausibility(section),
        resume=section.flag("resume"),
        telemetry_every=section.whole_number("telemetry_every"),
    )


def _plausibility(section: Section) -> float:
    words = str(section["plausibility"].value).lower()
    if words in ("on", "true"):
        return 1.0
    return math.inf if words in ("off", "false") else section.number("plausibility")


def _fallback(section: Section, names: Names) -> Expressions | None:
    if section["command"] and not section["fallback"]:
        raise section["fallback"].error(
            "missing: with ros.command, say what the robot gets on a fault: "
            "numbers, formulas of the state, or hold"
        )
    if section["fallback"].value == "hold":
        return None
    scope = section.scope.seeing(names.x, arguments=[names.x])
    return section.formulas("fallback", scope, names.inputs, "input")


def _positions(names: Sequence[str]) -> dict[str, str]:
    return {name: f"position[{name}]" for name in names}


def _state_links(section: Section, names: Names) -> tuple[Link, ...]:
    entry = section["state"]
    items = entry.items() if entry.is_list else [entry]
    links = tuple(_link(section.section("state", item), _positions(names.states)) for item in items)
    _require_each_once(entry, links, names.states)
    return links


def _only_link(section: Section, default_fields: dict[str, str]) -> Link:
    link = _link(section, default_fields)
    _require_each_once(section.entry, [link], list(default_fields))
    return link


def _link(section: Section, default_fields: dict[str, str]) -> Link:
    topic = section.text("topic")
    if not _TOPIC.fullmatch(topic):
        raise section["topic"].error(f"{shorten(topic)} is not a valid topic name")
    kind = _TYPE.fullmatch(section.text("type"))
    if kind is None:
        example = section.keys["type"].default
        raise section["type"].error(f"expected a message type such as {example}")
    defaults = {name: section["fields"].holding(path) for name, path in default_fields.items()}
    fields = section["fields"].mapping(default_fields) or defaults
    qos = section.section("qos")
    reliability = qos.text("reliability") if qos["reliability"] else None
    return Link(
        topic=topic,
        type=f"{kind[1]}/msg/{kind[2]}",
        fields={name: read_path(fields[name]) for name in default_fields if name in fields},
        qos=Qos(reliability, qos.text("durability"), qos.whole_number("depth")),
        frame_id=section.text("frame_id") if "frame_id" in section.keys else "",
        entry=section.entry,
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
