"""What following the reference asks of the inputs, worked out without the closed loop."""

import numpy as np

from ..problem.body.arm import make_arm
from ..problem.problem import Problem
from ..symbolic.algebra import finite_or_zero
from ..symbolic.expressions import Vector

_OFF_EVERY_AXIS = np.full(3, 3**-0.5)  # so that the load pulls on each joint


class Demand:
    """On the reference x, the law has to give v = (nominal - delta) / Lambda."""

    def __init__(self, problem: Problem) -> None:
        self._problem, truth, body = problem, problem.plant, problem.model.inputs.body
        self._terms = problem.compile([problem.nominal, truth.uncertainty])
        self._arms = None
        if body:
            loaded = body.holding(truth.load, tuple(truth.load_reach * _OFF_EVERY_AXIS))
            self._arms = make_arm(body.as_commanded()), make_arm(body), make_arm(loaded)

    def terms(self, t: float, x: Vector, c: Vector) -> tuple[Vector, Vector]:
        """The nominal v, and delta. For an arm, delta is what its load does to the model."""
        nominal, delta = self._terms(t, x, x, c)
        if self._arms and t >= self._problem.plant.load_time:
            _, empty, loaded = self._arms
            missing = empty.torques_at(x, nominal) - loaded.torques_at(x, nominal)
            delta = empty.response_at(x, missing.tolist())
        return nominal, delta

    def input_for(self, t: float, x: Vector, c: Vector, v: np.ndarray) -> np.ndarray:
        if self._arms:
            return self._arms[0].torques_at(x, v.tolist())
        if not (rows := self._problem.input_gain):
            return v
        gain = finite_or_zero(rows(t, x, x, c))
        return np.linalg.lstsq(gain, v, rcond=None)[0]
