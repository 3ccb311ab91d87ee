"""The sampled closed loop: measure, run the law, and apply the command after its latency."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..control.equations import margin
from ..control.laws import REVISIONS, AnyLaw, choose_law
from ..control.memory import Memory, StepResult, new_memory
from ..control.status import SATURATED, VIOLATED, WAITING
from ..plants.choice import make_plant
from ..plants.faults import Encoders
from ..plants.interface import Plant
from ..problem.problem import Problem
from ..problem.weights import learned_load
from ..reference.generator import ReferenceGenerator
from ..supervision.plausibility import Finding
from ..supervision.reasons import LOST_INPUT, NO_CAUSE, reason_for
from ..supervision.telemetry import NEXT_STEP, Row
from ..supervision.velocity import VelocityFilter, velocity_filter
from ..supervision.watchdog import Watchdog, asleep, make_watchdog
from ..symbolic.backend import PYTHON, Backend, Buffer, compilable, fastest_backend
from ..symbolic.expressions import Vector
from .case import Case, motion_pieces, motion_reference
from .conditions import Conditions, declared_conditions, deviations_of, encoders_of
from .contacts import Contacts
from .outcome import Dip, Outcome, floats
from .own_controller import OwnController, OwnLaw, own_law
from .path import ReferencePath, reference_pieces, with_progress
from .rig import Rig, Truth, make_rig
from .routes import Route, route_of
from .scoring import Score, Squares, new_squares, root_means
from .waiting import NewReference, OwnReference, Threshold, threshold_of

# Receives the telemetry rows of a piece of the run, with the true state in place of the measured.
Recorder = Callable[[np.ndarray], None]

_WORK_WORTH_COMPILING = 3e6  # ticks times values; Numba takes some seconds to start
_PLANT_RATE = 50.0  # Hz; a slower loop is no less work, as its plant's own steps stay short
_LATE_IN_A_BURST = 3  # samples
_PLAUSIBLE = Finding(NO_CAUSE, -1)


class _Loop(NamedTuple):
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


class _Progress(NamedTuple):
    truth: Truth
    last_step: StepResult = StepResult(math.nan, 0.0, WAITING)
    last_sample: float = 0.0  # its time
    fell_back: float = math.nan  # the time at which a node would have
    alarm: Finding = _PLAUSIBLE  # why
    skipped: int = 0  # samples that were not plausible
    saturated_ticks: int = 0
    tick: int = 0  # the next one, counted within the piece
    may_wait: bool = False  # from that tick on, the shared reference may not be the run's own


def simulate_sampled(
    problem: Problem,
    duration: float,
    record: Recorder | None = None,
    own: OwnController | None = None,
) -> Outcome:
    """One run of the file's plant, with the declared latency."""
    pieces = with_progress(reference_pieces(problem, PYTHON, duration), duration)
    loop, reference = (
        SampledLoop(problem, PYTHON, own=own),
        partial(ReferenceGenerator, problem, problem.simulated_reference_start),
    )
    return loop.run(pieces, declared_conditions(problem), record, reference=reference)


def simulate_case(
    problem: Problem, case: Case, record: Recorder | None = None, own: OwnController | None = None
) -> Outcome:
    pieces = map(PYTHON.convert, motion_pieces(problem, case.motion))
    shown = with_progress(pieces, case.motion.duration)
    loop, reference = (
        SampledLoop(problem, PYTHON, own=own),
        partial(motion_reference, problem, case.motion),
    )
    return loop.run(shown, case.conditions, record, reference=reference)


def backend_for(problem: Problem, simulated_seconds: float = math.inf) -> Backend:
    """Numba if it can run this problem, and so much work pays for compiling."""
    size = len(problem.weight_labels) + 4 * len(problem.names.states)
    if simulated_seconds * max(problem.loop.rate, _PLANT_RATE) * size <= _WORK_WORTH_COMPILING:
        return PYTHON
    return fastest_backend(choose_law(problem), make_watchdog(problem), make_plant(problem))


