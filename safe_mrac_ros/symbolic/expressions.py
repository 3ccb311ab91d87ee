"""The symbols and numbers that formulas are made of."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import sympy

Symbols = tuple[sympy.Symbol, ...]
Expressions = tuple[sympy.Expr, ...]
Vector = Sequence[float]
Real = TypeVar("Real", float, np.ndarray)  # an array holds one value for each sample

TIME = sympy.Symbol("t")
_LARGEST_EXACT_NUMBER = 64


def expression(value: float | sympy.Expr) -> sympy.Expr:
    """A value as SymPy's. Small whole numbers stay exact, so that terms cancel."""
    if not isinstance(value, float):
        return value
    if value.is_integer() and abs(value) <= _LARGEST_EXACT_NUMBER:
        return sympy.Integer(int(value))
    return sympy.Float(value)
