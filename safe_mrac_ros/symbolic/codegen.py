"""Expressions to straight-line Python functions on floats, which Numba can also compile.

The source holds only numbers, generated names and whitelisted functions: no text from the file.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sympy

from .expressions import Symbols, Vector
from .functions import FUNCTIONS, Call, RealPower
from .writer import Nested, OrderedWriter, TunableWriter, Writer

Function = Callable[..., Any]  # each caller gives it a precise type
Result = TypeVar("Result")

_CALLS: list[type[Call]] = [*FUNCTIONS.values(), RealPower]
_SCALAR = {f"f_{call.word}": call.scalar for call in _CALLS}
_IEEE = {f"f_{call.word}": call.ieee for call in _CALLS}
_CONSTANTS = {"inf": math.inf, "nan": math.nan}


class Template(NamedTuple):
    """A generated function without its numbers, which it takes as a first argument."""

    source: str
    record: type | None
    longest_tuple: int

    def define(self) -> Function:
        return _define(self.source, _SCALAR | {"Record": self.record})


class Parts(NamedTuple):
    template: Template
    numbers: np.ndarray


def compile_function(
    arguments: Sequence[sympy.Symbol | Symbols],
    result: Nested,
    definitions: Mapping[sympy.Symbol, sympy.Expr] | None = None,
    record: type | None = None,
    tunable: bool = False,
) -> Function:
    """A function of `arguments`, each a symbol or a sequence of symbols.

    `result` is an expression or nested sequences of them, and is returned as nested tuples. With a
    NamedTuple as `record`, it maps that record's fields to them, and is returned as such a record.
    `definitions` gives symbols that stand for expressions of the arguments. Overflow, division by
    zero and domain errors give infinity or NaN, and never raise. If it is `tunable`, its template
    has a factor on each term of a sum, so that it serves a gain of 1 too.
    """
    if record is not None:
        result = [result[field] for field in record._fields]  # type: ignore[attr-defined]
    writer = Writer(arguments, definitions or {})
    lines, returned = writer.body(result)
    parameters = ", ".join(f"a{index}" for index in range(len(arguments)))
    body = "".join(f"        {line}\n" for line in lines)
    # tuple.__new__ takes half the time of a record's own constructor.
    ending = f"        return {f'new(Record, {returned})' if record else returned}\n"
    filled = (body + ending).format(*(f"({number!r})" for number in writer.numbers))
    names = writer.python_functions | {"Record": record, "new": tuple.__new__}
    ieee = _define(f"def formulas({parameters}):\n{filled}", _IEEE | names)

    def with_ieee(*values: float | Vector) -> Any:
        with np.errstate(all="ignore"):
            return _floats(ieee(*(np.asarray(value, dtype=float)[()] for value in values)))

    function: Any = _define(
        f"def formulas({parameters}):\n    try:\n{filled}"
        f"    except (ArithmeticError, ValueError):\n        return with_ieee({parameters})\n",
        _SCALAR | names | {"with_ieee": with_ieee},
    )

    @cache
    def parts() -> Parts:
        ordered = (TunableWriter if tunable else OrderedWriter)(arguments, definitions or {})
        lines, returned = ordered.body(result)
        lines += [f"return {'Record' if record else ''}{returned}"]
        source = f"def formulas(n, {parameters}):\n" + "".join(f"    {line}\n" for line in lines)
        slots = (f"n[{index}]" for index in range(len(ordered.numbers)))
        template = Template(source.format(*slots), record, ordered.longest_tuple)
        return Parts(template, np.array(ordered.numbers, dtype=float))

    function.on_arrays, function.parts = ieee, None if writer.python_functions else parts
    return function


@cache
def tuple_maker(size: int) -> Function:
    """From a buffer to a tuple, which compiled code can return, as it cannot an array."""
    entries = sympy.symbols(f"entry:{size}")
    return compile_function([entries], entries)


def on_arrays(function: Callable[..., Result]) -> Callable[..., Result]:
    """The same generated function, for a NumPy array in place of each number."""
    return vars(function)["on_arrays"]


def parts_of(function: object) -> Parts | None:
    """None if the function is not generated, or calls a user's Python function."""
    parts = getattr(function, "parts", None)
    return parts() if parts else None


def _define(source: str, namespace: Mapping[str, object]) -> Function:
    scope: dict[str, Any] = {**_CONSTANTS, **namespace, "__name__": __name__}
    exec(compile(source, "<formulas>", "exec"), scope)
    return scope["formulas"]


def _floats(result: Any) -> Any:
    if not isinstance(result, tuple):
        return float(result)
    return tuple.__new__(type(result), map(_floats, result))
