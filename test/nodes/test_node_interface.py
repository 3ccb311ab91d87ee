"""The controller's parameters, services and lifecycle, and the reference node."""

import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest
import yaml

pytest.importorskip("rclpy")
from builtin_interfaces.msg import Duration
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from node_processes import wait_for
from rcl_interfaces.srv import DescribeParameters, GetParameters
from robot import LATCHED, LONG_TIMEOUT
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, String
from support import cli, joint
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint


def test_it_waits_for_a_margin_and_then_publishes_u_h_and_its_problem(robot):
    robot.drive()
    robot.state["position"] = [0.5]
    margins, problems = robot.listen(Float64, "h"), robot.listen(String, "problem", LATCHED)
    reports = robot.listen(DiagnosticArray, "diagnostics")
    controller = robot.start(
        "mrac_controller",
        problem="joint",
        overrides=[
            *LONG_TIMEOUT,
            "adaptation.law=nominal",
            "ros.plausibility=off",
            "ros.recover_time=60",
        ],
    )
    assert controller.says("is not positive")
    assert robot.commands == margins == []
    robot.state["position"] = [0.01]
    assert robot.more(robot.commands, 3)[-1].data[0] == pytest.approx(-0.3 * 25 * 0.01)
    assert robot.more(margins, 1)[0].data == pytest.approx(joint().lyapunov.k1 * 0.25 - 7.5e-4)
    assert yaml.safe_load(wait_for(lambda: problems)[0].data)["adaptation"]["law"] == "nominal"
    robot.reference["position"] = [0.5, 0.0, 0.5]
    robot.reaches("violated")
    report = robot.more(reports, 2)[-1].status[0]
    assert (report.level, report.name) == (
        DiagnosticStatus.ERROR,
        f"{robot.namespace}/mrac_controller",
    )
    assert {"status", "margin", "achieved_rate", "overruns"} < {pair.key for pair in report.values}


def test_the_lifecycle_can_be_driven_by_hand(robot):
    robot.drive()
    robot.start(
        "mrac_controller",
        problem="joint",
        overrides=[*LONG_TIMEOUT, "ros.fallback=[7]"],
        autostart=False,
    )
    assert robot.transition("CONFIGURE")
    assert robot.commands == []
    assert robot.transition("ACTIVATE")
    robot.more(robot.commands, 5)
    assert robot.transition("DEACTIVATE")
    wait_for(lambda: robot.commands[-1].data[0] == 7)


@pytest.mark.parametrize(("given", "value"), [(50, 50.0), ("5e-06", 5e-6)])
def test_a_number_is_the_same_at_the_start_and_live(robot, given, value):
    rows, problems = robot.telemetry(), robot.listen(String, "problem", LATCHED)
    robot.engaged(gamma=given)
    assert robot.more(rows, 1)[0]["gamma"] == value
    assert robot.set("gamma", 2.5).successful
    wait_for(lambda: rows[-1]["gamma"] == 2.5 and "gamma: 2.5" in problems[-1].data)
    assert robot.set("gamma", given).successful
    wait_for(lambda: rows[-1]["gamma"] == value)
    assert (
        robot.call("get_parameters", GetParameters, names=["gamma"]).values[0].double_value == value
    )


def test_changes_are_refused_with_the_reason(robot):
    rows = robot.telemetry()
    robot.engaged()
    for name, value, reason in (
        ("bound", 0.05, "h <= 0"),
        ("gamma", -1, "from 1e-12"),
        ("gamma", "x", "number"),
        ("law", "paper", "read-only"),
        ("problem", "vdp", "read-only"),
    ):
        result = robot.set(name, value)
        assert not result.successful
        assert reason in result.reason
    assert robot.set("bound", 0.4).successful
    wait_for(lambda: rows and rows[-1]["epsilon"] == 0.4)
    described = robot.call(
        "describe_parameters", DescribeParameters, names=["gamma", "bound", "rate"]
    )
    assert all(d.description and d.floating_point_range for d in described.descriptors)


