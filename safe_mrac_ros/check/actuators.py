"""Whether the inputs can give what following the reference takes."""

import math

import numpy as np

from ..symbolic.algebra import finite_or_zero
from .demand import Demand
from .finding import Evidence, Finding
from .tube import Course, Tube

_NAME = "Input limits"
_POINTS_OF_A_COURSE = 200  # for an arm, at each of which its dynamics have to be computed


def input_limits(tube: Tube) -> Finding:
    """On the reference, the plant needs u = H^-1 (H u_n - delta) / Lambda."""
    problem, loop = tube.problem, tube.problem.loop
    lows, highs = np.transpose(loop.input_limits)
    if not loop.limited:
        return Finding(_NAME, Evidence.ASSUMED, True, "none are declared, so any input is taken")
    least, most, fastest = _torques(tube) if problem.model.inputs.body else _needs(tube)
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


def _needs(tube: Tube) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least, the largest and the fastest-changing input at the ends of the ranges."""
    problem, ranges = tube.problem, tube.problem.campaign
    terms = problem.compile([problem.nominal, problem.plant.uncertainty])
    size = len(problem.names.inputs)
    least, most, fastest = np.full(size, math.inf), np.full(size, -math.inf), np.zeros(size)
    for course in tube.courses:
        ticks = list(zip(course.times.tolist(), course.states.tolist(), course.commands.tolist()))
        nominal, delta = np.array([terms(t, x, x, c) for t, x, c in ticks]).transpose(1, 0, 2)
        inverse = None
        if problem.input_gain:
            gains = [problem.input_gain(t, x, x, c) for t, x, c in ticks]
            inverse = np.linalg.pinv(finite_or_zero(gains))
        strengths = np.outer([1.0, *ranges.effectiveness], problem.plant.effectiveness)
        options = np.array(
            [(nominal - f * delta) / s for s in strengths for f in (1.0, *ranges.uncertainty)]
        )
        # Each input has factors of its own, so each term of H^-1 v takes its own extreme.
        parts = options[..., None] if inverse is None else inverse * options[:, :, None, :]
        least = np.minimum(least, parts.min(axis=0).sum(axis=2).min(axis=0))
        most = np.maximum(most, parts.max(axis=0).sum(axis=2).max(axis=0))
        changes = np.abs(np.diff(parts.sum(axis=3), axis=1)).max(axis=(0, 1), initial=0.0)
        fastest = np.maximum(fastest, changes * problem.loop.rate)
    return least, most, fastest


def _torques(tube: Tube) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for an arm, with and without its load. The errors of its model are left to runs."""
    problem, ranges, demand = tube.problem, tube.problem.campaign, Demand(tube.problem)
    factors = np.unique([1.0, *ranges.uncertainty]).clip(0.0)
    weakest = np.multiply(problem.plant.effectiveness, min(1.0, ranges.effectiveness[0]))

    def at(course: Course, tick: int) -> list[np.ndarray]:
        point = course.times[tick], course.states[tick].tolist(), course.commands[tick].tolist()
        nominal, delta = np.array(demand.terms(*point))
        return [demand.input_for(*point, nominal - factor * delta) / weakest for factor in factors]

    points = [
        (course, tick)
        for course in tube.courses
        for tick in np.linspace(1, len(course.times) - 1, _POINTS_OF_A_COURSE).astype(int)
    ]
    torques, fastest = np.array([at(*point) for point in points]), np.zeros(len(weakest))
    if np.isfinite(problem.loop.rate_limits).any():
        before = np.array([at(course, tick - 1) for course, tick in points])
        fastest = np.abs(torques - before).max(axis=(0, 1)) * problem.loop.rate
    return torques.min(axis=(0, 1)), torques.max(axis=(0, 1)), fastest
