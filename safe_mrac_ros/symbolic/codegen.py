"""Expressions to straight-line Python functions on floats, which Numba can also compile.

The source holds only numbers, generated names and whitelisted functions: no text from the file.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from .functions import FUNCTIONS, Call, Item, PythonCall, RealPower

Function = Callable[..., Any]

_CALLS: list[type[Call]] = [*FUNCTIONS.values(), RealPower]
_CONSTANTS = {"inf": math.inf, "nan": math.nan}
_TERMS_PER_LINE = 40  # Python's compiler recurses once for each term of a sum


def compile_function(
    arguments: Sequence[Any], result: Any, definitions: Mapping[Any, Any] | None = None
) -> Function:
    """A function of `arguments`, each a symbol or a sequence of symbols.

    `result` is an expression or nested sequences of them, and is returned as nested tuples.
    `definitions` gives symbols that stand for expressions of the arguments. Overflow, division
    by zero and domain errors give infinity or NaN, and never raise. The attribute `plain` is the
    same function without that guard, for a compiler; it is None if Python functions are called.
    The attribute `on_arrays` takes a NumPy array in place of each number.
    """
    writer = _Writer(arguments, definitions or {})
    body = writer.body(result)
    parameters = ", ".join(f"a{index}" for index in range(len(arguments)))
    head = f"def formulas({parameters}):\n"
    plain = head + "".join(f"    {line}\n" for line in body)
    guarded = (
        f"{head}    try:\n"
        + "".join(f"        {line}\n" for line in body)
        + f"    except (ArithmeticError, ValueError):\n        return with_ieee({parameters})\n"
    )
    scalar = {f"f_{f.word}": f.scalar for f in _CALLS} | writer.python_functions
    ieee = _define(plain, {f"f_{f.word}": f.ieee for f in _CALLS} | writer.python_functions)

    def with_ieee(*values: Any) -> Any:
        with np.errstate(all="ignore"):
            return _floats(ieee(*(np.asarray(value, dtype=float)[()] for value in values)))

    function = _define(guarded, scalar | {"with_ieee": with_ieee})
    function.plain = None if writer.python_functions else _define(plain, scalar)
    function.on_arrays = ieee
    return function


def _define(source: str, namespace: Mapping[str, Any]) -> Any:
    scope: dict[str, Any] = {**_CONSTANTS, **namespace, "__name__": __name__}
    exec(compile(source, "<formulas>", "exec"), scope)
    return scope["formulas"]


def _floats(result: Any) -> Any:
    return tuple(map(_floats, result)) if isinstance(result, tuple) else float(result)


def _leaves(result: Any) -> Iterator[sympy.Expr]:
    if isinstance(result, list | tuple):
        for part in result:
            yield from _leaves(part)
    else:
        yield sympy.sympify(result)


class _Writer:
    """Writes each subexpression once: one that is used twice gets a variable."""

    def __init__(self, arguments: Sequence[Any], definitions: Mapping[Any, Any]) -> None:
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

    def body(self, result: Any) -> list[str]:
        for leaf in _leaves(result):
            self._count(leaf)
        returned = self._nested(result)
        return [*self._lines, f"return {returned}"]

    def _count(self, node: sympy.Expr) -> None:
        self._uses[node] += 1
        if self._uses[node] == 1:
            for child in [self._definitions[node]] if node in self._definitions else node.args:
                self._count(child)

    def _nested(self, result: Any) -> str:
        if isinstance(result, list | tuple):
            return "(" + "".join(f"{self._nested(part)}, " for part in result) + ")"
        return self._code(sympy.sympify(result))

    def _variable(self, code: str) -> str:
        if code.isidentifier():
            return code
        self._lines.append(f"v{len(self._lines)} = {code}")
        return f"v{len(self._lines) - 1}"

    def _code(self, node: sympy.Expr) -> str:
        if node.is_Atom and not node.is_Symbol:
            return f"({float(node) if node.is_Number else math.nan!r})"
        if node not in self._known:
            code = self._operation(node)
            if self._uses[node] == 1:
                return code
            self._known[node] = self._variable(code)
        return self._known[node]

    def _operation(self, node: sympy.Expr) -> str:
        if node in self._definitions:
            return self._code(self._definitions[node])
        if node.is_Symbol:
            return self._inputs[node]
        if node.is_Add:
            return self._chain(" + ", node.args)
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

    def _chain(self, operator: str, operands: Sequence[sympy.Expr]) -> str:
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
