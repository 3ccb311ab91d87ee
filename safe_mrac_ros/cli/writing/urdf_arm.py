"""The file of an arm, from its URDF."""

import math
import re
from argparse import Namespace
from dataclasses import replace

from ...errors import SafeMracError
from ...problem.body.links import RigidBody
from ...problem.body.section import wrong_inertia
from ...problem.body.urdf import Limits, Urdf
from ...problem.load import parse_problem
from ...problem.packages import resolve_path
from ...problem.syntax.joints import identifier
from .drives import Drives, drives_of
from .position_arm import position_arm
from .routes import route_parts
from .sizing import SIZED, size_torque_arm
from .text import (
    Constants,
    checked_names,
    filled,
    joint_names,
    joint_table,
    position_limits,
    quoted,
    with_sizes,
)
from .velocity_arm import velocity_arm

_GRIPPER = re.compile(r"grip|finger|knuckle|jaw|claw|thumb", re.IGNORECASE)
_TAKE_THE_OTHER_ROUTE = (
    "on ros2_control, add --through trajectory: a forwarding controller keeps our last torque for "
    "ever, and its round trip is often longer than this file's 2 ms"
)


def from_urdf(arguments: Namespace) -> tuple[str, list[str]]:
    """The text, and what the user should hear about it."""
    path = resolve_path(arguments.urdf)
    urdf = Urdf(path)
    joints, remarks = _joints(urdf, arguments.joints)
    has_a_body = arguments.interface != "velocity"
    limits = [_limits(urdf, joint, has_a_body) for joint in joints]
    constants = {joint: _range(own) for joint, own in zip(joints, limits)}
    turning = [f"q_{identifier(joint)}" for joint in joints if urdf.is_continuous(joint)]
    angles = f"  angles: [{', '.join(turning)}]   # continuous joints" if turning else ""
    grippers = ", ".join(quoted(name) for name in _grippers(urdf) if name not in joints)
    others = f"    other_joints: [{grippers}]   # goals may name them" if grippers else ""
    if not has_a_body:
        if arguments.tool is not None:
            urdf.links(joints, arguments.tool)  # refuses a name that it does not have
        if arguments.tool is not None or arguments.payload:
            remarks.append(
                "the drives carry the load themselves, so it changes nothing in the file"
            )
        return velocity_arm(constants, arguments.through, angles, others), remarks

    body, drives = _body(urdf, joints, limits, arguments)
    source = arguments.urdf if arguments.urdf.startswith("package://") else str(path.absolute())
    for j, own in enumerate(constants.values()):
        own |= {"effort": limits[j].effort} | {k: values[j] for k, values in drives.values.items()}
    parts = {
        "angles": angles,
        "others": others,
        "urdf": quoted(source),
        "tool": f"    tool: {quoted(arguments.tool)}" if arguments.tool else "",
        "compensated": str(body.compensated).lower(),
        "box": "\n".join(f"    {line}" for line in position_limits(constants)),
        "payload": f"{arguments.payload or 0.0:.12g}",
        "ranges": "\n".join(drives.range_lines()),
        **route_parts(arguments.interface or "effort", arguments.through),
    }
    if arguments.interface == "position":
        text, guessed, obstacles = position_arm(arguments, body, constants, parts)
    else:
        text, obstacles = _torque_arm(constants, parts)
        guessed = drives.guessed
        remarks += [_TAKE_THE_OTHER_ROUTE] * (arguments.through is None)
    if massless := urdf.massless_links(joints):
        remarks.append(
            f"these links have a shape and no mass, and count as 0: {', '.join(massless)}"
        )
    if guessed:
        flags = ", ".join(f"--{name}" for name in guessed)
        remarks.append(f"a guess with a wide range, and so cautious gains, stands in for: {flags}")
    return text, remarks + [f"this may not pass check: {reason}" for reason in obstacles]


def _torque_arm(constants: Constants, parts: dict[str, str]) -> tuple[str, list[str]]:
    has_gears = all("stiffness" in own for own in constants.values())
    stiffness = "  stiffness: [stiffness_$j]" if has_gears else ""

    def text() -> str:
        return filled("urdf_arm", joints=joint_table(constants), stiffness=stiffness, **parts)

    obstacles = size_torque_arm(constants, lambda more: parse_problem(text(), "--urdf", more))
    for own in constants.values() if parts["controller"] else ():
        del own["damping"]
    return with_sizes(text(), constants, SIZED), obstacles


def _joints(urdf: Urdf, given: str | None) -> tuple[list[str], list[str]]:
    if given is not None:
        return joint_names(given), []
    grippers = _grippers(urdf)
    if not (joints := [name for name in urdf.arm_joints() if name not in grippers]):
        raise SafeMracError("--urdf: it has no joint that moves by itself")
    tied = [name for name in urdf.movable if name not in urdf.arm_joints()]
    named = [name for name in grippers if name not in tied]
    remarks = [
        f"these {why}, and are locked at zero: {', '.join(names)}"
        for why, names in (
            ("are tied together as mimic joints", tied),
            ("look like a gripper's, so they are left to its own controller", named),
        )
        if names
    ]
    return checked_names(joints), remarks


def _grippers(urdf: Urdf) -> list[str]:
    """A gripper that closes on an object is held back, and would stop the whole arm. By their
    names, all joints of a hand are such; it then counts as the arm."""
    own = urdf.arm_joints()
    named = [name for name in own if _GRIPPER.search(name)]
    return [name for name in urdf.movable if name not in own or (name in named and named != own)]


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
