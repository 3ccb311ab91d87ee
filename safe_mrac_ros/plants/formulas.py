"""The plant of the file's formulas: x' = F(x) + D (Lambda H(x) u + delta(t, x)), equation (1)."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from ..problem.problem import Problem
from ..symbolic.algebra import jacobian, times
from ..symbolic.backend import compilable
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import TIME, Expressions, Vector
from ..symbolic.integration import fastest_rate, runge_kutta, substeps
from .forcing import Forcing, functions_of_time
from .interface import FEWEST_SUBSTEPS, Structure

_LONGEST_STEP = 0.0025  # s

X = tuple[float, ...]


class FormulaPlant(NamedTuple):
    """Its state is x itself."""

    integrate: Callable[[float, float, X, Vector, Vector, Vector, Vector, Vector, Vector], X]
    forcing: Forcing
    effectiveness: Vector  # the diagonal of Lambda
    uncertainty: Vector  # the factor on each input's delta
    fastest_rate: float  # 1/s
    coupled: bool

    @property
    def structure(self) -> Structure:
        return Structure.COUPLED if self.coupled else Structure.MATCHED

    def substeps(self, period: float) -> int:
        return substeps(period, _LONGEST_STEP, self.fastest_rate)

    def initial(self, x: Vector) -> X:
        return tuple(map(float, x))

    @compilable
    def step(self, state: X, t: float, dt: float, u: Vector) -> X:
        start, middle, end = (
            self.forcing.at(t),
            self.forcing.at(t + dt / 2),
            self.forcing.at(t + dt),
        )
        return self.integrate(
            t, dt, state, u, self.effectiveness, self.uncertainty, start, middle, end
        )

    @compilable
    def slowed(self, state: X, share: float) -> X:
        return state

    @compilable
    def measure(self, state: X) -> X:
        return state


def _scaled(factors: Expressions, values: Expressions) -> Expressions:
    return tuple(factor * value for factor, value in zip(factors, values))


class _Equations:
    def __init__(self, problem: Problem) -> None:
        names, model, truth = problem.names, problem.model, problem.plant
        effectiveness = tuple(sympy.Symbol(f"effectiveness {j}") for j in range(len(names.u)))
        factors = tuple(sympy.Symbol(f"uncertainty factor {j}") for j in range(len(names.u)))
        if truth.actuators is None:
            delivered = _scaled(effectiveness, names.u)
            v = _scaled(effectiveness, model.inputs.gained(names.u))
        else:
            each = _scaled(effectiveness, times(truth.actuators, names.u))
            delivered = times(np.linalg.inv(truth.actuators), each)
            v = model.inputs.gained(delivered)
        tracked = model.rate(tuple(map(sympy.Add, v, _scaled(factors, truth.uncertainty))))
        inputs = dict(zip(names.u, delivered))
        rate = [f + own.xreplace(inputs) for f, own in zip(tracked, model.untracked_rates)]
        held = names.u, effectiveness, factors
        self.rate = compile_function([TIME, names.x, *held], rate)
        largest = [max(1.0, *map(abs, problem.campaign.uncertainty))] * len(names.u)
        unforced = [0.0] * len(names.u), truth.effectiveness, largest
        start = np.array(truth.initial)
        self.fastest = fastest_rate(
            jacobian(lambda x: self.rate(0.0, x.tolist(), *unforced), start)
        )
        functions, period = functions_of_time(rate), problem.loop.period
        given = sympy.symbols(f"forcing:{len(functions) or 1}")
        forced = [f.xreplace(dict(zip(functions, given))) for f in rate]
        self.integrate = runge_kutta(forced, names.x, *held, forcing=given)
        steps = max(FEWEST_SUBSTEPS, substeps(period, _LONGEST_STEP, self.fastest))
        self.forcing = Forcing(functions, period / steps / 2)


_equations = lru_cache(maxsize=4)(_Equations)


def formula_plant(problem: Problem, effectiveness: Vector, uncertainty: Vector) -> FormulaPlant:
    equations, coupled = _equations(problem), problem.plant.actuators is not None
    return FormulaPlant(
        equations.integrate,
        equations.forcing,
        effectiveness,
        uncertainty,
        equations.fastest,
        coupled,
    )


def plant_rate(problem: Problem) -> Callable[[float, Vector, Vector], X]:
    """(t, x, u) -> x' of the file's plant, for a solver of its own."""
    rate, unchanged = _equations(problem).rate, (1.0,) * len(problem.names.u)
    return lambda t, x, u: rate(t, x, u, problem.plant.effectiveness, unchanged)
