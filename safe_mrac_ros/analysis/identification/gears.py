"""Armature, stiffness and latency: `gear_model.py`, fitted to the spectra of the motion.

Each frequency of each joint is weighted by how well the model fits there. A joint counts only if
the model explains much of its motion. It cannot where the torque merely answers noise or a push.
"""

from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from .estimates import (
    Estimate,
    Finding,
    NotShown,
    Solution,
    blocks_of,
    estimate,
    if_narrow,
    solve,
    stiffness_of,
)
from .gear_model import GearModel, unpacked
from .result import Joint, Response
from .spectra import Spectra

_SCANNED_WINDOWS, _MOST_STEPS = 8, 15
_FACTORS = {"armature": 1.4 ** np.arange(-4, 5), "compliance": 1.5 ** np.arange(-6, 5)}
_LONGEST_LATENCY = 0.06  # s, or four times the file's
_EXPLAINED, _FEWEST_FREQUENCIES = 0.75, 8  # a share of the power
_OVERLAP = 4.0  # rows that say as much as one, as the windows overlap in time and in frequency
_DOUBT = 0.2  # of a link's inertia
_WIND_UP = 0.0045  # rad at the effort limit, for a file that has no gears
_UNEXCITED = "the torque has no fast part that the joint follows: commission it"
_RIGID = "the joint is rigid at these frequencies, so it cannot be told from the links' inertia"
_TOO_HIGH = "its resonance lies above the {top:.0f} Hz that were excited, or its link is too light"


class Gears(NamedTuple):
    joints: list[Joint]
    latency: Finding


def unexcited(size: int) -> Gears:
    findings = dict.fromkeys(("armature", "stiffness"), NotShown(_UNEXCITED))
    return Gears([Joint({**findings}) for _ in range(size)], NotShown(_UNEXCITED))


class _Fit:
    def __init__(self, problem: Problem, spectra: Spectra, damping: np.ndarray) -> None:
        body, gears, ones = problem.arms.body, problem.plant.gears, np.ones(len(damping))
        efforts = np.abs(problem.loop.input_limits).max(axis=1)
        heaviest = np.einsum("lwii->wi", spectra.inertias[: len(ones)]).max(axis=0)
        armature, load = np.maximum(body.armature, 0.02 * heaviest), problem.plant.load
        compliance = 1 / np.array(gears.stiffness) if gears else _WIND_UP / efforts
        priors = [  # in the order of `Values`: a guess, how far it may be off, and the least
            (armature, 5 * armature + heaviest, 1e-3 * armature),
            (compliance, 5 * compliance, 0 * ones),
            (damping, 30 * armature + damping, 1e-3 * armature),
            (2e-4 * ones, 1e-3 * ones, 1e-5 * ones),
            (ones, _DOUBT * ones, 0.1 * ones),
            ([0.0], [load / 2 + 1e-6], [-load]),
            (0 * ones, _DOUBT * ones, -0.9 * ones),
            ([0.0], [1.0], [-1.0]),
        ]
        self._centre, self._spread, self._least = map(np.concatenate, zip(*priors))
        self.spectra, self.vector = spectra, self._centre.copy()

    def find_the_latency(self, candidates: np.ndarray) -> None:
        """By phase alone, which a wrong inertia leaves as it is."""
        spectra, latency = self.spectra, unpacked(self.vector).latency
        latency[:] = 0.0
        model = GearModel(spectra, self.vector).motion
        powers = (np.abs(model) ** 2).sum(axis=0) * (np.abs(spectra.motion) ** 2).sum(axis=0)
        alike = (spectra.motion * model.conj()).sum(axis=0) / np.sqrt(powers + 1e-300)
        turns = np.exp(np.outer(candidates, spectra.s[spectra.own]))
        latency[:] = candidates[(turns @ (alike * spectra.lively).sum(axis=1)).real.argmax()]

    def scan(self, name: str) -> None:
        """A resonance that is far off gives no slope to follow."""
        few = self.spectra.thinned(_SCANNED_WINDOWS)
        values, guesses = (getattr(unpacked(each), name) for each in (self.vector, self._centre))
        for j, guess in enumerate(guesses):
            costs = {}
            for value in [values[j], *(guess * _FACTORS[name])]:
                values[j] = value
                errors = np.abs(few.motion - GearModel(few, self.vector).motion) ** 2
                costs[value] = np.log(errors.mean(axis=0)[few.lively] + 1e-300).sum()
            values[j] = min(costs, key=costs.__getitem__)

    def descend(self, spectra: Spectra, used: np.ndarray) -> Solution:
        """Gauss-Newton, with new weights at each step."""
        model = GearModel(spectra, self.vector)
        blocks = np.repeat(blocks_of(len(spectra.motion)), 2 * used.sum())
        for _ in range(_MOST_STEPS):
            weights = _weights(spectra.motion - model.motion, used)
            errors = _as_rows((spectra.motion - model.motion) * weights, used)
            slopes = _as_rows(model.slopes() * weights[..., None], used)
            solution = solve(slopes, errors, blocks, self._centre - self.vector, self._spread)
            step = self._within_the_bounds(slopes, errors, solution.values)
            before = self._cost(errors, self.vector)
            for share in 1.0, 0.4, 0.1, 0.0:
                vector = np.maximum(self.vector + share * step, self._least)
                model = GearModel(spectra, vector)
                after = self._cost(
                    _as_rows((spectra.motion - model.motion) * weights, used), vector
                )
                if after <= before:
                    break
            self.vector = vector
            if after > 0.998 * before:
                break
        return solution

    def explained(self) -> np.ndarray:
        """By frequency and joint."""
        motion = self.spectra.motion
        left = np.abs(motion - GearModel(self.spectra, self.vector).motion) ** 2
        shares = np.median(left, axis=0) / (np.median(np.abs(motion) ** 2, axis=0) + 1e-300)
        return np.asarray(self.spectra.lively & (shares < 1 - _EXPLAINED))

    def _within_the_bounds(
        self, slopes: np.ndarray, errors: np.ndarray, step: np.ndarray
    ) -> np.ndarray:
        """A value that lies at its bound, and would pass it, is left out of the step."""
        free = (self.vector > self._least) | (step > 0)
        if free.all():
            return step
        scaled, pull = (
            slopes[:, free] * self._spread[free],
            (self._centre - self.vector) / self._spread,
        )
        gram, step = scaled.T @ scaled + np.eye(free.sum()), np.zeros_like(step)
        step[free] = self._spread[free] * np.linalg.solve(gram, scaled.T @ errors + pull[free])
        return step

    def _cost(self, errors: np.ndarray, vector: np.ndarray) -> float:
        return float(errors @ errors + (((vector - self._centre) / self._spread) ** 2).sum())


