"""The file of an arm, from its URDF."""

import math
from argparse import Namespace
from dataclasses import replace

import numpy as np

from ...errors import SafeMracError
from ...problem.body.links import RigidBody
from ...problem.body.section import wrong_inertia
from ...problem.body.urdf import Limits, Urdf
from ...problem.load import parse_problem
from ...problem.packages import resolve_path
from ...problem.syntax.joints import identifier
from .drives import Drives, drives_of
from .sizing import size_arm
from .text import checked_names, filled, joint_names, joint_table, quoted

_Constants = dict[str, dict[str, float]]
_SIZED = "give", "acceleration", "reserve", "tolerance", "speed_tolerance", "damping"
_UNSIZED = 0.01  # in a draft, from which the gains and then these are worked out


def from_urdf(arguments: Namespace) -> tuple[str, list[str]]:
    """The text, and what the user should hear about it."""
    path = resolve_path(arguments.urdf)
    urdf = Urdf(path)
    joints, remarks = _joints(urdf, arguments.joints)
    takes_torques = arguments.interface != "velocity"
    limits = [_limits(urdf, joint, takes_torques) for joint in joints]
    constants = {joint: _range(own) for joint, own in zip(joints, limits)}
    turning = [f"q_{identifier(joint)}" for joint in joints if urdf.is_continuous(joint)]
    angles = f"  angles: [{', '.join(turning)}]   # continuous joints" if turning else ""
    if not takes_torques:
        box = f"{{{', '.join(_position_limits(constants))}}}"
        table, home = joint_table(constants), "{q_$j: home_$j}"
        return filled("velocity_arm", joints=table, box=box, home=home, angles=angles), remarks

    body, drives = _body(urdf, joints, limits, arguments)
    source = arguments.urdf if arguments.urdf.startswith("package://") else str(path.absolute())
    for j, own in enumerate(constants.values()):
        own |= {"effort": limits[j].effort} | {k: values[j] for k, values in drives.values.items()}

    def text() -> str:
        return filled(
            "urdf_arm",
            joints=joint_table(constants),
            angles=angles,
            urdf=quoted(source),
            tool=f"    tool: {quoted(arguments.tool)}" if arguments.tool else "",
            compensated=str(body.compensated).lower(),
            box="\n".join(f"    {line}" for line in _position_limits(constants)),
            payload=f"{arguments.payload or 0.0:.12g}",
            stiffness="  stiffness: [stiffness_$j]" if "stiffness" in drives.values else "",
            ranges="\n".join(drives.range_lines()),
        )

    for own in constants.values():
        own |= dict.fromkeys(_SIZED, _UNSIZED)
    give = parse_problem(text(), "--urdf", {"safety.give": None}).safety.give or [0.0] * len(joints)
    _enter(constants, {"give": np.array(give)})
    sizes = size_arm(parse_problem(text(), "--urdf"), limits)
    _enter(constants, sizes.constants)
    if massless := urdf.massless_links(joints):
        remarks.append(
            f"these links have a shape and no mass, and count as 0: {', '.join(massless)}"
        )
    if drives.guessed:
        flags = ", ".join(f"--{name}" for name in drives.guessed)
        remarks.append(f"a guess with a wide range, and so cautious gains, stands in for: {flags}")
    return text(), remarks + [f"this may not pass check: {reason}" for reason in sizes.obstacles]


def _enter(constants: _Constants, columns: dict[str, np.ndarray]) -> None:
    """With two digits, rounded up."""
    for name, values in columns.items():
        for own, value in zip(constants.values(), values.tolist()):
            unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value else 1.0
            own[name] = math.ceil(value / unit - 1e-9) * unit


def _joints(urdf: Urdf, given: str | None) -> tuple[list[str], list[str]]:
    if given is not None:
        return joint_names(given), []
    if not (joints := urdf.arm_joints()):
        raise SafeMracError("--urdf: it has no joint that moves by itself")
    tied = ", ".join(name for name in urdf.movable if name not in joints)
    remarks = [f"these are tied together as mimic joints, and are locked at zero: {tied}"]
    return checked_names(joints), remarks if tied else []


def _limits(urdf: Urdf, joint: str, takes_torques: bool) -> Limits:
    limits = urdf.limits(joint)
    needed = {"velocity": limits.speed, "effort": limits.effort if takes_torques else 0.0}
    for key, value in needed.items():
        if math.isinf(value):
            raise SafeMracError(f"--urdf: give the joint '{joint}' a <limit> with its {key}")
    return limits


def _range(limits: Limits) -> dict[str, float]:
    """Simulations start at zero, or in the middle if zero is near to a limit."""
    low, high, speed, _ = limits
    if math.isinf(high - low):
        return {"home": 0.0, "speed": speed}
    is_clear = min(-low, high) >= (high - low) / 4
    home = 0.0 if is_clear else float(f"{(low + high) / 2:.3g}")
    # Rounded inwards.
    low, high = math.ceil(round(low * 1e4, 6)) / 1e4, math.floor(round(high * 1e4, 6)) / 1e4
    return {"low": low, "high": high, "home": home, "speed": speed}


def _position_limits(constants: _Constants) -> list[str]:
    limited = [identifier(joint) for joint, own in constants.items() if "low" in own]
    names = ["$j"] if len(limited) == len(constants) else limited
    return [f"q_{name}: [low_{name}, high_{name}]" for name in names]


def _body(
    urdf: Urdf, joints: list[str], limits: list[Limits], arguments: Namespace
) -> tuple[RigidBody, Drives]:
    body = RigidBody(
        joints=tuple(joints),
        links=urdf.links(joints, arguments.tool),
        armature=(),
        gravity=(0.0, 0.0, -9.81),
        compensated=bool(arguments.gravity_compensated),
    )
    drives = drives_of(arguments, body.by_joint, limits)
    body = replace(body, armature=tuple(drives.values["armature"]))
    if reason := wrong_inertia(body):
        raise SafeMracError(f"--urdf: {reason}")
    return body, drives
