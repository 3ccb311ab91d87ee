"""The symbols and numbers that formulas are made of."""

from collections.abc import Sequence

import sympy

Symbols = tuple[sympy.Symbol, ...]
Expressions = tuple[sympy.Expr, ...]
Vector = Sequence[float]

TIME = sympy.Symbol("t")
_LARGEST_EXACT_NUMBER = 64


def expression(value: float | sympy.Expr) -> sympy.Expr:
    """A value as SymPy's. Small whole numbers stay exact, so that terms cancel."""
    if not isinstance(value, float):
        return value
    if value.is_integer() and abs(value) <= _LARGEST_EXACT_NUMBER:
        return sympy.Integer(int(value))
    return sympy.Float(value)
