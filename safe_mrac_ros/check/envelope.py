"""Whether the corridor proves the sampled loop for the file's envelope."""

import math
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from typing import NamedTuple

import numpy as np

from ..control.proof import NotCovered, Proof, oldest_sample, proof_of, shortfall
from ..problem.problem import Problem
from ..reference.bound import make_bound
from ..simulation.conditions import tube_axes
from .finding import Evidence, Finding

_NAME = "The sampled loop"
_LARGEST_FACTOR = 1e6


class Proved(NamedTuple):
    holds: bool = False
    rate: float | None = None  # the lowest at which it would, with one period of latency
    factor: float | None = None  # on the uncertainty: the most that the present timing could take
    words: str = ""  # for the verdict's line
    findings: tuple[Finding, ...] = ()


def prove(problem: Problem) -> Proved:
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
    if reason := _obstacle(problem, proof):
        return _not_proved(f"{reason}. {options}", rate, factor)
    detail = f"h > 0 at all times, between samples too, for all within the envelope. {options}"
    words = "h > 0 is proved within the envelope, while the reference keeps to its ranges"
    findings = Finding(_NAME, Evidence.PROVED, True, detail), _conditions(problem, proof)
    return Proved(
        True, rate, factor, words + "".join(f", but not {gap}" for gap in _gaps(problem)), findings
    )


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


def _gaps(problem: Problem) -> list[str]:
    """What the file's simulations have, and its envelope does not."""
    assert problem.envelope is not None
    ranges, (low, high) = problem.campaign, problem.envelope.effectiveness
    noisy = np.add(ranges.noise, problem.plant.resolution) > 0
    strengths = np.outer(problem.plant.effectiveness, ranges.effectiveness)
    longest = ranges.latency[1] + ranges.jitter[1]
    return [
        words
        for applies, words in (
            (
                (noisy & (np.array(problem.envelope.noise) == 0)).any(),
                "with noise: give envelope.noise",
            ),
            (
                strengths.min() < low - 1e-9 or strengths.max() > high + 1e-9,
                "for all of the campaign's effectiveness",
            ),
            (ranges.dropped[1] or longest > problem.loop.latency, "with lost or late samples"),
        )
        if applies
    ]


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
