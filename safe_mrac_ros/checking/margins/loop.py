"""The margins of the linearised loop, over the declared ranges; and what gears do to the links."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...control.damping import predicted_lever
from ...problem.body.arm import make_arm
from ...problem.loop import margins
from ...problem.loop.arms import gravity_slope
from ...problem.loop.formulas import formula_plants, slope_at, slope_at_the_start
from ...problem.loop.linear import Feedback, with_integral
from ...problem.loop.margins import REQUIRED, Burst, Found, Loop
from ...problem.problem import Problem
from ...problem.safety import largest_give
from ...simulation.motion import listed
from ..conditions.tube import Tube
from ..finding import Evidence, Finding
from .edge import highest_gains

MARGINS, _GIVE = "Margins", "Give of the links"
ARMS, QUICK_ARMS = 256, 16
_EVEN_POINTS = 4  # of each course, beside those at which a state is least and largest
RIGID_ARM = (
    "the arm is taken as rigid, and one with gears will shake under this design: declare "
    "plant.stiffness and check again, or write a new file with `safe-mrac init arm --urdf`"
)


def is_a_rigid_arm(problem: Problem) -> bool:
    return problem.model.inputs.body is not None and problem.plant.gears is None


def loop_findings(problem: Problem, arms: int) -> Iterator[Finding]:
    """On arms that the design has not seen."""
    if problem.adaptation.law == "feedforward":
        plants = problem.linear_plants(arms, seed=2)
        loops = list(map(problem.gains.around, plants))
        if problem.gains.learning_delay:  # once our messages end, the feedback holds alone
            loops += map(problem.gains._replace(learning_rate=0.0).around, plants[::4])
        yield _margins(problem, loops)
    elif problem.plant.gears:
        yield _margins(problem, list(_under_computed_torque(problem, arms)))
    if problem.plant.gears:
        yield _give(problem)


def along_the_courses(tube: Tube) -> Iterator[Finding]:
    """Formulas differ from place to place. Their slopes are taken across the whole tube, since an
    error that grows only in a narrow patch, as at the crest of a load, stays small."""
    problem, names, model = tube.problem, tube.problem.names, tube.problem.model
    if problem.adaptation.law != "feedforward" or model.body:
        return
    widths = tube.courses[0].epsilons.min() * np.nan_to_num(problem.lyapunov.reach, posinf=1.0)
    formulas = [*problem.nominal, *model.drift, *model.inputs.push(problem.plant.uncertainty)]
    terms, loops = problem.compile(formulas), {}
    timing = problem.feedback_timing
    ranges = names, model, timing.loop, problem.plant, timing.ranges
    for course in tube.courses:
        even = np.linspace(0, len(course.times) - 1, _EVEN_POINTS).astype(int)
        ticks = np.unique([*even, *course.states.argmin(axis=0), *course.states.argmax(axis=0)])
        for point in course.points(ticks):
            slopes = slope_at(terms, point, widths)[:, names.tracked]
            nominal, (drift, load) = slopes[: len(names.u)], np.split(slopes[len(names.u) :], 2)
            gains = problem.gains._replace(matrix=-nominal)
            for factor in {1.0, *problem.campaign.uncertainty}:
                a = drift + factor * load
                if (key := np.round([*a, *nominal], 2).tobytes()) not in loops:
                    plants = formula_plants(a, *ranges, where=f", at {listed(point[1])}")
                    loops[key] = list(map(gains.around, plants))
    finding = _margins(problem, [loop for some in loops.values() for loop in some])
    advice = "Cancel the model at the measured state in nominal.control, or add damping there"
    yield replace(finding, name="Margins along the motions", advice=advice)


def _margins(problem: Problem, loops: list[Loop]) -> Finding:
    body = problem.model.body
    names = body.joints if body else problem.names.inputs

    def where(burst: Burst) -> str:
        return f"'{names[burst.input]}' bursts at {burst.frequency:.3g} Hz"

    def words(found: Found, size: str) -> str:
        return f"{size}, where {where(found.burst)}" if found.burst else f"over {size}"

    if unstable := next((loop for loop in loops if not margins.is_stable(loop)), None):
        burst = margins.burst_of(unstable)
        detail = f"the linearised loop is unstable: {where(burst)}, with {burst.plant}"
        return Finding(MARGINS, Evidence.SAMPLED, False, detail, _advice(problem))
    gain, phase = margins.gain_margin(loops), margins.phase_margin(loops)
    detail = (
        f"the least of {len(loops)} linearised loops: "
        f"a gain margin of {words(gain, f'{gain.size:.2f}')}; "
        f"a phase margin of {words(phase, f'{phase.size:.0f} degrees')}. "
        f"It needs {REQUIRED.gain:g} and {REQUIRED.phase:g} degrees"
    )
    short = [found.burst for found, need in zip((gain, phase), REQUIRED) if found.size < need]
    detail += "".join(f", and falls short with {burst.plant}" for burst in short[:1] if burst)
    figures = {"gain_margin": gain.size, "phase_margin": phase.size}
    return Finding(MARGINS, Evidence.SAMPLED, not short, detail, _advice(problem), figures=figures)


def _advice(problem: Problem) -> str:
    if problem.adaptation.law != "feedforward":
        return (
            "Computed torque scales its feedback by the whole arm's inertia, and a gear passes "
            "only the motor's. Write a new file with `safe-mrac init arm --urdf`"
        )
    if problem.given_gains.kp or problem.given_gains.learning_rate:
        return "Lower the gains in `feedback`, or remove that section to have them designed"
    if problem.model.servo:
        return "A short lag rings with a heavy load: narrow campaign.lag, or lower plant.load"
    if not problem.model.inputs.body:
        return "Lower the gains of the nominal law, or shorten the latency"
    return "Measure the armature and the stiffness and narrow their ranges, or shorten the latency"


def _under_computed_torque(problem: Problem, count: int) -> Iterator[Loop]:
    """With the gains that it has on the reference, and under `damped` those at the tube's edge."""
    names, reference, period = problem.names, problem.reference, problem.loop.period
    model, size = make_arm(problem.arms.body.as_commanded()), len(names.inputs)
    nominal = slope_at_the_start(problem.compile(problem.nominal), names, reference)
    lever = slope_at_the_start(lambda *point: problem.law_terms(*point).lever, names, reference)
    start = reference.initial
    stiffness = problem.law_terms(0.0, start, start, reference.initial_commands()).stiffness
    learning, damping = np.transpose([highest_gains(b, problem.loop.delay) for b in stiffness])

    # The state of the feedback is what was learned, and the last lever.
    learned, last, e = np.split(np.eye(4 * size), [size, 2 * size])
    s = predicted_lever(lever @ e, last, problem.loop.delay / period)
    learned = learned - period * learning[:, None] * s
    a, b = np.hsplit(np.vstack([learned, lever @ e]), 2)
    at_the_edge = nominal @ e + learned - damping[:, None] * s
    for arm in problem.arms.drawn(count, seed=2):
        inertia = model.inertia_at([*arm.pose, *[0.0] * size])
        cancelled = np.hstack([gravity_slope(model, arm.pose), np.diag(model.damping)])
        yield arm.plant, with_integral(-inertia @ nominal - cancelled, 0.0, period)
        if problem.adaptation.law == "damped":
            c, d = np.hsplit(inertia @ at_the_edge, 2)
            yield arm.plant, Feedback(a, b, c, d + cancelled)


def _give(problem: Problem) -> Finding:
    stated, joints = np.array(problem.safety.give), problem.arms.body.joints
    largest = largest_give(problem.loop, problem.plant, problem.campaign)
    if not np.isfinite(largest).all():
        detail = "with no input limits, nothing bounds it: the safe set holds for the motors alone"
        return Finding(_GIVE, Evidence.ASSUMED, True, detail)
    worst = int(np.argmax(largest - stated if (largest > stated).any() else largest))
    detail = (
        f"at its input limit, '{joints[worst]}' gives by {largest[worst]:.3g} behind its encoder, "
        f"and the safe set allows for {stated[worst]:.3g}"
    )
    advice = "Raise safety.give, or remove it to have it worked out"
    return Finding(
        _GIVE, Evidence.SAMPLED, bool((largest <= stated * (1 + 1e-9)).all()), detail, advice
    )
