"""Expressions to lines of Python."""

import math
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import sympy

from .expressions import Symbols
from .functions import Call, Item, PythonCall

Nested = Any  # a SymPy expression, or sequences of them to any depth

_TERMS_PER_LINE = 40  # Python's compiler recurses once for each term of a sum


def _leaves(result: Nested) -> Iterator[sympy.Expr]:
    if isinstance(result, list | tuple):
        for part in result:
            yield from _leaves(part)
    else:
        yield sympy.sympify(result)


class Writer:
    """Writes each subexpression once: one that is used twice gets a variable.

    A number is written as {i}, where i is its place in `numbers`.
    """

    def __init__(
        self,
        arguments: Sequence[sympy.Symbol | Symbols],
        definitions: Mapping[sympy.Symbol, sympy.Expr],
    ) -> None:
        self.numbers: list[float] = []
        self.longest_tuple = 0
        self.python_functions: dict[str, Callable[..., list[float]]] = {}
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
            for child in self._children(node):
                self._count(child)

    def _children(self, node: sympy.Expr) -> Sequence[sympy.Expr]:
        return [self._definitions[node]] if node in self._definitions else node.args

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
        return self._slot(value)

    def _slot(self, value: float) -> str:
        self.numbers.append(value)
        return f"{{{len(self.numbers) - 1}}}"

    def _operation(self, node: sympy.Expr) -> str:
        if node in self._definitions:
            return self._code(self._definitions[node])
        if node.is_Symbol:
            return self._inputs[node]
        if node.is_Add:
            return self._chain(" + ", self._terms(node))
        if node.is_Mul and node.args[0] == -1:
            return f"(-{self._chain(' * ', self._codes(node.args[1:]))})"
        if node.is_Mul:
            return self._chain(" * ", self._codes(node.args))
        if node.is_Pow:
            return self._power(*node.args)
        if isinstance(node, Item):
            return f"{self._code(node.args[0])}[{node.args[1]}]"
        name = f"f_{node.word}" if isinstance(node, Call) else type(node).__name__
        if isinstance(node, PythonCall):
            self.python_functions[name] = node.function
        return f"{name}({', '.join(map(self._code, node.args))})"

    def _terms(self, total: sympy.Expr) -> list[str]:
        return self._codes(total.args)

    def _codes(self, operands: Sequence[sympy.Expr]) -> list[str]:
        return [self._code(operand) for operand in operands]

    def _chain(self, operator: str, codes: list[str]) -> str:
        while len(codes) > _TERMS_PER_LINE:
            codes[:_TERMS_PER_LINE] = [self._variable(operator.join(codes[:_TERMS_PER_LINE]))]
        return f"({operator.join(codes)})"

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> str:
        if not exponent.is_Integer or abs(exponent) > 4:
            return f"f_power({self._code(base)}, {self._code(exponent)})"
        # Products round the same way in Python and in compiled code.
        product = " * ".join([self._variable(self._code(base))] * abs(int(exponent)))
        return f"({product})" if exponent > 0 else f"(1.0 / ({product}))"


class OrderedWriter(Writer):
    """SymPy orders a sum by its numbers too. In one fixed order, more problems share a template."""

    @cached_property
    def _rank(self) -> Callable[[sympy.Expr], tuple[int, int]]:
        return cache(self._depth_and_shape)

    def _codes(self, operands: Sequence[sympy.Expr]) -> list[str]:
        return super()._codes(sorted(operands, key=self._rank))

    def _depth_and_shape(self, node: sympy.Expr) -> tuple[int, int]:
        """The same for expressions that differ in their numbers alone, in every process. The
        deepest operand is ready last, so the processor can combine the others meanwhile."""
        if node.is_Number:
            return 0, 0
        ranks = [self._rank(child) for child in self._children(node)]
        name = node.name if node.is_Symbol else type(node).__name__
        shape = f"{name}{sorted(ranks) if node.is_Add or node.is_Mul else ranks}"
        return 1 + max(ranks, default=(0, 0))[0], zlib.crc32(shape.encode())


class TunableWriter(OrderedWriter):
    """SymPy drops a factor of 1. This gives each term of a sum one."""

    def _children(self, node: sympy.Expr) -> Sequence[sympy.Expr]:
        if node.is_Add:
            return [term.as_coeff_Mul()[1] for term in node.args]
        return super()._children(node)

    def _terms(self, total: sympy.Expr) -> list[str]:
        terms = sorted((term.as_coeff_Mul() for term in total.args), key=lambda t: self._rank(t[1]))
        return [f"{self._slot(float(factor))} * {self._code(rest)}" for factor, rest in terms]
