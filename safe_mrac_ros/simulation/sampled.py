"""The sampled closed loop: measure, run the law, and apply the command after its latency."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..control.equations import margin
from ..control.law import Law, Memory, StepResult, make_law, new_memory, step
from ..control.status import SATURATED, WAITING
from ..plants.choice import make_plant
from ..problem.problem import Problem
from ..supervision.telemetry import NEXT_STEP, Row
from ..symbolic.backend import PYTHON, Backend, Buffer, compilable, fastest_backend
from .case import Case, motion_pieces
from .conditions import Conditions, declared_conditions
from .outcome import Outcome, floats
from .path import ReferencePath, reference_pieces
from .rig import Rig, Truth, make_rig
from .scoring import Score, first_time

# Receives the telemetry rows of a piece of the run, with the true state in place of the measured.
Recorder = Callable[[np.ndarray], None]

_WORK_WORTH_COMPILING = 3e6  # ticks times values; Numba takes some seconds to start


class _Loop(NamedTuple):
    law: Law
    memory: Memory
    rig: Rig
    measured: Buffer
    timeout: float  # s without a sample, after which a node would fall back


class _Faults(NamedTuple):
    """For each tick of a piece."""

    noise: list[Buffer]
    latency: Buffer  # of the tick's command; NaN if its sample is lost


class _Progress(NamedTuple):
    truth: Truth
    last_step: StepResult = StepResult(math.nan, 0.0, WAITING)
    last_sample: float = 0.0  # its time
    fell_back: float = math.nan  # the time at which a node would have
    saturated_ticks: int = 0
    tick: int = 0  # the next one, counted within the piece


def simulate(problem: Problem, duration: float, record: Recorder | None = None) -> Outcome:
    """One run of the file's plant, with the declared latency."""
    pieces = reference_pieces(problem, PYTHON, duration)
    return SampledLoop(problem, PYTHON).run(pieces, declared_conditions(problem), record)


def simulate_case(problem: Problem, case: Case, record: Recorder | None = None) -> Outcome:
    pieces = map(PYTHON.convert, motion_pieces(problem, case.motion))
    return SampledLoop(problem, PYTHON).run(pieces, case.conditions, record)


def backend_for(problem: Problem, simulated_seconds: float = math.inf) -> Backend:
    """Numba if it can run this problem, and so much work pays for compiling."""
    size = len(problem.weight_labels) + 4 * len(problem.names.states)
    if simulated_seconds * problem.loop.rate * size <= _WORK_WORTH_COMPILING:
        return PYTHON
    return fastest_backend(make_law(problem), make_plant(problem))


