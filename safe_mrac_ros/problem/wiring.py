"""The `ros` section: which topics carry the state and the input, and what happens on a fault."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy

from ..symbolic.expressions import Expressions, Symbols
from .keys import QOS, TRAJECTORY
from .model import Model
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
    offsets: Expressions = ()  # added to each field, from the link's own values; empty for none

    def places(self, names: Sequence[str]) -> list[int]:
        """Where each field's value belongs in a vector with these names."""
        return [names.index(name) for name in self.fields]

    @property
    def symbols(self) -> Symbols:
        return tuple(map(sympy.Symbol, self.fields))


@dataclass(frozen=True)
class Wiring:
    state: tuple[Link, ...]
    command: Link
    live_commands: Link | None
    live_formulas: Expressions | None  # c, from x and from that link's fields
    timeout: float  # s without a usable state or reference
    live_timeout: float  # s without a live command
    trust_stamps: bool
    fallback: Expressions | None  # of the last usable state; None holds the last input
    fallback_damping: tuple[float, ...] | None  # if the fallback holds an arm's weight instead
    fall_back_on_violation: bool
    recover_time: float  # s
    plausibility: float  # a factor on the monitor's allowances; infinite if it is off
    resume: bool
    telemetry_every: int
    restarts_after_a_jump: bool = False
    other_joints: tuple[str, ...] = ()
    scaling_topic: str = ""
    full_speed: float = 1.0  # on that topic


def read_wiring(
    section: Section, names: Names, model: Model, loop: LoopSettings, time_constant: float
) -> Wiring:
    timeout = section.number("timeout", loop.default_timeout)
    if timeout < loop.period:
        reason = f"must be at least one period, {loop.period:g} s; found {timeout:g}"
        raise section["timeout"].error(reason)
    in_order = {name: f"data[{index}]" for index, name in enumerate(names.inputs)}
    live, live_formulas = _live_commands(section.section("live_commands"), names)
    derived = model.velocity_positions(names) if loop.derives_velocity else ()
    scaling, others = section.section("speed_scaling"), section["live_commands"]["other_joints"]
    keeps_its_own = (model.servo or loop.through) and not section["fallback"]
    command = section.section("command")
    return Wiring(
        restarts_after_a_jump=section.text("on_jump") == "restart",
        other_joints=tuple(item.text() for item in others.items()) if others else (),
        scaling_topic=_topic(scaling),
        full_speed=scaling.number("full"),
        fallback=None if keeps_its_own else _fallback(section, names, model),
        fallback_damping=_fallback_damping(section, names, model),
        command=_plans_link(command) if loop.through else _only_link(command, in_order),
        state=_state_links(section, names, [names.states[index] for index in derived]),
        live_commands=live,
        live_formulas=live_formulas,
        timeout=timeout,
        live_timeout=section.section("live_commands").number("timeout"),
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


def _fallback(section: Section, names: Names, model: Model) -> Expressions | None:
    if section["command"] and not section["fallback"]:
        raise section["fallback"].error(
            "missing: with ros.command, say what the robot gets on a fault: "
            "numbers, formulas of the state, or hold"
        )
    if section["fallback"].value in ("hold", "gravity"):
        return None
    scope = section.scope.seeing(names.x, arguments=[names.x])
    return section.formulas("fallback", scope, names.inputs, "input")


def _fallback_damping(section: Section, names: Names, model: Model) -> tuple[float, ...] | None:
    damping = section.vector("damping", names.inputs, "input")
    if section["fallback"].value != "gravity":
        if any(damping):
            raise section["damping"].error("has no effect without `fallback: gravity`")
        return None
    if not model.inputs.body:
        raise section["fallback"].error("`gravity` needs model.rigid_body, and torques")
    return damping


def _live_commands(section: Section, names: Names) -> tuple[Link | None, Expressions | None]:
    if not section["formulas"]:
        return _only_link(section, _positions(names.commands)) if section.entry else None, None
    own = section["fields"].mapping()
    if not own or section.text("type").endswith("JointTrajectory"):
        raise section["formulas"].error("needs `fields`, of a message that is no trajectory")
    for name, entry in own.items():
        if not name.isidentifier() or name in (*names.states, *section.scope.names, "t"):
            raise entry.error(f"{shorten(name)} is no name, or is taken: choose another")
    link = _only_link(section, _positions(list(own)))
    scope = section.scope.seeing(names.x, link.symbols, arguments=[link.symbols, names.x])
    return link, section.formulas("formulas", scope, names.commands, "command")


def _positions(names: Sequence[str]) -> dict[str, str]:
    return {name: f"position[{name}]" for name in names}


def _state_links(section: Section, names: Names, derived: list[str]) -> tuple[Link, ...]:
    """No field is read for the `derived` states, even if the file gives one."""
    entry, links = section["state"], []
    for item in entry.items() if entry.is_list else [entry]:
        own = section.section("state", item)
        link = _link(own, _positions(names.states))
        link = replace(link, fields={k: v for k, v in link.fields.items() if k not in derived})
        if link.fields:
            links.append(replace(link, offsets=_offsets(own, link)))
    _require_each_once(entry, links, [name for name in names.states if name not in derived])
    return tuple(links)


def _offsets(section: Section, link: Link) -> Expressions:
    """They use only states that have none, so that a simulated plant can take them off again."""
    if not (given := section["offsets"].mapping(link.fields)):
        return ()
    scope = section.scope.seeing(tuple(s for s in link.symbols if s.name not in given))
    return scope.formulas(section["offsets"], list(link.fields), "state")


def _plans_link(section: Section) -> Link:
    if section["fields"]:
        raise section["fields"].error("has no effect beside trajectory_controller")
    link = _link(section, {})
    if section["type"] and link.type != TRAJECTORY:
        raise section["type"].error(f"a trajectory controller takes {TRAJECTORY}")
    return replace(link, type=TRAJECTORY, topic=link.topic if section["topic"] else "trajectory")


def _only_link(section: Section, default_fields: dict[str, str]) -> Link:
    link = _link(section, default_fields)
    _require_each_once(section.entry, [link], list(default_fields))
    return link


def _topic(section: Section) -> str:
    topic = section.text("topic")
    if not _TOPIC.fullmatch(topic):
        raise section["topic"].error(f"{shorten(topic)} is not a valid topic name")
    return topic


def _link(section: Section, default_fields: dict[str, str]) -> Link:
    topic = _topic(section)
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
