"""The file of an arm, from its URDF."""

import math
import os
import re
from argparse import Namespace
from dataclasses import replace

from ...errors import SafeMracError, require_extra
from ...problem.body.links import Limits, Link, RigidBody
from ...problem.body.section import wrong_inertia
from ...problem.load import parse_problem
from ...problem.packages import resolve_path
from ...problem.syntax.limits import DESIGNED_JOINTS
from ...problem.urdf.doubts import doubts, listed
from ...problem.urdf.robot import Urdf
from .drives import Drives, drives_of
from .position_arm import position_arm
from .routes import route_parts
from .sizing import SIZED, size_torque_arm
from .spheres import body_lines, table_lines
from .text import (
    Constants,
    checked_names,
    filled,
    flow,
    joint_names,
    joint_table,
    position_limits,
    symbols,
    with_sizes,
)
from .velocity_arm import velocity_arm

_GRIPPER = re.compile(r"grip|finger|knuckle|jaw|claw|thumb", re.IGNORECASE)
_INTERFACES = "effort", "velocity", "position"
_TAKE_THE_OTHER_ROUTE = (
    "on ros2_control, add --through trajectory: a forwarding controller keeps our last torque for "
    "ever, and its round trip is often longer than this file's 2 ms"
)


def from_urdf(arguments: Namespace) -> tuple[str, list[str], list[str]]:
    """The text, what the user should hear about it, and why it may not pass `check`."""
    require_extra("urdf", "pinocchio")
    urdf = Urdf(
        resolve_path("/dev/stdin" if arguments.urdf == "-" else arguments.urdf), arguments.xacro
    )
    joints, remarks = _joints(urdf, arguments.joints)
    if len(joints) > DESIGNED_JOINTS and arguments.interface != "velocity":
        raise SafeMracError(
            f"{len(joints)} joints are more than the limit of {DESIGNED_JOINTS} for one design on "
            "torques or positions: choose some with --joints, or --interface velocity"
        )
    has_a_body, locked = arguments.interface != "velocity", arguments.lock or {}
    limits = [_limits(urdf, joint, has_a_body) for joint in joints]
    remarks += [
        *_missing_interface(urdf, joints, arguments.interface),
        *doubts(urdf, joints, has_a_body),
    ]
    if off_zero := {name: at for name, at in urdf.locked(joints, locked).items() if at}:
        places = listed([f"{name} at {at:.4g}" for name, at in off_zero.items()])
        remarks.append(f"the model has {places}; --lock JOINT=POSITION changes that")
    constants = {joint: _range(own) for joint, own in zip(joints, limits)}
    turning = [f"q_{word}" for joint, word in symbols(joints).items() if urdf.is_continuous(joint)]
    grippers = [name for name in _grippers(urdf) if name not in joints]
    frames = urdf.frames(joints, arguments.tool, locked)
    spheres, about_them = body_lines(
        urdf, frames, urdf.tool(joints, arguments.tool), locked, grippers
    )
    spheres += [] if has_a_body else ["    frames:", *table_lines(frames)]
    parts = {
        "angles": f"  angles: [{', '.join(turning)}]   # continuous joints" if turning else "",
        "others": f"    other_joints: {flow(grippers)}   # goals may name them" if grippers else "",
        "obstacles": filled("arm_obstacles", spheres="\n".join(spheres)).rstrip(),
    }
    remarks += about_them
    if not has_a_body:
        if arguments.payload:
            remarks.append(
                "the drives carry the load themselves, so it changes nothing in the file"
            )
        return velocity_arm(constants, arguments, parts), remarks, []

    body, drives = _body(urdf.arm(joints, arguments.tool, locked), joints, limits, arguments)
    for j, own in enumerate(constants.values()):
        own |= {"effort": limits[j].effort} | {k: values[j] for k, values in drives.values.items()}
    links = "\n".join(["    links:", *table_lines(body.links)])
    parts |= {
        "arm": links,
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
    if guessed:
        flags = ", ".join(f"--{name}" for name in guessed)
        remarks.append(f"a guess with a wide range, and so cautious gains, stands in for: {flags}")
    # The drafts had the links, so that the URDF is read only once.
    return text.replace(links, _naming(urdf, arguments) or links), remarks, obstacles


def _naming(urdf: Urdf, arguments: Namespace) -> str:
    """The lines that name the URDF; none if it came from a pipe, and cannot be read again."""
    path, is_in_a_package = urdf.path.absolute(), arguments.urdf.startswith("package://")
    if not path.is_file() or path.is_relative_to("/dev") or path.is_relative_to("/proc"):
        return ""
    values = {
        "urdf": arguments.urdf if is_in_a_package else os.path.normpath(path),
        "prefer_copy": not is_in_a_package,
        "arguments": arguments.xacro,
        "locked": arguments.lock,
        "tool": arguments.tool,
    }
    return "\n".join(f"    {key}: {flow(value)}" for key, value in values.items() if value)


def _missing_interface(urdf: Urdf, joints: list[str], asked: str | None) -> list[str]:
    """Only if <ros2_control> lists the joints. It may be for another mode of the robot's."""
    known = [urdf.interfaces[joint] for joint in joints if urdf.interfaces.get(joint)]
    offered = [name for name in _INTERFACES if all(name in own for own in known)]
    if (asked or "effort") in offered:
        return []
    reason = (
        f"the URDF's <ros2_control> lists no {asked or 'effort'} interface for all these joints. "
        f"They take {' or '.join(offered) or 'none in common'}"
    )
    if asked is None:
        raise SafeMracError(f"{reason}: give --interface {(offered or ['effort'])[-1]}")
    return [reason]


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
        f"these {why}, and are locked: {', '.join(names)}"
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
    links: tuple[Link, ...], joints: list[str], limits: list[Limits], arguments: Namespace
) -> tuple[RigidBody, Drives]:
    body = RigidBody(
        joints=tuple(joints),
        links=links,
        armature=(),
        gravity=(0.0, 0.0, -9.81),
        compensated=bool(arguments.gravity_compensated),
    )
    drives = drives_of(arguments, body.by_joint, limits)
    body = replace(body, armature=tuple(drives.values["armature"]))
    if reason := wrong_inertia(body):
        raise SafeMracError(f"--urdf: {reason}")
    return body, drives
