"""Trajectories by topic and by action, as three processes over DDS."""

import os
import signal
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from plans import arc
from support import cli

pytest.importorskip("rclpy")
from builtin_interfaces.msg import Duration, Time
from rclpy.action import ActionClient
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from robot import LONG_TIMEOUT, LONGEST_WAIT, wait_for
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

JOINTS, SHAPE = ["shoulder", "elbow"], ([0, 0], [0.6, -0.4], [0.1, 0.2])
AS_RELEASED = [f"reference.{key}=null" for key in ("follows", "rate_limits", "input_reserve")]
SUCCEEDED, CANCELED, ABORTED = 4, 5, 6
needs_the_action = pytest.mark.skipif(not find_spec("control_msgs"), reason="needs control_msgs")


def stamp(seconds, kind=Time):
    return kind(sec=int(seconds), nanosec=int(seconds % 1 * 1e9))


def move(goal, seconds, start=0.0):
    point = JointTrajectoryPoint(
        positions=list(map(float, goal)), time_from_start=stamp(seconds, Duration)
    )
    message = JointTrajectory(joint_names=JOINTS, points=[point])
    message.header.stamp = stamp(start)
    return message


def along_the_arc(seconds, start=0.0):
    message, times = move([0, 0], 0, start), np.linspace(0, seconds, 21)
    message.points = [
        JointTrajectoryPoint(
            positions=q, velocities=v, accelerations=a, time_from_start=stamp(t, Duration)
        )
        for t, q, v, a in zip(times, *(rows.tolist() for rows in arc(times, seconds, *SHAPE)))
    ]
    return message


class Arm:
    def __init__(self, robot, folder, *overrides):
        (folder / "arm.yaml").write_text(cli("init", "arm").out)
        # These tests are about the reference. A wide tube keeps a busy machine out of them.
        calm = [
            "plant.uncertainty=null",
            "controller.rate=100",
            "controller.latency=0.05",
            "ros.on_violation=recover",
            "ros.resume=true",
            "ros.recover_time=99",
            "ros.plausibility=off",
        ]
        parameters = {
            "problem": str(folder / "arm.yaml"),
            "overrides": [*LONG_TIMEOUT, *calm, *overrides],
        }
        self.robot, self.references = robot, robot.listen(JointState, "reference")
        self.topic = robot.node.create_publisher(JointTrajectory, "joint_trajectory", 10)
        robot.start("mrac_plant", **parameters)
        self.node = robot.start("mrac_reference", wait_for_controller=True, **parameters)
        self.controller = robot.start("mrac_controller", **parameters)
        robot.reaches("active")
        wait_for(self.topic.get_subscription_count)
        robot.more(self.references, 30)

    @property
    def position(self):
        return list(self.references[-1].position[:2])

    def comes_to_rest_at(self, position, within=1e-3):
        wait_for(
            lambda: (
                list(self.references[-1].position[:4])
                == pytest.approx([*position, 0, 0], abs=within)
            )
        )

    def send(self, trajectory, feedback=None, **fields):
        from control_msgs.action import FollowJointTrajectory

        if not hasattr(self, "_client"):
            name = "mrac_reference/follow_joint_trajectory"
            self._client = ActionClient(self.robot.node, FollowJointTrajectory, name)
            assert self._client.wait_for_server(LONGEST_WAIT)
        goal = FollowJointTrajectory.Goal(trajectory=trajectory, **fields)
        return done(self._client.send_goal_async(goal, feedback))


def done(future):
    wait_for(future.done)
    return future.result()


def ending(handle):
    response = done(handle.get_result_async())
    return response.status, response.result.error_code, response.result.error_string


@pytest.mark.long
def test_the_reference_is_on_a_stamped_plan(robot, tmp_path):
    arm, start = Arm(robot, tmp_path), time.time() + 1
    arm.topic.publish(along_the_arc(3, start))
    arm.comes_to_rest_at(SHAPE[1])
    rows = np.array(
        [
            [m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec, *m.position[:2]]
            for m in arm.references[20:]
        ]
    )
    assert np.abs(rows[:, 1:] - arc(rows[:, 0] - start, 3, *SHAPE)[0]).max() < 1e-3


