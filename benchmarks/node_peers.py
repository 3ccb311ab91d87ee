"""The other processes of node.py: `source`, the robot, and `empty`, the yardstick."""

import json
import os
import sys
import time

import numpy as np
import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, String

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RATE = 1000
SOURCE_RATE = 1003  # so that every phase between sample and tick comes up equally often
STEP = 1e-9  # each state differs from the last by this, which lets a command name its state
CYCLE = 10_000  # states before their values repeat
GAIN = -7.5  # the joint example's nominal law: u = GAIN q
ROBOT = json.loads(os.environ["ROBOT"])
SIZE = len(ROBOT["joints"])


def empty() -> None:
    """The same subscriptions, u and h, on the stock executor."""
    node, latest = rclpy.create_node("empty"), {}
    for topic in "joint_states", "reference":
        node.create_subscription(
            JointState, topic, lambda m, key=topic: latest.update({key: m}), qos_profile_sensor_data
        )
    u = node.create_publisher(Float64MultiArray, "effort_controller/commands", 10)
    h = node.create_publisher(Float64, "h", 10)

    def tick() -> None:
        if len(latest) == 2:
            u.publish(Float64MultiArray(data=[GAIN * latest["joint_states"].position[0]] * SIZE))
            h.publish(Float64(data=1.0))

    node.create_timer(1 / RATE, tick)
    rclpy.spin(node)


def source(seconds: float) -> None:
    """Prints a line once commands come, and after `seconds` a line of JSON."""
    node = rclpy.create_node("source")
    state = JointState(name=ROBOT["joints"], position=ROBOT["pose"], velocity=[0.0] * SIZE)
    reference = JointState(name=ROBOT["reference"], position=ROBOT["values"])
    outlets = [
        (node.create_publisher(JointState, topic, 10), m)
        for topic, m in (("reference", reference), ("joint_states", state))
    ]
    commands = node.create_subscription(
        Float64MultiArray, "effort_controller/commands", print, 1000
    )
    status = node.create_subscription(String, "status", print, LATCHED)
    sent, delays, origin, start = [], [], time.time(), None
    while start is None or time.time() < start + seconds:
        time.sleep((origin - time.time()) % (1 / SOURCE_RATE))
        state.position[0] = ROBOT["pose"][0] + STEP * (len(sent) % CYCLE)
        sent.append(time.time_ns())
        for publisher, message in outlets:
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(sent[-1], 10**9)
            publisher.publish(message)
        while taken := commands.handle.take_message(Float64MultiArray, False):
            command, info = taken
            # The middleware stamps the command as it is sent, so our own polling adds nothing.
            back = (len(sent) - 1 - round(command.data[0] / GAIN / STEP)) % CYCLE
            delays.append(info["source_timestamp"] - sent[-1 - back] if SIZE == 1 else np.nan)
        if start is None and len(delays) > RATE:
            start, delays = time.time(), []
            print("started", flush=True)
    statuses = [m.data for m, _ in iter(lambda: status.handle.take_message(String, False), None)]
    assert statuses[-1:] in ([], ["active"]), "the law was not in control"
    print(
        json.dumps(
            {
                "missed": max(round(seconds * RATE) - len(delays), 0),
                "p99": np.quantile(delays, 0.99) * 1e-6,
            }
        )
    )


if __name__ == "__main__":
    rclpy.init(args=[])
    empty() if sys.argv[1] == "empty" else source(float(sys.argv[2]))
