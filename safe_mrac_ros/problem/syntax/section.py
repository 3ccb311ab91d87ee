"""How a key is declared, and how a section's values are read by their declarations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...symbolic.expressions import Expressions
from . import document
from .entry import Entry
from .scope import UNBOUNDED, Interval, Scope, by_name


@dataclass(frozen=True)
class Type:
    words: str  # for the manual, which adds the range and the choices
    range: Interval = UNBOUNDED
    choices: tuple[str, ...] = ()
    keys: Mapping[str, Key] = field(default_factory=dict)  # of a section
    semidefinite: bool = False


@dataclass(frozen=True)
class Described:
    """A default in words. The reader computes it, or does without the value."""

    words: str


@dataclass(frozen=True)
class Key:
    type: Type
    default: str | Described  # a string is YAML, and is read as if the file held it
    meaning: str


class Section:
    """Refuses undeclared keys. In its methods, `derived` is the value of a Described default."""

    def __init__(self, entry: Entry, keys: Mapping[str, Key], scope: Scope) -> None:
        entry.mapping(keys)
        self.entry, self.keys, self.scope = entry, keys, scope

    def __getitem__(self, name: str) -> Entry:
        """The entry as the file has it, without a default."""
        if name not in self.keys:
            raise KeyError(name)
        return self.entry[name]

    def section(self, name: str, item: Entry | None = None) -> Section:
        """The section under a key, or one `item` of the list of sections there."""
        return Section(self[name] if item is None else item, self.keys[name].type.keys, self.scope)

    def text(self, name: str) -> str:
        entry, choices = self._or_default(name, self[name]), self.keys[name].type.choices
        return entry.choice(choices) if choices else entry.text()

    def flag(self, name: str) -> bool:
        return self._or_default(name, self[name]).flag()

    def number(self, name: str, derived: float | None = None) -> float:
        return self._number(name, self[name], derived)

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self[name] else None

    def whole_number(self, name: str) -> int:
        value = self.number(name)
        if value != int(value):
            raise self[name].error(f"must be a whole number, found {value:g}")
        return int(value)

    def vector(
        self, name: str, names: Sequence[str], each: str, derived: Sequence[float] = ()
    ) -> tuple[float, ...]:
        """One number for each of `names`. One that is left out has the default, or else is 0."""
        if not derived:
            default = self._or_default(name, self[name].holding(None))
            derived = [self.scope.number(default, 0.0)] * len(names)
        items = by_name(self[name], names, each)
        return tuple(self._number(name, item, value) for item, value in zip(items, derived))

    def numbers(self, name: str, size: int) -> tuple[float, ...]:
        """A plain list."""
        return tuple(map(self.scope.number, self._or_default(name, self[name]).items(size)))

    def number_or_vector(self, name: str, names: Sequence[str], each: str) -> tuple[float, ...]:
        """As `vector`, but one number stands for all."""
        if self[name].is_list or self[name].is_mapping:
            return self.vector(name, names, each)
        return (self.number(name),) * len(names)

    def for_each(self, name: str, names: Sequence[str], each: str) -> tuple[float, ...]:
        """As `number_or_vector`, but none may be left out. Empty if the whole key is."""
        values = self.number_or_vector(name, names, each) if self[name] else ()
        if not all(values):
            raise self[name].error(
                f"missing for '{names[values.index(0)]}': each {each} needs a value"
            )
        return values

    def span(self, name: str, derived: Interval | None = None) -> Interval:
        """[low, high], or one number for both."""
        entry = self._or_default(name, self[name])
        if not entry and derived is not None:
            return derived
        ends = entry.items(2, "end: [low, high]") if entry.is_list else [entry, entry]
        low, high = (self.scope.within(end, *self.keys[name].type.range) for end in ends)
        if low > high:
            raise entry.error(f"the low end {low:g} must not be above the high end {high:g}")
        return low, high

    def formulas(self, name: str, scope: Scope, names: Sequence[str], each: str) -> Expressions:
        """One formula for each of `names`, of the symbols in `scope`."""
        if not self[name] and (default := self._or_default(name, self[name])):
            return (scope.formula(default),) * len(names)
        return scope.formulas(self[name], names, each)

    def definite(self, name: str, names: Sequence[str]) -> np.ndarray:
        return self.scope.definite(self[name], names, self.keys[name].type.semidefinite)

    def _number(self, name: str, entry: Entry, derived: float | None) -> float:
        if not entry and derived is not None:
            return derived
        return self.scope.within(self._or_default(name, entry), *self.keys[name].type.range)

    def _or_default(self, name: str, entry: Entry) -> Entry:
        default = self.keys[name].default
        if entry or isinstance(default, Described):
            return entry
        return entry.holding(document.parse(default, "default").value)
