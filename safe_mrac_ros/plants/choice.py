"""The plant that a problem declares."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from ..problem.problem import Problem
from ..problem.truth import Fault
from .faults import with_brakes
from .formulas import formula_plant
from .geared import geared_plant
from .held_back import HeldBack, Slowable
from .interface import Plant, Variation
from .jaco import Jaco
from .lag import lagging
from .rigid_body import rigid_plant
from .servos import servo_plant

_UNCHANGED = Variation()


def make_plant(problem: Problem, variation: Variation = _UNCHANGED) -> Plant[object]:
    """All runs of a problem get the same kind of plant, so that they share their compiled code."""
    truth = problem.plant
    lag = truth.lag if variation.lag is None else variation.lag
    plant = _bare(problem, variation, lag)
    if variation.held or problem.reference.ramps:
        begins, seconds, share = map(float, variation.held or (0, 0, 1))
        plant = HeldBack(cast(Slowable, plant), begins, begins + seconds, share, [1.0])
    if (lag or truth.lag or problem.campaign.lag[1] or truth.ramps) and not problem.model.servo:
        return lagging(plant, lag, len(problem.names.inputs), truth.ramps)
    return plant


def faulty_plant(
    problem: Problem, fault: Fault | None, variation: Variation = _UNCHANGED
) -> Plant[object]:
    if fault and fault.kind == "slow":
        variation = replace(variation, held=(fault.start, fault.end - fault.start, fault.share))
    return with_brakes(problem, make_plant(problem, variation), fault)


def no_input(problem: Problem) -> list[float]:
    """What a plant gets while no command is in force. Servos then keep what they have."""
    return [math.nan if problem.model.servo else 0.0] * len(problem.names.inputs)


def _bare(problem: Problem, variation: Variation, lag: float) -> Plant[object]:
    truth = problem.plant
    gains = tuple(np.multiply(truth.effectiveness, variation.effectiveness).tolist())
    factors = tuple(np.multiply(np.ones(len(gains)), variation.uncertainty).tolist())
    if truth.simulator == "formulas":
        return cast(Plant[object], formula_plant(problem, gains, factors))
    load = truth.load * max(*factors, 0.0)
    if problem.model.servo:
        return cast(Plant[object], servo_plant(problem, variation, gains, load, lag))
    if truth.simulator == "rigid_body":
        arm = geared_plant if truth.gears else rigid_plant
        return cast(Plant[object], arm(problem, variation, gains, load))
    return Jaco(load, truth.load_time, gains)
