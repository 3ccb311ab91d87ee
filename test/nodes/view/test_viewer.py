"""`mrac_viewer`: its window under Xvfb, and its markers over DDS."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from support import ROOT, cli, joint, template, vdp

from safe_mrac_ros.nodes.view.recent import Recent, safe_set_outline, tube_outline
from safe_mrac_ros.supervision.telemetry import Layout

COLOURS = {"edge": (198, 40, 40), "state": (31, 95, 168), "tube": (213, 229, 214)}
FIRST_FRAME = 300.0  # s; the viewer gives way to every other process on a busy machine


@pytest.fixture
def screen(monkeypatch):
    """A function that counts the pixels of each colour in the left half of a virtual screen."""
    grab = pytest.importorskip("PIL.ImageGrab").grab
    pytest.importorskip("tkinter")
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    read, write = os.pipe()
    command = [
        "Xvfb",
        "-displayfd",
        str(write),
        "-noreset",
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "1100x600x24",
    ]
    with subprocess.Popen(command, pass_fds=[write]) as server:
        os.close(write)
        with open(read) as pipe:
            display = f":{pipe.readline().strip()}"
        monkeypatch.setenv("DISPLAY", display)

        def counts():
            pixels = np.array(grab(xdisplay=display).convert("RGB"), int)[:, :500]
            return [(np.abs(pixels - c).max(axis=2) < 12).sum() for c in COLOURS.values()]

        yield counts
        server.terminate()


@pytest.mark.long
def test_the_window_shows_a_robots_loop_and_leaves_it_alone(screen, robot):
    from robot import wait_for

    robot.engaged("adaptation.gamma=1e-4")
    viewer = robot.start("mrac_viewer")
    wait_for(lambda: min(screen()) > 20, FIRST_FRAME)
    (listener,) = robot.node.get_subscriptions_info_by_topic(f"{robot.namespace}/telemetry")
    assert listener.qos_profile.reliability.name == "BEST_EFFORT"
    viewer.send(9)
    robot.more(robot.commands, 50)
    assert robot.status == "active"


@pytest.mark.long
def test_the_demo_opens_it(screen, robot):
    from robot import wait_for

    demo = robot.run([sys.executable, "-m", "safe_mrac_ros", "demo", "--view", "--duration", "600"])
    wait_for(lambda: min(screen()) > 20, FIRST_FRAME)
    demo.send(2)
    assert (demo.wait(), "Traceback" in demo.log) == (0, False)


def test_without_a_display_it_says_so(robot, monkeypatch):
    for variable in "DISPLAY", "WAYLAND_DISPLAY":
        monkeypatch.delenv(variable, raising=False)
    assert "needs a display" in cli("demo", "--view").err
    viewer = robot.start("mrac_viewer")
    assert (viewer.wait(), "needs a display" in viewer.log) == (2, True)


def test_markers_for_a_base(robot, tmp_path):
    from robot import LONG_TIMEOUT, wait_for
    from visualization_msgs.msg import MarkerArray

    (tmp_path / "base.yaml").write_text(cli("init", "base").out)
    overrides = [*LONG_TIMEOUT, "plant.initial=[1, -0.5, 0]"]
    heard = robot.listen(MarkerArray, "markers")
    for node in "mrac_plant", "mrac_reference", "mrac_controller":
        robot.start(node, problem=str(tmp_path / "base.yaml"), overrides=overrides)
    robot.start("mrac_viewer", window=False, markers=True)
    markers = wait_for(lambda: heard)[-1].markers
    lines = {m.ns: np.array([(p.x, p.y) for p in m.points]) for m in markers}
    assert {m.header.frame_id for m in markers} == {"odom"}
    np.testing.assert_allclose(np.abs(lines["safe set"]).max(axis=1), 2, atol=1e-6)
    np.testing.assert_allclose(np.hypot(*(lines["tube"] - lines["reference"][0]).T), 0.2)
    assert lines["reference"][0] == pytest.approx([1, -0.5], abs=0.05)


def test_an_arms_reference_is_joint_states(robot):
    from robot import wait_for
    from sensor_msgs.msg import JointState

    robot.drive()
    robot.reference["position"][0] = 0.02
    heard = robot.listen(JointState, "reference_joint_states")
    robot.engaged()
    robot.start("mrac_viewer", window=False, markers=True)
    message = wait_for(lambda: heard)[-1]
    assert (message.name, list(message.position)) == (["shoulder"], [0.02])


def test_the_rviz_configuration_listens_to_the_markers():
    displays = yaml.safe_load((ROOT / "config" / "safe_mrac.rviz").read_text())[
        "Visualization Manager"
    ]
    assert displays["Global Options"]["Fixed Frame"] == "odom"
    assert "/markers" in [d.get("Topic", {}).get("Value") for d in displays["Displays"]]


def test_the_outlines_are_where_h_and_the_safe_set_end():
    problem, x_r = vdp(), np.array([0.5, -1.0])
    e = tube_outline(problem, (0, 1), x_r, 0.7) - x_r
    np.testing.assert_allclose(np.sum(e @ problem.lyapunov.P * e, 1), problem.lyapunov.k1 * 0.49)
    edge = safe_set_outline(problem, (0, 1), x_r, 50.0)
    np.testing.assert_allclose(np.sum(edge @ problem.lyapunov.P * edge, 1), 3.2**2, rtol=1e-6)


def test_thinning_keeps_the_least_h_and_forgets_the_past():
    recent, names = Recent(joint()), Layout(joint()).names
    for tick in range(30_000):
        recent.add(tick / 2_000, names, [-1.0 if tick in (77, 20_003) else 1.0] * len(names))
    recent.add(15.0, Layout(template("base")).names, [9.0] * 40)
    times, rows = recent.table()
    assert ((rows.h == -1).sum(), rows.h.max(), len(times) <= 2_000) == (1, 1, True)


def test_markers_for_an_arm_among_obstacles(robot, tmp_path):
    from robot import LONG_TIMEOUT, wait_for
    from scenery import arm_among
    from visualization_msgs.msg import MarkerArray

    problem, heard = arm_among(), robot.listen(MarkerArray, "markers")
    (tmp_path / "arm.yaml").write_text(problem.to_yaml())
    for node in "mrac_plant", "mrac_reference", "mrac_controller":
        robot.start(node, problem=str(tmp_path / "arm.yaml"), overrides=LONG_TIMEOUT)
    robot.start("mrac_viewer", window=False, markers=True, frame_id="base")
    markers = wait_for(lambda: heard)[-1].markers
    points = {m.ns: np.array([(p.x, p.y, p.z) for p in m.points]) for m in markers}
    spheres = [m for m in markers if m.ns == "spheres"]
    assert [m.scale.x / 2 for m in spheres] == problem.safety.body.radii.tolist()
    assert points["state"][0] == pytest.approx([0.4, 0, 0.25], abs=0.01)
    is_the_table = points["obstacles"][:, 2] <= -0.1 + 1e-9
    assert (is_the_table.any(), np.ptp(points["obstacles"][~is_the_table, :2])) == (
        True,
        pytest.approx(0.01),
    )
