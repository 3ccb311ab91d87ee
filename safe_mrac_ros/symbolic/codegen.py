"""Expressions to straight-line Python functions on floats, which Numba can also compile.

The source holds only numbers, generated names and whitelisted functions: no text from the file.
"""

import math
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sympy

from .expressions import Symbols, Vector
from .functions import FUNCTIONS, Call, Item, PythonCall, RealPower

Function = Callable[..., Any]  # each caller gives it a precise type
Nested = Any  # a SymPy expression, or sequences of them to any depth
Result = TypeVar("Result")

_CALLS: list[type[Call]] = [*FUNCTIONS.values(), RealPower]
_SCALAR = {f"f_{call.word}": call.scalar for call in _CALLS}
_IEEE = {f"f_{call.word}": call.ieee for call in _CALLS}
_CONSTANTS = {"inf": math.inf, "nan": math.nan}
_TERMS_PER_LINE = 40  # Python's compiler recurses once for each term of a sum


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
) -> Function:
    """A function of `arguments`, each a symbol or a sequence of symbols.

    `result` is an expression or nested sequences of them, and is returned as nested tuples. With a
    NamedTuple as `record`, it maps that record's fields to them, and is returned as such a record.
    `definitions` gives symbols that stand for expressions of the arguments. Overflow, division by
    zero and domain errors give infinity or NaN, and never raise.
    """
    if record is not None:
        result = [result[field] for field in record._fields]  # type: ignore[attr-defined]
    writer = _Writer(arguments, definitions or {})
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
        # SymPy orders a sum by its numbers too. In one fixed order, more problems share a template.
        ordered = _Writer(arguments, definitions or {}, fixed_order=True)
        lines, returned = ordered.body(result)
        lines += [f"return {'Record' if record else ''}{returned}"]
        source = f"def formulas(n, {parameters}):\n" + "".join(f"    {line}\n" for line in lines)
        slots = (f"n[{index}]" for index in range(len(ordered.numbers)))
        template = Template(source.format(*slots), record, ordered.longest_tuple)
        return Parts(template, np.array(ordered.numbers, dtype=float))

    function.on_arrays, function.parts = ieee, None if writer.python_functions else parts
    return function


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


def _leaves(result: Nested) -> Iterator[sympy.Expr]:
    if isinstance(result, list | tuple):
        for part in result:
            yield from _leaves(part)
    else:
        yield sympy.sympify(result)


class _Writer:
    """Writes each subexpression once: one that is used twice gets a variable.

    A number is written as {i}, where i is its place in `numbers`.
    """

    def __init__(
        self,
        arguments: Sequence[sympy.Symbol | Symbols],
        definitions: Mapping[sympy.Symbol, sympy.Expr],
        fixed_order: bool = False,
    ) -> None:
        self._shape = cache(self._shape_of) if fixed_order else None
        self.numbers: list[float] = []
        self.longest_tuple = 0
        self.python_functions: dict[str, Function] = {}
        self._definitions = dict(definitions)
        self._lines: list[str] = []
        self._uses: Counter[sympy.Expr] = Counter()
        self._known: dict[sympy.Expr, str] = {}
        self._inputs: dict[sympy.Expr, str] = {}
        for index, argument in enumerate(arguments):
            if isinstance(argument, sympy.Symbol):
                self._known[argument] = f"a{index}"
            else:
                self._inputs |= {symbol: f"a{index}[{i}]" for i, symbol in enumerate(argument)}

    def body(self, result: Nested) -> tuple[list[str], str]:
        """The assignments, and the code of the result."""
        for leaf in _leaves(result):
            self._count(leaf)
        returned = self._nested(result)
        return self._lines, returned

    def _count(self, node: sympy.Expr) -> None:
        self._uses[node] += 1
        if self._uses[node] == 1:
            for child in [self._definitions[node]] if node in self._definitions else node.args:
                self._count(child)

    def _nested(self, result: Nested) -> str:
        if isinstance(result, list | tuple):
            self.longest_tuple = max(self.longest_tuple, len(result))
            return "(" + "".join(f"{self._nested(part)}, " for part in result) + ")"
        return self._code(sympy.sympify(result))

    def _variable(self, code: str) -> str:
        if code.isidentifier():
            return code
        self._lines.append(f"v{len(self._lines)} = {code}")
        return f"v{len(self._lines) - 1}"

    def _code(self, node: sympy.Expr) -> str:
        if node.is_Atom and not node.is_Symbol:
            return self._number(float(node) if node.is_Number else math.nan)
        if node not in self._known:
            code = self._operation(node)
            if self._uses[node] == 1:
                return code
            self._known[node] = self._variable(code)
        return self._known[node]

    def _number(self, value: float) -> str:
        if value in (0.0, 1.0, -1.0):  # these let a compiler drop the operation
            return f"({value!r})"
        self.numbers.append(value)
        return f"{{{len(self.numbers) - 1}}}"

    def _operation(self, node: sympy.Expr) -> str:
        if node in self._definitions:
            return self._code(self._definitions[node])
        if node.is_Symbol:
            return self._inputs[node]
        if node.is_Add:
            return self._chain(" + ", node.args)
        if node.is_Mul and node.args[0] == -1:
            return f"(-{self._chain(' * ', node.args[1:])})"
        if node.is_Mul:
            return self._chain(" * ", node.args)
        if node.is_Pow:
            return self._power(*node.args)
        if isinstance(node, Item):
            return f"{self._code(node.args[0])}[{node.args[1]}]"
        name = f"f_{node.word}" if isinstance(node, Call) else type(node).__name__
        if isinstance(node, PythonCall):
            self.python_functions[name] = node.function
        return f"{name}({', '.join(map(self._code, node.args))})"

    def _shape_of(self, node: sympy.Expr) -> int:
        """The same for expressions that differ in their numbers alone, in every process."""
        if node.is_Number:
            return 0
        assert self._shape is not None
        children = [self._shape(child) for child in node.args]
        name = node.name if node.is_Symbol else type(node).__name__
        return zlib.crc32(
            f"{name}{sorted(children) if node.is_Add or node.is_Mul else children}".encode()
        )

    def _chain(self, operator: str, operands: Sequence[sympy.Expr]) -> str:
        operands = sorted(operands, key=self._shape) if self._shape else operands
        codes = [self._code(operand) for operand in operands]
        while len(codes) > _TERMS_PER_LINE:
            codes[:_TERMS_PER_LINE] = [self._variable(operator.join(codes[:_TERMS_PER_LINE]))]
        return f"({operator.join(codes)})"

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> str:
        if not exponent.is_Integer or abs(exponent) > 4:
            return f"f_power({self._code(base)}, {self._code(exponent)})"
        # Products round the same way in Python and in compiled code.
        product = " * ".join([self._variable(self._code(base))] * abs(int(exponent)))
        return f"({product})" if exponent > 0 else f"(1.0 / ({product}))"
