"""Templates, and values as YAML."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files

from ...errors import SafeMracError
from ...problem.syntax import limits
from ...problem.syntax.joints import identifier

Constants = dict[str, dict[str, float]]  # by joint, and then by name
_JOINT = re.compile(r"[\w][\w./:-]*", re.ASCII)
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
        if not _JOINT.fullmatch(name):
            raise SafeMracError(
                f"--joints: {name!r} is not a joint's name: use letters, digits and _ . / : -"
            )
    if len({identifier(name) for name in names}) < len(names) or 2 * len(names) > limits.STATES:
        raise SafeMracError(
            f"--joints: expected up to {limits.STATES // 2} names that differ in letters or digits"
        )
    return list(names)


def quoted(text: str) -> str:
    """As a YAML scalar that reads back as this text."""
    return text if text.isidentifier() and text != "null" else json.dumps(text, ensure_ascii=False)


def joint_table(constants: Mapping[str, Mapping[str, float]]) -> str:
    return "\n".join(
        f"  {quoted(name)}: {{{', '.join(f'{key}: {value:.12g}' for key, value in own.items())}}}"
        for name, own in constants.items()
    )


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
    limited = [identifier(joint) for joint, own in constants.items() if "low" in own]
    names = ["$j"] if len(limited) == len(constants) else limited
    return [f"q_{name}: [low_{name}, high_{name}]" for name in names]
