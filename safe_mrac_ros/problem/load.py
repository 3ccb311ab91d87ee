"""From a file, text or Python values to a checked Problem."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from os import PathLike
from pathlib import Path

import numpy as np

from ..errors import ProblemError
from ..progress import stage
from . import keys, settings, truth
from .design.lyapunov import Lyapunov, as_a_box
from .examples import find_problem
from .model import read_model, with_default_names
from .names import Names, read_names
from .nominal import read_design
from .obstacles.free_space import with_room
from .problem import Problem
from .safety import read_give, read_safety, read_tolerance, with_obstacles
from .sos import design_by_sos
from .syntax import document
from .syntax.entry import Entry
from .syntax.joints import expand_joints, joint_names
from .syntax.scope import Scope
from .syntax.section import Section
from .through import through_a_controller
from .through_needs import check_needs
from .weights import outside_the_box
from .wiring import read_wiring

Overrides = Mapping[str, object] | None


def load_problem(path: str | PathLike[str], overrides: Overrides = None) -> Problem:
    """Read a problem file, or a shipped example by name. Raises ProblemError.

    `overrides` replaces values by dotted key, as in {"adaptation.gamma": 0.5}; None removes one.
    """
    file = find_problem(path)
    return parse_problem(document.read_text(file), str(file), overrides)


def build_problem(sections: Mapping[str, object], overrides: Overrides = None) -> Problem:
    """A problem from the keys of a file, where Python functions may stand for formulas."""
    root = document.from_python({"version": keys.FORMAT_VERSION, **sections}, "problem")
    return _read(root, overrides)


def parse_problem(text: str, source: str, overrides: Overrides = None) -> Problem:
    return _read(document.parse(text, source), overrides)


def parse_recorded_problem(text: str, overrides: Overrides = None) -> Problem:
    """A bag may come from anywhere, so its problem never makes us open a file."""
    root = document.parse(text, "the bag's problem")
    if root.is_mapping and (urdf := expand_joints(root)["model"]["rigid_body"]["urdf"]):
        raise urdf.error("a recorded problem holds its links, and names no file")
    return _read(root, overrides)


def changed(problem: Problem, overrides: Overrides) -> Problem:
    """The problem with further overrides."""
    return _read(problem.source, overrides)


def parse_overrides(assignments: Iterable[str]) -> dict[str, Entry]:
    """Overrides from strings KEY=VALUE, with each value in YAML."""
    overrides: dict[str, Entry] = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip() or not value.strip():
            raise ProblemError(f"override {assignment!r}: expected KEY=VALUE")
        overrides.pop(key.strip(), None)  # so that the latest one is applied last
        overrides[key.strip()] = document.parse(value, "override")
    return overrides


@stage("reading the problem")
def _read(source: Entry, overrides: Overrides) -> Problem:
    if not source.is_mapping:
        raise source.error("not a problem file: expected keys such as version and model")
    source = document.with_values(source, overrides or {})
    _check_outline(source)
    root = with_default_names(expand_joints(source))
    try:
        if root["nominal"]["sos"]:
            plain, decay = design_by_sos(root)
            return replace(_read(source, plain), certified_decay=decay)
        return _read_sections(root, source)
    except ProblemError as error:
        if error.source or error.line or not error.key:  # only a design gives just a key
            raise
        raise reduce(Entry.__getitem__, error.key.split("."), root).error(error.reason) from None


def _read_sections(expanded: Entry, source: Entry) -> Problem:
    names, constants = read_names(Section(expanded, keys.FILE, Scope({})))
    root = Section(expanded, keys.FILE, constants)
    model = read_model(root.section("model"), names, joint_names(expanded))
    reference, (law, lyapunov) = read_design(root, names, model)
    if root.section("safety").text("tube") == "box":
        lyapunov = _with_a_box(root, names, lyapunov)
    needs_limit = any(model.basis) or not root["controller"]["authority"]
    adaptation = settings.read_adaptation(root.section("adaptation"), names, model, needs_limit)
    loop = settings.read_loop(root.section("controller"), names, model)
    if root["trajectory_controller"]:
        loop = through_a_controller(root.section("trajectory_controller"), loop)
    plant = truth.read_plant(root.section("plant"), names, model, reference.initial, loop)
    ranges = truth.read_ranges(root.section("campaign"), names, adaptation.gamma, loop, plant)
    safety = read_safety(root, names, lyapunov, read_give(root, model, loop, plant, ranges))
    problem = Problem(
        name=root.text("name") if root["name"] else Path(source.source).stem,
        names=names,
        model=model,
        reference=reference,
        nominal=law,
        lyapunov=lyapunov,
        safety=with_obstacles(root, safety, names, model),
        adaptation=adaptation,
        loop=loop,
        plant=plant,
        campaign=ranges,
        ros=read_wiring(root.section("ros"), names, model, loop, lyapunov.time_constant),
        source=source,
        envelope=truth.read_envelope(root.section("envelope"), names) if root["envelope"] else None,
        given_gains=settings.read_gains(root.section("feedback"), names, model),
        joints=tuple(joint_names(expanded)),
    )
    if loop.through:
        check_needs(expanded, problem)
    _check_live_reference(expanded, problem)
    _check_bounded_authority(expanded, problem)
    problem = with_room(expanded, problem) if problem.safety.obstacles else problem
    return _for_feedforward(root, problem) if adaptation.law == "feedforward" else problem


def _with_a_box(root: Section, names: Names, lyapunov: Lyapunov) -> Lyapunov:
    """The distance from a box to the faces of a box is that of the ellipsoid inside it."""
    safety = root.section("safety")
    entry, tolerance = safety["tube"], read_tolerance(safety, names)
    if root.section("adaptation").text("law") != "feedforward" or root["lyapunov"]:
        raise entry.error("a box needs adaptation.law: feedforward, and no section `lyapunov`")
    if not np.isfinite(tolerance[names.tracked]).all():
        raise entry.error("a box needs safety.tolerance on each tracked state")
    if safety["halfspaces"] or safety["ellipsoid"] or root["reference"]["set"] or safety["metric"]:
        raise entry.error(
            "a box fits only in safety.box: for other sets, take the ellipsoid, and widen the "
            "tolerance"
        )
    return as_a_box(lyapunov, tolerance, names)


def _for_feedforward(root: Section, problem: Problem) -> Problem:
    """With its initial weights."""
    if problem.envelope:
        raise root["envelope"].error("its proof is for the laws damped and paper")
    if problem.model.inputs.body and not np.isfinite(problem.loop.input_limits).all():
        raise root["controller"]["input_limits"].error(
            "missing: under feedforward, each torque of an arm needs both of its limits"
        )
    entry, weights = root["adaptation"]["initial_weights"], problem.weights
    values = tuple(weight.least for weight in weights)
    if entry:
        values = tuple(map(root.scope.number, entry.items(len(weights), "weight")))
        if reason := outside_the_box(weights, values):
            raise entry.error(reason)
    return replace(problem, adaptation=replace(problem.adaptation, initial_weights=values))


def _check_outline(root: Entry) -> None:
    """Report a wrong kind of file, or a misspelt key, before the errors that it would cause."""
    version, ours = root["version"], keys.FORMAT_VERSION
    if version and version.text() not in keys.FILE["version"].type.choices:
        raise version.error(f"this release reads version {ours}, not {version.text()}")
    if any(c.is_mapping and "ros__parameters" in c.mapping() for c in root.mapping().values()):
        raise root.error("this is a ROS parameter file; `problem` takes a plain problem file")
    outline = Section(root, keys.FILE, Scope({}))
    if not version:
        raise version.error(f"missing: start the file with `version: {ours}`")
    for name in ("model", "reference", "nominal", "lyapunov", "safety", "ros"):
        outline.section(name)


def _check_live_reference(root: Entry, problem: Problem) -> None:
    if problem.ros.live_commands and problem.reference.rest is None:
        raise root["reference"]["rest"].error(
            "missing: with ros.live_commands, say what stops the reference when they cease: "
            "hold for a position, or a value such as 0 for a speed"
        )
    if problem.campaign.starts > 1 and not problem.reference.from_measured_state:
        raise root["campaign"]["starts"].error("needs reference.start: measured")
    if problem.ros.restarts_after_a_jump and not problem.reference.from_measured_state:
        raise root["ros"]["on_jump"].error("`restart` needs reference.start: measured")
    unknown_path = problem.reference.rest is not None or problem.reference.from_measured_state
    if unknown_path and isinstance(problem.safety.bound, str):
        raise root["safety"]["bound"].error(
            "a reference with `rest` or `start: measured` is not known in advance: "
            "give a number, or constant with a reference.set"
        )


def _check_bounded_authority(root: Entry, problem: Problem) -> None:
    entry, reference = root["controller"]["authority"], problem.reference
    if entry and not (problem.takes_velocities and problem.adaptation.law == "feedforward"):
        raise entry.error(
            "needs adaptation.law: feedforward, and inputs that are the speeds of the tracked "
            "states: no drift, and the identity as their input_matrix"
        )
    if entry and not reference.ramps:
        raise entry.error("needs reference.ramps")
    if reference.ramps and not np.isfinite(problem.top_speeds).all():
        raise root["reference"]["ramps"].error("needs reference.rate_limits on each position")
    if reference.ramps and reference.waits and not problem.loop.creep:
        raise root["reference"]["waits"].error(
            "needs controller.authority, or the law would wind up while the reference waits"
        )
