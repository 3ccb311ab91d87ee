"""A model of formulas, linearised about its reference."""

import itertools

import numpy as np

from ...symbolic.algebra import finite_or_zero, jacobian
from ...symbolic.codegen import Function
from ...symbolic.expressions import Vector
from ..model import Model
from ..names import Names
from ..reference import Reference
from ..settings import LoopSettings
from ..truth import PlantSettings, Ranges
from .linear import LinearPlant, Sampled, sampled


def slope_at_the_start(function: Function, names: Names, reference: Reference) -> np.ndarray:
    """Of a function of (t, x, x_r, c), in the tracked states."""
    point = 0.0, reference.initial, reference.initial_commands()
    return slope_at(function, point, np.full(len(names.states), 1e-6))[:, names.tracked]


def slope_at(
    function: Function, point: tuple[float, Vector, Vector], widths: np.ndarray
) -> np.ndarray:
    """Across so much to each side of the reference, at the point (t, x_r, c)."""
    t, x_r, c = point
    slope = jacobian(lambda y: function(t, (x_r + y * widths).tolist(), x_r, c), 0 * widths, 1.0)
    return finite_or_zero(slope / widths)


def formula_plants(
    a: np.ndarray,
    names: Names,
    model: Model,
    loop: LoopSettings,
    truth: PlantSettings,
    ranges: Ranges,
    where: str = "",
) -> list[Sampled]:
    """At the ends of the effectiveness and the delay. `a` is the slope of the drift."""
    tracked, plants = names.tracked, []
    b = model.inputs.directions(truth.initial)[tracked] * truth.effectiveness
    positions = {
        tracked.index(speed): tracked.index(position)
        for speed, position in model.velocity_positions(names).items()
    }
    shortest = min(loop.latency, ranges.latency[0]), min(truth.lag, ranges.lag[0])
    longest = max(loop.latency, ranges.latency[1]) + ranges.jitter[1], max(truth.lag, ranges.lag[1])
    factors = sorted({1.0, *ranges.effectiveness})
    for factor, (latency, lag) in itertools.product(factors, (longest, shortest)):
        words = f"the effectiveness x{factor:.2g} and a latency of {latency * 1e3:.2g} ms"
        plant = LinearPlant(a[tracked], factor * b, latency, lag, words + where)
        plants.append(sampled(plant, loop, len(tracked), positions))
    return plants
