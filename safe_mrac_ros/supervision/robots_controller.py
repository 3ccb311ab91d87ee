"""The controller of ros2_control that a file sends its commands to, and how it has to be set."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..control.plan_message import EFFORT, INTERFACES, POSITION, controller_gains, interface_of
from ..problem.problem import Problem

Parameters = Mapping[str, object]  # by their dotted names

# How the names of the parameters begin.
COMPARED = (
    *("joints", "command_interfaces", "interface_name", "update_rate", "interpolation_method"),
    *("gains.", "constraints.", "cmd_timeout"),
)
_ARRAY = "std_msgs/msg/Float64MultiArray"
_SAME_GAIN = 0.01  # of it


class RobotsController(NamedTuple):
    name: str  # of its node, as the command's topic gives it; empty if that is no such topic
    joints: list[str]  # in the order of the message
    interface: str
    is_sure: bool  # whether the file says that much, or the joints and the interface are a guess


def robots_controller(problem: Problem) -> RobotsController:
    link, names = problem.ros.command, problem.names
    node, _, last = link.topic.rpartition("/")
    if problem.loop.through:
        name = node if last == "joint_trajectory" else ""
        return RobotsController(name, list(problem.joints), INTERFACES[interface_of(problem)], True)
    joints = problem.joints if len(problem.joints) == len(names.inputs) else _read_joints(problem)
    places = [link.fields[name].steps[-1].index for name in names.inputs]
    if is_an_array := link.type == _ARRAY and set(places) == set(range(len(places))):
        joints = tuple(joints[places.index(place)] for place in range(len(places)))
    is_known = problem.model.body or problem.takes_velocities
    interface = interface_of(problem) if is_known or problem.speeds else POSITION
    name = node if last == "commands" and is_an_array else ""
    is_sure = bool(is_known and len(problem.joints) == len(names.inputs))
    return RobotsController(name, list(joints), INTERFACES[interface], is_sure)


def _read_joints(problem: Problem) -> tuple[str, ...]:
    """Those that the state comes from, or else the inputs' own names."""
    indices = (path.steps[-1].index for link in problem.ros.state for path in link.fields.values())
    joints = tuple(dict.fromkeys(index for index in indices if isinstance(index, str)))
    return joints if len(joints) == len(problem.names.inputs) else tuple(problem.names.inputs)


def gains_by_joint(problem: Problem) -> dict[str, dict[str, float]]:
    """As a trajectory controller names them. The integral is ours, as what is learned."""
    if interface_of(problem) == POSITION:
        return {}
    gains = {}
    for joint, (p, d, scale, most) in zip(problem.joints, zip(*controller_gains(problem))):
        gains[joint] = {"p": p, "i": 0.0, "d": d, "ff_velocity_scale": scale}
        gains[joint] |= {"u_clamp_max": most, "u_clamp_min": -most}
    return gains


def differences(problem: Problem, running: Parameters) -> Iterator[str]:
    """Between the file and the parameters that could be read of the running controller."""
    expected, joints = robots_controller(problem), running.get("joints")
    if isinstance(joints, list) and not _has_the_joints(problem, expected, joints):
        yield f"it has the joints {', '.join(joints)}, and the file {', '.join(expected.joints)}"
    interfaces = running.get("command_interfaces") or running.get("interface_name")
    if interfaces and expected.is_sure:
        theirs = set(map(str, interfaces if isinstance(interfaces, list) else [interfaces]))
        # Beside positions, the hardware may be given their rates.
        rates = {"velocity", "acceleration"} if expected.interface == "position" else set()
        if theirs - rates != {expected.interface}:
            words = " and ".join(sorted(theirs))
            yield f"it commands the {words}, and the file the {expected.interface}"
    if problem.loop.through and isinstance(joints, list):
        yield from _of_a_trajectory_controller(problem, running)


def _has_the_joints(problem: Problem, expected: RobotsController, joints: list[str]) -> bool:
    if problem.loop.through:  # its messages name them
        return sorted(joints) == sorted(expected.joints)
    # A chained controller has the next one's name before each joint.
    pairs = zip(joints, expected.joints)
    in_order = all(f"/{theirs}".endswith(f"/{ours}") for theirs, ours in pairs)
    return len(joints) == len(expected.joints) and (in_order or not expected.is_sure)


def _of_a_trajectory_controller(problem: Problem, running: Parameters) -> Iterator[str]:
    assert problem.loop.through is not None
    rate, least = running.get("update_rate"), problem.loop.through.rate
    if isinstance(rate, int | float) and 0 < rate < least:
        yield f"it runs at {rate:g} Hz, and trajectory_controller.rate is {least:g}"
    if running.get("interpolation_method", "splines") != "splines":
        yield "its interpolation_method is not splines"
    if interface_of(problem) == EFFORT:
        limits = ["cmd_timeout", *(f"constraints.{joint}.trajectory" for joint in problem.joints)]
        for name in filter(running.get, limits):
            yield f"its {name} is set, and would make it drop the torque that holds the arm"
    for joint, gains in gains_by_joint(problem).items():
        for gain, ours in gains.items():
            theirs = running.get(f"gains.{joint}.{gain}")
            if isinstance(theirs, int | float) and not math.isclose(
                theirs, ours, rel_tol=_SAME_GAIN
            ):
                yield f"its gains.{joint}.{gain} is {theirs:g}, and the file's is {ours:g}"
