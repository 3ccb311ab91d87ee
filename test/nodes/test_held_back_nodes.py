"""Position arms, waiting, `speed_scaling` and streams, as processes over DDS."""

import json
import subprocess

import numpy as np
import pytest
from support import SAFE_MRAC, cli, position_arm, template

from safe_mrac_ros import simulate
from safe_mrac_ros.reference.pace import WAITING_LEVEL

pytest.importorskip("rclpy")
from node_processes import wait_for
from rclpy.action import ActionClient
from robot import LATCHED, LONG_TIMEOUT
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

JOINTS = ["waist", "shoulder", "elbow"]
GRIPPER = "ros.live_commands.other_joints=[gripper]"


class LaggingArm:
    """Servos of the test's own, whose driver publishes positions alone."""

    def __init__(self, robot, tmp_path, start, *overrides):
        self.x, self.u, self.share, self._robot = np.array(start), np.array(start), 1.0, robot
        node, self.reasons = robot.node, robot.listen(String, "status_reason", LATCHED)
        self._states = node.create_publisher(JointState, "joint_states", 10)
        self.plans = node.create_publisher(JointTrajectory, "joint_trajectory", 10)
        node.create_subscription(Float64MultiArray, "position_controller/commands", self._take, 10)
        node.create_timer(0.01, self._move)
        (tmp_path / "arm.yaml").write_text(position_arm("--servo-stiffness", "rigid").to_yaml())
        parameters = {
            "problem": str(tmp_path / "arm.yaml"),
            "overrides": [*LONG_TIMEOUT, *overrides],
        }
        self.reference = robot.start("mrac_reference", wait_for_controller=True, **parameters)
        self.controller = robot.start("mrac_controller", **parameters)

    def send(self, positions, seconds=0):
        point = JointTrajectoryPoint(positions=[*map(float, positions), 0.7])
        point.time_from_start.sec = seconds
        message = JointTrajectory(joint_names=[*JOINTS, "gripper"], points=[point])
        message.header.stamp = self._robot.stamp()
        self.plans.publish(message)

    def engage(self):
        self._robot.reaches("active")
        wait_for(self.plans.get_subscription_count)
        self._robot.more(self._robot.telemetry(), 30)

    def _take(self, message):
        self.u = np.array(message.data)

    def _move(self):
        self.x = self.x + self.share * 0.01 / 0.08 * (self.u - self.x)
        message = JointState(name=JOINTS, position=self.x.tolist())
        message.header.stamp = self._robot.stamp()
        self._states.publish(message)


def test_a_position_arm_leaves_its_end_stop_and_is_waited_for(robot, tmp_path):
    arm = LaggingArm(robot, tmp_path, [2.5, 0, 0], "reference.patience=60")
    arm.engage()
    assert arm.controller.says("may only move inwards")
    arm.send([1.5, 0.2, 0], 2)
    wait_for(lambda: arm.x[0] < 2.2)
    arm.share = 0.0
    assert arm.controller.says("the reference waits for the robot")
    wait_for(lambda: "'q_waist'" in arm.reasons[-1].data and "waits" in arm.reasons[-1].data)
    rows = robot.telemetry()
    wait_for(lambda: rows[-1]["reference.pace"] == 0)
    arm.share = 1.0
    wait_for(lambda: arm.x == pytest.approx([1.5, 0.2, 0], abs=0.005) and not arm.reasons[-1].data)
    assert {status.data for status in robot.statuses} <= {"waiting", "active"}


def test_the_reference_nodes_reason_reaches_the_status(robot, tmp_path):
    arm = LaggingArm(robot, tmp_path, [3.0, 0, 0])
    wait_for(lambda: "near the edge" in arm.reasons[-1].data)
    assert (robot.status, "'q_waist'" in arm.reasons[-1].data) == ("waiting", True)


def test_per_cent_on_a_topic_of_its_own_pauses_a_stream_that_it_then_keeps_up_with(robot, tmp_path):
    arm = LaggingArm(robot, tmp_path, [0.0] * 3, "ros.speed_scaling={topic: slider, full: 100}")
    slider, rows = robot.node.create_publisher(Float64, "slider", 10), robot.telemetry()
    arm.engage()
    wait_for(slider.get_subscription_count)
    slider.publish(Float64(data=150.0))
    assert arm.reference.says("from 0 to 100, found 150")
    slider.publish(Float64(data=0.0))
    robot.more(rows, 20)
    goals = iter(np.arange(0, 100, 0.006).clip(max=0.6))
    robot.node.create_timer(0.02, lambda: arm.send([next(goals)] * 3))
    assert max(abs(row["q_waist_r"]) for row in robot.more(rows, 50)) < 1e-3
    slider.publish(Float64(data=100.0))
    wait_for(lambda: arm.x == pytest.approx([0.6] * 3, abs=0.005))
    assert (robot.status, "refused a trajectory" in arm.reference.log) == ("active", False)


@pytest.mark.long
@pytest.mark.parametrize("arm", [False, True], ids=["base", "position arm"])
def test_the_demo_of_a_held_robot_is_its_simulation_and_its_bag_replays(tmp_path, arm):
    pytest.importorskip("rosbags")
    changes = {"plant.fault": {"kind": "brakes", "time": 0.5, "duration": 1.5}}
    problem = position_arm(**changes) if arm else template("base", **changes)
    file, bag = tmp_path / "robot.yaml", tmp_path / "bag"
    file.write_text(problem.to_yaml())
    demo = [*SAFE_MRAC, "demo", file, "--unpaced", "--duration", "3", "--record", bag, "--json"]
    done = subprocess.run(demo, timeout=240, capture_output=True, text=True)
    result = cli("analyze", bag, "--replay", "--json")
    assert (done.returncode, result.status) == (0, 0), done.stderr
    assert result.json["loops"][0]["replay"]["u_difference"] < 1e-12
    run = simulate(problem, 3)
    assert json.loads(done.stdout)["final"]["x"] == pytest.approx(run.outcome.x, abs=1e-6)
    assert run.h.min() < (1.01 - WAITING_LEVEL**2) * run.h.max()


@pytest.mark.parametrize(("way", "words"), [(0.03, "is held back"), (1.0, "has not followed")])
def test_a_goal_for_a_stopped_arm_is_aborted_with_the_reason(robot, tmp_path, way, words):
    action = pytest.importorskip("control_msgs.action").FollowJointTrajectory
    arm = LaggingArm(robot, tmp_path, [0.0] * 3, "reference.patience=2", GRIPPER)
    client = ActionClient(robot.node, action, "mrac_reference/follow_joint_trajectory")
    arm.engage()
    wait_for(client.server_is_ready)

    def result_of(position):
        point = JointTrajectoryPoint(positions=[position, 0.0, 0.0, 0.7])
        point.time_from_start.sec = 1
        plan = JointTrajectory(joint_names=[*JOINTS, "gripper"], points=[point])
        handle = client.send_goal_async(action.Goal(trajectory=plan))
        wait_for(handle.done)
        assert handle.result().accepted
        ending = handle.result().get_result_async()
        wait_for(ending.done)
        return ending.result().result

    assert result_of(0.2).error_code == 0
    arm.share = 0.0
    result = result_of(0.2 + way)
    assert (result.error_code < 0, "'q_waist'" in result.error_string) == (True, True), result
    assert words in result.error_string