@pytest.mark.parametrize("overrides", [[], AS_RELEASED])
@pytest.mark.long
def test_a_slowed_goal_is_reached_and_stale_or_foreign_plans_do_not_disturb_it(
    robot, tmp_path, overrides
):
    arm = Arm(robot, tmp_path, "safety.box={q_$j: [-1.5, 1.5], v_$j: [-0.8, 0.8]}", *overrides)
    arm.topic.publish(move([1.3, 0], 0.1))
    wait_for(lambda: arm.position[0] > 0.1)
    for age in 0.2, 10, 86_400:
        arm.topic.publish(move([-1, 1], 1, time.time() - 1 - age))
    arm.topic.publish(JointTrajectory(joint_names=["finger"]))
    assert arm.node.says("by its stamp, the trajectory ended")
    arm.comes_to_rest_at([1.3, 0], within=0.02)


@pytest.mark.parametrize("overrides", [[], AS_RELEASED])
@pytest.mark.long
def test_a_plan_starts_from_the_wrapped_angle(robot, tmp_path, overrides):
    turning = ["model.angles=[q_elbow]", "safety.box={v_$j: [-2, 2]}", "plant.initial={q_elbow: 7}"]
    arm = Arm(robot, tmp_path, *turning, *overrides)
    arm.topic.publish(move([0, 7.1 - 2 * np.pi], 1))
    arm.comes_to_rest_at([0, 7.1], within=0.01)


@needs_the_action
def test_goals_succeed_are_preempted_and_are_cancelled(robot, tmp_path):
    arm, heard = Arm(robot, tmp_path), []
    first = arm.send(move([-1, 1], 6))
    wait_for(lambda: arm.position[1] > 0.05)
    second = arm.send(move([0, 0], 1.5), lambda message: heard.append(message.feedback))
    assert ending(first)[:2] == (ABORTED, -1)
    assert ending(second) == (SUCCEEDED, 0, "the goal was reached")
    assert (heard[-1].joint_names, len(heard) > 5) == (JOINTS, True)
    desired, actual, error = (
        np.array(getattr(heard[3], name).positions) for name in ("desired", "actual", "error")
    )
    assert desired[1] > 0.02
    np.testing.assert_allclose(error, desired - actual)

    third = arm.send(move([1, 0.5], 6))
    wait_for(lambda: arm.position[0] > 0.2)
    done(third.cancel_goal_async())
    assert ending(third)[0] == CANCELED
    wait_for(lambda: abs(arm.references[-1].position[2]) < 1e-6)
    assert arm.position[0] == pytest.approx(2 * arm.position[1], abs=1e-4)
    assert arm.position[0] < 0.7


@needs_the_action
def test_goals_are_rejected_or_aborted_with_the_reason(robot, tmp_path):
    from control_msgs.msg import JointTolerance

    arm = Arm(robot, tmp_path)
    assert not arm.send(move([0.1, 0], 1, time.time() - 5)).accepted
    status, code, reason = ending(arm.send(move([0, 1.49], 3)))
    assert (status, code, "safe set in 'q_elbow'" in reason) == (ABORTED, -1, True)
    assert arm.position == pytest.approx([0, 0], abs=1e-6)
    exact = [JointTolerance(name="elbow", position=1e-12)]
    assert ending(arm.send(move([0, 0.5], 2), path_tolerance=exact))[:2] == (ABORTED, -4)
    late = {"goal_tolerance": exact, "goal_time_tolerance": stamp(0.1, Duration)}
    assert ending(arm.send(move([0, 0.3], 1), **late))[:2] == (ABORTED, -5)
    running = arm.send(move([1, 0], 20))
    assert robot.transition("DEACTIVATE")
    status, _, reason = ending(running)
    assert (status, reason.startswith("no controller holds the bound")) == (ABORTED, True)
    assert not arm.send(move([0.1, 0], 1)).accepted


def dense(seconds, points, start=0.0, shape=SHAPE):
    message, times = move([0, 0], 0, start), np.linspace(0, seconds, points)
    message.points = [
        JointTrajectoryPoint(positions=q, velocities=v, time_from_start=stamp(t, Duration))
        for t, q, v in zip(times, *(rows.tolist() for rows in arc(times, seconds, *shape)[:2]))
    ]
    return message


@pytest.mark.long
def test_long_plans_all_arrive_also_during_a_move_and_the_reference_never_jumps(robot, tmp_path):
    arm, back = Arm(robot, tmp_path), (SHAPE[1], np.negative(SHAPE[1]), SHAPE[2])
    plans = [(dense(1.5, 6_000), SHAPE[1]), (dense(1.5, 6_000, shape=back), [0, 0])]
    for plan, goal in plans * 3:
        arm.topic.publish(plan)
        arm.comes_to_rest_at(goal)
    longest = dense(3, 30_000)
    arm.topic.publish(move([-0.5, 0.5], 20))
    wait_for(lambda: arm.position[1] > 0.001)
    arm.topic.publish(longest)
    arm.comes_to_rest_at(SHAPE[1])
    rows = np.array(
        [
            [m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec, *m.position[:2]]
            for m in arm.references[20:]
        ]
    )
    assert (np.abs(np.diff(rows[:, 1:], axis=0)) <= 1.05 * np.diff(rows[:, :1], axis=0)).all()
    assert {status.data for status in robot.statuses[2:]} <= {"active"}