class SampledLoop:
    """A problem's loop, for any number of runs. The pieces of a run come from the same back end."""

    def __init__(self, problem: Problem, backend: Backend) -> None:
        self._problem, self._backend, self._law = problem, backend, make_law(problem)

    def run(
        self,
        pieces: Iterable[ReferencePath],
        conditions: Conditions,
        record: Recorder | None = None,
        stop_at_violation: bool = False,
    ) -> Outcome:
        """`record` needs the plain Python back end."""
        problem, backend = self._problem, self._backend
        plant = make_plant(problem, conditions.effectiveness, conditions.uncertainty)
        rig = make_rig(problem, plant, conditions.latency + conditions.jitter)
        law, measured = self._law._replace(gamma=conditions.gamma), [0.0] * len(problem.names.x)
        loop = backend.convert(_Loop(law, new_memory(problem), rig, measured, problem.ros.timeout))
        random, progress, misfit_time = np.random.default_rng(conditions.seed), None, math.nan
        for path in pieces:
            if progress is None:
                error = np.multiply(conditions.initial_error, path.epsilons[0])
                measured_start = problem.reference.from_measured_state
                start = path.states[0] if measured_start else problem.plant.initial
                progress = _Progress(rig.start(floats(start + error), path))
            if math.isnan(misfit_time):
                misfit_time = path.misfit_time
            faults = backend.convert(self._faults(len(path.times) - 1, conditions, random))
            progress = progress._replace(tick=0)
            if record:
                progress = _record_piece(loop, progress, path, faults, record)
            else:
                progress = backend.compile(_run_piece)(loop, progress, path, faults)
            score = progress.truth.score
            if not math.isnan(score.first_violation if stop_at_violation else score.escaped):
                break
        assert progress is not None
        return Outcome(
            score=Score(*floats(score)),
            time=float(path.times[progress.tick]),
            x=floats(plant.measure(progress.truth.state)),
            x_r=floats(path.states[progress.tick]),
            weights=floats(loop.memory.weights),
            saturated=progress.saturated_ticks * problem.loop.period,
            fallback_time=float(progress.fell_back),
            misfit_time=misfit_time,
        )

    def _faults(self, ticks: int, conditions: Conditions, random: np.random.Generator) -> _Faults:
        deviations = conditions.noise * np.array(self._problem.campaign.noise)
        shape = ticks, len(deviations)
        noise = random.normal(size=shape) * deviations if deviations.any() else np.zeros(shape)
        latency = conditions.latency + conditions.jitter * random.random(ticks)
        latency[random.random(ticks) < conditions.dropped] = math.nan
        return _Faults._make([noise, latency])


@compilable
def _tick(
    loop: _Loop, before: _Progress, path: ReferencePath, faults: _Faults, k: int
) -> _Progress:
    t, result, last_sample = path.times[k], before.last_step, before.last_sample
    if not math.isnan(faults.latency[k]):
        x, measured = loop.rig.plant.measure(before.truth.state), loop.measured
        for i in range(len(measured)):
            measured[i] = x[i] + faults.noise[k][i]
        x_r, c, epsilon = path.states[k], path.commands[k], path.epsilons[k]
        result, last_sample = step(loop.law, loop.memory, t, measured, x_r, c, epsilon), t
        loop.rig.commands.send(loop.memory.u, t + faults.latency[k])
    # A node would hand over to its fallback here, and what follows would not happen.
    falls_back = math.isnan(result.effective_rate) or t - last_sample > loop.timeout
    return _Progress(
        loop.rig.advance(before.truth, path, k),
        result,
        last_sample,
        first_time(before.fell_back, falls_back, t),
        before.saturated_ticks + (result.status == SATURATED),
        k + 1,
    )


def _run_piece(loop: _Loop, progress: _Progress, path: ReferencePath, faults: _Faults) -> _Progress:
    for k in range(len(faults.latency)):
        progress = _tick(loop, progress, path, faults, k)
        if not math.isnan(progress.truth.score.escaped):
            break
    return progress


def _record_piece(
    loop: _Loop, progress: _Progress, path: ReferencePath, faults: _Faults, record: Recorder
) -> _Progress:
    law, memory, rows = loop.law, loop.memory, []
    for k in range(len(faults.latency)):
        t, x_r, c, epsilon = path.times[k], path.states[k], path.commands[k], path.epsilons[k]
        x = loop.rig.plant.measure(progress.truth.state)
        progress = _tick(loop, progress, path, faults, k)
        row = Row(
            h=margin(law.k1, epsilon, loop.rig.scorer.margins(t, x, x_r, c).lyapunov_value),
            epsilon=epsilon,
            status=progress.last_step.status,
            effective_rate=progress.last_step.effective_rate,
            gamma=law.gamma,
            state_age=0.0,
            t=t,
            step=NEXT_STEP,
            tick=round(t / law.period),
            ticks=1,
            x=x,
            x_r=x_r,
            c=c,
            u=memory.u,
            u_n=memory.u_n,
            weights=memory.weights,
            anti_drift=law.anti_drift,
        )
        rows.append(row.flat())
        if not math.isnan(progress.truth.score.escaped):
            break
    if rows:
        record(np.array(rows))
    return progress
