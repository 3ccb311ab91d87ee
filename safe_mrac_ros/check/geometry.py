"""The start is inside the tube, and the tube is inside the safe set."""

import math
from collections.abc import Iterator

import numpy as np

from ..problem.set_gap import gap
from ..reference.bound import lower_between_samples
from .finding import Evidence, Finding
from .tube import Tube

FIT = "Bound inside the safe set"


def start(tube: Tube) -> Finding:
    problem, path = tube.problem, tube.paths[0]
    level = problem.lyapunov.k1 * path.epsilons[0] ** 2
    value, _ = problem.margins(0.0, problem.plant.initial, path.states[0], path.commands[0])
    spread = problem.campaign.initial_error[1]
    h = level - value
    worst = level - (math.sqrt(max(value, 0.0)) + spread * math.sqrt(level)) ** 2
    return Finding(
        "Start: h(0) > 0",
        Evidence.PROVED,
        bool(worst > 0),
        f"h(0) = {h:.4g}" + (f", and {worst:.4g} with the largest initial error" if spread else ""),
        "Start the reference nearer the plant, or raise safety.bound",
    )


def fit(tube: Tube) -> Iterator[Finding]:
    problem, safety, path = tube.problem, tube.problem.safety, tube.paths[0]
    epsilon, horizon = path.epsilons.min(), f"over {path.times[-1]:.4g} s"
    if not safety.safe_set.parts:
        detail = f"there is no safe set, so only |e| < {epsilon:.4g} is promised"
        yield Finding(FIT, Evidence.ASSUMED, True, detail)
    elif problem.reference.rest:
        detail = f"the governor keeps the reference {epsilon:.4g} from the edge, for any command"
        # A nonlinear reference is forecast by integration, which proves nothing.
        evidence = Evidence.PROVED if problem.reference_is_linear else Evidence.SAMPLED
        yield Finding(FIT, evidence, True, detail)
    elif safety.bound == "preview":
        detail = f"the preview bound stays under the distance; {horizon} its least is {epsilon:.6g}"
        yield Finding(FIT, Evidence.PROVED, True, detail)
    elif safety.reference_set is not None:
        room = gap(safety.reference_set, safety.safe_set, safety.metric)
        yield _room(Evidence.PROVED, epsilon, room, "from the reference set")
        outside = np.flatnonzero(~(safety.reference_set.distance(safety.metric)(path.states) >= 0))
        yield Finding(
            "Reference inside its set",
            Evidence.SAMPLED,
            len(outside) == 0,
            f"it leaves at t = {path.times[outside[0]]:.3f} s"
            if len(outside)
            else f"it stays {horizon}",
            "Widen reference.set",
        )
    else:
        distances = safety.largest_bound(path.states)
        if safety.bound != "constant" and len(distances) > 2:  # that one has allowed for the sag
            distances = lower_between_samples(distances)
        where = f"at t = {path.times[distances.argmin()]:.3f} s, the least {horizon}"
        yield _room(Evidence.SAMPLED, epsilon, distances.min(), where)


def _room(evidence: Evidence, epsilon: float, room: float, where: str) -> Finding:
    detail = f"the bound is {epsilon:.6g}, and the distance to the edge {room:.6g} {where}"
    advice = "Lower safety.bound to that distance, or set it to constant or preview"
    return Finding(FIT, evidence, bool(epsilon <= room * (1 + 1e-12)), detail, advice)
