"""Whether the inputs can give what a motion of the reference takes, with a reserve to spare."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..problem.problem import Problem
from ..problem.required_input import Point, RequiredInput
from ..symbolic.expressions import Vector

# Of the limit. Where merely standing still eats into the reserve, the reference may still creep.
_CREEP = 0.03


class InputReserve:
    def __init__(self, problem: Problem) -> None:
        self._problem, reserve = problem, problem.reference.input_reserve
        lows, highs = np.transpose(problem.loop.input_limits)
        # The reserve narrows the range from both ends; a range with one open end, from zero.
        size = np.where(
            np.isfinite(highs - lows), (highs - lows) / 2, np.minimum(abs(lows), abs(highs))
        )
        size = np.nan_to_num(size, posinf=0.0)
        self._lows, self._highs = lows + size * reserve, highs - size * reserve
        self._creep, self._moving = _CREEP * size, problem.model.velocity_positions(problem.names)

    def excesses(self, states: Sequence[Vector], commands: Sequence[Vector]) -> np.ndarray:
        """What each motion takes of its most strained input, over what that has to give; or 0 if
        all of them have enough."""
        inputs = self._inputs([(0.0, x_r, c) for x_r, c in zip(states, commands)], False)
        strained = np.flatnonzero(~((self._lows <= inputs) & (inputs <= self._highs)).all((0, 2)))
        shares = np.zeros(len(states))
        if len(strained):
            poses = [(0.0, self._at_rest(states[row]), commands[row]) for row in strained.tolist()]
            inputs, static = inputs[:, strained], self._inputs(poses, True)
            room = np.where(inputs > static, self._highs - static, static - self._lows)
            taken = np.abs(inputs - static) / np.maximum(room, self._creep + 1e-30)
            shares[strained] = np.nan_to_num(taken.max(axis=(0, 2)), nan=1e30)
        return np.where(shares <= 1, 0.0, shares)

    def _at_rest(self, x_r: Vector) -> list[float]:
        return [0.0 if index in self._moving else value for index, value in enumerate(x_r)]

    def _inputs(self, points: Sequence[Point], standing: bool) -> np.ndarray:
        """A robot that holds its own weight has limits on the whole torque, and on our part."""
        required = RequiredInput(self._problem, points, standing)
        body, ours = self._problem.model.inputs.body, required.inputs()
        return (
            np.array([ours, required.with_its_own_part()])
            if body and body.compensated
            else ours[None]
        )


@lru_cache(maxsize=4)
def input_reserve(problem: Problem) -> InputReserve | None:
    """None unless the file asks for it, and has input limits."""
    limited = np.isfinite(problem.loop.input_limits).any()
    return (
        InputReserve(problem) if limited and problem.reference.input_reserve is not None else None
    )
