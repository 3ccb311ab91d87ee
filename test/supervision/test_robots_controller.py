"""The controller manager's YAML, and the comparison of a running controller with the file."""

import re

import pytest
import yaml
from support import PROBLEM_FILES, cli, joint, position_arm, template, through_trajectory, urdf_arm

from safe_mrac_ros.cli.writing.ros2_control import manager_yaml
from safe_mrac_ros.control.plan_message import INTERFACES
from safe_mrac_ros.supervision.robots_controller import differences

JOINTS = ["waist", "shoulder", "elbow"]


def settings(problem):
    nodes = yaml.safe_load(manager_yaml(problem))
    return {name: node["ros__parameters"] for name, node in nodes.items()}


def flat(values, prefix=""):
    found = {}
    for key, value in values.items():
        found |= (
            flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return found


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_trajectory_controller_gets_the_files_joints_and_gains(interface):
    problem = through_trajectory(interface)
    manager, own = settings(problem).values()
    assert manager["update_rate"] == problem.loop.through.rate
    assert manager["arm_controller"]["type"].endswith("/JointTrajectoryController")
    assert (own["joints"], own["command_interfaces"]) == (JOINTS, [interface])
    assert not list(differences(problem, flat(own)))
    if interface == "effort":
        pd = [[own["gains"][name][gain] for name in JOINTS] for gain in "pd"]
        assert pd == list(problem.gains.of_the_motors)
    assert ("gains" in own) == (interface != "position")


def test_a_forwarded_torque_arm_is_held_from_the_start():
    problem = urdf_arm()
    nodes, text = settings(problem), manager_yaml(problem)
    assert nodes["effort_controller"] == {"joints": JOINTS, "interface_name": "effort"}
    assert nodes["hold_controller"]["gains"]["elbow"]["p"] == problem.gains.of_the_motors[0][2]
    assert "spawner joint_state_broadcaster hold_controller\n" in text
    assert "spawner effort_controller --inactive" in text
    assert "&" not in text  # ROS reads no aliases


def test_the_joints_stand_in_the_order_of_the_message():
    places = {f"position_{name}": f"data[{2 - i}]" for i, name in enumerate(JOINTS)}
    problem = position_arm(ros__command__fields=places, ros__command__topic="/left/servos/commands")
    assert settings(problem)["/left/servos"] == {
        "joints": JOINTS[::-1],
        "interface_name": "position",
    }


@pytest.mark.parametrize("file", PROBLEM_FILES, ids=lambda file: file.name)
def test_every_file_has_one(file):
    pytest.importorskip("pinocchio")
    nodes = yaml.safe_load(cli("show", file, "--ros2-control").out)
    manager = nodes.pop("controller_manager")["ros__parameters"]
    assert nodes
    assert all("/" in manager[name]["type"] for name in nodes)


def test_velocities_and_bases():
    assert settings(template("arm", "--interface", "velocity"))["velocity_controller"] == {
        "joints": ["shoulder", "elbow"],
        "interface_name": "velocity",
    }
    assert "diff_drive_controller/" in manager_yaml(template("base", "--drive", "differential"))
    assert "mecanum_drive_controller/" in manager_yaml(template("base"))


@pytest.mark.parametrize(
    ("options", "topics"),
    [((), ["odometry", "reference"]), (("--drive", "differential"), ["odom", "cmd_vel"])],
)
def test_a_bases_file_and_its_yaml_name_the_same_topics_of_ros2_control(options, topics):
    text = cli("init", "base", *options).out
    assert re.findall(r"topic: .* YOURS: on ros2_control, CONTROLLER/(\w+)", text) == topics
    assert re.findall(r"base_controller/(\w+)", manager_yaml(template("base", *options))) == topics


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"joints": JOINTS[:2]}, "it has the joints waist, shoulder, and the file waist,"),
        ({"command_interfaces": ["position"]}, "it commands the position, and the file the effort"),
        ({"gains.elbow.p": 1.0}, "its gains.elbow.p is 1, and the file's is"),
        ({"gains.waist.i": 5.0}, "its gains.waist.i is 5, and the file's is 0"),
        ({"gains.waist.u_clamp_max": 5.0}, "its gains.waist.u_clamp_max is 5"),
        ({"update_rate": 100}, "it runs at 100 Hz"),
        ({"cmd_timeout": 0.5}, "drop the torque that holds the arm"),
        ({"constraints.elbow.trajectory": 0.1}, "drop the torque that holds the arm"),
        ({"interpolation_method": "none"}, "not splines"),
        ({"joints": JOINTS[::-1], "update_rate": 1000, "cmd_timeout": 0.0}, ""),
    ],
)
def test_a_running_trajectory_controller_is_compared(change, words):
    problem = through_trajectory("effort")
    found = "".join(differences(problem, flat(settings(problem)["arm_controller"]) | change))
    assert words in found
    assert bool(found) == bool(words)


def test_a_forwarding_controller_needs_the_order_if_the_file_knows_it():
    assert list(differences(urdf_arm(), {"joints": JOINTS[::-1]}))
    assert list(differences(urdf_arm(), {"joints": JOINTS, "interface_name": "velocity"}))
    assert not list(differences(urdf_arm(), {"joints": [f"pid/{name}" for name in JOINTS]}))
    assert not list(differences(joint(), {"joints": ["motor"], "interface_name": "current"}))
    assert list(differences(joint(), {"joints": ["shoulder", "elbow"]}))
    both = {"joints": JOINTS, "command_interfaces": ["position", "velocity"]}
    assert not list(differences(through_trajectory("position"), both))
