"""The file of an arm, from its URDF."""

import math
from argparse import Namespace

from ...errors import SafeMracError
from ...problem.body.links import RigidBody
from ...problem.body.section import wrong_inertia
from ...problem.body.urdf import Limits, Urdf
from ...problem.packages import resolve_path
from ...problem.syntax.joints import identifier
from .sizing import size_arm
from .text import checked_names, filled, joint_names, joint_table, quoted

_Constants = dict[str, dict[str, float]]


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

    body, payload = _body(urdf, joints, arguments), arguments.payload or 0.0
    sizes = size_arm(body, limits, payload)
    for j, own in enumerate(constants.values()):
        own |= {"effort": limits[j].effort, "armature": body.armature[j]}
        own |= {
            name: float(f"{getattr(sizes, name)[j]:.2g}")
            for name in ("acceleration", "reserve", "tolerance", "damping")
        }
    if massless := urdf.massless_links(joints):
        remarks.append(
            f"these links have a shape and no mass, and count as 0: {', '.join(massless)}"
        )
    if arguments.armature is None:
        remarks.append("with no --armature, the motors count as having no inertia")
    obstacles = [f"this may not pass check: {obstacle}" for obstacle in sizes.obstacles]
    source = arguments.urdf if arguments.urdf.startswith("package://") else str(path.absolute())
    text = filled(
        "urdf_arm",
        joints=joint_table(constants),
        angles=angles,
        urdf=quoted(source),
        tool=f"    tool: {quoted(arguments.tool)}" if arguments.tool else "",
        compensated=str(body.compensated).lower(),
        box="\n".join(f"    {line}" for line in _position_limits(constants)),
        weight_limit=f"{float(f'{sizes.weight_limit:.2g}'):g}",
        payload=f"{payload:.12g}",
    )
    return text, remarks + obstacles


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


def _body(urdf: Urdf, joints: list[str], arguments: Namespace) -> RigidBody:
    armature = arguments.armature or [0.0]
    if len(armature) not in (1, len(joints)):
        raise SafeMracError(
            f"--armature: expected one value, or one for each of the {len(joints)} joints"
        )
    body = RigidBody(
        joints=tuple(joints),
        links=urdf.links(joints, arguments.tool),
        armature=tuple(armature * (len(joints) // len(armature))),
        gravity=(0.0, 0.0, -9.81),
        compensated=bool(arguments.gravity_compensated),
    )
    if reason := wrong_inertia(body):
        raise SafeMracError(f"--urdf: {reason}")
    return body
