"""Whether a sample could have followed from the ones before it, and from the inputs that were sent.

Each test allows an error of about the tube's half-width in that state. A plant that strays further
from the model in so short a time is one that the law could not hold either, so a sound design needs
no tuning. docs/nodes.md gives the tests in words.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..control.damping import loop_delay
from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable, copy_into
from ..symbolic.codegen import Function, compile_function
from ..symbolic.expressions import TIME, Vector
from ..symbolic.functions import clip, wrap
from .reasons import JUMP, MISMATCH, NO_CAUSE, STUCK

LONGEST_RUN = 3  # samples in a row that jump; so many are a fault, and fewer are skipped
_JUMP_WIDTHS = 0.4  # of the tube: a step that needs no explanation
_STRONGEST = 3.0  # times the model's rate, for a plant that answers more strongly than the model
_ROUGH_STEPS = 5.0  # times a state's mean step, for its noise and its resolution
_ROUGHNESS_SAMPLES = 50.0
_STUCK_WIDTHS = 0.4  # of the tube: motion that may be missing while a state repeats itself
_RESTING_WIDTHS = 1.2  # the same at rest, where static friction may take up the input
_BRISK_WIDTHS = 0.4  # of the tube in a time constant: a rate that no friction swallows for long
_UNDIMINISHED = 0.6  # of the last measured speed: an input that has not been taken back
_CRAWL_WIDTHS = 0.25  # the same: a speed that friction may end within one sample
_CREEP_WIDTHS = 0.02  # of the tube in a time constant: a speed from which a stop is no surprise
_OFFSET_WIDTHS = 0.07  # the same: a speed that a coarse sensor may go on reporting at rest
_COUNTS = 3.0  # times the last step, which may be one count of a coarse encoder
_LIVELY = 20.0  # changes in a row, after which a repeated value does not look like rest
_ZERO = 1e-6  # of the tube: what is left of a filtered value at rest


class Finding(NamedTuple):
    cause: int  # NO_CAUSE, unless the sensor is at fault
    state: int  # the one that is not plausible; -1 if the sample is


class Track(NamedTuple):
    """What is known of each state from the plausible samples so far."""

    last: Buffer
    peak_rate: Buffer  # the largest of the model's rates, fading
    roughness: Buffer  # the mean size of a step
    last_step: Buffer  # the size of the last one that was not zero
    last_way: Buffer  # that step itself, for its sign
    changes: Buffer  # samples in a row that differed, up to the last change
    repeats: Buffer  # samples in a row that did not, since then
    missing_motion: Buffer  # the motion that the model expected during those, fading
    frozen_rate: Buffer  # the model's rate at the last repeat
    frozen_for: Buffer  # s for which that has not changed either
    driven_for: Buffer  # s for which each repeat came with a brisk rate; -inf if one did not
    unknown_rate: Buffer  # what the model lacks, as for gravity; zero if no input acts on the state
    moved: Buffer  # the motion that was measured, fading
    expected: Buffer  # and the model's
    refused: Buffer  # two entries: samples in a row that were, and the seconds that they span


class Monitor(NamedTuple):
    """`begin` it when the law engages, and let it `inspect` each sample after that."""

    model_rates: Callable[[float, Vector, Vector], Vector]  # of t, x and H u
    track: Track
    reach: Buffer  # the tube's half-width at epsilon = 1
    noise: Buffer
    stiction: Buffer  # the rate that declared friction may take up in a speed that is zero
    is_angle: list[bool]
    is_driven: list[bool]  # an input acts on it. The others follow the model exactly
    is_speed: list[bool]  # it is driven, and moves one that is not
    topic: list[int]  # the one that it comes from
    looseness: float  # a factor on every allowance; infinite turns the monitor off
    period: float
    delay: float
    timeout: float  # s of silence that the file tolerates
    fading_time: float  # s; the slowest time constant of the error

    @compilable
    def begin(self, x: Vector) -> None:
        track = self.track
        copy_into(track.last, x)
        copy_into(track.roughness, self.noise)
        track.refused[0] = track.refused[1] = 0.0
        for i in range(len(x)):
            track.peak_rate[i] = track.last_step[i] = track.changes[i] = track.repeats[i] = 0.0
            track.missing_motion[i] = track.unknown_rate[i] = track.moved[i] = track.expected[i] = (
                0.0
            )
            track.frozen_rate[i] = track.frozen_for[i] = track.driven_for[i] = 0.0

    @compilable
    def inspect(
        self, t: float, interval: float, x: Vector, v: Vector, epsilon: float, violated: bool
    ) -> Finding:
        """Judge x, which came `interval` after the sample before. v = H u was sent since then.

        A finding with a state and no cause is a sample to skip.
        """
        if self.looseness == math.inf:
            return Finding(NO_CAUSE, -1)
        refused, rates = self.track.refused, self.model_rates(t, self.track.last, v)
        elapsed = refused[1] + interval
        jumped = _first_jump(self, x, rates, epsilon, interval, elapsed)
        if jumped >= 0:
            refused[0], refused[1] = refused[0] + 1.0, elapsed
            return Finding(JUMP if refused[0] >= LONGEST_RUN else NO_CAUSE, jumped)
        refused[0] = refused[1] = 0.0
        return _follow(self, x, rates, epsilon, elapsed, violated)


@compilable
def _first_jump(
    monitor: Monitor, x: Vector, rates: Vector, epsilon: float, interval: float, elapsed: float
) -> int:
    """The first state that has moved further than any input could have moved it; or -1."""
    track, delay = monitor.track, monitor.delay
    last, reach, free = track.last, monitor.reach, monitor.looseness * _JUMP_WIDTHS * epsilon
    for i in range(len(x)):
        step = abs(x[i] - last[i])
        if step <= free * reach[i]:
            continue
        if monitor.is_angle[i]:
            step = abs(wrap(step))
        # What the model lacks acts on a driven state at once, and on the others only after a gap.
        unknown_for = interval if monitor.is_driven[i] else max(interval - monitor.period, 0.0)
        allowed = monitor.looseness * (
            epsilon * reach[i] * (_JUMP_WIDTHS + unknown_for / (2.0 * delay))
            + _STRONGEST * max(track.peak_rate[i], abs(rates[i])) * (elapsed + delay)
            + _ROUGH_STEPS * track.roughness[i]
        )
        if step > allowed:
            # A coarse sensor shows its resolution only in steps like this one.
            track.roughness[i] += (allowed - track.roughness[i]) / _ROUGHNESS_SAMPLES
            return i
    return -1


@compilable
def _follow(
    monitor: Monitor, x: Vector, rates: Vector, epsilon: float, dt: float, violated: bool
) -> Finding:
    """Take a sample into the track, and look for a state that has fallen out with the model."""
    track = monitor.track
    last, last_step, roughness = track.last, track.last_step, track.roughness
    changes, repeats, unknown = track.changes, track.repeats, track.unknown_rate
    peaks, moved, expected = track.peak_rate, track.moved, track.expected
    is_angle, is_driven, reach = monitor.is_angle, monitor.is_driven, monitor.reach
    learning = 1.0 / (monitor.fading_time + dt)
    kept, loose_epsilon = monitor.fading_time * learning, monitor.looseness * epsilon
    cause, suspect = NO_CAUSE, -1
    for i, rate in enumerate(rates):
        speed = abs(rate)
        if not speed < math.inf:  # the model has no value here
            rate = speed = 0.0
        peak = kept * peaks[i]
        peaks[i] = peak = speed if speed > peak else peak
        step, last[i] = x[i] - last[i], x[i]
        if step == 0.0:
            stuck = _is_stuck(monitor, i, rate, epsilon, dt, violated)
            if stuck or (not is_driven[i] and _is_frozen(monitor, i, rate, epsilon, dt)):
                cause, suspect = STUCK, i
        else:
            step = wrap(step) if is_angle[i] else step
            last_step[i] = size = abs(step)
            track.last_way[i] = step
            roughness[i] += (size - roughness[i]) / _ROUGHNESS_SAMPLES
            if repeats[i]:
                changes[i] = repeats[i] = track.missing_motion[i] = 0.0
                track.frozen_for[i] = track.driven_for[i] = 0.0
            changes[i] += 1.0
            if is_driven[i]:
                unknown[i] += (step - (rate + unknown[i]) * dt) * learning
        if not is_driven[i]:
            moved[i] = measured = kept * moved[i] + step
            expected[i] = modelled = kept * expected[i] + rate * dt
            # Anything from none to twice the motion agrees, since a simulator may be slow or fast.
            excess = abs(measured - modelled) - abs(modelled)
            if excess > loose_epsilon * reach[i]:
                timing = 4.0 * monitor.delay * peak + _ROUGH_STEPS * roughness[i]
                if excess > loose_epsilon * reach[i] + monitor.looseness * timing:
                    cause, suspect = MISMATCH, i
    return Finding(cause, suspect)


@compilable
def _is_stuck(
    monitor: Monitor, i: int, rate: float, epsilon: float, dt: float, violated: bool
) -> bool:
    """For a state that repeats itself exactly: whether the model says that it cannot have."""
    track, width = monitor.track, epsilon * monitor.reach[i]
    learning = 1.0 / (monitor.fading_time + dt)
    modelled, rate = rate, rate + track.unknown_rate[i]
    if abs(track.last[i]) < _ZERO * width:
        rate -= clip(rate, -monitor.stiction[i], monitor.stiction[i])
    if monitor.is_driven[i] and not (monitor.is_speed[i] or violated):
        # What was learned in motion includes friction, which may now act the other way.
        rate = clip(rate, min(modelled, 0.0), max(modelled, 0.0))
    track.repeats[i] += 1.0
    track.roughness[i] -= track.roughness[i] / _ROUGHNESS_SAMPLES
    track.missing_motion[i] = monitor.fading_time * learning * (track.missing_motion[i] + rate * dt)
    brisk = abs(rate) * monitor.fading_time > monitor.looseness * _BRISK_WIDTHS * width
    onwards = rate if track.last_way[i] > 0.0 else -rate
    undiminished = onwards * monitor.period > _UNDIMINISHED * track.last_step[i]
    track.driven_for[i] = track.driven_for[i] + dt if brisk and undiminished else -math.inf
    if violated or not _may_be_steady(monitor, i, width):
        if _stopped_dead(monitor, i, epsilon):
            return True
        allowed = _STUCK_WIDTHS * width
    else:
        allowed = _RESTING_WIDTHS * width
        if monitor.is_speed[i]:  # friction takes up any force that builds slowly
            track.unknown_rate[i] -= rate * dt * learning
            if abs(track.last[i]) > _COUNTS * track.last_step[i] + _STUCK_WIDTHS * width:
                return False  # a coarse speed in full motion; its position is the better witness
    allowed = max(allowed, _COUNTS * track.last_step[i]) + 2.0 * monitor.delay * abs(rate)
    return (
        track.repeats[i] >= LONGEST_RUN
        and abs(track.missing_motion[i]) > monitor.looseness * allowed
    )


@compilable
def _stopped_dead(monitor: Monitor, i: int, epsilon: float) -> bool:
    """Whether several states that were in motion all stopped in one sample, while the inputs have
    gone on urging this one. Friction stops one at a time, or when the input falls."""
    track, together, fastest = monitor.track, 0, 0.0
    if (
        track.repeats[i] < LONGEST_RUN
        or track.driven_for[i] <= 2 * monitor.looseness * monitor.delay
    ):
        return False
    for other in range(len(track.last)):
        if monitor.topic[other] == monitor.topic[i]:
            # Those after this one have yet to count the newest sample.
            repeats = track.repeats[other] + (other > i)
            if repeats != track.repeats[i] or track.changes[other] < _LIVELY:
                return False
            together += 1
            fastest = max(fastest, track.last_step[other] / monitor.reach[other])
    # From a crawl, friction does stop them all at once.
    return together > 1 and fastest / monitor.period * monitor.fading_time > _CRAWL_WIDTHS * epsilon


@compilable
def _may_be_steady(monitor: Monitor, i: int, width: float) -> bool:
    """Whether static friction or a coarse sensor would explain why a state repeats itself."""
    track = monitor.track
    lively = track.changes[i] >= _LIVELY
    if monitor.is_speed[i]:
        return not lively or abs(track.last[i]) < _ZERO * width
    crept = track.last_step[i] / monitor.period * monitor.fading_time < _CREEP_WIDTHS * width
    if not monitor.is_driven[i] or crept or not lively:
        return monitor.is_driven[i]
    # A driver that freezes stops all of its values at once.
    for other in range(len(track.last)):
        if monitor.topic[other] == monitor.topic[i] and track.repeats[other] < track.repeats[i] - 1:
            return True
    return False


@compilable
def _is_frozen(monitor: Monitor, i: int, rate: float, epsilon: float, dt: float) -> bool:
    """For a position that repeats itself: whether a speed other than zero has done so too, for
    longer than the sensor would be allowed to be silent."""
    track = monitor.track
    frozen_for = track.frozen_for[i] + dt if rate == track.frozen_rate[i] else 0.0
    track.frozen_rate[i], track.frozen_for[i] = rate, frozen_for
    if frozen_for <= monitor.looseness * monitor.timeout:
        return False
    widths = abs(rate) * monitor.fading_time / (epsilon * monitor.reach[i])
    if track.changes[i] >= _LIVELY:
        return widths > _ZERO
    return widths > _OFFSET_WIDTHS and abs(rate) * frozen_for > _COUNTS * track.last_step[i]


def make_monitor(problem: Problem) -> Monitor:
    size, loop = len(problem.names.states), problem.loop
    return Monitor(
        model_rates=model_rates_of(problem),
        track=Track._make([*([0.0] * size for _ in Track._fields[:-1]), [0.0, 0.0]]),
        reach=problem.lyapunov.reach.tolist(),
        noise=list(problem.campaign.noise),
        stiction=_stiction(problem),
        is_angle=[i in problem.model.angles for i in range(size)],
        is_driven=[i in problem.model.inputs.driven for i in range(size)],
        is_speed=[i in problem.speeds for i in range(size)],
        topic=problem.state_topics,
        looseness=problem.ros.plausibility,
        period=loop.period,
        timeout=problem.ros.timeout,
        delay=loop_delay(loop.period, loop.total_latency),
        fading_time=problem.lyapunov.time_constant,
    )


def _stiction(problem: Problem) -> list[float]:
    """An arm's fixed feedback has to build up the friction, from one side of it to the other."""
    body, size = problem.model.inputs.body, len(problem.names.inputs)
    if not body or problem.adaptation.law != "feedforward":
        return [0.0] * len(problem.names.states)
    dry = problem.campaign.friction[1] * np.array([link.friction for link in body.by_joint])
    return [0.0] * size + (2 * dry / problem.arms.heaviest).tolist()


@lru_cache(maxsize=4)
def model_rates_of(problem: Problem) -> Function:
    """F(x) + D v."""
    names, model = problem.names, problem.model
    return compile_function([TIME, names.x, names.u], model.rate(names.u))
