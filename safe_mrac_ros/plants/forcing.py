"""The functions of time alone in a plant's formulas. All runs ask for them at the same instants,
and they can take longer than the rest of the plant, so compiled loops remember them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from ..symbolic.backend import Buffer, HasCompiledTwin, compilable, copy_into
from ..symbolic.codegen import compile_function, tuple_maker
from ..symbolic.expressions import TIME, Vector
from ..symbolic.functions import Call

_MOST_NUMBERS = 2_000_000  # that are remembered; later instants are computed each time


def functions_of_time(formulas: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """The outermost ones. A user's Python function stays where it is."""
    found: dict[sympy.Expr, None] = {}
    seen, pending = set(), list(formulas)
    while pending:
        node = pending.pop()
        if isinstance(node, Call) and node.free_symbols == {TIME} and _is_formula(node):
            found[node] = None
        elif node not in seen:
            seen.add(node)
            pending += node.args
    return sorted(found, key=_by_form)


def _is_formula(node: sympy.Expr) -> bool:
    return all(isinstance(f, Call) for f in node.atoms(sympy.Function))


def _by_form(node: sympy.Expr) -> tuple[str, str]:
    return type(node).__name__, str(node)


class _Computed(NamedTuple):
    compute: Callable[[float], Vector]

    @compilable
    def at(self, t: float) -> Vector:
        return self.compute(t)


class _Remembered(NamedTuple):
    compute: Callable[[float], Vector]
    as_tuple: Callable[[Vector], Vector]
    rows_per_second: float
    instants: Buffer  # of each row; NaN until it is filled
    table: list[Buffer]

    @compilable
    def at(self, t: float) -> Vector:
        place = t * self.rows_per_second
        row = int(place + 0.5) if 0.0 < place < len(self.instants) - 1.0 else 0
        if abs(place - row) > 1e-6:  # it comes from this run's own latency, so it is soon forgotten
            row = 0
        if self.instants[row] != t:
            copy_into(self.table[row], self.compute(t))
            self.instants[row] = t
        return self.as_tuple(self.table[row])


class Forcing(HasCompiledTwin):
    def __init__(self, functions: Sequence[sympy.Expr], spacing: float) -> None:
        """The values at the multiples of `spacing` are remembered."""
        self.at: Callable[[float], Vector] = compile_function([TIME], list(functions) or [TIME])
        self._count, self._spacing = len(functions), spacing

    @cached_property
    def compiled_twin(self) -> _Remembered | _Computed:
        if not self._count:
            return _Computed(self.at)
        rows = _MOST_NUMBERS // (self._count + 1)
        memory = np.full(rows, np.nan), np.zeros((rows, self._count))
        return _Remembered._make([self.at, tuple_maker(self._count), 1 / self._spacing, *memory])
