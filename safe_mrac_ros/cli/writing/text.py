"""Templates, and values as YAML."""

import json
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files

from ...errors import SafeMracError
from ...problem.syntax import limits
from ...problem.syntax.joints import identifier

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
