"""The real reference node, with a clock on each pass of its loop, and this process as its robot."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rclpy
from builtin_interfaces.msg import Duration
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from size import sized
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.nodes.demo import isolated_environment
from safe_mrac_ros.nodes.reference import ReferenceNode
from safe_mrac_ros.problem.load import changed

SECONDS = sized(12.0, 1.0)


def timed_node(file: str) -> None:
    """Prints each tick's start, wall time and processor time, with the taking of messages."""
    rclpy.init(args=[])
    node, rows = ReferenceNode(load_problem(file)), []
    loop, tick, began = node._loop, node.tick, [0.0, 0.0]
    take = loop.take_messages

    def timed_take() -> None:
        began[:] = time.perf_counter(), time.thread_time()
        take()

    def timed_tick(now: int) -> None:
        tick(now)
        rows.append((began[0], time.perf_counter() - began[0], time.thread_time() - began[1]))

    loop.take_messages, node.tick = timed_take, timed_tick
    node.run(lambda: not os.path.exists(file))
    print(json.dumps(rows))


class Robot:
    """It is always where the reference is."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.node = problem, rclpy.create_node("robot")
        self.x, self.heard = np.array(problem.reference.initial), 0
        self._states = self.node.create_publisher(JointState, "joint_states", 10)
        self.plans = self.node.create_publisher(JointTrajectory, "joint_trajectory", 10)
        self._reference = self.node.create_subscription(JointState, "reference", print, 100)
        self.ticks = np.empty((0, 3))

    def run(self, seconds: float, every_tick: Callable[[], None] = lambda: None) -> None:
        size, end = len(self.problem.joints), time.monotonic() + seconds
        while time.monotonic() < end:
            while taken := self._reference.handle.take_message(JointState, False):
                self.x, self.heard = np.array(taken[0].position[: len(self.x)]), self.heard + 1
            state = JointState(
                name=self.problem.joints, position=self.x[:size], velocity=self.x[size:]
            )
            state.header.stamp = self.node.get_clock().now().to_msg()
            self._states.publish(state)
            every_tick()
            time.sleep(self.problem.loop.period)

    def plan(self, times: np.ndarray, *tables: np.ndarray) -> bytes:
        fields, points = ("positions", "velocities", "accelerations"), []
        for t, *rows in zip(times, *(table.tolist() for table in tables)):
            when = Duration(sec=int(t), nanosec=int(t % 1 * 1e9))
            points.append(JointTrajectoryPoint(time_from_start=when, **dict(zip(fields, rows))))
        return serialize_message(JointTrajectory(joint_names=self.problem.joints, points=points))


@contextmanager
def running(problem: Problem) -> Iterator[Robot]:
    """Afterwards, the robot has the ticks from the moment that it was given."""
    if not rclpy.ok():
        os.environ.update(isolated_environment())
        rclpy.init(args=[])
    with TemporaryDirectory() as folder:
        (file := Path(folder, "problem.yaml")).write_text(problem.to_yaml())
        command = ["timeout", "--kill-after=2", "200", sys.executable, __file__, file]
        node, robot = subprocess.Popen(command, stdout=subprocess.PIPE), Robot(problem)
        try:
            while robot.heard < 50 and node.poll() is None:
                robot.run(0.2)
            start = time.perf_counter()
            yield robot
        finally:
            file.unlink()
            ticks = np.array(json.loads(node.communicate()[0]))
            robot.node.destroy_node()
        robot.ticks = ticks[ticks[:, 0] > start]


def ticks_with_obstacles() -> Iterator[str]:
    """The scene's three obstacles and 17 balls and boxes within reach, under the same commands."""
    from scenes import SCENES, file_of, obstacles_of

    random, more = np.random.default_rng(0), []
    for number, angle in enumerate(np.linspace(-1.5, 1.5, 17)):
        centre = np.append(
            random.uniform(0.65, 0.9) * np.array([np.cos(angle), np.sin(angle)]),
            random.uniform(0.1, 0.9),
        )
        box = {axis: [at - 0.04, at + 0.04] for axis, at in zip("xyz", centre)}
        more.append({"box": box} if number % 2 else {"ball": {"centre": centre, "radius": 0.05}})
    for name in sized(("ur5-torques", "ur5-positions"), ("ur5-positions",)):
        start = [0.0, -1.7, 1.6, -1.5, -1.5, 0.0] + [0.0] * 6 * bool(file_of(name).speeds)
        full = changed(
            file_of(name),
            {"safety.keep_out": obstacles_of(SCENES[name]) + more, "reference.initial": start},
        )
        for commands in _plans, _stream:
            means = []
            for problem in changed(full, {"safety.keep_out": None}), full:
                with running(problem) as robot:
                    commands(robot, np.array(start[:6]))
                means.append(1e6 * robot.ticks[:, 2].mean())
            longest = 1e3 * robot.ticks[:, 2].max()
            yield (
                f"{name}, {commands.__name__[1:]}: a tick takes {means[1]:.0f} us, or "
                f"{means[1] / means[0]:.2f} of that with none; the longest {longest:.1f} ms"
            )


def _plans(robot: Robot, start: np.ndarray) -> None:
    for goal in start + np.random.default_rng(1).uniform(-1, 1, (int(SECONDS / 1.5) + 1, 6)):
        robot.plans.publish(robot.plan(np.array([1.0]), goal[None]))
        robot.run(1.5)


def _stream(robot: Robot, start: np.ndarray) -> None:
    """At 50 Hz, a goal that swings into the obstacles and out again."""
    began, sent = time.monotonic(), [0.0]

    def send() -> None:
        if (t := time.monotonic() - began) > sent[0]:
            goal, sent[0] = start + 0.8 * np.sin(t * np.linspace(0.7, 1.3, 6)), t + 0.02
            robot.plans.publish(robot.plan(np.array([0.02]), goal[None]))

    robot.run(SECONDS, send)


if __name__ == "__main__":
    timed_node(sys.argv[1])
