"""Whether the inputs can give what following the reference takes."""

import itertools
import math

import numpy as np

from ...problem.required_input import RequiredInput
from ..finding import Evidence, Finding
from .tube import Tube

_NAME = "Input limits"
_POINTS_OF_A_COURSE = 100  # for an arm, at each of which its dynamics have to be computed


def input_limits(tube: Tube) -> Finding:
    problem, loop = tube.problem, tube.problem.loop
    lows, highs = np.transpose(loop.input_limits)
    if not loop.limited:
        return Finding(_NAME, Evidence.ASSUMED, True, "none are declared, so any input is taken")
    least, most, fastest = _extremes(tube)
    used = 0.0
    for j, name in enumerate(problem.names.inputs):
        if not lows[j] < least[j] <= most[j] < highs[j]:
            needs = f"from {least[j]:.4g} to {most[j]:.4g}"
            detail = f"'{name}' needs {needs}, and has from {lows[j]:g} to {highs[j]:g}"
            advice = "Slow the reference down, or widen controller.input_limits"
            return Finding(_NAME, Evidence.SAMPLED, False, detail, advice)
        if not fastest[j] < loop.rate_limits[j]:
            detail = f"'{name}' needs {fastest[j]:.4g}/s, and has {loop.rate_limits[j]:g}/s"
            advice = "Smooth the commands, or raise controller.rate_limits"
            return Finding(_NAME, Evidence.SAMPLED, False, detail, advice)
        reach = (need / end for need, end in ((least[j], lows[j]), (most[j], highs[j])) if end)
        used = max(used, fastest[j] / loop.rate_limits[j], *reach)
    detail = f"following the reference takes up to {used:.0%} of them, over the ranges"
    if problem.names.untracked:
        detail += "; what the untracked states add is left to the search"
    return Finding(_NAME, Evidence.SAMPLED, True, detail)


def _extremes(tube: Tube) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least, the largest and the fastest-changing input at the ends of the ranges. The errors
    of an arm's model are left to the runs."""
    problem, ranges, size = tube.problem, tube.problem.campaign, len(tube.problem.names.inputs)
    factors = np.unique([1.0, *ranges.uncertainty]).clip(0.0 if problem.plant.load else -np.inf)
    strengths = np.outer(np.unique([1.0, *ranges.effectiveness]), problem.plant.effectiveness)
    ends = list(itertools.product(factors, strengths))
    least, most, fastest = np.full(size, math.inf), np.full(size, -math.inf), np.zeros(size)
    for course in tube.courses:
        ticks = np.arange(len(course.times))
        if problem.model.inputs.body:  # in pairs, for the rate
            firsts = np.linspace(0, len(ticks) - 2, _POINTS_OF_A_COURSE).astype(int)
            ticks = np.unique([firsts, firsts + 1])
        required = RequiredInput(problem, course.points(ticks))
        # Each input has factors of its own, so each term of H^-1 v takes its own extreme.
        terms = np.array([required.terms(*pair) for pair in ends])
        least = np.minimum(least, terms.min(axis=0).sum(axis=2).min(axis=0))
        most = np.maximum(most, terms.max(axis=0).sum(axis=2).max(axis=0))
        changes = np.abs(np.diff(terms.sum(axis=3), axis=1))[:, np.diff(ticks) == 1]
        fastest = np.maximum(fastest, changes.max(axis=(0, 1), initial=0.0) * problem.loop.rate)
    return least, most, fastest
