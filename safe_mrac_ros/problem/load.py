"""From a file, text or Python values to a checked Problem."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import ProblemError
from . import lyapunov, model, nominal, reference, safety, settings, wiring
from .design import linear
from .examples import find_problem
from .names import read_names
from .problem import Problem
from .syntax import document
from .syntax.entry import Entry
from .syntax.joints import expand_joints

Overrides = Mapping[str, Any] | None

FORMAT_VERSION = 1
_SECTIONS = {
    "model": model.KEYS,
    "reference": reference.KEYS,
    "nominal": nominal.KEYS,
    "lyapunov": lyapunov.KEYS,
    "safety": safety.KEYS,
    "ros": wiring.KEYS,
}
_KEYS = (
    *("version", "name", "constants", "joints", *_SECTIONS),
    *("adaptation", "controller", "plant", "campaign"),
)


def load_problem(path: str | PathLike[str], overrides: Overrides = None) -> Problem:
    """Read a problem file, or a shipped example by name. Raises ProblemError.

    `overrides` replaces values by dotted key, as in {"adaptation.gamma": 0.5}; None removes one.
    """
    file = find_problem(path)
    return parse_problem(document.read_text(file), str(file), overrides)


def build_problem(sections: Mapping[str, Any], overrides: Overrides = None) -> Problem:
    """A problem from the keys of a file, where Python functions may stand for formulas."""
    root = document.from_python({"version": FORMAT_VERSION, **sections}, "problem")
    return _read(root, overrides)


def parse_problem(text: str, source: str, overrides: Overrides = None) -> Problem:
    return _read(document.parse(text, source), overrides)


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


def _read(source: Entry, overrides: Overrides) -> Problem:
    if not source.is_mapping:
        raise source.error("not a problem file: expected keys such as version and model")
    source = document.with_values(source, overrides or {})
    _check_outline(source)
    root = expand_joints(source)
    names, scope = read_names(root)
    dynamics = model.read_model(root["model"], names, scope)
    gain = linear.feedback_gain(root["nominal"], names, scope, dynamics)
    tracks, derived = root["reference"]["tracks"], None
    if tracks and root["reference"]["dynamics"]:
        raise tracks.error("give reference.tracks or reference.dynamics, not both")
    if tracks:
        derived = linear.tracking_reference(tracks, names, dynamics, gain)
    ideal = reference.read_reference(root["reference"], names, scope, derived)
    law, function = nominal.read_nominal(root, names, scope, dynamics, ideal, gain)
    adaptation = settings.read_adaptation(root["adaptation"], names, scope, dynamics)
    loop = settings.read_loop(root["controller"], names, scope)
    problem = Problem(
        name=root["name"].text(Path(root.source).stem),
        names=names,
        model=dynamics,
        reference=ideal,
        nominal=law,
        lyapunov=function,
        safety=safety.read_safety(root, names, scope, function),
        adaptation=adaptation,
        loop=loop,
        plant=settings.read_plant(root["plant"], names, scope, ideal.initial, loop),
        campaign=settings.read_ranges(
            root["campaign"], names, scope, adaptation.gamma, loop.latency
        ),
        ros=wiring.read_wiring(root["ros"], names, scope, loop),
        source=source,
    )
    _check_live_reference(root, problem)
    return problem


def _check_outline(root: Entry) -> None:
    version = root["version"]
    if version and version.text() not in ("1", "1.0"):
        raise version.error(f"this release reads version {FORMAT_VERSION}, not {version.text()}")
    if any(child.is_mapping and "ros__parameters" in child.value for child in root.value.values()):
        raise root.error("this is a ROS parameter file; `problem` takes a plain problem file")
    root.mapping(_KEYS)
    if not version:
        raise version.error(f"missing: start the file with `version: {FORMAT_VERSION}`")
    for section, keys in _SECTIONS.items():
        root[section].mapping(keys)


def _check_live_reference(root: Entry, problem: Problem) -> None:
    if problem.ros.live_commands and problem.reference.rest is None:
        raise root["reference"]["rest"].error(
            "missing: with ros.live_commands, say what stops the reference when they cease: "
            "hold for a position, or a value such as 0 for a speed"
        )
    unknown_path = problem.reference.rest is not None or problem.reference.from_measured_state
    if unknown_path and isinstance(problem.safety.bound, str):
        raise root["safety"]["bound"].error(
            "a reference with `rest` or `start: measured` is not known in advance: "
            "give a number, or constant with a reference.set"
        )
