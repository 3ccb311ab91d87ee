"""Wiring that cannot work, against real processes over DDS."""

import re
import signal

import pytest

pytest.importorskip("rclpy")
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from node_processes import wait_for
from robot import LONG_TIMEOUT
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from support import cli

PROBLEM = {"problem": "joint", "overrides": [*LONG_TIMEOUT, "adaptation.gamma=1e-4"]}


def base(tmp_path):
    (tmp_path / "base.yaml").write_text(cli("init", "base").out)
    return {"problem": str(tmp_path / "base.yaml"), "overrides": LONG_TIMEOUT}


def test_a_command_that_nobody_takes_is_a_warning_until_somebody_does(robot):
    reports = robot.listen(DiagnosticArray, "diagnostics")
    robot.drive()
    overrides = [*LONG_TIMEOUT, "ros.command.topic=typo", "adaptation.gamma=1e-4"]
    controller = robot.start("mrac_controller", problem="joint", overrides=overrides)
    words = f"nobody subscribes to {robot.namespace}/typo, so the std_msgs/msg/Float64MultiArray"
    assert controller.says(words)
    wait_for(lambda: reports and words in reports[-1].status[0].message)
    assert reports[-1].status[0].level == DiagnosticStatus.WARN
    robot.listen(Float64MultiArray, "typo")
    wait_for(lambda: not re.search("typo|nobody", reports[-1].status[0].message))


def test_a_subscriber_of_another_type_is_named_with_both_types(robot, tmp_path):
    reports = robot.listen(DiagnosticArray, "diagnostics")
    robot.listen(Twist, "cmd_vel")
    words = (
        f"{robot.namespace}/cmd_vel is subscribed to as geometry_msgs/msg/Twist, "
        "but geometry_msgs/msg/TwistStamped is sent"
    )
    assert robot.start("mrac_controller", **base(tmp_path)).says(words)
    wait_for(lambda: reports and words in reports[-1].status[0].message)


def test_a_subscriber_that_our_qos_cannot_reach_is_named(robot):
    overrides = ["ros.command.qos.reliability=best_effort"]
    controller = robot.start("mrac_controller", problem="joint", overrides=overrides)
    assert controller.says("commands asks for more than our QoS gives")


def test_the_base_template_sends_stamped_twists(robot, tmp_path):
    twists, parameters = robot.listen(TwistStamped, "cmd_vel"), base(tmp_path)
    for name in "plant", "reference", "controller":
        robot.start(f"mrac_{name}", wait_for_controller=True, **parameters)
    wait_for(lambda: twists and twists[-1].twist.linear.x < -0.008)  # against the plant's drift
    assert twists[-1].header.stamp.sec > 0


def test_a_second_controller_is_named_and_the_first_keeps_its_reference(robot):
    references = robot.listen(JointState, "reference")
    overrides = [*LONG_TIMEOUT, "reference.start=measured", "reference.commands.goal=0.01"]
    overrides += ["adaptation.gamma=1e-4"]
    parameters = {"problem": "joint", "overrides": overrides}
    robot.drive()
    robot.reference = None
    robot.start("mrac_reference", wait_for_controller=True, **parameters)
    first = robot.start("mrac_controller", **parameters)
    robot.reaches("active")
    robot.more(references, 20)
    robot.state["position"] = [0.03]  # a reference that copied the robot would follow this
    second = robot.start("mrac_controller", **parameters)
    assert first.says(f"{robot.namespace}/status has another publisher")
    assert first.says(f"{robot.namespace}/effort_controller/commands has another publisher")
    second.send(signal.SIGINT)
    assert second.wait() == 0
    robot.more(references, 300)
    assert [m.position[0] for m in references] == pytest.approx([0.01] * len(references))
    assert robot.status == "active"
    assert robot.commands[-1].data[0] < -0.1


def test_a_foreign_reference_whose_tube_does_not_fit(robot):
    robot.drive()
    robot.state["position"], robot.reference["position"] = [0.95], [0.95, 0.0, 0.95]
    controller = robot.start("mrac_controller", **PROBLEM)
    assert controller.says("waiting: the tube reaches outside the safe set")
    assert robot.commands == []
    robot.state["position"], robot.reference["position"] = [0.91], [0.91, 0.0, 0.91]
    robot.reaches("active")
    assert "outside the safe set" in robot.set("bound", 2.0).reason
    robot.reference["position"] = [0.95, 0.0, 0.95]
    robot.reaches("fallback")
    assert controller.says("fallback: the tube reaches outside the safe set")


def test_the_joint_names_that_were_heard_are_listed(robot):
    robot.drive()
    robot.state = {
        "name": ["ur_shoulder", "ur_elbow"],
        "position": [0.0] * 2,
        "velocity": [0.0] * 2,
    }
    assert robot.start("mrac_controller", **PROBLEM).says("which are 'ur_shoulder', 'ur_elbow'")


def test_an_invalid_transition_is_answered_with_no(robot):
    robot.engaged()
    assert [robot.transition(name) for name in ("CONFIGURE", "ACTIVATE", "DESTROY")] == [False] * 3
    assert robot.status == "active"
    assert robot.transition("DEACTIVATE")
