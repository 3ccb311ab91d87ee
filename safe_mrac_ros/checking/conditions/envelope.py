"""Whether the corridor proves the sampled loop for the file's envelope."""

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from typing import NamedTuple

import numpy as np

from ...control.proof import NotCovered, Proof, oldest_sample, proof_of, shortfall
from ...problem.problem import Problem
from ...problem.truth import Envelope
from ...reference.bound import make_bound
from ...simulation.conditions import tube_axes
from ..finding import Evidence, Finding
from .tube import Tube

_NAME = "The sampled loop"
_LARGEST_FACTOR = 1e6
_NOISE_PEAK = 3.0  # standard deviations that a bound on the noise has to cover


class Proved(NamedTuple):
    holds: bool = False
    rate: float | None = None  # the lowest at which it would, with one period of latency
    factor: float | None = None  # on the uncertainty: the most that the present timing could take
    words: str = ""  # for the verdict's line
    findings: tuple[Finding, ...] = ()


def prove(problem: Problem, is_contained: bool = True) -> Proved:
    if problem.envelope is None:
        return Proved()
    try:
        _require_a_matching_plant(problem)
        proof = proof_of(problem)
    except NotCovered as obstacle:
        return _not_proved(f"the proof does not apply, as {obstacle}", None, None)
    rate, factor = _lowest_rate(problem, proof), _largest_factor(problem, proof)
    options = (
        f"With one period of latency, it is proved from {rate:g} Hz" if rate else "No rate would do"
    )
    if factor is not None and proof.uncertain.any():
        options += f". This timing could take {factor:.3g} times the uncertainty"
    if reason := _obstacle(problem, proof) or "the plant is outside it" * (not is_contained):
        return _not_proved(f"{reason}. {options}", rate, factor)
    detail = f"h > 0 at all times, between samples too, for all within the envelope. {options}"
    words = "h > 0 is proved within the envelope, while the reference keeps to its ranges"
    findings = Finding(_NAME, Evidence.PROVED, True, detail), _conditions(problem, proof)
    ranges = problem.campaign
    if ranges.dropped[1] or ranges.latency[1] + ranges.jitter[1] > problem.loop.latency:
        words += ", but not with lost or late samples"
    return Proved(True, rate, factor, words, findings)


def _obstacle(problem: Problem, proof: Proof) -> str:
    return shortfall(problem, proof) or _bad_start(problem, proof, oldest_sample(problem))


def _not_proved(detail: str, rate: float | None, factor: float | None) -> Proved:
    finding = Finding(_NAME, Evidence.ASSUMED, True, f"not proved: {detail}")
    return Proved(False, rate, factor, "the loop is not proved for its envelope", (finding,))


def _require_a_matching_plant(problem: Problem) -> None:
    plant = problem.plant
    if plant.simulator != "formulas" or plant.actuators is not None:
        raise NotCovered("the plant is coupled, so its Lambda is not diagonal")
    if plant.lag or problem.campaign.lag[1]:
        raise NotCovered("the plant's actuators lag")


def containment(tube: Tube, samples: int) -> Iterator[Finding]:
    """The file's own plant and ranges must not contradict its envelope."""
    if tube.problem.envelope is not None:
        outside = "; ".join(_outside(tube, tube.problem.envelope, samples))
        detail = outside or "the effectiveness, the noise and the uncertainty are all within it"
        advice = "Widen the envelope, or narrow the plant and the campaign"
        yield Finding("Plant inside the envelope", Evidence.SAMPLED, not outside, detail, advice)


