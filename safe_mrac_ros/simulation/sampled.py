"""Runs of the sampled closed loop: their set-up, their disturbances and their outcome."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ..control.laws import choose_law
from ..control.memory import new_memory
from ..plants.choice import make_plant
from ..plants.interface import Plant
from ..problem.problem import Problem
from ..problem.weights import learned_load
from ..reference.generator import ReferenceGenerator
from ..supervision.reasons import reason_for
from ..supervision.velocity import velocity_filter
from ..supervision.watchdog import asleep, make_watchdog
from ..symbolic.backend import PYTHON, Backend, fastest_backend
from ..symbolic.expressions import Vector
from .case import Case, motion_pieces, motion_reference
from .conditions import Conditions, declared_conditions, deviations_of, encoders_of
from .contacts import Contacts
from .outcome import Dip, Outcome, floats
from .own_controller import OwnController, own_law
from .path import ReferencePath, reference_pieces, up_to, with_progress
from .rig import make_rig
from .routes import route_of
from .scoring import Score, new_squares, root_means
from .ticks import Disturbances, Loop, Progress, Recorder, record_piece, run_piece
from .waiting import NewReference, OwnReference, threshold_of

_WORK_WORTH_COMPILING = 3e6  # ticks times values; Numba takes some seconds to start
_PLANT_RATE = 50.0  # Hz; a slower loop is no less work, as its plant's own steps stay short
_LATE_IN_A_BURST = 3  # samples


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
        until: float = math.inf,
    ) -> Outcome:
        """`record` needs the plain Python back end. `plant` takes the place of the file's.

        The reference waits for the robot only if `reference` can make it again, and only under
        our own law. A run that ends at `until` is the start of the whole one, noise and all.
        """
        problem, backend = self._problem, self._backend
        plant = plant or make_plant(problem, conditions.variation)
        waits = bool(reference and self._is_ours and problem.reference.waits)
        loop, own = self._new_loop(plant, conditions, waits), None
        run_ticks: Callable[..., Progress] | None = None
        if record:
            run_ticks = partial(record_piece, problem, record)
        random, progress, misfit_time = np.random.default_rng(conditions.seed), None, math.nan
        contacts = Contacts(problem)
        for whole in pieces:
            shared = up_to(whole, until)
            if progress is None:
                start = true_start(problem, shared, conditions)
                progress = Progress(loop.rig.start(start, shared))
                loop = backend.convert(loop)  # with what the plant has noted at its start
            if math.isnan(misfit_time):
                misfit_time = shared.misfit_time
            drawn = draw_disturbances(problem, whole.times, conditions, random)
            drawn = backend.convert(_between(drawn, 0, len(shared.times) - 1))
            if run_ticks is None:
                run_ticks = backend.bound(run_piece, loop, progress, shared, drawn)
            path, done = shared, 0
            while done < len(drawn.latency) and not (
                done and _has_ended(progress, stop_at_violation)
            ):
                if reference and (own or progress.may_wait):
                    own = own or OwnReference(problem, reference, shared.times[done])
                    path = backend.convert(own.next_tick(loop.measured, progress.last_step.status))
                    loop.rig.lead.front_pace[0] = loop.memory.pace[0] = own.generator.pace
                rest = _between(drawn, done, done + 1) if own else drawn
                progress = run_ticks(loop, progress._replace(tick=0), path, rest)
                done += progress.tick
            contacts.look(loop.rig.scorer.trail)
            if _has_ended(progress, stop_at_violation) or whole.times[-1] >= until:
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

    def _new_loop(self, plant: Plant[object], conditions: Conditions, waits: bool) -> Loop:
        problem, watchdog, memory = (
            self._problem,
            make_watchdog(self._problem),
            new_memory(self._problem),
        )
        memory.weights[:] = conditions.weights or memory.weights
        return Loop(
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


def _between(drawn: Disturbances, first: int, end: int) -> Disturbances:
    return Disturbances._make(column[first:end] for column in drawn)


def _has_ended(progress: Progress, at_a_violation: bool) -> bool:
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
