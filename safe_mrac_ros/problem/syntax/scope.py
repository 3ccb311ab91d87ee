"""The names that a formula may use, and readers of typed values from entries."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from ...symbolic.expressions import TIME, Expressions, Symbols, expression
from ...symbolic.functions import Item, PythonCall
from .entry import Entry, shorten
from .formula import Value, parse_formula

Interval = tuple[float, float]
Arguments = Sequence[Symbols | sympy.Symbol]  # each group is passed as an array, and t as a float

UNBOUNDED: Interval = (-math.inf, math.inf)
_INFINITE = re.compile(r"[-+\u2212]?\.?inf", re.IGNORECASE)
_python_calls = itertools.count()


class Scope:
    """Constants and symbols by name. `arguments` is what a Python function here receives."""

    def __init__(self, names: Mapping[str, Value], arguments: Arguments = ()) -> None:
        self.names = dict(names)
        self._arguments = arguments

    def seeing(self, *groups: Symbols, arguments: Arguments = ()) -> Scope:
        symbols = {symbol.name: symbol for group in groups for symbol in group}
        return Scope(self.names | symbols, arguments)

    def number(self, entry: Entry, default: float | None = None) -> float:
        if not entry and default is not None:
            return default
        value = parse_formula(entry, self.names)
        if not isinstance(value, float):
            raise entry.error(f"expected a constant, found {shorten(entry.text())}")
        return value

    def within(self, entry: Entry, low: float, high: float) -> float:
        value = self.number(entry)
        if not low <= value <= high:
            must = "must be positive," if 0 < low <= 1e-30 else "must be"
            raise entry.error(f"{must} from {low:g} to {high:g}, found {value:g}")
        return value

    def interval(self, entry: Entry) -> Interval:
        """[low, high], where `inf` or `null` leaves a side open."""
        low, high = (
            open_end if not end else self._end(end)
            for end, open_end in zip(entry.items(2, "end: [low, high]"), UNBOUNDED)
        )
        if not low < high:
            raise entry.error(f"the low end {low:g} must be below the high end {high:g}")
        return low, high

    def intervals(self, entry: Entry, names: Sequence[str]) -> tuple[Interval, ...]:
        """One interval for each name; a name that is left out is unbounded."""
        given = entry.mapping(names)
        return tuple(self.interval(given[name]) if name in given else UNBOUNDED for name in names)

    def formula(self, entry: Entry) -> sympy.Expr:
        if callable(entry.value):
            return self.python_function(entry, 1)[0]
        return expression(parse_formula(entry, self.names))

    def formulas(self, entry: Entry, names: Sequence[str], each: str) -> Expressions:
        """Formulas as a list, by name with zero for the others, or as one Python function."""
        if callable(entry.value):
            return self.python_function(entry, len(names))
        if not entry:
            raise entry.error(f"missing: expected one formula for each {each}")
        items = by_name(entry, names, each)
        return tuple(self.formula(item) if item else sympy.S.Zero for item in items)

    def matrix(self, entry: Entry, rows: Sequence[str], columns: Sequence[str]) -> np.ndarray:
        cells = matrix_cells(entry, rows, columns)
        return np.array([[self.number(cell, 0.0) for cell in row] for row in cells])

    def definite(self, entry: Entry, names: Sequence[str], semi: bool = False) -> np.ndarray:
        """A symmetric, positive (semi)definite matrix; the identity if absent."""
        matrix = self.matrix(entry, names, names) if entry else np.eye(len(names))
        size = np.abs(matrix).max()
        if not 1e-30 <= size <= 1e30:
            raise entry.error("the largest entry must be from 1e-30 to 1e30 in size")
        if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=1e-12 * size):
            raise entry.error("must be symmetric")
        smallest = np.linalg.eigvalsh(matrix)[0]
        if smallest <= (-1e-12 if semi else 1e-14) * size:
            kind = "semidefinite" if semi else "definite"
            raise entry.error(f"must be positive {kind}, but has the eigenvalue {smallest:.4g}")
        return (matrix + matrix.T) / 2

    def python_function(self, entry: Entry, length: int | None) -> Expressions:
        """The results of a user's function, as expressions that call it."""
        function, groups = entry.value, self._arguments
        if not groups or not callable(function):
            raise entry.error("a Python function is not allowed here")

        def on_scalars(*scalars: float) -> list[float]:
            supply = iter(scalars)
            arguments = [
                np.array([next(supply) for _ in group]) if group is not TIME else next(supply)
                for group in groups
            ]
            return np.asarray(function(*arguments), dtype=float).ravel().tolist()

        symbols = [s for group in groups for s in ([group] if group is TIME else group)]
        try:
            found = len(on_scalars(*[0.1] * len(symbols)))
        except Exception as error:
            raise entry.error(f"the function raised {error!r} on a trial call") from error
        if length is not None and found != length:
            raise entry.error(f"the function must return {length} numbers, and gave {found}")
        members = {"function": staticmethod(on_scalars)}
        applied = type(f"python_{next(_python_calls)}", (PythonCall,), members)(*symbols)
        return tuple(Item(applied, index) for index in range(found))

    def _end(self, entry: Entry) -> float:
        if _INFINITE.fullmatch(entry.text()):
            return -math.inf if entry.text()[0] in "-\u2212" else math.inf
        return self.number(entry)


def by_name(entry: Entry, names: Sequence[str], each: str) -> list[Entry]:
    """One entry for each name, from a full list or from a mapping that may leave names out."""
    if entry.is_mapping or not entry:
        entry.mapping(names)
        return [entry[name] for name in names]
    items = entry.items(len(names), each)
    for item in items:
        if not item:
            raise item.error("missing: expected a value")
    return items


def matrix_cells(entry: Entry, rows: Sequence[str], columns: Sequence[str]) -> list[list[Entry]]:
    """A matrix by rows, as lists or by name.

    A flat vector is the diagonal of a square matrix, or the matrix's only column or row.
    """
    if not entry:
        raise entry.error(f"missing: expected a {len(rows)}-by-{len(columns)} matrix")
    if len(rows) == 1 and isinstance(entry.value, list) and _flat(entry.value):
        return [by_name(entry, columns, f"of {_some(columns)}")]
    lines = by_name(entry, rows, f"of {_some(rows)}")
    if len(columns) == 1 and _flat(lines):
        return [[line] for line in lines]
    if len(rows) == len(columns) and _flat(lines):
        absent = entry.holding(None)
        return [
            [line if i == j else absent for j in range(len(rows))] for i, line in enumerate(lines)
        ]
    return [by_name(line, columns, f"of {_some(columns)}") for line in lines]


def _flat(entries: Sequence[Entry]) -> bool:
    return not any(entry.is_list or entry.is_mapping for entry in entries)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
