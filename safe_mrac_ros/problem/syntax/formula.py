"""Formulas to SymPy expressions. The text is parsed against a whitelist and never evaluated."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from typing import TypeAlias, TypeVar

import sympy

from ...symbolic.expressions import expression
from ...symbolic.functions import FUNCTIONS, RealPower, call
from . import limits
from .entry import Entry, nearest, shorten

Value: TypeAlias = float | sympy.Expr  # a float for as long as the formula is constant
_Known = TypeVar("_Known")

_SPELLINGS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*")
    | {"\u03c0": "pi", "^": "**"}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<operator>\*\*|[-+*/(),])|(?P<other>\S)"
)


def parse_formula(entry: Entry, names: Mapping[str, Value]) -> Value:
    """The formula's value, with `names` giving each name's constant or symbol."""
    text = entry.text()
    if len(text) > limits.FORMULA_CHARACTERS:
        raise entry.error(f"longer than the limit of {limits.FORMULA_CHARACTERS} characters")
    try:
        return _Parser(entry, names).parse(text)
    except SyntaxError:
        raise entry.error(
            f"{shorten(text)} is not a formula: check its brackets, and write products with *"
        ) from None
    except (RecursionError, MemoryError):
        raise entry.error("the formula is past the limit of nesting") from None
    except ZeroDivisionError:
        raise entry.error(f"{shorten(text)} divides by zero") from None
    except OverflowError:
        raise entry.error(f"{shorten(text)} is too large: the limit is 1e308") from None


class _Parser:
    def __init__(self, entry: Entry, names: Mapping[str, Value]) -> None:
        self._entry = entry
        self._names = names

    def parse(self, text: str) -> Value:
        tokens = [self._token(match) for match in _TOKEN.finditer(text.translate(_SPELLINGS))]
        return self._value(ast.parse(" ".join(tokens), mode="eval").body, 0)

    def _token(self, match: re.Match[str]) -> str:
        """Python's parser sees names in hexadecimal, so that a state may be called `lambda`."""
        word = match.group()
        if match.lastgroup == "other":
            hint = " ($j needs `joints`, and a list entry or key to repeat)" if word == "$" else ""
            raise self._entry.error(f"{word!r} is not allowed in a formula{hint}")
        if match.lastgroup == "number":
            return repr(self._finite(float(word)))
        return f"_{word.encode().hex()}" if match.lastgroup == "name" else word

    def _value(self, node: ast.expr, depth: int) -> Value:
        if depth > limits.FORMULA_NESTING:
            raise self._entry.error(f"nested past the limit of {limits.FORMULA_NESTING} levels")
        match node:
            case ast.Constant(value=float(number)):
                return number
            case ast.Name(id=coded):
                return self._look_up(coded, self._names, "name")
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self._value(operand, depth + 1)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._value(operand, depth + 1)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node, depth + 1)
            case ast.BinOp(left=left, op=operator, right=right):
                a, b = self._value(left, depth + 1), self._value(right, depth + 1)
                return self._finite(self._binary(a, operator, b))
            case ast.Call(func=ast.Name(id=coded), args=arguments, keywords=[]):
                return self._call(coded, [self._value(item, depth + 1) for item in arguments])
            case ast.Tuple():
                raise self._entry.error("a comma outside a function; the decimal mark is a point")
        raise SyntaxError

    def _sum(self, node: ast.expr, depth: int) -> Value:
        """A long sum is flat for the reader, so it does not count as nesting."""
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self._value(node.right, depth)
            terms.append(-term if isinstance(node.op, ast.Sub) else term)
            node = node.left
        terms.append(self._value(node, depth))
        if all(isinstance(term, float) for term in terms):
            return self._finite(sum(reversed(terms)))
        return self._finite(sympy.Add(*map(expression, terms)))

    def _binary(self, a: Value, operator: ast.operator, b: Value) -> Value:
        constant = isinstance(a, float) and isinstance(b, float)
        if isinstance(operator, ast.Mult):
            return a * b if constant else expression(a) * expression(b)
        if isinstance(operator, ast.Div):
            if isinstance(b, float):
                return a / b if constant else a * expression(1 / b)
            return expression(a) / b
        return self._real(math.pow, a, b) if constant else power(expression(a), expression(b))

    def _call(self, coded: str, arguments: list[Value]) -> Value:
        function = self._look_up(coded, FUNCTIONS, "function")
        if len(arguments) != function.arity:
            raise self._entry.error(
                f"{function.word} takes {function.arity} argument(s), found {len(arguments)}"
            )
        if all(isinstance(argument, float) for argument in arguments):
            return self._finite(self._real(function.scalar, *arguments))
        return call(function.word, *map(expression, arguments))

    def _look_up(self, coded: str, known: Mapping[str, _Known], kind: str) -> _Known:
        word = bytes.fromhex(coded[1:]).decode()
        if word not in known:
            raise self._entry.error(f"unknown {kind} {shorten(word)}. {nearest(word, known)}")
        return known[word]

    def _real(self, function: Callable[..., float], *arguments: float) -> float:
        try:
            return function(*arguments)
        except ValueError:
            raise self._entry.error(f"{shorten(self._entry.text())} has no real value") from None

    @staticmethod
    def _finite(value: Value) -> Value:
        """Refuse a number beyond floating point, before SymPy raises it to another power."""
        if isinstance(value, float) or value.is_Number:
            value = float(value)
            numbers = [value]
        else:
            numbers = [float(term.as_coeff_Mul()[0]) for term in sympy.Add.make_args(value)]
        if not all(map(math.isfinite, numbers)):
            raise OverflowError
        return value


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Only whole powers are SymPy's to simplify: it would take others into the complex plane."""
    return base**exponent if exponent.is_Integer else RealPower(base, exponent, evaluate=False)
