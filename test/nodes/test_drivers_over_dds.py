"""Drivers as they come, against real processes over DDS."""

import itertools
import math
import time

import pytest

pytest.importorskip("rclpy")
from node_processes import wait_for
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support import cli

TWO_DRIVERS = "ros.state.fields={q: 'position[shoulder]', v: 'velocity[tacho]'}"


def test_two_drivers_on_one_topic_are_merged_and_the_loss_of_one_is_named(robot):
    rows, other = robot.telemetry(), robot.node.create_publisher(JointState, "joint_states", 10)

    def publish():
        message = JointState(name=["tacho"], position=[5.0], velocity=[0.002])
        message.header.stamp = robot.stamp()
        other.publish(message)

    timer = robot.node.create_timer(0.01, publish)
    controller = robot.engaged(TWO_DRIVERS, "ros.timeout=1", "ros.plausibility=off")
    assert {(row["q"], row["v"]) for row in robot.more(rows, 20)} == {(0.01, 0.002)}
    timer.cancel()
    robot.reaches("fallback")
    assert controller.says("velocity[tacho] is not among its names")


def test_a_driver_that_repeats_its_readings_is_named(robot):
    robot.drive(period=0.005)
    rows, ticks = robot.telemetry(), itertools.count()

    def reading():
        t = next(ticks) // 8 / 25
        return {"name": ["shoulder"], "position": [0.01 * math.sin(t)], "velocity": [0.01]}

    robot.state = reading
    controller = robot.engaged("adaptation.gamma=1e-4", "ros.plausibility=off")
    assert controller.says("repeats each reading under fresh stamps")
    assert sum(row["step"] > 0 for row in robot.more(rows, 200)) < 60


@pytest.mark.parametrize("every", [1, 10])
def test_analyze_agrees_with_a_node_that_skipped_a_sample(robot, tmp_path, every):
    pytest.importorskip("rosbags")
    from bag_files import joint_state, text, write
    from robot import LATCHED

    messages = []

    def record(kind, topic, convert, qos=1000):
        def keep(message):
            messages.append((time.time_ns(), f"/{topic}", convert(message)))

        robot.node.create_subscription(kind, topic, keep, qos)

    def copied(m):
        stamp = m.header.stamp.sec * 10**9 + m.header.stamp.nanosec
        return joint_state(stamp, list(m.name), m.position, m.velocity)

    record(String, "problem", lambda message: text(message.data), LATCHED)
    record(JointState, "telemetry", copied)
    record(JointState, "joint_states", copied)
    robot.drive(period=0.05)  # so that a busy node too sees each sample
    controller = robot.engaged("adaptation.gamma=1e-4", f"ros.telemetry_every={every}")
    wait_for(lambda: {"/problem", "/telemetry"} <= {topic for _, topic, _ in messages})
    good = robot.state
    robot.state = itertools.chain([good | {"position": [7.0]}], itertools.repeat(good)).__next__
    assert controller.says("skipped a sample") and robot.status == "active"
    robot.more(messages, 50)
    (loop,) = cli("analyze", write(tmp_path / "bag", list(messages)), "--json").json["loops"]
    assert loop["violations"] == [] and "skipped a sample" in str(loop["notes"])
