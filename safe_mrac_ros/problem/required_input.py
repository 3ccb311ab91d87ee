"""The input that a motion of the reference takes, worked out without the closed loop."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..symbolic.algebra import finite_or_zero
from ..symbolic.expressions import Vector
from .body.arm import Arm, make_arm
from .problem import Problem

Point = tuple[float, Vector, Vector]  # t, x_r and c
_OFF_EVERY_AXIS = np.full(3, 3**-0.5)  # so that the load pulls on each joint


class _Model:
    def __init__(self, problem: Problem) -> None:
        truth, body = problem.plant, problem.model.inputs.body
        self.nominal = problem.compile(problem.nominal)
        self.uncertainty = problem.compile(truth.uncertainty)
        self.to_inputs = np.linalg.pinv(problem.model.inputs.directions(problem.reference.initial))
        if body:
            loaded = body.holding(truth.load, tuple(truth.load_reach * _OFF_EVERY_AXIS))
            self.commanded, self.empty = make_arm(body.as_commanded()), make_arm(body)
            self.loaded = make_arm(loaded)


_model_of = lru_cache(maxsize=4)(_Model)


class RequiredInput:
    """u = H^-1 (by_the_model + uncertainty * for_the_load) / effectiveness, at each point."""

    def __init__(self, problem: Problem, points: Sequence[Point], standing: bool = False) -> None:
        """With `standing`, the robot is to stay at each state, whatever the commands ask."""
        self._problem, self._points, self._model = problem, points, _model_of(problem)
        self._nominal = [self._model.nominal(t, x, x, c) for t, x, c in points]
        if standing:
            rates = np.array([problem.reference_rate(*point) for point in points])
            self._nominal = (self._nominal - rates @ self._model.to_inputs.T).tolist()

    def inputs(self, uncertainty: ArrayLike = 0.0, effectiveness: ArrayLike = 1.0) -> np.ndarray:
        """With these factors, for all inputs or for each, on the plant's uncertainty or load."""
        return self.terms(uncertainty, effectiveness).sum(axis=2)

    def terms(self, uncertainty: ArrayLike, effectiveness: ArrayLike) -> np.ndarray:
        """Those that add up to each input, along the last axis. Without H, there is one."""
        if self._problem.model.servo:  # its factors are on the stiffness, and not on the position
            return self._by_the_model[..., None]
        load = np.multiply(uncertainty, self.for_the_load) if np.any(uncertainty) else 0.0
        gained = (self._by_the_model + load) / effectiveness
        if self._inverse_gains is None:
            return gained[..., None]
        return self._inverse_gains * finite_or_zero(gained)[:, None]

    def with_its_own_part(self) -> np.ndarray:
        """The whole torques of an arm, with those by which it holds itself."""
        return self._torques(self._model.empty)

    @cached_property
    def for_the_load(self) -> np.ndarray:
        problem, model = self._problem, self._model
        if not problem.model.inputs.body:
            return -np.array([model.uncertainty(t, x, x, c) for t, x, c in self._points])
        is_held = [[t >= load_begins(problem)] for t, _, _ in self._points]
        return (self._torques(model.loaded) - self.with_its_own_part()) * is_held

    @cached_property
    def _by_the_model(self) -> np.ndarray:
        if self._problem.model.inputs.body:
            return self._torques(self._model.commanded)
        return np.array(self._nominal)

    @cached_property
    def _inverse_gains(self) -> np.ndarray | None:
        if not (gain := self._problem.input_gain):
            return None
        return np.linalg.pinv(finite_or_zero([gain(t, x, x, c) for t, x, c in self._points]))

    def _torques(self, arm: Arm) -> np.ndarray:
        return np.array([arm.torques_at(x, a) for (_, x, _), a in zip(self._points, self._nominal)])


def load_may_come_at_any_time(problem: Problem) -> bool:
    """Under `feedforward`, `check` takes `plant.load_time` for no more than an example."""
    return problem.plant.simulator == "rigid_body" and problem.adaptation.law == "feedforward"


def load_begins(problem: Problem) -> float:
    return 0.0 if load_may_come_at_any_time(problem) else problem.plant.load_time
