"""The names that a problem declares, each with one meaning."""

import math
from dataclasses import dataclass
from functools import cached_property

import sympy

from ..symbolic.expressions import Symbols
from .syntax import limits
from .syntax.entry import Entry, shorten
from .syntax.scope import Scope
from .syntax.section import Section

# These have a fixed meaning in formulas, or on the reference topic.
_RESERVED = {"t": "time", "pi": "the number pi", "epsilon": "the bound"}


@dataclass(frozen=True)
class Names:
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    commands: tuple[str, ...]
    untracked: tuple[str, ...] = ()  # the states that are only measured

    @cached_property
    def tracked(self) -> list[int]:
        """The positions of the states that have an error."""
        return [index for index, name in enumerate(self.states) if name not in self.untracked]

    @cached_property
    def tracked_states(self) -> tuple[str, ...]:
        return tuple(self.states[index] for index in self.tracked)

    @cached_property
    def x(self) -> Symbols:
        return _symbols(self.states)

    @cached_property
    def x_r(self) -> Symbols:
        return _symbols(self.states, "_r")

    @cached_property
    def e(self) -> Symbols:
        return _symbols(self.states, "_e")

    @cached_property
    def c(self) -> Symbols:
        return _symbols(self.commands)

    @cached_property
    def u(self) -> Symbols:
        return _symbols(self.inputs)


def _symbols(names: tuple[str, ...], suffix: str = "") -> Symbols:
    return tuple(sympy.Symbol(name + suffix) for name in names)


def read_names(root: Section) -> tuple[Names, Scope]:
    """The declared names, and the scope of the constants."""
    meanings = dict(_RESERVED)
    model = root.section("model")

    def declare(name: str, entry: Entry, meaning: str) -> str:
        if not name.isidentifier():
            raise entry.error(f"{shorten(name)} is not a name: use letters, digits and _")
        if name in meanings:
            raise entry.error(f"'{name}' is already {meanings[name]}; choose another name")
        meanings[name] = meaning
        return name

    def declare_list(entry: Entry, meaning: str) -> tuple[str, ...]:
        if not 1 <= len(entry.items()) <= limits.STATES:
            raise entry.error(f"expected from 1 to the limit of {limits.STATES} names")
        return tuple(declare(item.text(), item, meaning) for item in entry.items())

    states = declare_list(model["states"], "a state")
    for state in states:
        declare(f"{state}_r", model["states"], f"the reference of {state}")
        declare(f"{state}_e", model["states"], f"the error of {state}")
    inputs = declare_list(model["inputs"], "an input")
    commands = root.section("reference")["commands"].mapping()
    for name, entry in commands.items():
        declare(name, entry, "a command")
    scope = Scope({"pi": math.pi})
    for name, entry in root["constants"].mapping().items():
        scope.names[declare(name, entry, "a constant")] = scope.number(entry)
    if model["untracked"].is_list:
        raise model["untracked"].error("give each its rate, for simulations, as in {yaw: turn}")
    untracked = tuple(model["untracked"].mapping(states))
    if len(untracked) == len(states):
        raise model["untracked"].error("at least one state must be tracked")
    return Names(states, inputs, tuple(commands), untracked), scope