@pytest.mark.parametrize("executable", ["mrac_controller", "mrac_plant", "mrac_reference"])
@pytest.mark.long
def test_a_parameter_file_for_another_node_leaves_no_problem(robot, tmp_path, executable):
    (tmp_path / "other.yaml").write_text("someone_else:\n  ros__parameters:\n    problem: joint\n")
    node = robot.run(
        [
            sys.executable,
            "-m",
            "safe_mrac_ros.nodes",
            executable,
            "--ros-args",
            "--params-file",
            tmp_path / "other.yaml",
        ]
    )
    assert node.wait() == 2
    assert "no problem was given" in node.log


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"problem": "/no/such.yaml"}, "no such file"),
        ({"overrides": ["constants.w=-1"]}, "unstable"),
        ({"overrides": ["ros.state.fields.v=velocty[shoulder]"]}, "Did you mean 'velocity'"),
    ],
)
def test_a_bad_problem_is_refused_at_the_start(robot, parameters, words):
    controller = robot.start("mrac_controller", **{"problem": "joint"} | parameters)
    assert controller.wait() == 2
    assert words in controller.log
    assert "Traceback" not in controller.log


def test_weights_are_saved_and_loaded(robot, tmp_path):
    rows, file = robot.telemetry(), tmp_path / "weights.json"
    robot.engaged("adaptation.gamma=1e-4")
    assert "weights_file" in robot.call("save_weights").message
    assert robot.set("weights_file", str(file)).successful
    assert not robot.call("load_weights").success
    assert robot.call("save_weights").success
    saved = json.loads(file.read_text())
    assert saved["weights"][0] > 0
    wait_for(lambda: rows and rows[-1]["W_torque_0"] >= saved["weights"][0])
    file.write_text(json.dumps(saved | {"weights": [3, 0, 0, 0, 0, -1]}))
    assert robot.call("load_weights").success
    wait_for(lambda: abs(robot.commands[-1].data[0] + 3) < 0.3)


@pytest.mark.long
def test_real_time_settings_apply_or_warn(robot):
    core = min(os.sched_getaffinity(0))
    # Without these capabilities and limits, not even root may do it.
    prefix = ["prlimit", "--rtprio=0", "--memlock=0"]
    prefix += ["setpriv", "--bounding-set=-sys_nice,-ipc_lock"] if os.geteuid() == 0 else []
    controller = robot.engaged(prefix=prefix, priority=10, cpu_affinity=[core], lock_memory=True)
    assert os.sched_getaffinity(controller.pid) == {core}
    assert "without SCHED_FIFO" in controller.log
    assert "without locked memory" in controller.log


