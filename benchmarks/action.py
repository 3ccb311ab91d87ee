"""The Panda's unedited file follows a plan through the action, in real time over DDS.

It needs control_msgs. Any arguments are overrides, as KEY=VALUE.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from arms import unedited
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from rclpy.duration import Duration
from trajectory_msgs.msg import JointTrajectoryPoint

from safe_mrac_ros import Problem
from safe_mrac_ros.cli.main import main as safe_mrac
from safe_mrac_ros.nodes.demo import isolated_environment
from safe_mrac_ros.problem.load import changed, parse_overrides

SECONDS, WAY = 4.0, 0.6  # s and rad
START_UP = 20.0  # s


def start(executable: str, *parameters: str) -> subprocess.Popen:
    command = ["timeout", "120", sys.executable, "-m", "safe_mrac_ros.nodes", executable]
    return subprocess.Popen([*command, "--ros-args", *(w for p in parameters for w in ("-p", p))])


def goal_for(problem: Problem) -> FollowJointTrajectory.Goal:
    goal, joints = FollowJointTrajectory.Goal(), problem.model.inputs.body.joints
    goal.trajectory.joint_names, home = list(joints), np.array(problem.plant.initial[: len(joints)])
    for t in np.linspace(0, SECONDS, 41):
        phase = np.pi * t / SECONDS
        point = JointTrajectoryPoint(time_from_start=Duration(seconds=t).to_msg())
        point.positions = (home + WAY * (1 - np.cos(phase)) / 2).tolist()
        point.velocities = [WAY * np.pi / SECONDS * np.sin(phase) / 2] * len(joints)
        goal.trajectory.points.append(point)
    return goal


def follow(problem: Problem) -> str:
    rclpy.init()
    node = rclpy.create_node("planner")
    client = ActionClient(node, FollowJointTrajectory, "mrac_reference/follow_joint_trajectory")
    client.wait_for_server(START_UP)
    time.sleep(3)
    answer = client.send_goal_async(goal_for(problem))
    rclpy.spin_until_future_complete(node, answer, timeout_sec=START_UP)
    if not answer.result().accepted:
        return "rejected"
    ending = answer.result().get_result_async()
    rclpy.spin_until_future_complete(node, ending, timeout_sec=START_UP)
    return ending.result().result.error_string


def main(*overrides: str) -> None:
    os.environ.update(isolated_environment())
    problem = changed(unedited("panda"), parse_overrides(overrides))
    with tempfile.TemporaryDirectory() as folder:
        file, bag = Path(folder, "panda.yaml"), Path(folder, "bag")
        file.write_text(problem.to_yaml())
        processes = [
            start("mrac_recorder", f"folder:={bag}"),
            start("mrac_plant", f"problem:={file}"),
        ]
        try:
            processes.append(
                start("mrac_reference", f"problem:={file}", "wait_for_controller:=true")
            )
            time.sleep(START_UP / 2)  # so that no start-up stalls the running loop
            processes.append(start("mrac_controller", f"problem:={file}"))
            time.sleep(START_UP / 2)
            print(follow(problem), flush=True)
        finally:
            for process in processes:
                process.terminate()
                process.wait()
        safe_mrac(["analyze", str(bag), "--replay"])


if __name__ == "__main__":
    main(*sys.argv[1:])
