"""The controller manager's YAML for a problem."""

import math
from collections.abc import Iterator
from dataclasses import replace

import yaml

from ...control.plan_message import EFFORT, interface_of
from ...problem.loop.tuning import Gains, motor_gains
from ...problem.problem import Problem
from ...supervision.robots_controller import RobotsController, gains_by_joint, robots_controller

Settings = dict[str, object]
Controllers = dict[str, tuple[str, Settings]]  # by name: the type, and the parameters

_BROADCASTER, _HOLDER = "joint_state_broadcaster", "hold_controller"
_TRAJECTORY = "joint_trajectory_controller/JointTrajectoryController"
_FORWARD = "forward_command_controller/ForwardCommandController"


def manager_yaml(problem: Problem) -> str:
    ours, through = robots_controller(problem), problem.loop.through
    controllers, remarks = (
        _for_a_base(problem) if _is_a_base(problem) else _for_joints(problem, ours)
    )
    types = {_BROADCASTER: f"{_BROADCASTER}/JointStateBroadcaster"}
    types |= {name: kind for name, (kind, _) in controllers.items()}
    rate = math.ceil(through.rate if through else problem.loop.rate)
    nodes = {
        "controller_manager": {"update_rate": rate, **{n: {"type": t} for n, t in types.items()}}
    }
    nodes |= {name: settings for name, (_, settings) in controllers.items()}
    space, _, _ = ours.name.rpartition("/")
    # A relative namespace is the one in which our own node runs, and that may be any.
    prefix = f"{space}/" if space.startswith("/") else f"/**/{space}/" if space else ""
    sections = [
        yaml.dump(
            {prefix + name: {"ros__parameters": own}}, Dumper=_Dumper, sort_keys=False, width=200
        )
        for name, own in nodes.items()
    ]
    comments = "".join(f"# {line}\n" for line in [*_spawning(list(controllers)), *remarks])
    return comments + "\n".join(sections)


class _Dumper(yaml.SafeDumper):
    """A list stands on one line, and has no alias: ROS does not read those."""

    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_sequence(
        self, tag: str, sequence: object, flow_style: object = None
    ) -> yaml.SequenceNode:
        return super().represent_sequence(tag, sequence, flow_style=True)  # type: ignore[arg-type]


def _spawning(names: list[str]) -> Iterator[str]:
    yield "Give this file to the controller manager, and then:"
    yield f"  ros2 run controller_manager spawner {_BROADCASTER} {names[-1]}"
    if names[-1] == _HOLDER:
        yield f"  ros2 run controller_manager spawner {names[0]} --inactive"
        yield f"{_HOLDER} holds the arm from the start. Once mrac_controller says `activate it`:"
        yield f"  ros2 control switch_controllers --deactivate {_HOLDER} --activate {names[0]}"
        yield "Switch back at rest, before you end mrac_controller, and the arm is held again."


def _for_joints(problem: Problem, ours: RobotsController) -> tuple[Controllers, list[str]]:
    through, remarks = problem.loop.through, []
    name = ours.name.rpartition("/")[2] or ("arm" if through else ours.interface) + "_controller"
    if not ours.name:
        topic = f"{name}/{'joint_trajectory' if through else 'commands'}"
        remarks.append(f"The file sends elsewhere: point its ros.command at {topic}.")
    if through:
        if ours.interface == "position":
            remarks.append(
                "If the robot has such a controller already, keep it, with its settings."
            )
        gains = gains_by_joint(problem)
        return {name: (_TRAJECTORY, _following(ours, gains))}, remarks
    if not ours.is_sure:
        remarks.append(
            "YOURS: the file does not say for sure which joints and interface these are."
        )
    forwarding: Settings = {"joints": ours.joints, "interface_name": ours.interface}
    controllers = {name: (_FORWARD, forwarding)}
    if problem.model.body and interface_of(problem) == EFFORT:
        is_designed = problem.adaptation.law == "feedforward" and not problem.gains.smoothing.any()
        kp, kd = (problem.gains if is_designed else _unfiltered_gains(problem)).of_the_motors
        holding = {joint: {"p": p, "d": d} for joint, p, d in zip(problem.joints, kp, kd)}
        controllers[_HOLDER] = _TRAJECTORY, _following(ours, holding)
    return controllers, remarks


def _unfiltered_gains(problem: Problem) -> Gains:
    """A design for learning that comes late has no filter, as a trajectory controller has none."""
    return motor_gains(replace(problem.arms, learning_delay=problem.loop.delay))


def _following(ours: RobotsController, gains: dict[str, dict[str, float]]) -> Settings:
    finite = {
        joint: {name: value for name, value in own.items() if math.isfinite(value)}
        for joint, own in gains.items()
    }
    return {
        "joints": ours.joints,
        "command_interfaces": [ours.interface],
        "state_interfaces": ["position", "velocity"] if gains else ["position"],
        "interpolate_from_desired_state": True,
        **({"gains": finite} if gains else {}),
    }


def _is_a_base(problem: Problem) -> bool:
    return problem.ros.command.type.startswith("geometry_msgs/msg/Twist")


def _for_a_base(problem: Problem) -> tuple[Controllers, list[str]]:
    timeout, wheels = problem.ros.timeout, "YOURS: the wheels' names and sizes."
    if any(str(path).endswith("linear.y") for path in problem.ros.command.fields.values()):
        corners = ("front_left", "front_right", "rear_left", "rear_right")
        settings: Settings = {f"{c}_wheel_command_joint_name": f"{c}_wheel_joint" for c in corners}
        sizes = {"wheels_radius": 0.05, "sum_of_robot_center_projection_on_X_Y_axis": 0.4}
        settings |= {"kinematics": sizes, "reference_timeout": timeout}
        topics = (
            "It has base_controller/odometry and base_controller/reference: name those in `ros`."
        )
        kind = "mecanum_drive_controller/MecanumDriveController"
        return {"base_controller": (kind, settings)}, [wheels, topics]
    settings = {f"{side}_wheel_names": [f"{side}_wheel_joint"] for side in ("left", "right")}
    settings |= {"wheel_separation": 0.4, "wheel_radius": 0.05, "cmd_vel_timeout": timeout}
    settings["publish_rate"] = float(problem.loop.rate)
    topics = "It has base_controller/odom and base_controller/cmd_vel: name those in `ros`."
    kind = "diff_drive_controller/DiffDriveController"
    return {"base_controller": (kind, settings)}, [wheels, topics]
