"""The plant that a problem declares."""

from typing import cast

import numpy as np

from ..problem.problem import Problem
from .formulas import formula_plant
from .geared import geared_plant
from .interface import Plant, Variation
from .jaco import Jaco
from .lag import lagging
from .rigid_body import rigid_plant

_UNCHANGED = Variation()


def make_plant(problem: Problem, variation: Variation = _UNCHANGED) -> Plant[object]:
    truth, plant = problem.plant, _without_lag(problem, variation)
    lag = truth.lag if variation.lag is None else variation.lag
    # All runs of a problem get the same kind of plant, so that they share their compiled code.
    if lag or truth.lag or problem.campaign.lag[1]:
        return lagging(plant, lag, len(problem.names.inputs))
    return plant


def _without_lag(problem: Problem, variation: Variation) -> Plant[object]:
    truth = problem.plant
    gains = tuple(np.multiply(truth.effectiveness, variation.effectiveness).tolist())
    factors = tuple(np.multiply(np.ones(len(gains)), variation.uncertainty).tolist())
    if truth.simulator == "formulas":
        return cast(Plant[object], formula_plant(problem, gains, factors))
    load = truth.load * max(*factors, 0.0)
    if truth.simulator == "rigid_body":
        arm = geared_plant if truth.gears else rigid_plant
        return cast(Plant[object], arm(problem, variation, gains, load))
    return Jaco(load, truth.load_time, gains)
