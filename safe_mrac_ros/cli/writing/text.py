"""Templates, and values as YAML."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files

from ...errors import SafeMracError
from ...problem.syntax import limits
from ...problem.syntax.document import without_typography
from ...problem.syntax.joints import identifier

Constants = dict[str, dict[str, float]]  # by joint, and then by name
_UNWRITABLE = re.compile(r"""['"\\]|\$[ij]|^$""")
_SIZES = "# `identify --out` sizes these anew, but for those that you have changed above."
_SIZED = re.compile(r"^# sized (\w+): ([-+.e\d ]+)\r?\n?", re.MULTILINE)


def filled(template: str, **values: str) -> str:
    """Each @NAME@ gets its value. A line that holds only an empty one is left out."""
    text = (files(__package__) / "templates" / f"{template}.yaml").read_text("utf-8")
    empty = [f"@{name.upper()}@" for name, value in values.items() if not value]
    kept = "".join(line for line in text.splitlines(True) if line.strip() not in empty)
    return re.sub("@([A-Z_]+)@", lambda match: values[match[1].lower()], kept)


def joint_names(text: str) -> list[str]:
    return checked_names([name.strip() for name in text.split(",")])


def checked_names(names: Sequence[str]) -> list[str]:
    for name in names:
        if _UNWRITABLE.search(name) or not name.isprintable() or without_typography(name) != name:
            raise SafeMracError(
                f"--joints: {name!r} is not a joint's name: it may not be empty, or have quotes, "
                "a backslash, $i, $j or unusual spaces"
            )
    if len(set(names)) < len(names) or len(names) > limits.STATES // 2:
        raise SafeMracError(f"--joints: expected up to {limits.STATES // 2} different names")
    return list(names)


def symbols(joints: Iterable[str]) -> dict[str, str]:
    """What `$j` is for each joint. The name of one's reference or error must not be another's."""
    words: dict[str, str] = {}
    for number, joint in enumerate(joints):
        word, taken = identifier(joint), list(words.values())
        while any(
            a == b + end
            for other in taken
            for a, b in ((word, other), (other, word))
            for end in ("", "_r", "_e")
        ):
            word += f"_{number}"
        words[joint] = word
    return words


def quoted(text: str) -> str:
    """As a YAML scalar that reads back as this text."""
    return text if text.isidentifier() and text != "null" else json.dumps(text, ensure_ascii=False)


def flow(value: object) -> str:
    """As YAML on one line."""
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{quoted(key)}: {flow(own)}' for key, own in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(flow, value))}]"
    if isinstance(value, float):
        return f"{round(value, 15) + 0.0:.12g}"
    return quoted(value) if isinstance(value, str) else str(value).lower()


def joint_table(constants: Mapping[str, Mapping[str, float]]) -> str:
    """With the aliases that its names need."""
    lines = [f"  {quoted(name)}: {flow(own)}" for name, own in constants.items()]
    aliases = {name: word for name, word in symbols(constants).items() if word != identifier(name)}
    return "\n".join(lines + [f"aliases: {flow(aliases)}"] * bool(aliases))


def enter(constants: Constants, columns: Mapping[str, Iterable[float]]) -> None:
    for name, values in columns.items():
        for own, value in zip(constants.values(), map(float, values)):
            own[name] = rounded_up(value)


def rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 1) if value else 1.0
    return math.ceil(value / unit - 1e-9) * unit


def with_sizes(text: str, constants: Constants, names: Iterable[str]) -> str:
    """With a record of them at its end, in place of an earlier one."""
    lines = [
        f"# sized {name}: {' '.join(f'{own[name]:.12g}' for own in constants.values())}\n"
        for name in names
        if all(name in own for own in constants.values())
    ]
    rest = _SIZED.sub("", text.replace(_SIZES, "")).rstrip()
    return f"{rest}\n\n{_SIZES}\n{''.join(lines)}"


def recorded_sizes(text: str) -> dict[str, list[str]]:
    return {match[1]: match[2].split() for match in _SIZED.finditer(text)}


def position_limits(constants: Constants) -> list[str]:
    limited = [word for joint, word in symbols(constants).items() if "low" in constants[joint]]
    names = ["$j"] if len(limited) == len(constants) else limited
    return [f"q_{name}: [low_{name}, high_{name}]" for name in names]
