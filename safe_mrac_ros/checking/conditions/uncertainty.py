"""Assumptions 1 and 2: the plant has the form that the law can cancel, with weights in the box."""

from collections.abc import Iterator

import numpy as np

from ...control.damping import loop_delay
from ...control.drift import largest_nominal_weight, nominal_feedback
from ...plants.choice import make_plant
from ...plants.interface import Structure
from ...problem.problem import Problem
from ...symbolic.algebra import finite_or_zero
from ..finding import Evidence, Finding
from .tube import Tube

_FORM, _BOX = "Assumption 1: uncertainty", "True weights in the box"
_EXACT = 1e-7  # of the uncertainty's size
_INSTANTS = 61


def effectiveness(tube: Tube, samples: int) -> Finding:
    problem, name = tube.problem, "Assumption 2: effectiveness"
    if problem.input_gain is not None:
        gains = np.array([problem.input_gain(*point) for point in tube.points(samples)])
        gains = finite_or_zero(gains)
        determinants = np.linalg.det(gains)
        low, high = determinants.min(), determinants.max()
        return Finding(
            name,
            Evidence.SAMPLED,
            bool(low * high > 0 and min(abs(low), abs(high)) > 1e-6 * max(abs(low), abs(high))),
            f"det H(x) is from {low:.4g} to {high:.4g} in the tube",
            "model.input_gain must be invertible: keep the reference away from where it is not",
        )
    if make_plant(problem).structure is Structure.COUPLED:
        detail = "the inputs are coupled, so Lambda is not diagonal: only the runs speak for it"
        return Finding(name, Evidence.ASSUMED, True, detail)
    if not problem.plant.declared:
        return Finding(name, Evidence.ASSUMED, True, "each input pushes the way that D says")
    least = min(problem.plant.effectiveness) * problem.campaign.effectiveness[0]
    detail = f"the file declares a diagonal Lambda of at least {least:.4g}"
    return Finding(name, Evidence.ASSUMED, True, detail)


def true_weights(tube: Tube, samples: int) -> Iterator[Finding]:
    """W = [W_p / Lambda; -1 / Lambda], over the campaign's ranges and for the plant itself."""
    problem, ranges = tube.problem, tube.problem.campaign
    sizes, misses = _fit(tube, samples)
    has_formulas = problem.plant.simulator == "formulas"
    if not problem.plant.declared:
        detail = (
            "there is no plant section with an uncertainty, so only the model itself was tested"
        )
        yield Finding(_FORM, Evidence.ASSUMED, True, detail)
    elif not has_formulas:
        detail = (
            "a simulator's uncertainty cannot be fitted to the basis: only the runs speak for it"
        )
        yield Finding(_FORM, Evidence.ASSUMED, True, detail)
    else:
        yield _form(problem, misses)
    factor = max(1.0, *map(abs, ranges.uncertainty))
    weakest = np.array(problem.plant.effectiveness) * min(1.0, ranges.effectiveness[0])
    largest = float(np.max(np.maximum((sizes + misses) * factor, 1.0) / weakest))
    adaptation = problem.adaptation
    allowed = adaptation.weight_limit - adaptation.projection_margin
    detail = f"they reach {largest:.4g} over the ranges; the limit less its margin is {allowed:.4g}"
    advice = f"Raise adaptation.weight_limit to {1.2 * largest + adaptation.projection_margin:.3g}"
    too_weak = _too_weak(problem, weakest) if largest <= allowed else ""
    yield Finding(
        _BOX,
        Evidence.SAMPLED if problem.plant.declared and has_formulas else Evidence.ASSUMED,
        largest <= allowed and not too_weak,
        too_weak or detail,
        "Make model.input_matrix weaker, or raise the rate" if too_weak else advice,
    )


def _too_weak(problem: Problem, weakest: np.ndarray) -> str:
    """Whether the guard against drift keeps a weight on a nominal input from its true value."""
    if problem.adaptation.law != "damped" or not problem.adaptation.anti_drift:
        return ""
    delay = loop_delay(problem.loop.period, problem.loop.total_latency)
    for name, least, feedback in zip(problem.names.inputs, weakest, nominal_feedback(problem)):
        if 1 / least > (most := largest_nominal_weight(feedback, delay)):
            needs = f"'{name}' needs {1 / least:.3g} times its nominal input"
            return f"{needs}, and with this delay the law learns at most {most:.3g}"
    return ""


def _form(problem: Problem, misses: np.ndarray) -> Finding:
    """What the basis misses can still be a time-varying weight on a constant function."""
    for name, miss, basis in zip(problem.names.inputs, misses, problem.model.basis):
        if miss != 0 and not (np.isfinite(miss) and any(f == 1 for _, f in basis)):
            detail = f"the basis of '{name}' misses the plant's uncertainty by up to {miss:.4g}"
            advice = (
                "Add the missing function to model.basis, or radial functions and the constant 1"
            )
            return Finding(_FORM, Evidence.SAMPLED, False, detail, advice)
    detail = "the basis spans the plant's uncertainty"
    if misses.any():
        detail += (
            f" to {misses.max():.4g}; the weight on its constant 1 has to follow that residual"
        )
    return Finding(_FORM, Evidence.SAMPLED, True, detail)


def _fit(tube: Tube, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """For each input: the largest weight that fits delta(t, x) at any t, and the largest miss."""
    problem = tube.problem
    count = max(samples // 10, 3 * max(map(len, problem.model.basis)))
    points = tube.points(count)
    bases = [[f for _, f in basis] for basis in problem.model.basis]
    values = problem.compile([bases, problem.plant.uncertainty])
    sizes, misses = np.zeros(len(bases)), np.zeros(len(bases))
    for t in _instants(problem, tube.courses[0].times[-1]):
        at_points = [values(*point._replace(t=t)) for point in points]
        for j in range(len(bases)):
            sigma = np.array([basis[j] for basis, _ in at_points])
            size, miss = _least_squares(sigma, np.array([delta[j] for _, delta in at_points]))
            sizes[j], misses[j] = max(sizes[j], size), max(misses[j], miss)
    return sizes, misses


def _instants(problem: Problem, horizon: float) -> list[float]:
    formulas = [*problem.plant.uncertainty, *(f for basis in problem.model.basis for _, f in basis)]
    if not any(symbol.name == "t" for f in formulas for symbol in f.free_symbols):
        return [0.0]
    # Uneven, so that no periodic weight hides between them.
    return [0.0, horizon, *np.random.default_rng(0).uniform(0, horizon, _INSTANTS).tolist()]


def _least_squares(sigma: np.ndarray, delta: np.ndarray) -> tuple[float, float]:
    if not (np.isfinite(sigma).all() and np.isfinite(delta).all()):
        return 0.0, np.inf
    if sigma.size == 0:
        return 0.0, float(np.abs(delta).max())
    fits = []
    for cutoff in (1e-12, 1e-3, 1e-2, 1e-1):  # an inexact fit trades large weights against its miss
        weights = np.linalg.lstsq(sigma, delta, rcond=cutoff)[0]
        size, miss = np.abs(weights).max(), np.abs(sigma @ weights - delta).max()
        fits.append((size, miss if miss > _EXACT * np.abs(delta).max() else 0.0))
    exact = fits[0][1] == 0 and fits[0][0] < 1e3 * max(np.abs(delta).max(), 1.0)
    return fits[0] if exact else min(fits, key=sum)
