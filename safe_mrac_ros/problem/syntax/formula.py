"""Formulas to SymPy expressions. The text is parsed against a whitelist and never evaluated."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from typing import TypeAlias

import sympy

from ...symbolic.expressions import expression
from ...symbolic.functions import FUNCTIONS, RealPower, call
from . import hints, limits
from .entry import Entry, shorten

Value: TypeAlias = float | sympy.Expr  # a float for as long as the formula is constant

_SPELLINGS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*")
    | {"\u03c0": "pi", "^": "**", "\u00f7": "/"}
)
_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207a\u207b"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
# Before another power, a superscript is left to be refused: it would bind the wrong way round.
_SUPERSCRIPT = re.compile(rf"(?<![{_RAISED}])[{_RAISED}]+(?![{_RAISED}]|\s*\*\*)")
_SYNONYMS = {"ln": "log", "sgn": "sign", "fabs": "abs"} | {
    f"arc{word}": f"a{word}" for word in ("sin", "cos", "tan", "tan2")
}
_LOGARITHM_BASES = {"log10": 10.0, "log2": 2.0}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>[^\W\d{_RAISED}][^\W{_RAISED}]*)|(?P<operator>\*\*|[-+*/(),])|(?P<other>\S)"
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
        text = text.translate(_SPELLINGS).replace("\u221a(", " sqrt(")
        text = _SUPERSCRIPT.sub(lambda raised: f"**({raised[0].translate(_LOWERED)})", text)
        tokens = [self._token(match) for match in _TOKEN.finditer(text)]
        return self._value(ast.parse(" ".join(tokens), mode="eval").body, 0)

    def _token(self, match: re.Match[str]) -> str:
        """Python's parser sees names in hexadecimal, so that a state may be called `lambda`."""
        word = match.group()
        if match.lastgroup == "other":
            hint = " (write powers with ^)" if word in _RAISED else hints.for_character(word)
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
                return self._name(_decoded(coded))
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
                values = [self._value(item, depth + 1) for item in arguments]
                return self._call(_decoded(coded), values)
            case ast.Tuple():
                raise self._entry.error(
                    "a comma outside a function; the decimal mark is a point, not a decimal comma"
                )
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

    def _call(self, word: str, arguments: list[Value]) -> Value:
        if word == "pow":
            self._require_arity(word, 2, len(arguments))
            return self._finite(self._binary(arguments[0], ast.Pow(), arguments[1]))
        if word in _LOGARITHM_BASES:
            self._require_arity(word, 1, len(arguments))
            natural = self._call("log", arguments)
            return self._binary(natural, ast.Div(), math.log(_LOGARITHM_BASES[word]))
        function = FUNCTIONS.get(_SYNONYMS.get(word, word))
        if function is None:
            hint = hints.for_function(word, self._names)
            raise self._entry.error(f"unknown function {shorten(word)}. {hint}")
        self._require_arity(word, function.arity, len(arguments))
        if all(isinstance(argument, float) for argument in arguments):
            return self._finite(self._real(function.scalar, *arguments))
        return call(function.word, *map(expression, arguments))

    def _require_arity(self, word: str, arity: int, found: int) -> None:
        if found != arity:
            cut = found > arity and re.search(r"\b[0-9]+, ?[0-9]", self._entry.text())
            hint = ". A decimal comma separates arguments: write a point" if cut else ""
            raise self._entry.error(f"{word} takes {arity} argument(s), found {found}{hint}")

    def _name(self, word: str) -> Value:
        if word not in self._names:
            hint = hints.for_name(word, self._names)
            raise self._entry.error(f"unknown name {shorten(word)}. {hint}")
        return self._names[word]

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


def _decoded(coded: str) -> str:
    return bytes.fromhex(coded[1:]).decode()


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Only whole powers are SymPy's to simplify: it would take others into the complex plane."""
    return base**exponent if exponent.is_Integer else RealPower(base, exponent, evaluate=False)