class SampledLoop:
    """A problem's loop, for any number of runs. The pieces of a run come from the same back end."""

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        window: float = math.inf,
        own: OwnController | None = None,
    ) -> None:
        """Each `window` of a run, in s, gets an entry in the outcome's `dips`."""
        self._window = window
        if own and problem.loop.through:  # it gives the inputs themselves
            problem = replace(problem, loop=replace(problem.loop, through=None))
        self._problem, self._backend, self._is_ours = problem, backend, own is None
        self._law = choose_law(problem) if own is None else own_law(problem, own)

    def run(
        self,
        pieces: Iterable[ReferencePath],
        conditions: Conditions,
        record: Recorder | None = None,
        stop_at_violation: bool = False,
        plant: Plant[object] | None = None,
        reference: NewReference | None = None,
    ) -> Outcome:
        """`record` needs the plain Python back end. `plant` takes the place of the file's.

        The reference waits for the robot only if `reference` can make it again, and only under
        our own law.
        """
        problem, backend = self._problem, self._backend
        plant = plant or make_plant(problem, conditions.variation)
        waits = bool(reference and self._is_ours and problem.reference.waits)
        loop, own = self._new_loop(plant, conditions, waits), None
        run_piece: Callable[..., _Progress] | None = None
        if record:
            run_piece = partial(_record_piece, problem, record)
        random, progress, misfit_time = np.random.default_rng(conditions.seed), None, math.nan
        contacts = Contacts(problem)
        for shared in pieces:
            if progress is None:
                start = true_start(problem, shared, conditions)
                progress = _Progress(loop.rig.start(start, shared))
                loop = backend.convert(loop)  # with what the plant has noted at its start
            if math.isnan(misfit_time):
                misfit_time = shared.misfit_time
            drawn = backend.convert(draw_disturbances(problem, shared.times, conditions, random))
            if run_piece is None:
                run_piece = backend.bound(_run_piece, loop, progress, shared, drawn)
            path, done = shared, 0
            while done < len(drawn.latency) and not (
                done and _has_ended(progress, stop_at_violation)
            ):
                if reference and (own or progress.may_wait):
                    own = own or OwnReference(problem, reference, shared.times[done])
                    path = backend.convert(own.next_tick(loop.measured, progress.last_step.status))
                    loop.rig.lead.front_pace[0] = loop.memory.pace[0] = own.generator.pace
                rest = (
                    Disturbances._make(column[done : done + 1] for column in drawn)
                    if own
                    else drawn
                )
                progress = run_piece(loop, progress._replace(tick=0), path, rest)
                done += progress.tick
            contacts.look(loop.rig.scorer.trail)
            if _has_ended(progress, stop_at_violation):
                break
        assert progress is not None
        score = progress.truth.score
        dips = zip(floats(loop.rig.scorer.dips.shares), floats(loop.rig.scorer.dips.instants))
        rms_error, effort = root_means(problem, loop.squares)
        weights = floats(loop.memory.weights) if self._is_ours else ()
        lead = loop.rig.lead
        return Outcome(
            rms_error=rms_error,
            effort=effort,
            score=Score(*floats(score)),
            time=float(path.times[progress.tick]),
            x=floats(plant.measure(progress.truth.state)),
            x_r=floats(lead.due.states[1] if lead.ticks else path.states[progress.tick]),
            weights=weights,
            load=learned_load(problem.weights, weights),
            states=problem.names.states,
            saturated=progress.saturated_ticks * problem.loop.period,
            fallback_time=float(progress.fell_back),
            fallback_reason=reason_for(*progress.alarm, problem.names.states).text,
            fallback_cause=progress.alarm.cause,
            skipped=progress.skipped,
            misfit_time=misfit_time,
            dips=tuple(Dip(*dip) for dip in dips if dip[0] < math.inf),
        ).with_contacts(contacts, loop.rig.scorer.trail)

    def _new_loop(self, plant: Plant[object], conditions: Conditions, waits: bool) -> _Loop:
        problem, watchdog, memory = (
            self._problem,
            make_watchdog(self._problem),
            new_memory(self._problem),
        )
        memory.weights[:] = conditions.weights or memory.weights
        return _Loop(
            law=self._law._replace(gamma=conditions.gamma),
            memory=memory,
            route=route_of(problem, conditions.ends),
            rig=make_rig(problem, plant, conditions, self._window),
            watchdog=watchdog if self._is_ours else asleep(watchdog),
            velocities=velocity_filter(problem),
            encoders=encoders_of(problem, conditions),
            measured=[0.0] * len(problem.names.x),
            timeout=problem.ros.timeout,
            squares=new_squares(problem),
            threshold=threshold_of(problem, waits),
        )


def _has_ended(progress: _Progress, at_a_violation: bool) -> bool:
    score = progress.truth.score
    return not math.isnan(score.first_violation if at_a_violation else score.escaped)


def true_start(problem: Problem, path: ReferencePath, conditions: Conditions) -> tuple[float, ...]:
    start = path.states[0] if problem.reference.from_measured_state else problem.plant.initial
    return floats(start + np.multiply(conditions.initial_error, path.epsilons[0]))


def draw_disturbances(
    problem: Problem, times: Vector, conditions: Conditions, random: np.random.Generator
) -> Disturbances:
    """For each of these times but the last."""
    ticks = len(times) - 1
    deviations = deviations_of(problem, conditions)
    shape = ticks, len(deviations)
    noise = random.normal(size=shape) * deviations if deviations.any() else np.zeros(shape)
    latency = np.full(ticks, float(conditions.latency))
    if conditions.jitter or conditions.dropped or deviations.any():
        latency += conditions.jitter * random.random(ticks)
        latency[random.random(ticks) < conditions.dropped] = math.nan
    if conditions.burst:
        start, lost = conditions.burst
        since = np.floor((np.asarray(times)[:-1] - start) * problem.loop.rate + 1e-6)
        latency[(since >= lost) & (since < lost + _LATE_IN_A_BURST)] = (
            conditions.latency + conditions.jitter
        )
        latency[(since >= 0) & (since < lost)] = math.nan
    return Disturbances._make([noise, latency])


@compilable
def _tick(
    loop: _Loop, before: _Progress, path: ReferencePath, disturbances: Disturbances, k: int
) -> _Progress:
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
    return _Progress(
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


def _run_piece(
    loop: _Loop, progress: _Progress, path: ReferencePath, disturbances: Disturbances
) -> _Progress:
    for k in range(len(disturbances.latency)):
        progress = _tick(loop, progress, path, disturbances, k)
        if progress.may_wait or not math.isnan(progress.truth.score.escaped):
            break
    return progress


def _record_piece(
    problem: Problem,
    record: Recorder,
    loop: _Loop,
    progress: _Progress,
    path: ReferencePath,
    disturbances: Disturbances,
) -> _Progress:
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
