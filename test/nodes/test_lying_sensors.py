"""A sensor that lies, against real processes over DDS."""

import itertools
import time

import pytest

pytest.importorskip("rclpy")
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from node_processes import wait_for
from robot import LATCHED, LONG_TIMEOUT
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support import cli, sets


def refused(reports):
    values = {pair.key: pair.value for pair in reports[-1].status[0].values} if reports else {}
    return int(values.get("refused_messages", 0))


def test_a_freeze_is_named_in_the_log_the_status_and_the_diagnostics(robot):
    reports = robot.listen(DiagnosticArray, "diagnostics")
    reasons = robot.listen(String, "status_reason", LATCHED)
    controller = robot.engaged()
    robot.state["velocity"] = [0.15]
    robot.reaches("fallback")
    assert controller.says("stays the same although it should move")
    wait_for(lambda: "stays the same" in reasons[-1].data)
    wait_for(lambda: "stays the same" in reports[-1].status[0].message)
    assert reports[-1].status[0].level == DiagnosticStatus.ERROR
    assert robot.more(robot.commands, 5)[-1].data[0] == 7


def test_one_message_repeated_on_another_clock_is_stale(robot):
    stamps = (Time(sec=500 + k // 100, nanosec=k % 100 * 10**7) for k in itertools.count())
    robot.stamp = stamps.__next__
    controller = robot.engaged("ros.timeout=1")
    last = next(stamps)
    robot.stamp = lambda: last
    robot.reaches("fallback")
    assert controller.says("have stopped advancing")


def test_a_spike_is_counted_and_never_reaches_the_command(robot):
    rows, reports = robot.telemetry(), robot.listen(DiagnosticArray, "diagnostics")
    controller = robot.engaged("adaptation.gamma=1e-4")
    good = robot.state
    spikes = itertools.cycle([good | {"position": [0.9]}] + [good] * 30)
    robot.state = spikes.__next__
    wait_for(lambda: refused(reports) >= 3)
    assert controller.says("skipped a sample: 'q' jumped")
    assert max(abs(command.data[0]) for command in robot.commands) < 1
    assert (robot.status, {row["q"] for row in rows if row["status"] == 1}) == ("active", {0.01})


def test_an_old_bag_beside_the_driver_is_refused(robot):
    rows, reports = robot.telemetry(), robot.listen(DiagnosticArray, "diagnostics")
    controller = robot.engaged("adaptation.gamma=1e-4")
    player = robot.node.create_publisher(JointState, "joint_states", 10)

    def play():
        message = JointState(name=["shoulder"], position=[0.02], velocity=[0.0])
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(
            time.time_ns() - 86_400 * 10**9, 10**9
        )
        player.publish(message)

    robot.node.create_timer(0.01, play)
    wait_for(lambda: refused(reports) > 50)
    assert controller.says("another time base")
    assert (robot.status, {row["q"] for row in rows if row["status"] == 1}) == ("active", {0.01})


@pytest.mark.long
def test_a_base_stays_put_when_its_odometry_restarts(robot, tmp_path):
    (tmp_path / "base.yaml").write_text(cli("init", "base").out)
    overrides = [*LONG_TIMEOUT, "plant.initial=[1.5, 0, 0]", "plant.uncertainty=null"]
    overrides += ["plant.fault={kind: jump, time: 2, offset: [-1.5, 0, 0]}"]
    parameters = {"problem": str(tmp_path / "base.yaml"), "overrides": overrides}
    poses = robot.listen(Odometry, "odom")
    robot.start("mrac_plant", **parameters)
    robot.start("mrac_reference", wait_for_controller=True, **parameters)
    assert robot.start("mrac_controller", **parameters).says("'x' jumped")
    robot.reaches("fallback")
    assert robot.more(poses, 50)[-1].pose.pose.position.x == pytest.approx(0, abs=0.02)


def test_after_closed_brakes_a_reset_gives_no_kick(robot, tmp_path):
    overrides = [*LONG_TIMEOUT, "ros.fallback=[0.123]", "reference.start=measured"]
    overrides += ["controller.rate=100", "safety.bound=1", "reference.commands.goal=0.3*sin(t)"]
    overrides += ["plant.fault={kind: brakes, time: 3}"]
    rows, parameters = robot.telemetry(), {"problem": "joint", "overrides": overrides}
    robot.start("mrac_plant", **parameters)
    robot.start("mrac_reference", wait_for_controller=True, **parameters)
    robot.start("mrac_controller", **parameters)
    robot.reaches("fallback")
    wound_up = max(abs(row["torque"]) for row in robot.more(rows, 1) + rows if row["step"])
    robot.more(rows, 30)
    before = len(rows)
    assert robot.call("reset").success
    first_steps = wait_for(lambda: [row for row in rows[before:] if row["step"] == 2])
    assert abs(first_steps[0]["torque"]) < 1.5 < wound_up


@pytest.mark.long
def test_the_reason_is_in_the_report_of_the_bag(tmp_path):
    pytest.importorskip("rosbags")
    fault, bag = sets("plant.fault={kind: jump, time: 0.5}"), tmp_path / "bag"
    assert cli("demo", "joint", *fault, "--duration", 0.7, "--unpaced", "--record", bag).status < 2
    result = cli("analyze", bag, "--replay", "--json", "--report", tmp_path / "report.html")
    (loop,) = result.json["loops"]
    assert result.json["verdict"] != "held"
    assert loop["fallback_reasons"] == [
        {"time": pytest.approx(0.51), "reason": "'q' jumped further than any input could move it"}
    ]
    assert loop["replay"]["u_difference"] == 0
    assert "jumped further" in (tmp_path / "report.html").read_text()
