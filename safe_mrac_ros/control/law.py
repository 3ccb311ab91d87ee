"""The control and update laws. The node, the simulator, campaigns and replays all run `step`.

    h     = k1 epsilon^2 - V(e)                            the margin, Remark 3
    s     = D' grad V(e)                                   the lever of each input on V
    W'    = Proj(W, gamma k1 epsilon^2 / h^2 sigma s')     the update law
    H u   = -W' sigma                                      the control law

`paper` steps this as it stands. `damped` adds what a sampled loop needs: a cap on the rate and
damping (`loop_gains`), and a prediction of h and s over the delay. The code uses only floats and
flat buffers, so that Numba can compile it unchanged.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..symbolic.backend import Backend
from ..symbolic.codegen import Function
from .projection import project
from .status import ACTIVE, FALLBACK, SATURATED, VIOLATED

BANDWIDTH = 0.5  # crossover frequency times delay; an integrator goes unstable at 1.57
RESONANCE = 0.3  # the most squared frequency of learning, over the squared crossover frequency
LEAD = 0.3  # delays over which the lever is extrapolated, to win back phase
LOOK_AHEAD = 6.0  # delays over which a falling margin is extrapolated
SMALLEST_MARGIN = 1e-6  # of k1 epsilon^2: keeps the barrier finite at and beyond h = 0
LONGEST_HOLD = 100.0  # s; keeps the gains above zero after any gap
LONGEST_STEP = 4.0  # periods that one step may learn for, however long the gap before it


class Memory(NamedTuple):
    """What the law keeps between steps, and its results for each input."""

    weights: Any
    u: Any
    nominal: Any  # u_n
    last_h: Any  # one entry; NaN before the first step
    last_lever: Any
    trial_weights: Any
    demand: Any  # H u before the limits
    asked: Any  # u before the limits


def new_memory(problem: Problem, backend: Backend) -> Memory:
    weights, inputs = problem.adaptation.initial_weights, np.zeros(len(problem.names.inputs))
    at_rest = np.clip(inputs, *np.transpose(problem.loop.input_limits))
    parts = weights, at_rest, inputs, [math.nan], inputs, weights, inputs, inputs
    return Memory(*map(backend.buffer, parts))


def loop_delay(hold: float, latency: float) -> float:
    """Half the hold, plus the latency. With next to no latency, the hold itself limits the gain."""
    return hold / 2 + latency if latency > hold / 2 else hold


def loop_gains(rate: float, square: float, stiffness: float, delay: float) -> tuple[float, float]:
    """The adaptation rate that a loop with this delay can carry, and the damping gain on s.

    The error and the weights oscillate with the squared frequency rate |sigma|^2 b. This caps it
    softly, and damps it. As the delay goes to zero the cap vanishes, and the damping only adds a
    negative term to the derivative of the paper's energy function.
    """
    crossover = BANDWIDTH / delay
    frequency2 = rate * square * stiffness
    cap = 1.0 / (1.0 + frequency2 / (RESONANCE * crossover * crossover))
    return rate * cap, math.sqrt(frequency2 * cap / RESONANCE) / stiffness


def make_step(problem: Problem, backend: Backend) -> Function:
    """step(t, dt, x, x_r, c, epsilon, gamma, period, latency, memory) -> h, rate, status code.

    dt is the time since the last sample, or 0 if there is nothing new to learn from. The command
    is left in `memory.u`. If the step has no finite result, the rate is NaN, and weights and
    command stay as they were.
    """
    terms, projected, gains = map(backend.compile, (problem.law_terms, project, loop_gains))
    delay_of = backend.compile(loop_delay)
    apply_limits = _make_limiter(problem, backend)
    k1, adaptation = problem.lyapunov.k1, problem.adaptation
    limit, nu = adaptation.weight_limit, adaptation.projection_margin
    adapts, damped = adaptation.law != "nominal", adaptation.law == "damped"
    starts = tuple(itertools.accumulate(map(len, problem.regressors), initial=0))
    inputs = len(problem.names.inputs)

    def step(
        t: float,
        dt: float,
        x: Any,
        x_r: Any,
        c: Any,
        epsilon: float,
        gamma: float,
        period: float,
        latency: float,
        memory: Memory,
    ) -> tuple[float, float, int]:
        weights, _, _, last_h, last_lever, trial, demand, _ = memory
        value, slack, lever, stiffness, nominal, sigma, squares = terms(t, x, x_r, c)
        level = k1 * epsilon * epsilon
        h = level - value
        if h != h:
            h = -math.inf
        safe = h > 0.0 and slack > 0.0

        # A slow or interrupted state stream is a slower loop, and gets that loop's gains.
        hold = period if dt < period else dt if dt < LONGEST_HOLD else LONGEST_HOLD
        delay = delay_of(hold, latency)
        if dt > LONGEST_STEP * period:
            dt = LONGEST_STEP * period
        started = not math.isnan(last_h[0])
        ahead = delay / hold if damped and started and dt > 0.0 else 0.0  # samples in a delay
        margin = h - LOOK_AHEAD * ahead * (last_h[0] - h) if ahead and last_h[0] > h else h
        share = margin / level if margin > SMALLEST_MARGIN * level else SMALLEST_MARGIN
        barrier_rate = gamma / (level * share * share) if adapts else 0.0
        # The first command is the nominal one, so that engaging gives no jolt.
        damps = damped and (started or not safe)

        fastest = 0.0
        for j in range(inputs):
            rate, damping = barrier_rate, 0.0
            if damps:
                rate, damping = gains(barrier_rate, squares[j], stiffness[j], delay)
            s = lever[j] + LEAD * ahead * (lever[j] - last_lever[j]) if ahead else lever[j]
            push, command = dt * rate * s, -damping * s
            for i in range(starts[j], starts[j + 1]):
                weight = weights[i] + projected(weights[i], push * sigma[i], limit, nu)
                # A finite step can cross the face that the continuous law only approaches.
                weight = limit if weight > limit else -limit if weight < -limit else weight
                trial[i] = weight
                command -= weight * sigma[i]
            demand[j] = command if adapts else nominal[j]
            if rate > fastest:
                fastest = rate

        status = apply_limits(t, x, x_r, c, nominal, dt if dt > 0.0 else period, memory)
        if status == FALLBACK:
            return h, math.nan, FALLBACK if safe else VIOLATED
        last_h[0] = h
        for j in range(inputs):
            last_lever[j] = lever[j]
            # Learning moves the command against the lever. Stop where a limit already cuts it.
            if adapts and demand[j] * lever[j] >= 0.0:
                for i in range(starts[j], starts[j + 1]):
                    weights[i] = trial[i]
        return h, fastest, status if safe else VIOLATED

    return backend.compile(step)


def _make_limiter(problem: Problem, backend: Backend) -> Function:
    """Turns `memory.demand` into `memory.u`, and leaves in it the part that the limits cut off."""
    lows, highs = zip(*problem.loop.input_limits)
    slews, inputs = problem.loop.rate_limits, len(problem.names.inputs)
    gained = problem.input_gain is not None
    gain = backend.compile(problem.input_gain or _identity)
    solve = backend.compile(solve_gain if gained else _copy)

    def apply_limits(
        t: float, x: Any, x_r: Any, c: Any, nominal: Any, dt: float, memory: Memory
    ) -> int:
        _, u, u_n, _, _, _, demand, asked = memory
        matrix = gain(t, x, x_r, c)
        solve(matrix, nominal, u_n)
        solve(matrix, demand, asked)
        for j in range(inputs):
            if not math.isfinite(asked[j]):
                return FALLBACK
        status = ACTIVE
        for j in range(inputs):
            command, reach = asked[j], slews[j] * dt
            if abs(command - u[j]) > reach:
                command = u[j] + math.copysign(reach, command - u[j])
            u[j] = lows[j] if command < lows[j] else highs[j] if command > highs[j] else command
            demand[j] = asked[j] - u[j]
            if demand[j] != 0.0:
                status = SATURATED
        if gained and status == SATURATED:
            for j in range(inputs):
                demand[j] = 0.0
                for k in range(inputs):
                    demand[j] += matrix[j][k] * (asked[k] - u[k])
        return status

    return backend.compile(apply_limits)


def _identity(t: float, x: Any, x_r: Any, c: Any) -> Any:
    return ((1.0,),)


def _copy(matrix: Any, vector: Any, solution: Any) -> None:
    solution[:] = vector


def solve_gain(matrix: Any, vector: Any, solution: Any) -> None:
    """Remark 1: u = H(x)^-1 v. Where H is singular, the result is NaN."""
    try:
        solved = np.linalg.solve(np.array(matrix), np.asarray(vector))
    except Exception:  # the only class that Numba can catch
        solved = np.full(len(solution), math.nan)
    for j in range(len(solution)):
        solution[j] = float(solved[j])
