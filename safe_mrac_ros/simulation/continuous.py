"""The paper's differential equations: no sampling, latency, lag, filter, corridor or limit."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA

from ..control.equations import barrier_rate, command, largest_margin, margin, weight_rate
from ..control.law import make_law
from ..control.memory import new_memory
from ..control.status import ACTIVE
from ..errors import SafeMracError
from ..plants.formulas import plant_rate
from ..problem.problem import Problem
from ..progress import Stage, stage
from ..reference.bound import left_safe_set, make_bound
from ..supervision.telemetry import NO_STEP, Row
from ..symbolic.backend import PYTHON
from ..symbolic.expressions import Vector
from .contacts import Contacts
from .outcome import Outcome, floats
from .path import reference_pieces
from .scoring import Score, make_scorer
from .ticks import Recorder

_SPACING = 0.001  # s between the instants at which h is judged, besides the solver's own
_ROWS_PER_PIECE = 2_000
_MOST_STEPS_PER_INSTANT = 5_000


def simulate_continuous(
    problem: Problem, duration: float, record: Recorder | None = None
) -> Outcome:
    """`paper` and `damped` are the same law here. It has no value at h = 0, so a run ends there."""
    if problem.plant.simulator != "formulas":
        raise SafeMracError("--continuous needs a plant of formulas, and this one has a simulator")
    if problem.adaptation.law == "feedforward":
        raise SafeMracError(
            "--continuous solves the paper's law, so it needs a file for that or `damped`"
        )
    with stage("simulating", duration) as simulating:
        return _solve(problem, duration, record, simulating)


def _solve(problem: Problem, duration: float, record: Recorder | None, progress: Stage) -> Outcome:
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
        progress.reach(solver.t)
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
    outcome = Outcome(
        loop.score, float(t), x, x_r, weights, problem.names.states, cut_short=cut_short
    )
    return outcome.with_contacts(loop.contacts, loop.scorer.trail)


def _governed(problem: Problem, duration: float) -> Callable[[float], Vector]:
    """t -> c. The governor decides at intervals, whether or not the law is sampled."""
    table = [
        c for piece in reference_pieces(problem, PYTHON, duration) for c in piece.commands[:-1]
    ]
    return lambda t: table[min(int(t * problem.loop.rate), len(table) - 1)]


class _Parts(NamedTuple):
    """The solver's state z, taken apart."""

    x: Vector
    x_r: Vector
    weights: Vector


class _Control(NamedTuple):
    h: float
    effective_rate: float
    u: Vector
    u_n: Vector
    weight_rates: Vector


class _Equations:
    """Equations (1), (2) and (13), for z = [x; x_r; weights]."""

    def __init__(self, problem: Problem, duration: float) -> None:
        self._problem, self._law = problem, make_law(problem)
        self._commands = (
            _governed(problem, duration) if problem.reference.rest else problem.commands
        )
        self._bound, self._plant = make_bound(problem), plant_rate(problem)
        self._own_weights = [range(*ends) for ends in itertools.pairwise(self._law.first_weights)]
        self.scorer, self.score, self.contacts = make_scorer(problem), Score(), Contacts(problem)

    def split(self, z: np.ndarray) -> _Parts:
        values, size = z.tolist(), len(self._problem.names.states)
        return _Parts(values[:size], values[size : 2 * size], values[2 * size :])

    def rate(self, t: float, z: np.ndarray) -> list[float]:
        parts, c = self.split(z), self._commands(t)
        control = self._control(t, parts, c)
        reference = self._problem.reference_rate(t, parts.x_r, c)
        return [*self._plant(t, parts.x, control.u), *reference, *control.weight_rates]

    def judge(self, t: float, z: np.ndarray) -> bool:
        """Enter the margin in the score, and say whether the equations go on from here."""
        (x, x_r, _), c = self.split(z), self._commands(t)
        if self._problem.margins(t, x_r, x_r, c).slack <= 0:
            raise left_safe_set(t, x_r)
        self.score = self.scorer.add(self.score, t, x, x_r, c, self._bound(t))
        self.contacts.look_if_due(self.scorer.trail)
        return math.isnan(self.score.escaped) and (self.score.h_min > 0 or not self._law.adapts)

    def row(self, t: float, z: np.ndarray, tick: int) -> list[float]:
        parts, c = self.split(z), self._commands(t)
        control = self._control(t, parts, c)
        return Row(
            h=control.h,
            epsilon=self._bound(t),
            status=ACTIVE,
            effective_rate=control.effective_rate,
            gamma=self._law.gamma,
            state_age=0.0,
            t=t,
            step=NO_STEP,
            tick=tick,
            ticks=1,
            c=c,
            u=control.u,
            u_n=control.u_n,
            corridor=new_memory(self._problem).corridor,
            anti_drift=False,
            **parts._asdict(),
        ).flat()

    def _control(self, t: float, parts: _Parts, c: Vector) -> _Control:
        law, (x, x_r, weights), epsilon = self._law, parts, self._bound(t)
        terms = law.terms(t, x, x_r, c)
        h = margin(law.k1, epsilon, terms.lyapunov_value)
        rate = barrier_rate(law.gamma, h, largest_margin(law.k1, epsilon)) if law.adapts else 0.0
        weight_rates = [
            weight_rate(weights[i], rate, lever, terms.sigma[i], law.weight_limit, law.nu)
            for lever, own in zip(terms.lever, self._own_weights)
            for i in own
        ]
        v = [command(weights, terms.sigma, own) for own in self._own_weights]
        u, u_n = [0.0] * len(v), [0.0] * len(v)
        law.gain.solve(t, x, x_r, c, v if law.adapts else terms.nominal, u)
        law.gain.solve(t, x, x_r, c, terms.nominal, u_n)
        return _Control(h, rate, u, u_n, weight_rates)