def sleeps(process):
    """How often its main thread has given up the core."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"(?m)^voluntary_ctxt_switches:\s+(\d+)", status)[1])


@pytest.mark.long
def test_with_spin_the_loop_stays_awake_and_still_serves(robot):
    robot.drive()
    counts = []
    for spin in 0.0, 1.0:
        controller = robot.engaged(spin=spin)
        before = sleeps(controller)
        robot.more(robot.commands, 200)
        counts.append(sleeps(controller) - before)
        assert robot.set("gamma", 2.0).successful
        controller.send(signal.SIGINT)
        assert controller.wait() == 0
        robot.reaches("waiting")
    assert counts[1] < counts[0] / 2


def test_a_real_time_loop_may_not_spin_without_end(robot):
    controller = robot.start("mrac_controller", problem="joint", spin=1.0, priority=10)
    assert controller.wait() == 2
    assert "at most half a period" in controller.log


def test_two_loops_in_two_namespaces_do_not_disturb_each_other(robot):
    rows = {side: robot.telemetry(f"{side}/telemetry") for side in ("left", "right")}
    for side, goal in ("left", 0.3), ("right", -0.2):
        overrides = [
            *LONG_TIMEOUT,
            f"reference.commands.goal={goal}",
            "controller.rate=50",
            "safety.bound=2",
        ]
        for name in "plant", "reference", "controller":
            robot.start(f"mrac_{name}", f"/{side}", problem="joint", overrides=overrides)
    for side, goal in ("left", 0.3), ("right", -0.2):
        wait_for(lambda: rows[side] and abs(rows[side][-1]["q"] - goal) < 0.01)  # noqa: B023
        assert min(row["goal"] / goal for row in rows[side] if row["status"] == 1) == 1


def loop_from_template(robot, tmp_path, kind, *overrides):
    (tmp_path / "robot.yaml").write_text(cli("init", kind).out)
    parameters = {"problem": str(tmp_path / "robot.yaml"), "overrides": [*LONG_TIMEOUT, *overrides]}
    robot.start("mrac_plant", **parameters)
    robot.start("mrac_controller", **parameters)
    return robot.start("mrac_reference", wait_for_controller=True, **parameters)


def test_an_arm_engages_where_it_stands_and_follows_a_trajectory(robot, tmp_path):
    references = robot.listen(JointState, "reference")
    publisher = robot.node.create_publisher(JointTrajectory, "joint_trajectory", 1)
    states = robot.listen(JointState, "joint_states")
    loop_from_template(
        robot,
        tmp_path,
        "arm",
        "plant.initial={q_elbow: 0.7}",
        "plant.uncertainty=null",
        "controller.rate=100",
    )
    assert list(wait_for(lambda: robot.commands)[0].data) == pytest.approx([0, 0], abs=1e-6)
    assert list(robot.more(references, 30)[-1].position[:2]) == pytest.approx([0, 0.7], abs=1e-6)
    point = JointTrajectoryPoint(positions=[0.4, -0.3], time_from_start=Duration(sec=1))
    wait_for(publisher.get_subscription_count)
    publisher.publish(JointTrajectory(joint_names=["elbow", "shoulder"], points=[point]))
    wait_for(lambda: list(states[-1].position) == pytest.approx([-0.3, 0.4], abs=0.03))


def test_a_base_is_governed_at_the_wall_and_rests_when_commands_cease(robot, tmp_path):
    poses, governed = robot.listen(Odometry, "odom"), robot.listen(Bool, "governor", LATCHED)
    references, command = robot.listen(JointState, "reference"), Twist()
    command.linear.x, command.angular.z = 0.5, 0.5
    publisher = robot.node.create_publisher(Twist, "teleop", 1)
    timer = robot.node.create_timer(0.05, lambda: publisher.publish(command))
    reference = loop_from_template(robot, tmp_path, "base", "plant.initial=[1.2, 0, 3]")
    assert reference.says("the governor intervenes")
    wait_for(lambda: governed[-1].data)
    assert 1.75 < robot.more(references, 50)[-1].position[0] < 2 - 0.2  # the tolerance
    timer.cancel()
    wait_for(lambda: list(references[-1].position[3:6]) == [0, 0, 0])
    assert references[-1].position[2] > 3.2
    assert 1.6 < max(pose.pose.pose.position.x for pose in poses) < 2
    assert robot.status == "active"


@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("ip"), reason="needs root and iproute2")
@pytest.mark.long
def test_two_hosts_work_and_a_cut_link_gives_the_fallback(robot):
    from hosts import two_hosts

    with two_hosts() as (first, second, cut):
        overrides = ["ros.timeout=1", "safety.bound=2"]
        plant = robot.start(
            "mrac_plant", prefix=first, problem="joint", overrides=overrides, duration=1000
        )
        robot.start(
            "mrac_reference",
            prefix=second,
            problem="joint",
            overrides=overrides,
            wait_for_controller=True,
        )
        controller = robot.start(
            "mrac_controller", prefix=second, problem="joint", overrides=overrides
        )
        assert controller.says("]: active")
        wait_for(lambda: plant.log.count("smallest h") >= 3)
        assert "ERROR" not in controller.log
        cut()
        assert controller.says("fallback: no usable message on joint_states")
        assert plant.says("the command timed out")


def test_the_mobile_base_example_turns_through_pi_on_its_own_topics(robot):
    poses, twists = robot.listen(Odometry, "odom"), robot.listen(Twist, "cmd_vel")
    # The example's tube touches the wall, so a stall of the reference would rightly stop it.
    roomy = ["safety.box={x: [-3, 3], y: [-3, 3]}", "safety.bound=0.8"]
    parameters = {
        "problem": "mobile_base",
        "overrides": [*LONG_TIMEOUT, *roomy, "reference.initial=[0, 0, 2]"],
    }
    for name in "plant", "controller", "reference":
        robot.start(f"mrac_{name}", wait_for_controller=True, **parameters)
    wait_for(lambda: poses and poses[-1].pose.pose.orientation.w < -0.3)
    assert twists[-1].angular.z == pytest.approx(0.8 / 0.8 - 0.05 / 0.8, abs=0.2)
    assert {status.data for status in robot.statuses} <= {"waiting", "active", "saturated"}
