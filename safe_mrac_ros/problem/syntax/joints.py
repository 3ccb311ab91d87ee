"""`joints`: write a line once with `$j`, and get it for each joint."""

import re

from . import limits
from .entry import Entry

_OPERATORS = "+-*/^("


def identifier(joint: str) -> str:
    """The joint's name as formulas can use it."""
    return re.sub(r"\W", "_", joint, flags=re.ASCII)


def identifiers(root: Entry) -> list[str]:
    """Of all joints, with the file's aliases."""
    names = joint_names(root)
    aliases = root["aliases"].mapping(names)
    for alias in aliases.values():
        if identifier(alias.text()) != alias.text():
            raise alias.error("use letters, digits and _")
    return [aliases[name].text() if name in aliases else identifier(name) for name in names]


def joint_names(root: Entry) -> list[str]:
    joints = root["joints"]
    return [item.text() for item in joints.items()] if joints.is_list else list(joints.mapping())


def expand_joints(root: Entry) -> Entry:
    """Repeat each list entry and key that holds `$j`, and declare the joints' own constants."""
    joints, names = root["joints"], joint_names(root)
    if len(names) > limits.STATES:
        raise joints.error(f"more than the limit of {limits.STATES} joints")
    words = identifiers(root)
    expanded = _Expander(names, words).expand(root, None, 0)
    if not joints.is_mapping:
        return expanded
    constants = expanded["constants"].mapping()
    for word, own in zip(words, joints.mapping().values()):
        for key, value in own.mapping().items():
            name = f"{key}_{word}"
            if name in constants:
                raise value.error(f"the constant '{name}' is declared twice")
            constants[name] = value
    declared = root["constants"].holding(constants)
    return expanded.holding(expanded.mapping() | {"constants": declared})


class _Expander:
    """Also counts the size of the result, before any formula costs time."""

    def __init__(self, joints: list[str], words: list[str]) -> None:
        self._joints, self._words = joints, words
        self._values = 0
        self._operators = 0
        self._characters = 0

    def expand(self, entry: Entry, joint: int | None, depth: int) -> Entry:
        self._spend(entry, depth)
        if isinstance(entry.value, str):
            return entry.holding(self._fill(entry.value, joint))
        if isinstance(entry.value, list):
            return entry.holding(
                [
                    self.expand(item, index, depth + 1)
                    for item in entry.value
                    for index in self._repeats(item.value, joint)
                ]
            )
        if not isinstance(entry.value, dict):
            return entry
        children: dict[str, Entry] = {}
        for key, child in entry.value.items():
            for index in self._repeats(key, joint):
                name = self._fill(key, index)
                if name in children:
                    raise child.error(f"repeated key '{name}', once the joints are filled in")
                children[name] = self.expand(child, index, depth + 1)
        return entry.holding(children)

    def _repeats(self, text: object, joint: int | None) -> list[int | None]:
        if joint is None and self._joints and isinstance(text, str) and "$j" in text:
            return list(range(len(self._joints)))
        return [joint]

    def _fill(self, text: str, joint: int | None) -> str:
        if joint is None:
            return text
        name = self._joints[joint]
        text = text.replace("$i", str(joint)).replace("[$j]", f"['{name}']")
        return text.replace("$j", self._words[joint])

    def _spend(self, entry: Entry, depth: int) -> None:
        self._values += 1
        if isinstance(entry.value, str):
            self._characters += len(entry.value)
            self._operators += sum(map(entry.value[1:].count, _OPERATORS))
        for count, limit, what in (
            (depth, limits.NESTING, "levels of nesting"),
            (self._values, limits.VALUES, "values"),
            (self._characters, limits.FILE_BYTES, "characters"),
            (self._operators, limits.OPERATORS, "operators"),
        ):
            if count > limit:
                raise entry.error(f"more than the limit of {limit} {what}, aliases expanded")
