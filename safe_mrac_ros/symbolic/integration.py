"""Fixed-step integration, for loops that must give the same result in every process."""

import math
from collections.abc import Sequence

import numpy as np
import sympy

from .codegen import Function, compile_function
from .expressions import TIME, Symbols

_MOST_SUBSTEPS = 1_000


def runge_kutta(
    rate: Sequence[sympy.Expr], state: Symbols, *held: Symbols, forcing: Symbols = ()
) -> Function:
    """(t, dt, state, *held) -> the state after one step of the classical fourth-order method.

    If `forcing` stands for functions of time in the rate, three more arguments give their values:
    at the start, the middle and the end of the step.
    """
    dt = sympy.Symbol("step size")
    definitions: dict[sympy.Symbol, sympy.Expr] = {}

    def define(value: sympy.Expr) -> sympy.Symbol:
        symbol = sympy.Symbol(f"stage value {len(definitions):05}")
        definitions[symbol] = value
        return symbol

    half, sixth = define(dt / 2), define(dt / 6)
    later = {
        ahead: tuple(sympy.Symbol(f"{f.name} {when}") for f in forcing)
        for ahead, when in ((half, "midway"), (dt, "at the end"))
    }
    clocks = {ahead: define(TIME + ahead) for ahead in later}

    def slopes(ahead: sympy.Symbol, previous: list[sympy.Symbol]) -> list[sympy.Symbol]:
        point = {x: define(x + ahead * k) for x, k in zip(state, previous)}
        point |= {TIME: clocks[ahead], **dict(zip(forcing, later[ahead]))}
        return [define(f.xreplace(point)) for f in rate]

    k1 = [define(f) for f in rate]
    k2 = slopes(half, k1)
    k3 = slopes(half, k2)
    k4 = slopes(dt, k3)
    after = [x + sixth * (a + 2 * b + 2 * c + d) for x, a, b, c, d in zip(state, k1, k2, k3, k4)]
    given = [forcing, *later.values()] if forcing else []
    return compile_function([TIME, dt, state, *held, *given], after, definitions)


def fastest_rate(jacobian: np.ndarray) -> float:
    """Of the linearised dynamics, in 1/s; zero if they are not finite."""
    return float(np.abs(np.linalg.eigvals(jacobian)).max()) if np.isfinite(jacobian).all() else 0.0


def substeps(period: float, longest: float, fastest: float) -> int:
    """The steps in a period: none above `longest`, and five to the time constant 1 / `fastest`."""
    for_dynamics = min(5 * fastest * period, _MOST_SUBSTEPS)
    return max(1, math.ceil(max(period / longest, for_dynamics) - 1e-9))
