"""Bounds on a formula over a box, by interval arithmetic with outward rounding. No sampling."""

import heapq
import math
from collections.abc import Callable, Mapping

import sympy
from mpmath import iv

from .functions import Call

Range = tuple[float, float]
Box = Mapping[sympy.Symbol, Range]
EVERYTHING: Range = (-math.inf, math.inf)

_SPLITS = 150


def bounds(formula: sympy.Expr, box: Box) -> Range:
    """The formula's values lie within these. A symbol that is not in the box may be anything."""
    return -_upper(-formula, box), _upper(formula, box)


def _upper(formula: sympy.Expr, box: Box) -> float:
    """Intervals overestimate, and less so on small boxes. So the worst box is halved repeatedly."""
    symbols = sorted(formula.free_symbols, key=str)
    whole = tuple(box.get(symbol, EVERYTHING) for symbol in symbols)
    sizes = [high - low for low, high in whole]
    finite = [i for i, size in enumerate(sizes) if 0 < size < math.inf]

    def entry(ranges: tuple[Range, ...]) -> tuple[float, tuple[Range, ...]]:
        return -_enclose(formula, dict(zip(symbols, ranges)))[1], ranges

    boxes = [entry(whole)]
    for _ in range(_SPLITS if finite and _repeats_a_symbol(formula) else 0):
        _, ranges = heapq.heappop(boxes)
        i = max(finite, key=lambda k: (ranges[k][1] - ranges[k][0]) / sizes[k])
        low, high = ranges[i]
        for half in (low, (low + high) / 2), ((low + high) / 2, high):
            heapq.heappush(boxes, entry((*ranges[:i], half, *ranges[i + 1 :])))
    return -boxes[0][0]


def _repeats_a_symbol(formula: sympy.Expr) -> bool:
    """Otherwise, one evaluation is exact."""
    return sum(node.is_Symbol for node in sympy.preorder_traversal(formula)) > len(
        formula.free_symbols
    )


def _enclose(node: sympy.Expr, box: Box) -> Range:
    if node.is_Symbol:
        return box[node]
    if node.is_Number:
        return _outward(iv.mpf(node.p) / node.q if node.is_Rational else iv.mpf(float(node)))
    parts = [_enclose(child, box) for child in node.args]
    if node.is_Add:
        return _outward(sum(map(iv.mpf, parts)))
    if node.is_Mul:
        return _outward(math.prod(map(iv.mpf, parts)))
    if node.is_Pow and node.exp.is_Integer:
        return _outward(iv.mpf(parts[0]) ** int(node.exp))
    rule = _RULES.get(node.word) if isinstance(node, Call) else None
    return rule(*parts) if rule else EVERYTHING


def _outward(value: object) -> Range:
    low, high = float(iv.mpf(value).a), float(iv.mpf(value).b)
    if math.isnan(low) or math.isnan(high):
        return EVERYTHING
    # A zero stays exact, so that a square is still known not to be negative.
    return low and math.nextafter(low, -math.inf), high and math.nextafter(high, math.inf)


def _rising(
    function: Callable[[float], float], domain: Range = EVERYTHING
) -> Callable[[Range], Range]:
    def rule(x: Range) -> Range:
        if not domain[0] <= x[0] <= x[1] <= domain[1]:
            return EVERYTHING
        low, high = function(x[0]), function(x[1])
        return low - 1e-14 * abs(low), high + 1e-14 * abs(high)  # for the C library's rounding

    return rule


def _periodic(function: Callable[[object], object]) -> Callable[[Range], Range]:
    return lambda x: _outward(function(iv.mpf(x))) if x[1] - x[0] < 7 else (-1.0, 1.0)


def _abs(x: Range) -> Range:
    return max(x[0], -x[1], 0.0), max(-x[0], x[1])


def _min(a: Range, b: Range) -> Range:
    return min(a[0], b[0]), min(a[1], b[1])


def _max(a: Range, b: Range) -> Range:
    return max(a[0], b[0]), max(a[1], b[1])


def _power(a: Range, b: Range) -> Range:
    is_real = a[0] > 0 or (a[0] == 0 and b[0] > 0)
    return _outward(iv.mpf(a) ** iv.mpf(b)) if is_real else EVERYTHING


_HALF_TURN = math.nextafter(math.pi, 4.0)
_RULES: dict[str, Callable[..., Range]] = {
    "sin": _periodic(iv.sin),
    "cos": _periodic(iv.cos),
    "tan": _rising(math.tan, (-1.57, 1.57)),
    "asin": _rising(math.asin, (-1, 1)),
    "acos": lambda x: (0.0, _HALF_TURN) if -1 <= x[0] <= x[1] <= 1 else EVERYTHING,
    "atan": _rising(math.atan),
    "atan2": lambda y, x: (-_HALF_TURN, _HALF_TURN),
    "sinh": _rising(math.sinh, (-700, 700)),
    "cosh": lambda x: _rising(math.cosh, (0, 700))(_abs(x)),
    "tanh": _rising(math.tanh),
    "exp": _rising(math.exp, (-math.inf, 700)),
    "log": _rising(math.log, (1e-300, math.inf)),
    "sqrt": _rising(math.sqrt, (0, math.inf)),
    "abs": _abs,
    "sign": lambda x: (1.0 if x[0] > 0 else -1.0, -1.0 if x[1] < 0 else 1.0),
    "step": lambda x: (float(x[0] >= 0), float(x[1] >= 0)),
    "wrap": lambda x: (-_HALF_TURN, _HALF_TURN),
    "min": _min,
    "max": _max,
    "clip": lambda x, low, high: _min(_max(x, low), high),
    "power": _power,
}
