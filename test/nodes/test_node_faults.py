"""Faults from the field, against a real controller process over DDS."""

import itertools
import math
import signal
import time

import numpy as np
import pytest

pytest.importorskip("rclpy")
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from node_processes import wait_for
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String


def diagnosis(robot, heard):
    status = robot.more(heard, 1)[0].status[0]
    return {pair.key: pair.value for pair in status.values}


class SimulatedClock:
    """Advances by `step` with each of the robot's samples."""

    def __init__(self, robot, step):
        self.step, self.now = step, 100.0
        self._publisher = robot.node.create_publisher(Clock, "clock", 10)
        robot.stamp = self._advance

    def _advance(self):
        self.now += self.step
        sec, nanosec = divmod(round(self.now * 1e9), 10**9)
        self._publisher.publish(Clock(clock=Time(sec=sec, nanosec=nanosec)))
        return Time(sec=sec, nanosec=nanosec)


def test_a_stall_gives_no_burst_and_no_long_step(robot):
    rows, reports = robot.telemetry(), robot.listen(DiagnosticArray, "diagnostics")
    controller = robot.engaged("adaptation.gamma=1e-4", "ros.timeout=0.45")
    before = diagnosis(robot, reports)
    controller.send(signal.SIGSTOP)
    time.sleep(0.5)
    controller.send(signal.SIGCONT)
    robot.more(rows, 50)
    after = diagnosis(robot, reports)
    assert int(after["overruns"]) > int(before["overruns"])
    assert int(after["missed_ticks"]) - int(before["missed_ticks"]) >= 95
    assert robot.status == "active"
    learned = np.abs(np.diff([row["W_torque_0"] for row in rows]))
    assert learned.max() < 5 * np.median(learned[learned > 0])


def test_a_coarse_clock_is_followed_and_named(robot):
    SimulatedClock(robot, 0.05)
    rows = robot.telemetry()
    controller = robot.engaged(use_sim_time=True)
    assert controller.says("and so does the loop; the control rate is 200 Hz")
    assert np.diff([row["t"] for row in rows if row["step"] == 1]).min() >= 0.05 - 1e-9


def test_a_slow_clock_is_named_and_a_paused_one_stops_the_loop(robot):
    clock = SimulatedClock(robot, 0.002)
    controller = robot.engaged(use_sim_time=True)
    assert controller.says("of real time")
    clock.step, said = 0, controller.log.count("paused")
    wait_for(lambda: controller.log.count("paused") > said)
    count = len(robot.commands)
    time.sleep(0.3)
    assert (len(robot.commands), robot.status) == (count, "active")


def test_control_goes_on_after_the_clock_jumps_back(robot):
    clock = SimulatedClock(robot, 0.01)
    controller = robot.engaged(use_sim_time=True)
    clock.now = 1.0
    assert controller.says("jumped back")
    wait_for(lambda: robot.more(robot.commands, 10)[-1].data[0] < 0)
    assert robot.status == "active"
    assert "fallback" not in [status.data for status in robot.statuses]


@pytest.mark.parametrize("offset", [None, -5000], ids=["zero", "another clock"])
@pytest.mark.long
def test_useless_stamps_are_named_once(robot, offset):
    robot.stamp = lambda: Time(sec=int(time.time()) + offset) if offset else Time()
    reports = robot.listen(DiagnosticArray, "diagnostics")
    controller = robot.engaged()
    assert controller.says("joint_states are")
    robot.more(reports, 2)
    assert (controller.log.count("joint_states are"), robot.status) == (1, "active")


def test_a_slow_best_effort_state_is_heard_and_learned_from_once(robot):
    robot.drive(qos_profile_sensor_data, period=0.05)
    rows = robot.telemetry()
    robot.engaged()
    seen = robot.more(rows, 100)
    changes = sum(a["W_torque_0"] != b["W_torque_0"] for a, b in itertools.pairwise(seen))
    assert 0 < changes == len({row["t"] for row in seen}) - 1 < 50


def test_joints_are_matched_by_name_in_each_message(robot):
    robot.drive()
    robot.state = itertools.cycle(
        [
            {"name": ["shoulder", "elbow"], "position": [0.01, 2.0], "velocity": [0.02, math.nan]},
            {"name": ["elbow", "shoulder"], "position": [2.0, 0.01], "velocity": [3.0, 0.02]},
        ]
    ).__next__
    rows, reports = robot.telemetry(), robot.listen(DiagnosticArray, "diagnostics")
    robot.engaged()
    assert {(row["q"], row["v"]) for row in robot.more(rows, 50)} == {(0.01, 0.02)}
    assert diagnosis(robot, reports)["refused_messages"] == "0"


@pytest.mark.parametrize(
    ("state", "refused"),
    [
        ({"name": ["gripper"], "position": [0.5], "velocity": [0.5]}, False),
        ({"name": ["shoulder"], "position": [0.5]}, True),
        ({"name": ["gripper", "shoulder"], "position": [0.5, 0.5], "velocity": [0.5]}, True),
        ({"name": ["shoulder"], "position": [math.nan], "velocity": [0.5]}, True),
    ],
    ids=["another publisher", "empty", "short", "nan"],
)
@pytest.mark.long
def test_unusable_messages_change_nothing_and_do_not_feed_the_watchdog(robot, state, refused):
    rows, reports = robot.telemetry(), robot.listen(DiagnosticArray, "diagnostics")
    robot.engaged("ros.timeout=1")
    robot.state = state
    robot.reaches("fallback")
    assert {row["q"] for row in rows if not math.isnan(row["q"])} == {0.01}
    assert (diagnosis(robot, reports)["refused_messages"] != "0") == refused


