"""The start is inside the tube, and the tube is inside the safe set."""

import math
from collections.abc import Iterator

import numpy as np

from ...control.equations import largest_margin, margin
from ...problem.set_gap import gap
from ...reference.bound import lower_between_samples
from ..finding import Evidence, Finding
from .tube import Tube

FIT = "Bound inside the safe set"


def start(tube: Tube) -> Finding:
    problem, course = tube.problem, tube.courses[0]
    k1, epsilon = problem.lyapunov.k1, float(course.epsilons[0])
    reference = course.states[0], course.commands[0]
    value = problem.margins(0.0, problem.plant.initial, *reference).lyapunov_value
    spread = problem.campaign.initial_error[1]
    farthest = math.sqrt(max(value, 0.0)) + spread * math.sqrt(largest_margin(k1, epsilon))
    h, worst = margin(k1, epsilon, value), margin(k1, epsilon, farthest**2)
    return Finding(
        "Start: h(0) > 0",
        # Only for a quadratic V does the formula give the worst of the initial errors.
        Evidence.SAMPLED if spread and problem.lyapunov.P is None else Evidence.PROVED,
        bool(worst > 0),
        f"h(0) = {h:.4g}" + (f", and {worst:.4g} with the largest initial error" if spread else ""),
        "Start the reference nearer the plant, or raise safety.bound",
    )


def half_widths(tube: Tube) -> dict[str, float]:
    """The largest error of each tracked state that h > 0 allows, at the widest bound."""
    names, widest = tube.problem.names, tube.courses[0].epsilons.max()
    return {names.states[i]: float(widest * tube.problem.lyapunov.reach[i]) for i in names.tracked}


def fit(tube: Tube) -> Iterator[Finding]:
    problem, safety, course = tube.problem, tube.problem.safety, tube.courses[0]
    epsilon, horizon = course.epsilons.min(), f"over {course.times[-1]:.4g} s"
    if not safety.limits_the_state:
        detail = f"there is no safe set, so only |e| < {epsilon:.4g} is promised"
        yield Finding(FIT, Evidence.ASSUMED, True, detail)
    elif problem.reference.rest:
        detail = f"the governor keeps the reference {epsilon:.4g} from the edge, for any command"
        yield Finding(FIT, Evidence.SAMPLED, True, f"{detail}, by a forecast at sample times")
    elif safety.bound == "preview":
        detail = f"the preview bound stays under the distance; {horizon} its least is {epsilon:.6g}"
        yield Finding(FIT, Evidence.SAMPLED, True, detail)
    elif safety.reference_set is not None:
        distance = gap(safety.reference_set, safety.safe_set, safety.metric)
        yield _fits(Evidence.PROVED, epsilon, distance, "from any point of reference.set")
        outside = np.flatnonzero(
            ~(safety.reference_set.distance(safety.metric)(course.states) >= 0)
        )
        yield Finding(
            "Reference inside its set",
            Evidence.SAMPLED,
            len(outside) == 0,
            f"it leaves at t = {course.times[outside[0]]:.3f} s"
            if len(outside)
            else f"it stays {horizon}",
            "Widen reference.set",
        )
    else:
        distances = safety.largest_bound(course.states)
        if safety.bound != "constant" and len(distances) > 2:  # that one has allowed for the sag
            distances = lower_between_samples(distances)
        where = f"at t = {course.times[distances.argmin()]:.3f} s, the least {horizon}"
        yield _fits(Evidence.SAMPLED, epsilon, distances.min(), where)


def _fits(evidence: Evidence, epsilon: float, distance: float, where: str) -> Finding:
    detail = f"the bound is {epsilon:.6g}, and the distance to the edge {distance:.6g} {where}"
    advice = (
        "Lower safety.bound to that distance, or set it to preview. "
        "If it is constant, raise safety.horizon"
    )
    return Finding(FIT, evidence, bool(epsilon <= distance * (1 + 1e-12)), detail, advice)
