"""The paper's differential equations, with no sampling, latency or input limits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from ..control.law import SMALLEST_MARGIN, solve_gain
from ..control.projection import project
from ..control.status import ACTIVE
from ..problem.problem import Problem
from ..reference.bound import left_safe_set, make_bound
from ..supervision import telemetry
from ..symbolic.backend import PYTHON
from . import plant
from .outcome import Outcome, floats
from .path import reference_pieces
from .sampled import Recorder

_SPACING = 0.001  # s between the instants at which h is judged, besides the solver's own
_ROWS_PER_PIECE = 2_000
_MOST_STEPS_PER_INSTANT = 5_000


def simulate_continuous(
    problem: Problem, duration: float, record: Recorder | None = None
) -> Outcome:
    """`paper` and `damped` are the same law here. It has no value at h = 0, so a run ends there."""
    loop = _Equations(problem, duration)
    start, reference = problem.plant.initial, problem.simulated_reference_start
    t, z = 0.0, np.array([*start, *reference, *problem.adaptation.initial_weights])
    solver = LSODA(loop.rate, 0.0, z, duration, max_step=0.02, rtol=1e-11, atol=1e-12)
    rows, instant, steps, cut_short = [loop.row(t, z, 0)], 1, 0, ""
    going = loop.judge(t, z)
    while going and solver.status == "running":
        solver.step()
        steps += 1
        if solver.status == "failed" or steps > _MOST_STEPS_PER_INSTANT:
            cut_short = "the solver could not go on: the equations are singular or switch too fast"
            break
        between = solver.dense_output()
        while going and instant * _SPACING <= solver.t:
            point = between(instant * _SPACING)
            going = loop.judge(instant * _SPACING, point)
            if record:
                rows.append(loop.row(instant * _SPACING, point, instant))
            instant, steps = instant + 1, 0
        going = going and loop.judge(solver.t, solver.y)
        if np.isfinite(solver.y).all():
            t, z = solver.t, solver.y.copy()
        if record and len(rows) >= _ROWS_PER_PIECE:
            record(np.array(rows))
            rows = []
    if record and rows:
        record(np.array(rows))
    x, x_r, weights = map(floats, loop.split(z))
    return Outcome(tuple(loop.score), float(t), x, x_r, weights, cut_short=cut_short)


def _governed(problem: Problem, duration: float) -> Callable[[float], Any]:
    """t -> c. The governor decides at intervals, whether or not the law is sampled."""
    table = [
        c for piece in reference_pieces(problem, PYTHON, duration) for c in piece.commands[:-1]
    ]
    return lambda t: table[min(int(t * problem.loop.rate), len(table) - 1)]


class _Equations:
    """The state of these equations is z = [x; x_r; weights]."""

    def __init__(self, problem: Problem, duration: float) -> None:
        self._problem = problem
        self._commands = (
            _governed(problem, duration) if problem.reference.rest else problem.commands
        )
        self._bound = make_bound(problem)
        self._adapts = problem.adaptation.law != "nominal"
        self._channels = [j for j, sigma in enumerate(problem.regressors) for _ in sigma]
        self._judge = plant.make_judge(problem, PYTHON)
        self._plant = plant.plant_rate(problem)
        self.score = plant.new_score()

    def split(self, z: np.ndarray) -> tuple[list[float], list[float], list[float]]:
        values, size = z.tolist(), len(self._problem.names.states)
        return values[:size], values[size : 2 * size], values[2 * size :]

    def rate(self, t: float, z: np.ndarray) -> list[float]:
        problem = self._problem
        x, x_r, weights = self.split(z)
        c = self._commands(t)
        _, _, u, _, learning = self._law(t, x, x_r, c, weights)
        drive = [*u, *problem.plant.effectiveness, 1.0]
        return [*self._plant(t, x, drive), *problem.reference_rate(t, x_r, c), *learning]

    def judge(self, t: float, z: np.ndarray) -> bool:
        """Enter the margin in the score, and say whether the equations go on from here."""
        x, x_r, _ = self.split(z)
        c = self._commands(t)
        if self._problem.margins(t, x_r, x_r, c)[1] <= 0:
            raise left_safe_set(t, x_r)
        bounded = self._judge(t, x, x_r, c, self._bound(t), self.score)
        return bounded and (self.score[plant.H_MIN] > 0 or not self._adapts)

    def row(self, t: float, z: np.ndarray, tick: int) -> list[float]:
        x, x_r, weights = self.split(z)
        c, gamma = self._commands(t), self._problem.adaptation.gamma
        h, rate, u, u_n, _ = self._law(t, x, x_r, c, weights)
        scalars = h, self._bound(t), ACTIVE, rate, gamma, 0.0, t, telemetry.NO_STEP, tick, 1
        return [*scalars, *x, *x_r, *c, *u, *u_n, *weights]

    def _law(self, t: float, x: Any, x_r: Any, c: Any, weights: list[float]) -> tuple[Any, ...]:
        """h, the effective rate, u, u_n and the weights' derivative."""
        problem, adaptation = self._problem, self._problem.adaptation
        value, _, lever, _, nominal, sigma, _ = problem.law_terms(t, x, x_r, c)
        level = problem.lyapunov.k1 * self._bound(t) ** 2
        margin = max(level - value, SMALLEST_MARGIN * level)
        rate = adaptation.gamma * level / margin**2 if self._adapts else 0.0
        u, u_n, learning = [0.0] * len(lever), list(nominal), []
        box = adaptation.weight_limit, adaptation.projection_margin
        for j, weight, function in zip(self._channels, weights, sigma):
            u[j] -= weight * function
            learning.append(project(weight, rate * function * lever[j], *box))
        if problem.input_gain:
            for vector in (u, u_n):
                solve_gain(problem.input_gain(t, x, x_r, c), vector, vector)
        return level - value, rate, u if self._adapts else u_n, u_n, learning
