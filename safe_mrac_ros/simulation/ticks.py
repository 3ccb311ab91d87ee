"""The ticks of the sampled loop: measure, run the law, and apply the command after its latency."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..control.equations import margin
from ..control.laws import REVISIONS, AnyLaw
from ..control.memory import Memory, StepResult
from ..control.status import SATURATED, VIOLATED, WAITING
from ..plants.faults import Encoders
from ..problem.problem import Problem
from ..supervision.plausibility import Finding
from ..supervision.reasons import LOST_INPUT, NO_CAUSE
from ..supervision.telemetry import NEXT_STEP, Row
from ..supervision.velocity import VelocityFilter
from ..supervision.watchdog import Watchdog
from ..symbolic.backend import Buffer, compilable
from .own_controller import OwnLaw
from .path import ReferencePath
from .rig import Rig, Truth
from .routes import Route
from .scoring import Squares
from .waiting import Threshold

# Receives the telemetry rows of a piece of the run, with the true state in place of the measured.
Recorder = Callable[[np.ndarray], None]

_PLAUSIBLE = Finding(NO_CAUSE, -1)


class Loop(NamedTuple):
    law: AnyLaw | OwnLaw
    memory: Memory
    route: Route
    rig: Rig
    watchdog: Watchdog
    velocities: VelocityFilter
    encoders: Encoders
    measured: Buffer
    timeout: float  # s without a sample, after which a node would fall back
    squares: Squares
    threshold: Threshold


class Disturbances(NamedTuple):
    """For each tick of a piece."""

    noise: list[Buffer]
    latency: Buffer  # of the tick's command; NaN if its sample is lost


class Progress(NamedTuple):
    truth: Truth
    last_step: StepResult = StepResult(math.nan, 0.0, WAITING)
    last_sample: float = 0.0  # its time
    fell_back: float = math.nan  # the time at which a node would have
    alarm: Finding = _PLAUSIBLE  # why
    skipped: int = 0  # samples that were not plausible
    saturated_ticks: int = 0
    tick: int = 0  # the next one, counted within the piece
    may_wait: bool = False  # from that tick on, the shared reference may not be the run's own


@compilable
def _tick(
    loop: Loop, before: Progress, path: ReferencePath, disturbances: Disturbances, k: int
) -> Progress:
    t, result, last_sample = path.times[k], before.last_step, before.last_sample
    due, row, lead = path, k, loop.rig.lead
    if lead.ticks:
        lead.take(path, k)
        due, row, loop.memory.pace[0] = lead.due, 0, lead.paces[0]
    has_ended, is_interrupted = loop.route.runs_out(due), loop.route.is_interrupted(due)
    # A run that has failed already goes on with the law alone, to show what that does.
    failed = not (math.isnan(before.fell_back) and math.isnan(before.truth.score.first_violation))
    is_lost = is_interrupted or t - last_sample > loop.timeout
    finding = Finding(LOST_INPUT if is_lost else NO_CAUSE, -1)
    if has_ended:
        finding = Finding(NO_CAUSE, -1)
    elif not math.isnan(disturbances.latency[k]):
        x, measured = loop.rig.plant.measure(before.truth.state), loop.measured
        for i in range(len(measured)):
            measured[i] = loop.encoders.reading(i, x[i] + disturbances.noise[k][i])
        interval, last_sample, epsilon = t - last_sample, t, path.epsilons[k]
        if result.status == WAITING:  # a node's filter has run for a while before the law engages
            loop.velocities.begin(measured)
            loop.watchdog.begin(measured)
        else:
            loop.velocities.update(measured, interval)
        finding = Finding(LOST_INPUT if is_interrupted else NO_CAUSE, -1)
        if not (failed or is_interrupted or result.status == WAITING):
            violated, v, pace = result.status == VIOLATED, loop.memory.v, loop.memory.pace[0]
            finding = loop.watchdog.before_a_step(t, interval, measured, v, epsilon, violated, pace)
        if finding.state < 0:
            x_r, c = due.states[row], due.commands[row]
            result = loop.law.step(loop.memory, t, measured, x_r, c, epsilon)
            loop.route.deliver(loop.memory, due, loop.rig.commands, t + disturbances.latency[k])
        if finding.state < 0 and finding.cause == NO_CAUSE:
            finding = Finding(loop.watchdog.after_a_step(result.status, result.effective_rate), -1)
    loop.squares.add(loop.rig.plant.measure(before.truth.state), due.states[row], loop.memory.u)
    falls_back = finding.cause != NO_CAUSE and not failed
    return Progress(
        loop.rig.advance(before.truth, due, row),
        result,
        last_sample,
        t if falls_back else before.fell_back,
        finding if falls_back else before.alarm,
        before.skipped + (finding.state >= 0 and not falls_back),
        before.saturated_ticks + (result.status == SATURATED),
        k + 1,
        not has_ended and loop.threshold.is_near(loop.measured, result.status, path, k),
    )


def run_piece(
    loop: Loop, progress: Progress, path: ReferencePath, disturbances: Disturbances
) -> Progress:
    for k in range(len(disturbances.latency)):
        progress = _tick(loop, progress, path, disturbances, k)
        if progress.may_wait or not math.isnan(progress.truth.score.escaped):
            break
    return progress


def record_piece(
    problem: Problem,
    record: Recorder,
    loop: Loop,
    progress: Progress,
    path: ReferencePath,
    disturbances: Disturbances,
) -> Progress:
    law, memory, rows = loop.law, loop.memory, []
    for k in range(len(disturbances.latency)):
        x = loop.rig.plant.measure(progress.truth.state)
        progress = _tick(loop, progress, path, disturbances, k)
        due, i = (loop.rig.lead.due, 0) if loop.rig.lead.ticks else (path, k)
        t, x_r, c, epsilon = due.times[i], due.states[i], due.commands[i], due.epsilons[i]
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
            corridor=memory.corridor,
            anti_drift=problem.adaptation.anti_drift,
            revision=REVISIONS[problem.adaptation.law],
            pace=memory.pace[0],
        )
        rows.append(row.flat())
        if progress.may_wait or not math.isnan(progress.truth.score.escaped):
            break
    if rows:
        record(np.array(rows))
    return progress
