"""A recorder that starts after the controller."""

import time

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("rosbags")
from node_processes import wait_for
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support import cli

from safe_mrac_ros.analysis.bags.writer import BagWriter
from safe_mrac_ros.nodes.runtime.messages import type_name

# What `ros2 bag record` asks of a reliable, transient-local publisher.
ROSBAG2 = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def test_a_late_recorder_gets_no_backlog_and_its_bag_holds(robot, tmp_path):
    ticks = robot.telemetry()
    robot.engaged("controller.rate=20")  # so slow that a busy machine does not fill the queue
    wait_for(lambda: ticks and ticks[-1]["tick"] > 60)
    latest, bag, heard = ticks[-1]["tick"], BagWriter(tmp_path / "bag"), []
    for topic, kind in ("problem", String), ("telemetry", JointState):
        channel = bag.add_topic(f"{robot.namespace}/{topic}", type_name(kind))
        robot.node.create_subscription(
            kind,
            topic,
            lambda data, channel=channel: heard.append((channel, time.time_ns(), data)),
            ROSBAG2,
            raw=True,
        )
    # A subscriber with room for everything shows how much history is on offer.
    offered = robot.listen(
        JointState, "telemetry", QoSProfile(depth=2_000, durability=ROSBAG2.durability)
    )
    wait_for(lambda: offered and len(heard) > 40)
    for message in list(heard):
        bag.write(*message)
    bag.close()
    assert dict(zip(offered[0].name, offered[0].position))["tick"] > latest - ROSBAG2.depth
    assert cli("analyze", tmp_path / "bag", "--json").json["verdict"] == "held"