def _weights(errors: np.ndarray, used: np.ndarray) -> np.ndarray:
    """A window in which a joint sticks fits badly at all frequencies."""
    powers = np.abs(errors) ** 2 + 1e-300
    by_window = (powers / powers.mean(axis=0) * used).sum(axis=1) / np.maximum(used.sum(axis=0), 1)
    by_window = np.maximum(by_window, 0.3)[:, None]
    return np.asarray((_OVERLAP * by_window * (powers / by_window).mean(axis=0)) ** -0.5)


def _as_rows(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Real ones, window after window."""
    chosen = values[:, used]
    return np.concatenate([chosen.real, chosen.imag], axis=1).reshape(-1, *values.shape[3:])


def fit_gears(problem: Problem, spectra: Spectra, damping: np.ndarray, period: float) -> Gears:
    if (spectra.lively.sum(axis=0) < _FEWEST_FREQUENCIES).all():
        return unexcited(len(damping))
    fit = _Fit(problem, spectra, damping)
    longest = max(_LONGEST_LATENCY, 4 * problem.loop.total_latency)
    for name in "armature", "compliance":
        fit.find_the_latency(np.arange(-period, longest, 2.5e-4))
        fit.scan(name)
    fit.descend(spectra.thinned(2 * _SCANNED_WINDOWS), spectra.lively)
    fit.scan("compliance")
    fit.descend(spectra.thinned(2 * _SCANNED_WINDOWS), spectra.lively)
    explained = fit.explained()
    counts = explained.sum(axis=0) >= _FEWEST_FREQUENCIES
    if not counts.any():
        return unexcited(len(damping))
    solution = fit.descend(spectra, explained | (spectra.lively & counts))
    values, places = unpacked(fit.vector), unpacked(np.arange(len(fit.vector)))
    result, fitted = unexcited(len(damping)), GearModel(spectra, fit.vector).motion
    for j in np.flatnonzero(counts).tolist():
        armature, compliance = (
            estimate(own[j], solution.deviation(int(place[j])), floor * own[j])
            for own, place, floor in zip(values, places, (0.04, 0.08))
        )
        top = spectra.s[spectra.own, explained[:, j]].imag.max() / (2 * np.pi)
        result.joints[j] = Joint(
            {
                "armature": if_narrow(armature, 0.3, _RIGID),
                "stiffness": _stiffness(compliance, armature.value, top),
            },
            _response(spectra, fitted, j),
        )
    deviation = solution.deviation(len(fit.vector) - 1)
    through = problem.loop.through  # what it does between our samples is only modelled
    floor = 0.2 * through.period if through else max(0.05 * period, 1e-4)
    latency = estimate(float(values.latency[0]), deviation, floor)
    return result._replace(latency=if_narrow(latency, 0.5, _UNEXCITED, 2 * period))


def _stiffness(compliance: Estimate, armature: float, top: float) -> Finding:
    """No resonance lies below that of the motor against a link which is held."""
    is_in_the_band = compliance.value * armature * (2 * np.pi * top) ** 2 > 1
    is_shown = is_in_the_band and compliance.half_width < 0.2 * compliance.value
    return stiffness_of(compliance, is_shown, _TOO_HIGH.format(top=top))


def _response(spectra: Spectra, fitted: np.ndarray, j: int) -> Response:
    """Of the speed. Both pass the same estimator, so what the other joints add is in both."""
    s, torque = spectra.s[spectra.own], spectra.torques[spectra.own, ..., j]
    factor = (1.0 if spectra.is_speed else s) / (np.abs(torque) ** 2).sum(axis=0)
    curves = (
        factor * (each[..., j] * torque.conj()).sum(axis=0) for each in (spectra.motion, fitted)
    )
    shown = spectra.lively[:, j]
    return Response(s.imag[shown] / (2 * np.pi), *(curve[shown] for curve in curves))
