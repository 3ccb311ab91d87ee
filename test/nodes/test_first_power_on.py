"""`dry_run` and `~/commission`, between the real nodes and a robot of the test's own."""

import time

import numpy as np
import pytest
from node_processes import wait_for
from robot import LATCHED, LONG_TIMEOUT
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, String
from support import ARM_URDF, cli, written

VELOCITY_ARM = "arm", "--interface", "velocity"


class Drives:
    """Two joints that take velocities. They stand still while the machine stalls."""

    def __init__(self, robot, signs=(1, 1)):
        self.q, self._signs, self._robot, self._then = np.zeros(2), signs, robot, time.monotonic()
        self.commands = robot.listen(Float64MultiArray, "velocity_controller/commands")
        self.reports = robot.listen(String, "commission_status", LATCHED)
        self.reasons = robot.listen(String, "status_reason", LATCHED)
        self._states = robot.node.create_publisher(JointState, "joint_states", 10)
        robot.node.create_timer(0.01, self._step)

    def reported(self, words):
        wait_for(lambda: self.reports and words in self.reports[-1].data)
        return self.reports[-1].data

    def _step(self):
        seconds, self._then = min(time.monotonic() - self._then, 0.03), time.monotonic()
        if self.commands:
            self.q = self.q + seconds * np.multiply(self._signs, self.commands[-1].data)
        message = JointState(name=["shoulder", "elbow"], position=self.q.tolist())
        message.header.stamp = self._robot.stamp()
        self._states.publish(message)


def start(robot, folder, **parameters):
    (folder / "arm.yaml").write_text(written(*VELOCITY_ARM))
    # One text, as a launch file gives it. A busy machine must not look like a slow drive.
    overrides = ";".join([*LONG_TIMEOUT, "constants.k=4", "safety.tolerance={q_$j: 0.2}"])
    shared = {"problem": str(folder / "arm.yaml"), "overrides": overrides}
    robot.start("mrac_reference", wait_for_controller=True, **shared)
    return robot.start("mrac_controller", **shared, **parameters)


def test_a_dry_run_reports_everything_and_sends_nothing(robot, tmp_path):
    drives, rows, margins = Drives(robot), robot.telemetry(), robot.listen(Float64, "h")
    controller = start(robot, tmp_path, dry_run=True)
    robot.reaches("active")
    robot.more(margins, 20)
    drives.q = np.array([0.01, 0.0])
    wait_for(lambda: rows[-1]["velocity_shoulder"] < -0.01)
    assert rows[-1]["status.dry_run"] == 1 and "dry run" in drives.reasons[-1].data
    refusal = robot.call("commission")
    assert not refusal.success and "dry run" in refusal.message
    assert robot.transition("DEACTIVATE")
    controller.send(2)
    assert controller.wait() == 0
    assert drives.commands == []


def test_a_reversed_joint_is_named_from_the_first_command_on(robot, tmp_path):
    drives = Drives(robot, signs=(1, -1))
    controller = start(robot, tmp_path, commission=True)
    assert "'elbow' has a reversed sign" in drives.reported("failed")
    robot.reaches("fallback")
    assert not any(robot.more(drives.commands, 5)[-1].data)
    assert np.abs([command.data for command in drives.commands]).max() < 0.11
    wait_for(
        lambda: "reversed sign" in drives.reasons[-1].data and "reversed sign" in controller.log
    )
    assert "commission:=true" in robot.call("commission").message


@pytest.mark.long
def test_the_service_begins_it_and_another_stops_it(robot, tmp_path):
    drives, rows = Drives(robot), robot.telemetry()
    start(robot, tmp_path)
    robot.reaches("active")
    wait_for(lambda: robot.call("commission").success)
    assert not robot.call("commission").success
    drives.reported("slow moves")
    wait_for(lambda: rows[-1].get("excitation.velocity_elbow") and drives.q[0] > 0.2)
    assert robot.call("stop_commission").success
    drives.reported("stopped")
    stopped_at = robot.more(rows, 5)[-1]
    last = robot.more(rows, 100)[-1]
    assert "excitation.velocity_elbow" not in last and robot.status == "active"
    assert abs(last["q_shoulder_r"] - stopped_at["q_shoulder_r"]) < 0.03


@pytest.mark.long
@pytest.mark.parametrize(
    "kind", [("base",), ("arm", "--urdf", ARM_URDF, "--interface", "position")]
)
def test_the_demo_rehearses_it_and_its_bag_is_identified(kind, tmp_path):
    pytest.importorskip("pinocchio")
    file, bag = tmp_path / "robot.yaml", tmp_path / "bag"
    file.write_text(written(*kind))
    demo = cli(
        "demo",
        file,
        "--commission",
        "--unpaced",
        "--record",
        bag,
        "--set",
        "plant.lag=0.09",
        "--json",
    )
    assert demo.status == 0 and "commissioning is done" in demo.json["summary"]
    replay = cli("analyze", bag, "--replay", "--json").json["loops"][0]["replay"]
    assert replay["skipped"] == 0 and replay["u_difference"] < 1e-12
    for joint in cli("identify", bag, "--problem", file, "--json").json["joints"].values():
        assert joint["lag"]["value"] == pytest.approx(0.09, rel=0.1)


def test_a_demo_that_cannot_be_commissioned_is_refused():
    result = cli("demo", "vdp", "--commission")
    assert result.status == 2 and "commissioning needs a file as `init" in result.err
