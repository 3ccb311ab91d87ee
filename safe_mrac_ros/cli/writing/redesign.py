"""A problem file with measured values, sized anew as `init` sizes it."""

from collections.abc import Callable
from pathlib import Path

from ...analysis.identification.result import Identification
from ...problem.load import Overrides, parse_problem
from ...problem.problem import Problem
from ...problem.syntax import document
from .edits import edited
from .measured import measured_edits
from .position_arm import size_position_arm
from .sizing import SIZED, Draft, size_torque_arm
from .text import Constants, quoted, recorded_sizes, with_sizes
from .velocity_arm import size_velocity_arm

_Sizing = Callable[[Constants, Draft], list[str]]


def redesigned(
    file: Path, problem: Problem, found: Identification, target: Path
) -> tuple[str, list[str]]:
    """The text for `target`, and what the user should hear about it."""
    before = document.read_text(file)
    text, remarks = edited(before, measured_edits(problem, found)), []
    if problem.source["feedback"]:
        remarks.append("the section `feedback` is kept: remove it, to have the gains designed anew")
    if sizing := _sizing_of(problem):
        text, more = _resized(before, text, file, problem, *sizing)
        remarks += more
    urdf, body = problem.source["model"]["rigid_body"]["urdf"], problem.model.body
    moves = file.absolute().parent != target.absolute().parent
    if (
        moves
        and body
        and body.source
        and not urdf.text().startswith(("package://", "file://", "~"))
    ):
        path = str(body.source.path.absolute())
        text = edited(text, {("model", "rigid_body", "urdf"): quoted(path)})
    parse_problem(text, str(target))
    return text, remarks


def _sizing_of(problem: Problem) -> tuple[_Sizing, list[str]] | None:
    """With the names of the constants that it sizes. None unless `init` wrote the file."""
    joints = problem.source["joints"]
    if not (joints.is_mapping and problem.adaptation.law == "feedforward"):
        return None
    names = [name for name in SIZED if all(own[name] for own in joints.mapping().values())]
    if "tolerance" not in names:
        return None
    if problem.model.inputs.body:
        return size_torque_arm, names
    return size_position_arm if problem.model.servo else size_velocity_arm, ["tolerance"]


def _resized(
    before: str, text: str, file: Path, problem: Problem, size: _Sizing, names: list[str]
) -> tuple[str, list[str]]:
    def with_constants(text: str, constants: Constants) -> str:
        return edited(
            text,
            {
                ("joints", joint, name): f"{own[name]:.12g}"
                for joint, own in constants.items()
                for name in names
                if name in own
            },
        )

    def sized(text: str) -> tuple[Constants, list[str]]:
        constants: Constants = {joint: {} for joint in problem.joints}

        def draft(overrides: Overrides) -> Problem:
            return parse_problem(with_constants(text, constants), str(file), overrides)

        return constants, size(constants, draft)

    recorded = recorded_sizes(before)
    if not all(len(recorded.get(name, ())) == len(problem.joints) for name in names):
        old = sized(before)[0].values()
        recorded = {name: [f"{own[name]:.12g}" for own in old] for name in names}
    constants, obstacles = sized(text)
    ours: Constants = {joint: {} for joint in problem.joints}
    kept = []
    for name in names:
        for joint, was in zip(problem.joints, recorded[name]):
            written, value = problem.source["joints"][joint][name].text(), constants[joint][name]
            if written in (was, f"{was}.0"):
                ours[joint][name] = value
            else:
                kept.append(f"{name} of '{joint}' at {written}, where {value:.3g} would be sized")
    remarks = [f"your own values are kept: {'; '.join(kept)}"] * bool(kept)
    remarks += [f"this may not pass check: {reason}" for reason in obstacles]
    return with_sizes(with_constants(text, ours), constants, names), remarks
