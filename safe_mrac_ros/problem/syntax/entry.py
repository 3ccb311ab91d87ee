"""A value of the problem file that knows where it was written, so that errors can say so."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

from ...errors import ProblemError
from . import commas


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence with the nearest valid spelling, or with the valid words if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.5)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return valid_words(by_lower_case.values())


def valid_words(choices: Iterable[str]) -> str:
    words = list(choices)
    return f"Valid here: {', '.join(words[:30]) or 'nothing'}{', ..' if words[30:] else ''}."


def shorten(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True)
class Entry:
    """Text, a list or dict of entries, a Python function, or None for an absent value.

    Scalars stay text until a reader asks for a type, so `on`, `no` and `1e-3` mean what they say.
    """

    value: Content
    source: str
    line: int = 0
    key: str = ""
    separator: commas.Separator = field(default=commas.Gap.NOTHING, compare=False)  # before it

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, name: str) -> Entry:
        """The entry under a key; an absent one if there is none."""
        child = self._children().get(name) or Entry(None, self.source, self.line)
        return child._under(self._path(name))

    def holding(self, value: Content) -> Entry:
        return Entry(value, self.source, self.line, self.key, self.separator)

    def error(self, message: str) -> ProblemError:
        return ProblemError(message, self.source, self.line, self.key)

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, dict)

    def mapping(self, keys: Collection[str] | None = None) -> dict[str, Entry]:
        """The entries by key, refusing any key that is not among `keys`."""
        children = {key: child._under(self._path(key)) for key, child in self._children().items()}
        for key, child in children.items():
            if keys is not None and key not in keys:
                raise child.error(f"unknown key {shorten(key)}. {nearest(key, keys)}")
        return children

    def items(self, length: int | None = None, each: str = "") -> list[Entry]:
        """The entries of a list; `each` names what there must be one entry for."""
        if not isinstance(self.value, list):
            raise self._expected("a list such as [a, b]")
        if length is not None:
            self._refuse_other_separators(self.value, length)
        self._refuse_decimal_comma(self.value, length)
        if length is not None and len(self.value) != length:
            reason = f", one for each {each}" if each else ""
            raise self.error(f"expected {length} entries{reason}, found {len(self.value)}")
        return [item._under(f"{self.key}[{index}]") for index, item in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self._expected("a single value")
        return self.value

    def choice(self, choices: Collection[str]) -> str:
        word = self.text()
        if word not in choices:
            raise self.error(f"unknown value {shorten(word)}. {nearest(word, choices)}")
        return word

    def flag(self) -> bool:
        return self.holding(self.text().lower()).choice(["true", "false"]) == "true"

    def _refuse_other_separators(self, items: list[Entry], length: int) -> None:
        texts = [(item.separator, item.value) for item in items if isinstance(item.value, str)]
        misread = len(items) < length or any(";" in text for _, text in texts)
        if misread and len(texts) == len(items) and (advice := commas.respelled(texts)):
            raise self.error(f"commas separate entries, and each row has brackets: write {advice}")

    def _refuse_decimal_comma(self, items: list[Entry], length: int | None) -> None:
        index = commas.suspect_comma([(item.separator, item.value) for item in items], length)
        if index is not None and isinstance(comma := items[index].separator, commas.DigitComma):
            raise items[index]._under(self.key).error(comma.advice)

    def _children(self) -> dict[str, Entry]:
        if self.value is None:
            return {}
        if not isinstance(self.value, dict):
            raise self._expected("keys with values")
        return self.value

    def _path(self, name: str) -> str:
        return f"{self.key}.{name}" if self.key else name

    def _under(self, key: str) -> Entry:
        return Entry(self.value, self.source, self.line, key, self.separator)

    def _expected(self, what: str) -> ProblemError:
        if self.value is None:
            return self.error(f"missing: expected {what}")
        if isinstance(self.value, str):
            return self.error(f"expected {what}, found {shorten(self.value)}")
        found = "a list" if self.is_list else "keys" if self.is_mapping else "a function"
        return self.error(f"expected {what}, found {found}")


Content = str | list[Entry] | dict[str, Entry] | Callable[..., object] | None
