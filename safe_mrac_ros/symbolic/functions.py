"""The functions that a formula may call, each with its value and its derivative.

To SymPy they are opaque: it differentiates them, but never rewrites a user's formula or spends
unbounded time simplifying it.
"""

import math
from collections.abc import Callable

import numpy as np
import sympy

from .expressions import Real


def sign(x: float) -> float:
    return 1.0 if x > 0.0 else -1.0 if x < 0.0 else x


def step(x: float) -> float:
    return 1.0 if x >= 0.0 else 0.0 if x < 0.0 else x


def wrap(angle: Real) -> Real:
    """The same angle in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def minimum(a: float, b: float) -> float:
    """Unlike the built-in, this passes on a NaN from either side."""
    return a if a < b or a != a else b


def maximum(a: float, b: float) -> float:
    return a if a > b or a != a else b


def clip(x: float, low: float, high: float) -> float:
    return minimum(maximum(x, low), high)


OWN_FUNCTIONS = (sign, step, wrap, minimum, maximum, clip)


class Call(sympy.Function):
    """A whitelisted function, applied."""

    word: str
    arity: int
    scalar: Callable[..., float]
    ieee: Callable[..., float]  # takes arrays, and gives NaN or infinity where `scalar` raises
    partials: Callable[..., sympy.Expr]

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        partials = type(self).partials(*self.args)
        return sympy.sympify(partials[argindex - 1] if self.arity > 1 else partials)


FUNCTIONS: dict[str, type[Call]] = {}


def call(word: str, *arguments: sympy.Expr) -> sympy.Expr:
    return FUNCTIONS[word](*arguments, evaluate=False)


def folded(word: str, terms: list[sympy.Expr]) -> sympy.Expr:
    """The `min` or `max` of them all. Pairwise, so that many do not nest deeply."""
    while len(terms) > 1:
        pairs = (terms[i : i + 2] for i in range(0, len(terms), 2))
        terms = [call(word, *pair) if len(pair) == 2 else pair[0] for pair in pairs]
    return terms[0]


def _define(
    word: str,
    scalar: Callable[..., float],
    ieee: Callable[..., object],
    partials: Callable[..., sympy.Expr],
) -> None:
    members = {"scalar": scalar, "ieee": ieee, "partials": partials}
    FUNCTIONS[word] = type(
        f"call_{word}",
        (Call,),
        {"word": word, "arity": partials.__code__.co_argcount}
        | {key: staticmethod(member) for key, member in members.items()},
    )


def _clip_partials(x: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> tuple[sympy.Expr, ...]:
    above_low, below_high = call("step", x - low), call("step", high - x)
    return above_low * below_high, 1 - above_low, 1 - below_high


_define("sin", math.sin, np.sin, lambda x: call("cos", x))
_define("cos", math.cos, np.cos, lambda x: -call("sin", x))
_define("tan", math.tan, np.tan, lambda x: 1 + call("tan", x) ** 2)
_define("asin", math.asin, np.arcsin, lambda x: 1 / call("sqrt", 1 - x**2))
_define("acos", math.acos, np.arccos, lambda x: -1 / call("sqrt", 1 - x**2))
_define("atan", math.atan, np.arctan, lambda x: 1 / (1 + x**2))
_define("atan2", math.atan2, np.arctan2, lambda y, x: (x / (x**2 + y**2), -y / (x**2 + y**2)))
_define("sinh", math.sinh, np.sinh, lambda x: call("cosh", x))
_define("cosh", math.cosh, np.cosh, lambda x: call("sinh", x))
_define("tanh", math.tanh, np.tanh, lambda x: 1 - call("tanh", x) ** 2)
_define("exp", math.exp, np.exp, lambda x: call("exp", x))
_define("log", math.log, np.log, lambda x: 1 / x)
_define("sqrt", math.sqrt, np.sqrt, lambda x: 0.5 / call("sqrt", x))
_define("abs", abs, np.abs, lambda x: call("sign", x))
_define("sign", sign, np.sign, lambda x: 0)
_define("step", step, lambda x: np.heaviside(x, 1.0), lambda x: 0)
_define("wrap", wrap, wrap, lambda x: 1)
_define("min", minimum, np.minimum, lambda a, b: (call("step", b - a), 1 - call("step", b - a)))
_define("max", maximum, np.maximum, lambda a, b: (call("step", a - b), 1 - call("step", a - b)))
_define("clip", clip, np.clip, _clip_partials)


class RealPower(Call):
    """`a^b` where b is not a small whole number."""

    word, arity = "power", 2
    scalar, ieee = staticmethod(math.pow), staticmethod(np.power)

    @staticmethod
    def partials(a: sympy.Expr, b: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        return b * RealPower(a, b - 1, evaluate=False), RealPower(a, b) * call("log", a)


class PythonCall(sympy.Function):
    """A user's Python function, applied to scalars. Its value is a list of numbers."""

    function: Callable[..., list[float]]


class Item(sympy.Function):
    """Item(call, i) is entry i of a PythonCall."""
