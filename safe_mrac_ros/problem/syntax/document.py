"""YAML text to entries and back, as people save it and within the limits."""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import yaml

from ...errors import ProblemError
from . import limits
from .commas import DigitComma, Gap, Separator, separator_before
from .entry import Entry, shorten

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TOO_LARGE = f"larger than the limit of {limits.FILE_BYTES} bytes"
_TOO_DEEP = f"nested deeper than the limit of {limits.NESTING} levels"
_LINE_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")  # as YAML counts lines
_NULLS = ("", "~", "null")
# What word processors and PDFs put in place of spaces and quotes.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u201c\u201d", '"')
)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ProblemError(f"cannot be read: {error.strerror}", str(path)) from None
    if len(raw) > limits.FILE_BYTES:
        raise ProblemError(_TOO_LARGE, str(path))
    try:
        return raw.decode(encoding_of(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        reason = f"byte 0x{raw[error.start]:02x} is not valid {error.encoding.upper()}"
        raise ProblemError(f"{reason}; save the file as UTF-8", str(path), line) from None


def encoding_of(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def without_typography(text: str) -> str:
    return text.translate(_TYPOGRAPHY)


def parse(text: str, source: str) -> Entry:
    if len(text) > limits.FILE_BYTES:
        raise ProblemError(_TOO_LARGE, source)
    text = without_typography(text)
    try:
        return _Builder(text, source).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        hint = ""
        faulty = "".join(text.splitlines()[line : line + 1])
        if "nesting" in (error.problem or ""):  # newer parsers stop before we do
            hint = f". The limit is {limits.NESTING} levels"
        elif faulty.startswith("```"):
            hint = ". Remove the lines of backticks"
        elif "\t" in faulty:
            hint = ". Indent with spaces, not tabs"
        elif "flow" in (error.context or "") and error.context_mark:
            hint = (
                f". Close the bracket of line {error.context_mark.line + 1}, and put quotes "
                "around any value in it that has brackets of its own"
            )
        raise ProblemError(f"not valid YAML: {error.problem}{hint}", source, line + 1) from None
    except yaml.reader.ReaderError as error:
        reason = f"not a text file: character #x{error.character:04x}: {error.reason}"
        raise ProblemError(reason, source) from None
    except UnicodeError as error:
        raise ProblemError(f"not a text file: {error}", source) from None


class _Builder:
    """Builds from parser events, so that no YAML tag can construct an object."""

    def __init__(self, text: str, source: str) -> None:
        self._events: Iterator[yaml.Event] = yaml.parse(text, _LOADER)
        self._lines = _LINE_BREAK.split(text)
        self._source = source
        self._anchors: dict[str, tuple[Entry, int]] = {}
        self._count = 0

    def document(self) -> Entry:
        root = Entry(None, self._source)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                entry = self._node(event, ())
                if root and entry:
                    raise entry.error("a second YAML document; a file holds one problem")
                root = root or entry
        return root

    def _node(self, event: yaml.NodeEvent, path: tuple[str, ...]) -> Entry:
        line = event.start_mark.line + 1 if event.start_mark else 0
        here = Entry(None, self._source, line, ".".join(filter(None, path)))
        if len(path) > limits.NESTING:
            raise here.error(_TOO_DEEP)
        before = self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise here.error(f"the alias *{event.anchor} names no finished anchor")
            entry, size = self._anchors[event.anchor]
            self._spend(size, here)
            return entry
        self._spend(1, here)
        if isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent) and event.tag:
            raise here.error(f"YAML tags such as {shorten(event.tag)} are not allowed")
        if isinstance(event, yaml.ScalarEvent):
            entry = here.holding(None if event.value in _NULLS and not event.style else event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            entry = here.holding(_rejoin(list(self._members(path))))
        else:
            entry = here.holding(self._mapping(path))
        if event.anchor:
            self._anchors[event.anchor] = (entry, self._count - before)
        return entry

    def _members(self, path: tuple[str, ...]) -> Iterator[Entry]:
        while isinstance(event := next(self._events), yaml.NodeEvent):
            yield replace(self._node(event, (*path, "")), separator=self._separator(event))

    def _separator(self, event: yaml.NodeEvent) -> Separator:
        mark = event.start_mark
        if mark is None or mark.line >= len(self._lines):
            return Gap.NOTHING
        return separator_before(self._lines[mark.line], mark.column)

    def _mapping(self, path: tuple[str, ...]) -> dict[str, Entry]:
        own: dict[str, Entry] = {}
        for key in self._members(path):
            name = key.text()
            event = next(self._events)
            assert isinstance(event, yaml.NodeEvent)  # the parser gives every key a value
            value = self._node(event, (*path, name))
            if _open_brackets(value):
                raise value.error(
                    f"{shorten(value.text())} has an unclosed bracket. Inside {{...}} YAML cuts a "
                    "formula at its comma: put quotes around it"
                )
            if isinstance(key.separator, DigitComma) and not value and any(own.values()):
                cut = list(own)[-1]
                raise replace(key, key=".".join(filter(None, (*path, cut)))).error(
                    key.separator.advice
                )
            if name in own:
                raise key.error(f"repeated key {shorten(name)}, first on line {own[name].line}")
            own[name] = key.holding(value.value)
        merged = own.pop("<<", None)
        return (merged.mapping() if merged else {}) | own

    def _spend(self, values: int, here: Entry) -> None:
        self._count += values
        if self._count > limits.VALUES:
            raise here.error(f"more than the limit of {limits.VALUES} values, aliases expanded")


def _open_brackets(entry: Entry) -> bool:
    """Whether this looks like the first piece of a call that YAML cut at a comma."""
    text = entry.value
    return (
        isinstance(text, str)
        and len(text) <= limits.FORMULA_CHARACTERS
        and text.count("(") > text.count(")")
    )


def _rejoin(items: list[Entry]) -> list[Entry]:
    """Undo YAML's cut of `[atan2(a, b)]` at the comma."""
    joined: list[Entry] = []
    for item in items:
        if joined and isinstance(item.value, str) and _open_brackets(joined[-1]):
            joined[-1] = joined[-1].holding(f"{joined[-1].value}, {item.value}")
        else:
            joined.append(item)
    return joined


def from_python(value: object, source: str, depth: int = 0) -> Entry:
    """Entries from dicts, sequences, arrays, numbers and functions."""
    if depth > limits.NESTING:
        raise ProblemError(_TOO_DEEP, source)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Entry):
        return value
    if hasattr(value, "A") and hasattr(value, "B"):
        value = _linear_model(value, source)
    if isinstance(value, Mapping):
        return Entry({str(k): from_python(v, source, depth + 1) for k, v in value.items()}, source)
    if isinstance(value, list | tuple):
        return Entry([from_python(item, source, depth + 1) for item in value], source)
    return Entry(value if value is None or callable(value) else str(value), source)


def _linear_model(system: object, source: str) -> dict[str, object]:
    """Such as a StateSpace of python-control or SciPy. It keeps its labels, if they are names."""
    if getattr(system, "dt", None):
        raise ProblemError(
            "the system is in discrete time: give its continuous form", source, key="model"
        )
    model = {key: getattr(system, key) for key in ("A", "B")}
    for key in "state", "input":
        labels = getattr(system, f"{key}_labels", None)
        if labels and all(str(label).isidentifier() for label in labels):
            model[f"{key}s"] = list(labels)
    return model


def with_values(root: Entry, overrides: Mapping[str, object]) -> Entry:
    """A copy with the values at these dotted keys replaced. None removes a key."""
    for key, value in overrides.items():
        if key.count(".") > limits.NESTING:
            raise ProblemError(_TOO_DEEP, "override")
        root = _with_value(root, key, from_python(value, "override"))
    return root


def _with_value(root: Entry, key: str, value: Entry) -> Entry:
    name, _, inner_key = key.partition(".")
    children = root.mapping()
    if inner_key and (value or name in children):
        children[name] = _with_value(children.get(name, value.holding(None)), inner_key, value)
    elif value:
        children[name] = value
    else:
        children.pop(name, None)
    return root.holding(children)


def dump(root: Entry) -> str:
    """YAML that parses back to the same entries, and gives other readers real numbers."""
    return yaml.safe_dump(_plain(root), sort_keys=False, default_flow_style=None, width=100)


def _plain(entry: Entry) -> object:
    if isinstance(entry.value, dict):
        return {key: _plain(child) for key, child in entry.value.items()}
    if isinstance(entry.value, list):
        return [_plain(child) for child in entry.value]
    if callable(entry.value):
        return "<Python function>"
    if entry.value and re.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]{1,20})?", entry.value):
        return float(entry.value) if "." in entry.value else int(entry.value)
    return entry.value
