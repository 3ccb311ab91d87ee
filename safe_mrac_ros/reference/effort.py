"""Whether the inputs can give what a motion of the reference takes, with a reserve to spare."""

from functools import lru_cache

import numpy as np

from ..problem.body.arm import make_arm
from ..problem.problem import Problem
from ..symbolic.algebra import finite_or_zero

# Of the limit. Where merely standing still eats into the reserve, the reference may still creep.
_CREEP = 0.03


class Effort:
    def __init__(self, problem: Problem) -> None:
        names, body, reserve = (
            problem.names,
            problem.model.inputs.body,
            problem.reference.input_reserve,
        )
        lows, highs = np.transpose(problem.loop.input_limits)
        # The reserve narrows the range from both ends; a range with one open end, from zero.
        size = np.where(
            np.isfinite(highs - lows), (highs - lows) / 2, np.minimum(abs(lows), abs(highs))
        )
        size = np.nan_to_num(size, posinf=0.0)
        self._lows, self._highs = lows + size * reserve, highs - size * reserve
        self._creep, self._gain = _CREEP * size, problem.input_gain
        self._nominal = problem.compile(problem.nominal)
        self._moving = problem.model.velocity_positions(names)
        self._rate = problem.reference_rate
        self._to_inputs = np.linalg.pinv(problem.model.inputs.directions(problem.reference.initial))
        # A robot that holds its own weight has limits on the whole torque, and on our part of it.
        self._arms = (
            [make_arm(own) for own in dict.fromkeys([body, body.as_commanded()])] if body else []
        )

    def excess(self, x_r: list[float], c: list[float]) -> float:
        """What the motion takes of the most strained input, over what that has to give; or 0 if
        all of them have enough."""
        inputs = self._inputs(x_r, c, self._nominal(0.0, x_r, x_r, c))
        if ((self._lows <= inputs) & (inputs <= self._highs)).all():
            return 0.0
        still = [0.0 if i in self._moving else value for i, value in enumerate(x_r)]
        holding = self._nominal(0.0, still, still, c) - self._to_inputs @ self._rate(0.0, still, c)
        static = self._inputs(still, c, holding.tolist())
        room = np.where(inputs > static, self._highs - static, static - self._lows)
        share = (np.abs(inputs - static) / np.maximum(room, self._creep + 1e-30)).max()
        return 0.0 if share <= 1 else float(np.nan_to_num(share, nan=1e30))

    def _inputs(self, x: list[float], c: list[float], v: list[float]) -> np.ndarray:
        if self._arms:
            return np.array([arm.torques_at(x, v) for arm in self._arms])
        if self._gain is None:
            return np.array(v)
        gain = finite_or_zero(self._gain(0.0, x, x, c))
        return np.linalg.lstsq(gain, np.nan_to_num(v), rcond=None)[0]


@lru_cache(maxsize=4)
def effort_of(problem: Problem) -> Effort | None:
    """None unless the file asks for it, and has input limits."""
    limited = np.isfinite(problem.loop.input_limits).any()
    return Effort(problem) if limited and problem.reference.input_reserve is not None else None
