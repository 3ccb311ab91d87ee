"""What the plausibility monitor adds to a tick of the real node, from taking to publishing."""

import os
import time
from collections.abc import Iterator

import numpy as np
import rclpy
from sensor_msgs.msg import JointState
from size import sized

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.nodes.controller import ControllerNode
from safe_mrac_ros.nodes.demo import isolated_environment
from safe_mrac_ros.nodes.listener import reference_names
from safe_mrac_ros.nodes.runtime.messages import MessageWriter, set_stamp

TICKS = sized(3_000, 100)


def tick_times(problem: Problem, name: str) -> Iterator[float]:
    """A robot at rest with a noisy sensor, so that every state changes in every sample."""
    link, rest = problem.ros.state[0], list(problem.reference.initial)
    node, robot = ControllerNode(problem), rclpy.create_node(name)
    writer, random = MessageWriter(link), np.random.default_rng(0)
    states = robot.create_publisher(writer.kind, link.topic, 10)
    references = robot.create_publisher(JointState, "reference", 10)
    reference = JointState(name=reference_names(problem), position=[*rest, *problem.commands(0.0)])
    node.trigger_configure()
    node.trigger_activate()
    for _ in range(TICKS):
        now = time.time_ns()
        set_stamp(reference, now)
        references.publish(reference)
        states.publish(writer.fill(random.normal(rest, 1e-5).tolist(), now))
        start = time.perf_counter()
        node._loop.take_messages()
        node.tick(time.time_ns())
        yield time.perf_counter() - start
    assert node._supervisor.status == "active", node._supervisor.reason


def main() -> None:
    os.environ.update(isolated_environment())
    rclpy.init(args=["--ros-args", "--log-level", "error"])
    for example in "joint", "mobile_base", "jaco":
        runs = []
        for setting in 1, "off":
            overrides = {"ros.plausibility": setting, "ros.timeout": 5, "adaptation.gamma": 1e-6}
            overrides["ros.state.topic"] = name = f"{example}_{setting}"
            runs.append(tick_times(load_problem(example, overrides), name))
        on, off = np.median(list(zip(*runs, strict=True)), axis=0)  # the two take turns
        print(f"{example}: {on * 1e6:.0f} us against {off * 1e6:.0f}, {on / off - 1:+.0%}")


if __name__ == "__main__":
    main()