def _outside(tube: Tube, envelope: Envelope, samples: int) -> Iterator[str]:
    problem, ranges, (low, high) = tube.problem, tube.problem.campaign, envelope.effectiveness
    strengths = np.outer(problem.plant.effectiveness, [1.0, *ranges.effectiveness])
    if strengths.min() < low - 1e-9 or strengths.max() > high + 1e-9:
        reached = f"{strengths.min():.3g} to {strengths.max():.3g}"
        yield f"the effectiveness is {reached}, and envelope.effectiveness {low:.3g} to {high:.3g}"
    counts = max(1.0, ranges.resolution[1]) * np.array(problem.plant.resolution)
    errors = _NOISE_PEAK * np.array(ranges.noise) + counts / 2
    for i in np.flatnonzero(errors > np.multiply(envelope.noise, 1 + 1e-9))[:1]:
        name, bound = problem.names.states[i], envelope.noise[i]
        yield f"readings of '{name}' are off by {errors[i]:.3g}, and envelope.noise is {bound:.3g}"
    both = problem.compile([problem.plant.uncertainty, envelope.uncertainty])
    points: list = tube.points(samples)
    for course in tube.courses:
        points += [(t, x, x, c) for t, x, c in course.points(np.arange(len(course.times)))]
    deltas, bounds = np.abs([both(*point) for point in points]).transpose(1, 0, 2)
    deltas *= np.abs([1.0, *ranges.uncertainty]).max()
    excess = np.nan_to_num(deltas - bounds * (1 + 1e-9))
    if excess.max() > 0:
        row, j = np.unravel_index(excess.argmax(), excess.shape)
        yield (
            f"the uncertainty of '{problem.names.inputs[j]}' reaches {deltas[row, j]:.3g} at t = "
            f"{points[row][0]:.3g} s, and envelope.uncertainty is {bounds[row, j]:.3g} there"
        )


def _conditions(problem: Problem, proof: Proof) -> Finding:
    inputs = problem.names.inputs
    names = [
        *(f"its demand on {name}" for name in inputs),
        *(str(f) for f, _ in proof.watched[len(inputs) :]),
    ]
    ranges = [
        f"{name} from {low:.4g} to {high:.4g}"
        for name, (_, (low, high)) in zip(names, proof.watched)
    ]
    detail = (
        f"the robot stays in the envelope, and the reference keeps {'; '.join(ranges)}. "
        "The controller watches the reference, and `analyze` both"
    )
    return Finding("Conditions of the proof", Evidence.ASSUMED, True, detail)


def _bad_start(problem: Problem, proof: Proof, age: float) -> str:
    """The theorem needs a start from which z cannot overshoot before the first command acts."""
    assert problem.envelope is not None
    error = np.subtract(problem.plant.initial, problem.simulated_reference_start)
    noise = np.multiply(problem.envelope.noise, problem.reference.from_measured_state)
    spread = problem.campaign.initial_error[1] * make_bound(problem)(0.0) * tube_axes(problem)
    z = np.abs(proof.to_z @ error) + np.linalg.norm(proof.to_z @ spread, axis=1)
    y = np.linalg.norm(proof.to_y @ error) + (
        np.linalg.norm(proof.to_y @ spread, 2) if proof.to_y.size else 0
    )
    z, y = z + np.abs(proof.to_z) @ noise, y + np.linalg.norm(np.abs(proof.to_y) @ noise)
    if (z <= proof.threshold(age) + proof.noise).all() and y <= proof.largest_rest(proof.reach()):
        return ""
    return "the initial error is too large"


def _lowest_rate(problem: Problem, proof: Proof) -> float | None:
    """A whole number of Hz. With one period of latency, a sample acts for two."""
    lows, highs = np.transpose(problem.loop.input_limits)
    if (proof.authority() > np.minimum(-lows, highs)).any() or proof.budget() <= 0:
        return None
    low, high = math.floor(2 / proof.budget()), 10**9
    if _bad_start(problem, proof, 2 / high):
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _bad_start(problem, proof, 2 / middle) else (low, middle)
    return float(high)


def _largest_factor(problem: Problem, proof: Proof) -> float | None:
    """Rounded down to three digits."""

    def holds(factor: float) -> bool:
        return not _obstacle(problem, replace(proof, uncertain=factor * proof.uncertain))

    low, high = (1.0, _LARGEST_FACTOR) if holds(1.0) else (0.0, 1.0)
    if not holds(low):
        return None
    if holds(high):
        return high
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return float(Context(prec=3, rounding=ROUND_DOWN).create_decimal(low))
