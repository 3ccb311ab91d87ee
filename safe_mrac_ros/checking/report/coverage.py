"""What a verdict does not cover, so that nobody takes it for more than it is."""

from collections.abc import Iterator

import numpy as np

from ...plants.choice import make_plant
from ...plants.interface import Structure
from ...problem.problem import Problem
from ..finding import Evidence, Finding
from ..margins.loop import RIGID_ARM, is_a_rigid_arm
from ..search.durations import Durations
from ..search.search import SearchResult
from ..search.space import longest_latency

_FIGHTS_A_STOP = (
    "an emergency stop or a speed limiter looks like a weak motor to this design, so it will fight "
    "them and leap when it is let go: write a new file with `safe-mrac init`, or add "
    "controller.authority and reference.waits"
)


def known_hazards(problem: Problem) -> Iterator[str]:
    """Of designs that real robots of their kind will not bear."""
    if is_a_rigid_arm(problem):
        yield RIGID_ARM
    is_a_robots = problem.ros.live_commands and problem.reference.from_measured_state
    if problem.takes_velocities and is_a_robots and not problem.loop.creep:
        yield _FIGHTS_A_STOP
    yield from _beyond_the_urdf(problem)


def urdf_doubts(problem: Problem) -> list[str]:
    source = problem.model.body and problem.model.body.source
    return [f"in the URDF, {doubt}" for doubt in source.doubts] if source else []


def _beyond_the_urdf(problem: Problem) -> Iterator[str]:
    """`init` copies the limits, and the URDF may have changed since."""
    if not ((body := problem.model.body) and body.source):
        return
    size, (lows, highs, speeds, efforts) = len(body.joints), np.transpose(body.source.limits)
    ours = problem.loop.input_limits if problem.speeds else np.outer(problem.plant.effort, [-1, 1])
    top = (
        problem.safe_box[size:]
        if problem.speeds
        else np.outer(problem.reference.rate_limits, [-1, 1])
    )
    for what, allowed, least, most in (
        ("position", problem.safe_box[:size], lows, highs),
        ("speed", top, -speeds, speeds),
        ("effort", np.array(ours), -efforts, efforts),
    ):
        wider = (allowed[:, 0] < least - 1e-6) | (allowed[:, 1] > most + 1e-6)
        rows = np.flatnonzero(wider & (least < most) & np.isfinite(allowed).any(axis=1))
        if limits := [f"'{body.joints[j]}' has {least[j]:g} to {most[j]:g}" for j in rows]:
            yield f"this file goes beyond the URDF's limits on the {what}: {', '.join(limits)}"


def missing(problem: Problem, durations: Durations) -> Iterator[str]:
    """Each of these makes the verdict `incomplete`."""
    if not problem.plant.declared:
        yield (
            "the file declares no plant, so only the model itself was tested: "
            "give plant.uncertainty or plant.effectiveness"
        )
    if durations.unreached_event is not None:
        yield f"a formula changes at t = {durations.unreached_event:.6g} s, too late to simulate"


def caveats(problem: Problem, durations: Durations, result: SearchResult) -> Iterator[str]:
    """For the verdict's own line."""
    inputs = len(problem.names.inputs)
    yield from known_hazards(problem)
    if make_plant(problem).structure is Structure.COUPLED:
        yield "the plant is coupled, which the theorem does not cover: it is simulated, not proved"
    elif inputs > 1:
        yield f"coupling of the {inputs} inputs was not tested, as the plant has no model of it"
    if problem.ros.live_commands:
        yield "live commands were sampled, so not every sequence of them was tried"
    if result.missed_places:
        yield f"the search could not steer to {result.missed_places} of the hardest places"
    if problem.reference.from_measured_state:
        yield "measured starts were sampled, so not every one was tried"
    if names := _open_at_the_start(problem):
        yield f"the start in {names} was not varied where the safe set leaves it open"
    if result.failure is None and 0 < result.long_run < durations.hold * (1 - 1e-6):
        yield f"past the horizon, at {result.long_run:.4g} s, the tube stops fitting the safe set"


def declared(problem: Problem) -> Iterator[Finding]:
    """What the search took from the file on trust."""
    ranges = problem.campaign
    noise = f"noise of up to {max(ranges.noise):g}" if any(ranges.noise) else "no noise"
    detail = (
        f"as declared: effectiveness x{ranges.effectiveness[0]:.3g} to "
        f"x{ranges.effectiveness[1]:.3g}, uncertainty x{ranges.uncertainty[0]:.3g} to "
        f"x{ranges.uncertainty[1]:.3g}, a delay of up to {longest_latency(problem) * 1e3:.3g} ms, "
        f"and {noise}"
    )
    if any(ranges.lag):
        detail += f"; a lag of up to {ranges.lag[1] * 1e3:.3g} ms"
    if problem.plant.simulator == "rigid_body":
        factors = ["mass", "armature", "friction", *(["stiffness"] if problem.plant.gears else [])]
        spans = {name: getattr(ranges, name) for name in factors}
        detail += "; " + ", ".join(f"{name} x{a:g} to x{b:g}" for name, (a, b) in spans.items())
        detail += f"; a load of {problem.plant.load:g} kg within {problem.plant.load_reach:g} m"
    yield Finding("Ranges", Evidence.ASSUMED, True, detail)
    if doubts := urdf_doubts(problem):
        yield Finding("The URDF", Evidence.ASSUMED, True, "; ".join(doubts))
    if names := _open_at_the_start(problem):
        detail = f"the safe set leaves {names} open, so starts that way are at plant.initial"
        yield Finding("Measured start", Evidence.ASSUMED, True, detail)


def _open_at_the_start(problem: Problem) -> str:
    is_open = ~np.isfinite(problem.safe_box).all(axis=1)
    free = np.setdiff1d(np.flatnonzero(is_open), problem.model.angles)
    return ", ".join(problem.names.states[i] for i in free if problem.reference.from_measured_state)
