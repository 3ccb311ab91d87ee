"""The plant that a problem declares."""

from typing import cast

import numpy as np

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .formulas import formula_plant
from .interface import Plant
from .jaco import Jaco


def make_plant(
    problem: Problem, effectiveness: Vector | float = 1.0, uncertainty: Vector | float = 1.0
) -> Plant[object]:
    """The file's plant, with factors on its effectiveness and uncertainty: one for each input."""
    truth = problem.plant
    gains = tuple(np.multiply(truth.effectiveness, effectiveness).tolist())
    factors = tuple(np.multiply(np.ones(len(gains)), uncertainty).tolist())
    if truth.simulator == "formulas":
        return cast(Plant[object], formula_plant(problem, gains, factors))
    return Jaco(truth.load * max(*factors, 0.0), truth.load_time, gains)
