"""A log from a CSV file, as spreadsheets and loggers write it."""

import codecs
import csv
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import SafeMracError, which_are
from ...problem.problem import Problem
from .recording import MOST_ROWS, Log, paired

_DELIMITERS = ",;\t| "
_PREAMBLE = 100  # lines that may come before the header
_WITH_A_UNIT = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_DEGREE = math.pi / 180
_UNITS = {
    **dict.fromkeys(
        ("", "s", "sec", "rad", "m", "rad/s", "m/s", "n", "nm", "n.m", "n*m", "n·m"), 1.0
    ),
    **{
        "ms": 1e-3,
        "us": 1e-6,
        "μs": 1e-6,
        "ns": 1e-9,
        "mm": 1e-3,
        "mm/s": 1e-3,
        "rpm": math.pi / 30,
    },
    **dict.fromkeys(("deg", "°", "deg/s", "°/s"), _DEGREE),
}
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_LARGEST = 1e12  # of a state or an input


def read_csv(path: Path, problem: Problem) -> Log:
    """Rows may hold only states or only commands. A command holds until the next."""
    names, lines = problem.names, _text_of(path).splitlines()
    speeds = [names.states[i] for i in problem.model.velocity_positions(names)]
    needed = ["t", *(name for name in names.states if name not in speeds), *names.inputs]
    first, delimiter, header = _header(path, lines, needed)
    wanted = [name for name in ("t", *names.states, *names.inputs) if name.casefold() in header]
    places, units = zip(*(header[name.casefold()] for name in wanted))
    if unknown := [unit for unit in units if unit not in _UNITS]:
        raise SafeMracError(f"{path}:{first + 1}: the unit {unknown[0]!r} is unknown: use SI units")
    rows = list(
        islice(_rows(path, lines, first, delimiter, dict(zip(wanted, places))), 4 * MOST_ROWS)
    )
    table = np.reshape(rows, (-1, len(wanted))) * [_UNITS[unit] for unit in units]
    table = table[np.isfinite(table[:, 0])]
    if (np.diff(table[:, 0]) < 0).sum() > len(table) / 2:  # the newest row comes first
        table = table[::-1]
    columns = dict(zip(wanted, table.T))
    x, u = (
        np.column_stack([columns.get(name, np.full(len(table), np.nan)) for name in group])
        for group in (names.states, names.inputs)
    )
    if empty := [name for name in needed if not np.isfinite(columns[name]).any()]:
        raise SafeMracError(f"{path}: the column '{empty[0]}' has no numbers")
    has_a_state = np.isfinite(x[:, np.isfinite(x).any(axis=0)]).all(axis=1)
    has_a_command, rows_at = np.isfinite(u).all(axis=1), np.arange(len(table))
    if not (has_a_state.any() and has_a_command.any()):
        raise SafeMracError(f"{path}: no row has all of the states, or none has all of the inputs")
    lifetime = math.inf if problem.model.servo else 10 * len(table) / has_a_command.sum()
    commands = paired(rows_at[has_a_state], u[has_a_command], rows_at[has_a_command], lifetime)
    broken = len(rows) - len(table) + (np.isfinite(x).any(axis=1) & ~has_a_state).sum()
    remarks = (f"{broken} row(s) lack a time or a state, and are left out",) * bool(broken)
    return Log(columns["t"][has_a_state], x[has_a_state], commands, remarks=remarks)


def _text_of(path: Path) -> str:
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if raw[:2].count(0) == 1:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    if raw.startswith((b"PK\3\4", b"\x1f\x8b", b"\xd0\xcf")):
        raise SafeMracError(f"{path}: is a workbook or an archive. Save it as CSV")
    try:
        return raw.decode("utf-8-sig").rstrip("\0\x1a")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def _header(
    path: Path, lines: list[str], needed: list[str]
) -> tuple[int, str, dict[str, tuple[int, str]]]:
    """Its line, the delimiter, and the place and the unit of each name."""
    best: list[str] = []
    lacking = needed
    for number, line in enumerate(lines[:_PREAMBLE]):
        for delimiter in _DELIMITERS:
            cells = _cells(line.lstrip("#%\ufeff "), delimiter)
            pairs = [_name_and_unit(cell) for cell in cells]
            names = [name for name, _ in pairs]
            absent = [name for name in needed if name.casefold() not in names]
            if twice := [name for name in needed if names.count(name.casefold()) > 1]:
                raise SafeMracError(f"{path}:{number + 1}: two columns are called '{twice[0]}'")
            if not absent:
                return number, delimiter, {name: (i, unit) for i, (name, unit) in enumerate(pairs)}
            if len(absent) < len(lacking) or (not number and len(cells) > len(best)):
                best, lacking = cells, absent
    raise SafeMracError(
        f"{path}: {', '.join(map(repr, lacking))} {'are' if lacking[1:] else 'is'} not among its "
        f"columns{which_are([cell[:40] for cell in best])}"
    )


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = _WITH_A_UNIT.fullmatch(cell := cell.strip("\"'“” \xa0").casefold())
    return (match[1], match[2].replace(" ", "")) if match else (cell, "")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(delimiter)
    return next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))


def _rows(
    path: Path, lines: list[str], first: int, delimiter: str, places: dict[str, int]
) -> Iterator[list[float]]:
    """A logger may have been cut off in the last row."""
    width = len(_cells(lines[first].lstrip("#% ").rstrip(delimiter), delimiter))
    for number in range(first + 1, len(lines)):
        line = lines[number]
        if not line.strip() or line.lstrip().startswith("#") or line == lines[first]:
            continue
        cells = _cells(line, delimiter)
        if any(map(str.strip, cells[width:])):
            hint = ": with decimal commas, put ; between the cells" * (delimiter == ",")
            raise SafeMracError(f"{path}:{number + 1}: has more cells than the header{hint}")
        if len(cells) <= max(places.values()):
            if number < len(lines) - 1:
                raise SafeMracError(f"{path}:{number + 1}: has fewer cells than the header")
            return
        yield [_number(cells[place], name, path, number) for name, place in places.items()]


def _number(cell: str, name: str, path: Path, number: int) -> float:
    try:
        value = float(cell)
    except ValueError:
        plain = cell.strip("' \xa0").replace(",", ".").replace("\u2212", "-")
        try:
            value = math.nan if plain.casefold() in _EMPTY else float(plain)
        except ValueError:
            raise SafeMracError(
                f"{path}:{number + 1}: '{name}' is {cell[:40]!r}, and no number"
            ) from None
    if name != "t" and _LARGEST < abs(value) < math.inf:
        raise SafeMracError(f"{path}:{number + 1}: '{name}' is {value:g}, which no robot gives")
    return value
