"""The true plant, x' = F(x) + D (Lambda H(x) u + delta(t, x)), behind a delayed, held command."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from ..problem.problem import Problem
from ..symbolic.algebra import jacobian
from ..symbolic.backend import Backend
from ..symbolic.codegen import Function, compile_function
from ..symbolic.expressions import TIME, Expressions, Symbols
from ..symbolic.integration import runge_kutta, substeps

_LONGEST_STEP = 0.0025  # s
_FEWEST_SUBSTEPS = 4
ESCAPE = 1e8  # V over k1 epsilon^2, beyond which a run has escaped to infinity

# The entries of a run's score.
H_MIN, H_MIN_TIME, LEAST_SHARE, FIRST_VIOLATION, LEFT_SAFE_SET, ESCAPED, FELL_BACK = range(7)


def new_score() -> list[float]:
    """LEAST_SHARE is h over k1 epsilon^2. The last four are times, and NaN until it happens."""
    return [math.inf, 0.0, math.inf, math.nan, math.nan, math.nan, math.nan]


def _equations(problem: Problem) -> tuple[Expressions, Symbols]:
    """x', and the symbols of a drive: u, then Lambda, then the factor on the uncertainty."""
    u = problem.names.u
    effectiveness = tuple(sympy.Symbol(f"effectiveness {index}") for index in range(len(u)))
    factor = sympy.Symbol("uncertainty factor")
    terms = zip(effectiveness, problem.model.gained(u), problem.plant.uncertainty)
    matched = tuple(strength * v + factor * delta for strength, v, delta in terms)
    return problem.model.rate(matched), (*u, *effectiveness, factor)


@lru_cache(maxsize=4)
def plant_rate(problem: Problem) -> Function:
    """(t, x, drive) -> x'."""
    rate, drive = _equations(problem)
    return compile_function([TIME, problem.names.x, drive], rate)


@lru_cache(maxsize=4)
def plant_step(problem: Problem) -> Function:
    """(t, dt, x, drive) -> x after dt."""
    rate, drive = _equations(problem)
    return runge_kutta(rate, problem.names.x, drive)


def plant_substeps(problem: Problem, period: float) -> int:
    factor = max(1.0, *map(abs, problem.campaign.uncertainty))
    drive = [0.0] * len(problem.names.inputs) + [*problem.plant.effectiveness, factor]
    rate, start = plant_rate(problem), np.array(problem.plant.initial)
    linearised = jacobian(lambda x: rate(0.0, x.tolist(), drive), start)
    return max(_FEWEST_SUBSTEPS, substeps(period, _LONGEST_STEP, linearised))


class Actuator(NamedTuple):
    """A ring of commands on their way to the plant. Until the first arrives, the input is zero."""

    drives: Any
    due: Any
    counts: Any  # commands applied, commands sent


def new_actuator(
    backend: Backend, effectiveness: Sequence[float], uncertainty: float, periods_of_delay: float
) -> Actuator:
    size = math.ceil(periods_of_delay) + 3
    drive = [0.0] * len(effectiveness) + [*effectiveness, uncertainty]
    return Actuator(*map(backend.buffer, ([drive] * size, [-math.inf] * size, [0, 0])))


def send(actuator: Actuator, u: Any, due: float) -> None:
    """Queue a command. It cannot overtake the one before it."""
    drives, times, counts = actuator
    slot = (counts[1] + 1) % len(times)
    times[slot] = max(due, times[counts[1] % len(times)])
    for j in range(len(u)):
        drives[slot][j] = u[j]
    counts[1] += 1


def make_judge(problem: Problem, backend: Backend) -> Function:
    """judge(t, x, x_r, c, epsilon, score) enters the true state's margin in the score."""
    margins, k1 = backend.compile(problem.margins), problem.lyapunov.k1

    def judge(t: float, x: Any, x_r: Any, c: Any, epsilon: float, score: Any) -> bool:
        value, slack = margins(t, x, x_r, c)
        level = k1 * epsilon * epsilon
        escaped = not value < ESCAPE * level
        h = (1 - ESCAPE) * level if escaped else level - value
        if h < score[H_MIN]:
            score[H_MIN], score[H_MIN_TIME] = h, t
        if h < score[LEAST_SHARE] * level:
            score[LEAST_SHARE] = h / level
        if not slack > 0.0 and math.isnan(score[LEFT_SAFE_SET]):
            score[LEFT_SAFE_SET] = t
        if not (h > 0.0 and slack > 0.0) and math.isnan(score[FIRST_VIOLATION]):
            score[FIRST_VIOLATION] = t
        if escaped:
            score[ESCAPED] = t
        return not escaped

    return backend.compile(judge)


def make_advance(problem: Problem, backend: Backend) -> Function:
    """advance(k, x, path, steps, actuator, score) -> x at tick k + 1 of the reference's path.

    The margin is judged after each of `steps` substeps and wherever the input changes. If the
    plant escapes, the result is the last state before that.
    """
    step, judge = backend.compile(plant_step(problem)), make_judge(problem, backend)
    between = backend.compile(_cubic(len(problem.names.states)))

    def advance(k: int, x: Any, path: Any, steps: int, actuator: Actuator, score: Any) -> Any:
        times, states, commands, epsilons, leaving, arriving = path
        drives, due, counts = actuator
        t, start, period = times[k], times[k], times[k + 1] - times[k]
        instant, substep = 1e-9 * period, 1
        while substep <= steps:
            until = start + period * substep / steps
            while counts[0] < counts[1] and due[(counts[0] + 1) % len(due)] <= t + instant:
                counts[0] += 1
            if counts[0] < counts[1] and due[(counts[0] + 1) % len(due)] < until - instant:
                until = due[(counts[0] + 1) % len(due)]
            else:
                substep += 1
            after = step(t, until - t, x, drives[counts[0] % len(due)])
            t, part = until, (until - start) / period
            x_r = between(part, period, states[k], leaving[k], states[k + 1], arriving[k + 1])
            epsilon = epsilons[k] + part * (epsilons[k + 1] - epsilons[k])
            if not judge(t, after, x_r, commands[k], epsilon, score):
                break
            x = after
        return x

    return backend.compile(advance)


def _cubic(size: int) -> Function:
    """Hermite interpolation: (part, period, start, its slope, end, its slope) -> the point."""
    part, period, rise, out, back = sympy.symbols("part period rise out back")
    ends = [sympy.symbols(f"{name}:{size}") for name in "abcd"]
    weights = {
        rise: part**2 * (3 - 2 * part),
        out: period * part * (1 - part) ** 2,
        back: period * part**2 * (part - 1),
    }
    point = [a + rise * (c - a) + out * b + back * d for a, b, c, d in zip(*ends)]
    return compile_function([part, period, *ends], point, weights)
