"""Lists in other notations: YAML cuts `[0,5]` at the decimal comma, and does not cut `[0; 1]`.

A comma between digits may also just lack its space, as in `[0,1]`, so it takes further evidence
to refuse one.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

_WHOLE_PART = re.compile(r"(?<![\w.$])(?<![0-9.][eE][-+])([0-9]+),$")
_FRACTION = re.compile(r"[0-9]+(?![0-9.])")
_OPERAND = re.compile(r"[-+\u2212]?[\w.]+")
_REACH = 40  # characters to look at, on each side of a comma


class Gap(Enum):
    """What stands before an entry, unless it is a comma between digits."""

    SPACE = auto()
    BARE_COMMA = auto()
    NOTHING = auto()  # the entry opens the list or a line


@dataclass(frozen=True)
class DigitComma:
    """A comma between digits, which YAML took for the end of an entry."""

    whole: str
    fraction: str
    in_exponent: bool = False

    @property
    def advice(self) -> str:
        whole, fraction = self.whole, self.fraction
        return (
            f"'{whole},{fraction}' looks like a decimal comma, but a comma separates entries. "
            f"Write {whole}.{fraction}, or put a space after the comma if two entries are meant"
        )


Separator = Gap | DigitComma


def separator_before(line: str, column: int) -> Separator:
    before = line[max(column - _REACH, 0) : column]
    if not before.endswith(","):
        return Gap.SPACE if before.rstrip().endswith(",") else Gap.NOTHING
    whole, fraction = _WHOLE_PART.search(before), _FRACTION.match(line, column, column + _REACH)
    if not whole or not fraction:
        return Gap.BARE_COMMA
    return DigitComma(whole[1], fraction[0], before[: whole.start()].endswith(("^", "**")))


def omits_spaces(entries: Sequence[tuple[Separator, object]]) -> bool:
    """Whether a comma without a space certainly separates, as in `[1,x]` and `[1,2,3]`."""
    return any(before is Gap.BARE_COMMA for before, _ in entries) or any(
        isinstance(before, DigitComma) and isinstance(after, DigitComma) and text == before.fraction
        for (before, text), (after, _) in pairwise(entries)
    )


def suspect_comma(entries: Sequence[tuple[Separator, object]], length: int | None) -> int | None:
    """The index of the entry that seems to begin with the fraction of a number.

    `entries` has each value with what stands before it. `length` is how many there must be.
    """
    commas = {i: comma for i, (comma, _) in enumerate(entries) if isinstance(comma, DigitComma)}
    if length is not None and 0 < len(entries) - length <= len(commas):
        return min(commas, key=lambda i: (commas[i].whole != "0", commas[i].fraction == "0"))
    spaced = any(before is Gap.SPACE for before, _ in entries) and not omits_spaces(entries)
    # A list of the right length is what it seems: with a decimal comma it would be too short.
    fits = len(entries) == length
    for index, comma in commas.items():
        if not comma.fraction.strip("0"):
            continue
        if comma.fraction.startswith("0"):
            return index
        if spaced and not fits and not comma.in_exponent:
            return index
    return None


def respelled(entries: Sequence[tuple[Separator, str]]) -> str | None:
    """How to write a list that has semicolons or spaces between its values, if it has."""
    rows = _rows(_joined(entries, ","))
    if not rows or (len(rows) == 1 and len(rows[0]) <= len(entries)):
        return None
    advice = _written(rows)
    if any(isinstance(before, DigitComma) for before, _ in entries):
        advice += (
            f"; or, if its commas are decimal commas, {_written(_rows(_joined(entries, '.')))}"
        )
    return advice


def _joined(entries: Sequence[tuple[Separator, str]], between_digits: str) -> str:
    marks = [between_digits if isinstance(before, DigitComma) else "," for before, _ in entries]
    return "".join(mark + text for mark, (_, text) in zip(marks, entries))[1:]


def _rows(text: str) -> list[list[str]]:
    def values(cell: str) -> list[str]:
        words = cell.split()
        return words if all(map(_OPERAND.fullmatch, words)) else [cell.strip()]

    # A comma that a closing bracket follows, before any opening one, belongs to a call.
    cells = [re.split(r",(?![^()]{0,200}\))", row) for row in text.split(";") if row.strip()]
    return [[value for cell in row for value in values(cell)] for row in cells]


def _written(rows: list[list[str]]) -> str:
    lists = [f"[{', '.join(row)}]" for row in rows]
    if len(rows) == 1:
        return lists[0]
    matrix = f"[{', '.join(lists)}]"
    if all(len(row) == 1 for row in rows):
        return f"[{', '.join(row[0] for row in rows)}] for a vector, or {matrix} for a matrix"
    return matrix
