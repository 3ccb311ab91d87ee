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
    """With two digits, rounded up."""
    for name, values in columns.items():
        for own, value in zip(constants.values(), map(float, values)):
            unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value else 1.0
            own[name] = math.ceil(value / unit - 1e-9) * unit


def position_limits(constants: Constants) -> list[str]:
    limited = [identifier(joint) for joint, own in constants.items() if "low" in own]
    names = ["$j"] if len(limited) == len(constants) else limited
    return [f"q_{name}: [low_{name}, high_{name}]" for name in names]
