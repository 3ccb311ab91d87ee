"""The sampled closed loop: measure, run the law, and apply the command after its latency."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from ..control.law import Memory, make_step, new_memory
from ..control.status import SATURATED
from ..problem.problem import Problem
from ..supervision import telemetry
from ..supervision.telemetry import EFFECTIVE_RATE, STATUS, H, Layout
from ..symbolic.backend import PYTHON, Backend
from ..symbolic.codegen import Function
from . import plant
from .conditions import Conditions, declared_conditions
from .outcome import Outcome, floats
from .path import ReferencePath, reference_pieces
from .plant import ESCAPED, FELL_BACK, Actuator

# Receives the telemetry rows of a piece of the run, with the true state in place of the measured.
Recorder = Callable[[np.ndarray], None]


def simulate(problem: Problem, duration: float, record: Recorder | None = None) -> Outcome:
    """One run of the file's plant, with the declared latency."""
    pieces = reference_pieces(problem, PYTHON, duration)
    return SampledLoop(problem, PYTHON).run(pieces, declared_conditions(problem), record)


class SampledLoop:
    """A problem's loop, compiled once for many runs."""

    def __init__(self, problem: Problem, backend: Backend, like: Problem | None = None) -> None:
        """`like` differs from the problem in its timing alone, and lends its compiled code."""
        self._problem, self._backend = problem, backend
        self._layout = Layout(problem)
        self._run_piece, self._judge = _compiled(like or problem, backend)
        self._steps = plant.plant_substeps(like or problem, problem.loop.period)

    def run(
        self,
        pieces: Iterable[ReferencePath],
        conditions: Conditions,
        record: Recorder | None = None,
        stop_at_violation: bool = False,
    ) -> Outcome:
        problem, buffer, loop = self._problem, self._backend.buffer, self._problem.loop
        random = np.random.default_rng(conditions.seed)
        memory, score = new_memory(problem, self._backend), buffer(plant.new_score())
        effectiveness = np.multiply(problem.plant.effectiveness, conditions.effectiveness).tolist()
        longest = (conditions.latency + conditions.jitter) * loop.rate
        actuator = plant.new_actuator(self._backend, effectiveness, conditions.uncertainty, longest)
        tuning = conditions.gamma, loop.period, loop.latency, self._steps
        x: tuple[float, ...] = ()
        last_sample, saturated = math.inf, 0
        for path in pieces:
            if not x:
                error = np.multiply(conditions.initial_error, path.epsilons[0])
                x = floats(problem.plant.initial + error)
                self._judge(0.0, x, path.states[0], path.commands[0], path.epsilons[0], score)
            ticks = len(path.times) - 1
            faults = self._faults(ticks, conditions, random)
            rows = buffer(np.full((ticks if record else 0, len(self._layout.names)), math.nan))
            x, last_sample, done, limited = self._run_piece(
                x, last_sample, path, faults, tuning, memory, actuator, score, rows
            )
            saturated += limited
            if record:
                record(self._completed(np.array(rows)[:done], path, conditions))
            if not math.isnan(score[plant.FIRST_VIOLATION if stop_at_violation else ESCAPED]):
                break
        end = float(path.times[done]), floats(x), floats(path.states[done])
        return Outcome(floats(score), *end, floats(memory.weights), saturated * loop.period)

    def _faults(
        self, ticks: int, conditions: Conditions, random: np.random.Generator
    ) -> tuple[Any, Any]:
        """The noise on each sample, and the latency of its command; NaN if the sample is lost."""
        deviations = conditions.noise * np.array(self._problem.campaign.noise)
        shape = ticks, len(deviations)
        noise = random.normal(size=shape) * deviations if deviations.any() else np.zeros(shape)
        latency = conditions.latency + conditions.jitter * random.random(ticks)
        latency[random.random(ticks) < conditions.dropped] = math.nan
        return self._backend.buffer(noise), self._backend.buffer(latency)

    def _completed(
        self, rows: np.ndarray, path: ReferencePath, conditions: Conditions
    ) -> np.ndarray:
        count = len(rows)
        rows[:, telemetry.LAW_TIME] = path.times[:count]
        rows[:, telemetry.EPSILON] = path.epsilons[:count]
        rows[:, self._layout.x_r] = path.states[:count]
        rows[:, self._layout.c] = path.commands[:count]
        rows[:, telemetry.TICK] = np.round(rows[:, telemetry.LAW_TIME] * self._problem.loop.rate)
        constants = telemetry.GAMMA, telemetry.STATE_AGE, telemetry.STEP, telemetry.TICKS
        rows[:, constants] = conditions.gamma, 0.0, telemetry.NEXT_STEP, 1.0
        return rows


@lru_cache(maxsize=4)
def _compiled(problem: Problem, backend: Backend) -> tuple[Function, Function]:
    law, advance = make_step(problem, backend), plant.make_advance(problem, backend)
    judge, send, put = plant.make_judge(problem, backend), *map(backend.compile, (plant.send, _put))
    margins, k1 = backend.compile(problem.margins), problem.lyapunov.k1
    layout, timeout = Layout(problem), problem.ros.timeout
    at_x, at_u, at_nominal = layout.x.start, layout.u.start, layout.u_n.start
    at_weights = layout.weights.start

    def run_piece(
        x: Any,
        last_sample: float,
        path: ReferencePath,
        faults: tuple[Any, Any],
        tuning: tuple[float, float, float, int],
        memory: Memory,
        actuator: Actuator,
        score: Any,
        rows: Any,
    ) -> tuple[Any, float, int, int]:
        times, states, commands, epsilons, _, _ = path
        noise, latencies = faults
        gamma, period, latency, steps = tuning
        rate, status, saturated, done = 0.0, 0, 0, 0
        for k in range(len(latencies)):
            t, x_r, c, epsilon = times[k], states[k], commands[k], epsilons[k]
            if not math.isnan(latencies[k]):
                measured = noise[k]
                for i in range(len(measured)):
                    measured[i] += x[i]
                dt = t - last_sample if t > last_sample else 0.0
                last_sample = t
                _, rate, status = law(
                    t, dt, measured, x_r, c, epsilon, gamma, period, latency, memory
                )
                send(actuator, memory.u, t + latencies[k])
            saturated += status == SATURATED
            # A node would hand over to its fallback here, and what follows would not happen.
            silence = t - last_sample if last_sample < math.inf else t
            if (math.isnan(rate) or silence > timeout) and math.isnan(score[FELL_BACK]):
                score[FELL_BACK] = t
            if len(rows):
                row = rows[k]
                row[H] = k1 * epsilon * epsilon - margins(t, x, x_r, c)[0]
                row[EFFECTIVE_RATE], row[STATUS] = rate, status
                put(row, at_x, x)
                put(row, at_u, memory.u)
                put(row, at_nominal, memory.nominal)
                put(row, at_weights, memory.weights)
            x = advance(k, x, path, steps, actuator, score)
            done = k + 1
            if not math.isnan(score[ESCAPED]):
                break
        return x, last_sample, done, saturated

    return backend.compile(run_piece), judge


def _put(row: Any, start: int, values: Any) -> None:
    for i in range(len(values)):
        row[start + i] = values[i]
