"""New values in the text of a problem file. All else stays as it is, comments too."""

import re
from collections.abc import Mapping
from contextlib import suppress

import yaml

from ...errors import ProblemError
from ...problem.syntax import document
from ...problem.syntax.entry import Entry
from .text import quoted

Edits = Mapping[tuple[str, ...], str]  # from a path of keys to a value in YAML
_OUTDATED = re.compile(r"( +)# (YOURS|wide, as)\b[^\r\n]*")


def edited(text: str, edits: Edits) -> str:
    """An alias shares its value with other keys. A file with such a one is written out anew."""
    root = document.parse(text, "")
    for path, value in edits.items():
        root = _with(root, path, document.parse(value, ""))
    plain = document.dump(root)
    with suppress(yaml.YAMLError, ProblemError):
        text = document.without_typography(text)
        for path, value in edits.items():
            text = _in_place(text, path, value)
        if yaml.safe_load(document.dump(document.parse(text, ""))) == yaml.safe_load(plain):
            return text
    return plain


def _with(root: Entry, path: tuple[str, ...], value: Entry) -> Entry:
    inner = _with(root[path[0]], path[1:], value) if path[1:] else value
    return root.holding(root.mapping() | {path[0]: inner})


def _in_place(text: str, path: tuple[str, ...], value: str) -> str:
    node = yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    assert node is not None
    for depth, key in enumerate(path):
        children = {k.value: v for k, v in node.value} if isinstance(node, yaml.MappingNode) else {}
        if key not in children:
            for inner in reversed(path[depth + 1 :]):
                value = f"{{{quoted(inner)}: {value}}}"
            pair = f"{quoted(key)}: {value}"
            if isinstance(node, yaml.MappingNode) and children:
                return _added(text, node, pair)
            return _replaced(text, node, f" {{{pair}}}")
        node = children[key]
    return _replaced(text, node, value)


def _added(text: str, mapping: yaml.MappingNode, pair: str) -> str:
    end = _end_of(mapping.value[-1][1])
    if mapping.flow_style:
        return f"{text[:end]}, {pair}{text[end:]}"
    end += len(re.split("[\r\n]", text[end:], maxsplit=1)[0])
    line_break = "\r\n" if "\r\n" in text else "\n"
    return (
        f"{text[:end]}{line_break}{' ' * mapping.value[0][0].start_mark.column}{pair}{text[end:]}"
    )


def _replaced(text: str, node: yaml.Node, value: str) -> str:
    start, end = node.start_mark.index, _end_of(node)
    if isinstance(node, yaml.SequenceNode) and not node.flow_style:
        value = f"  {value}"  # a list may stand in the column of its key
    if comment := _OUTDATED.match(text, end):
        gap = " " * max(len(comment[1]) + end - start - len(value), 2)
        value, end = f"{value}{gap}# measured", comment.end()
    return text[:start] + value + text[end:]


def _end_of(node: yaml.Node) -> int:
    """A block's own end lies past the comments that follow it."""
    if isinstance(node, yaml.CollectionNode) and not node.flow_style:
        last = node.value[-1]
        return _end_of(last[1] if isinstance(node, yaml.MappingNode) else last)
    return int(node.end_mark.index)