def test_a_continuous_joint_crosses_pi(robot):
    robot.drive()
    robot.reference["position"], robot.state["position"] = [3.14, 0.0, 3.14], [3.135]
    margins = robot.listen(Float64, "h")
    robot.engaged("model.angles=[q]", "safety.box=null")
    robot.state["position"] = [3.145 - 2 * math.pi]
    assert robot.more(margins, 50)[-1].data == pytest.approx(margins[0].data)
    assert robot.status == "active"


def test_silence_and_a_wrong_type_are_explained(robot):
    robot.node.create_publisher(JointState, "joint_state", 1)
    robot.node.create_publisher(String, "reference", 1)
    controller = robot.start("mrac_controller", problem="joint")
    assert controller.says("waiting: no usable message on joint_states")
    assert controller.says(f"sensor_msgs/msg/JointState is on {robot.namespace}/joint_state")
    assert controller.says("reference carries std_msgs/msg/String")
    controller.send(signal.SIGINT)
    assert (controller.wait(), robot.commands) == (0, [])


@pytest.mark.parametrize("lost", ["state", "reference"])
def test_lost_input_gives_the_fallback_in_time_and_until_reset(robot, lost):
    clock = SimulatedClock(robot, 0.005)
    rows = robot.listen(JointState, "telemetry")
    robot.engaged("ros.timeout=0.25", use_sim_time=True)
    wait_for(lambda: rows)
    kept = getattr(robot, lost)
    setattr(robot, lost, None)
    stopped = clock.now
    robot.reaches("fallback")
    first = wait_for(lambda: [row for row in rows if row.position[2] == 4])[0].header.stamp
    # The test's clock may have made one more step before it saw the change.
    assert first.sec + 1e-9 * first.nanosec - stopped <= 0.25 + 3 * 0.005 + 1e-6
    setattr(robot, lost, kept)
    assert {command.data[0] for command in robot.more(robot.commands, 30)} == {7}
    assert robot.call("reset").success
    robot.reaches("active")


@pytest.mark.parametrize("paused", [False, True], ids=["running", "paused"])
@pytest.mark.parametrize(
    "signals",
    [[signal.SIGINT], [signal.SIGTERM], [signal.SIGINT] * 2],
    ids=["int", "term", "twice"],
)
def test_after_a_signal_the_fallback_is_the_last_command(robot, signals, paused):
    clock = SimulatedClock(robot, 0.01) if paused else None
    controller = robot.engaged(use_sim_time=paused, fresh=not paused)
    if clock:
        clock.step = 0
        time.sleep(0.2)
    for number in signals:
        controller.send(number)
        time.sleep(0.03)
    assert controller.wait() == 0
    wait_for(lambda: robot.commands[-1].data[0] == 7)
    assert robot.commands[-2].data[0] != 7
    assert "Traceback" not in controller.log


FRAGILE = """
import os, sys
from safe_mrac_ros import load_problem
from safe_mrac_ros.nodes import run_controller

def basis(x):
    if os.path.exists({flag!r}):
        raise KeyError("my own bug")
    return [1, x[1]]

sys.exit(run_controller(load_problem("joint", {{"model.basis": basis}})))
"""


def test_an_exception_in_a_tick_is_logged_and_the_fallback_goes_out(robot, tmp_path):
    controller = robot.engaged(script=FRAGILE.format(flag=str(tmp_path / "flag")))
    (tmp_path / "flag").touch()
    robot.reaches("fallback")
    assert controller.says("my own bug")
    assert robot.more(robot.commands, 5)[-1].data[0] == 7


def test_an_exception_in_a_lifecycle_callback_is_logged_and_the_fallback_goes_out(robot, tmp_path):
    controller = robot.engaged(script=FRAGILE.format(flag=str(tmp_path / "flag")))
    assert robot.transition("DEACTIVATE")
    (tmp_path / "flag").touch()
    assert not robot.transition("ACTIVATE")
    assert controller.says("an exception in on_activate")
    assert controller.says("my own bug")
    robot.reaches("fallback")
    assert robot.commands[-1].data[0] == 7


def test_after_sigkill_the_simulator_drops_the_last_command(robot):
    states = robot.listen(JointState, "joint_states")
    overrides = ["ros.timeout=3", "plant.uncertainty=[-5*v]"]
    plant, controller, _ = (
        robot.start(f"mrac_{n}", problem="joint", overrides=overrides)
        for n in ("plant", "controller", "reference")
    )
    wait_for(lambda: states and states[-1].velocity[0] > 0.2)
    controller.send(signal.SIGKILL)
    assert plant.says("the command timed out")
    wait_for(lambda: abs(states[-1].velocity[0]) < 1e-6)


@pytest.mark.long
def test_twenty_starts_in_a_row_all_work(robot):
    robot.drive()
    for _ in range(20):
        controller = robot.start("mrac_controller", problem="joint", overrides=["ros.timeout=3"])
        assert controller.says("]: active")
        controller.send(signal.SIGTERM)
        assert controller.wait() == 0