@pytest.mark.long
def test_a_publisher_of_best_effort_is_heard_and_too_many_points_are_refused(robot, tmp_path):
    arm = Arm(robot, tmp_path)
    data = bytearray(serialize_message(dense(1, 500)))
    at = data.index((500).to_bytes(4, "little"))
    data[at : at + 4] = (300_000).to_bytes(4, "little")
    arm.topic.publish(bytes(data))
    assert arm.node.says("it has 300000 points, and the limit is 200000")
    hasty = robot.node.create_publisher(
        JointTrajectory, "joint_trajectory", qos_profile_sensor_data
    )
    wait_for(hasty.get_subscription_count)
    for publisher, goal in (hasty, [0.2, 0]), (arm.topic, [0, 0.2]):
        wait_for(
            lambda p=publisher, g=goal: (
                p.publish(move(g, 0.5))
                or time.sleep(1)
                or arm.position == pytest.approx(g, abs=1e-3)
            )
        )
    assert "incompatible" not in arm.node.log


@pytest.mark.long
def test_plans_go_on_being_paced_after_their_process_has_died(robot, tmp_path):
    arm = Arm(robot, tmp_path)
    (child,) = Path(f"/proc/{arm.node.pid}/task/{arm.node.pid}/children").read_text().split()
    os.kill(int(child), signal.SIGKILL)
    arm.topic.publish(move([0.2, 0], 0.5))
    assert arm.node.says("refused a trajectory: its process has died")
    arm.topic.publish(move([0, 0.2], 0.5))
    arm.comes_to_rest_at([0, 0.2])


# The shoulder turns a link of 1 m about the vertical.
A_POST = [
    "safety.body={links: {rod: {joint: elbow, spheres: [[0.5, 0, 0, 0.05]]}}, frames: "
    "{shoulder: {}, elbow: {parent: shoulder, origin: [0.5, 0, 0], tool: [0, 0, 0]}}}",
    "safety.keep_out=[{ball: {centre: [0.54, 0.84, 0], radius: 0.01}, name: post}]",
]


@pytest.mark.long
def test_a_plan_into_an_obstacle_is_cut_short_and_named(robot, tmp_path):
    arm = Arm(robot, tmp_path, *A_POST)
    arm.topic.publish(move([1.2, 0], 2))
    assert arm.node.says("cut short: 'rod' would come too near to 'post'")
    wait_for(lambda: arm.position[0] > 0.3 and abs(arm.references[-1].position[2]) < 1e-6)
    assert (arm.position[0] < 0.9, robot.status) == (True, "active")
    arm.topic.publish(move([0, 0], 1))
    arm.comes_to_rest_at([0, 0])


@needs_the_action
def test_a_goal_into_an_obstacle_is_aborted_and_the_one_before_goes_on(robot, tmp_path):
    arm = Arm(robot, tmp_path, *A_POST)
    running = arm.send(move([-0.5, 0], 3))
    wait_for(lambda: arm.position[0] < -0.001)
    status, code, reason = ending(arm.send(move([1.2, 0], 3)))
    assert (status, code, "'rod' would come too near to 'post'" in reason) == (ABORTED, -1, True)
    assert ending(running)[0] == SUCCEEDED


@needs_the_action
def test_a_goal_of_many_points_is_reached(robot, tmp_path):
    arm = Arm(robot, tmp_path, "ros.timeout=0.25")
    running = arm.send(move([-0.5, 0.5], 30))
    assert ending(arm.send(dense(3, 40_000)))[0] == SUCCEEDED
    assert ending(running)[1:] == (-1, "a newer trajectory took its place")


@needs_the_action
def test_a_goal_is_aborted_when_the_reference_node_exits(robot, tmp_path):
    arm = Arm(robot, tmp_path)
    goal = arm.send(move([-1, 1], 8))
    result = goal.get_result_async()
    wait_for(lambda: arm.position[1] > 0.05)
    arm.node.send(signal.SIGINT)
    assert done(result).status == ABORTED
    assert "the reference node is stopping" in done(result).result.error_string
