"""The files for real robots, as processes over DDS."""

import math
import subprocess
import sys

import numpy as np
import pytest
from support import ARM_URDF, SAFE_MRAC, cli

pytest.importorskip("rclpy")
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from node_processes import wait_for
from robot import LONG_TIMEOUT


class WeakWheeledBase:
    """A unicycle of the test's own. It moves by one period for each command."""

    def __init__(self, robot, x, yaw):
        self.poses, self.wish = [(x, 0.0, yaw)], Twist()
        self._robot, node = robot, robot.node
        self._odom = node.create_publisher(Odometry, "odom", 10)
        self._teleop = node.create_publisher(Twist, "teleop", 10)
        node.create_subscription(TwistStamped, "cmd_vel", self._move, 100)
        node.create_timer(0.02, self._publish)

    def _move(self, message):
        forward, turn = message.twist.linear.x, message.twist.angular.z
        left, right = 0.7 * (forward - 0.2 * turn), forward + 0.2 * turn
        (x, y, yaw), step = self.poses[-1], 0.02 * (left + right) / 2
        turned = 0.02 * (right - left) / 0.4
        self.poses.append((x + step * math.cos(yaw), y + step * math.sin(yaw), yaw + turned))

    def _publish(self):
        (x, y, yaw), message = self.poses[-1], Odometry()
        pose, message.header.stamp = message.pose.pose, self._robot.stamp()
        pose.position.x, pose.position.y = x, y
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        self._odom.publish(message)
        self._teleop.publish(self.wish)


@pytest.mark.long
def test_a_differential_drive_follows_a_twist_and_backs_no_further_than_its_wall(robot, tmp_path):
    (tmp_path / "base.yaml").write_text(cli("init", "base", "--drive", "differential").out)
    parameters = {"problem": str(tmp_path / "base.yaml"), "overrides": LONG_TIMEOUT}
    base, rows = WeakWheeledBase(robot, -0.6, math.pi / 2), robot.telemetry()
    robot.start("mrac_reference", wait_for_controller=True, **parameters)
    robot.start("mrac_controller", **parameters)
    robot.reaches("active")
    base.wish.linear.x, base.wish.angular.z = 0.2, -0.5  # a quarter of a circle of 0.4 m
    wait_for(lambda: base.poses[-1][2] < 0)
    base.wish.linear.x, base.wish.angular.z = -0.3, 0.0
    assert base.poses[-1][:2] == pytest.approx((-0.2, 0.4), abs=0.15)
    wait_for(lambda: base.poses[-1][0] < -1.7)
    robot.more(base.poses, 75)
    assert np.abs(base.poses)[:, :2].max() < 2
    assert min(row["h"] for row in rows if row["status"]) > 0
    assert robot.status == "active"


def test_a_driver_that_publishes_no_velocities(robot):
    rows, clock, stamps = robot.telemetry(), robot.stamp, [robot.stamp()]

    def stamp():
        stamps.append(clock())
        return stamps[-1]

    def creeping():
        first, last = stamps[0], stamps[-1]
        seconds = last.sec - first.sec + 1e-9 * (last.nanosec - first.nanosec)
        return {"name": ["shoulder"], "position": [0.001 * seconds]}

    robot.stamp = stamp
    robot.drive()
    robot.state = creeping
    robot.engaged("controller.derive_velocity=true", "controller.velocity_filter=0.01")
    speeds = [row["v"] for row in robot.more(rows, 100)]
    assert np.nanmedian(speeds) == pytest.approx(0.001, rel=1e-3)


@pytest.mark.long
def test_the_bag_of_an_arm_is_judged_and_replayed_without_its_urdf_or_pinocchio(tmp_path):
    pytest.importorskip("pinocchio")
    pytest.importorskip("rosbags")
    urdf, file, bag = tmp_path / "arm.urdf", tmp_path / "arm.yaml", tmp_path / "bag"
    urdf.write_text(ARM_URDF.read_text())
    file.write_text(cli("init", "arm", "--urdf", urdf, "--payload", 1, "--armature", 0.1).out)
    demo = [*SAFE_MRAC, "demo", file, "--unpaced", "--duration", "1.5", "--record", bag]
    assert subprocess.run(demo, timeout=240).returncode == 0
    urdf.unlink()
    assert cli("analyze", bag, "--replay", "--json").json["loops"][0]["replay"]["u_difference"] == 0
    without = "import sys; sys.modules['pinocchio'] = None; import safe_mrac_ros.__main__"
    analysis = [sys.executable, "-c", without, "analyze", bag, "--replay"]
    done = subprocess.run(analysis, capture_output=True, text=True, timeout=240)
    assert (done.returncode, "u differs by at most" in done.stdout) == (0, True)
