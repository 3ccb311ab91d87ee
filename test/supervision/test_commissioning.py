"""Commissioning names a mistake in the wiring before the robot has moved far."""

from functools import cache

import numpy as np
import pytest
from support import ARM_URDF, released, template
from wired_robot import WiredRobot

from safe_mrac_ros import ProblemError, Tracker
from safe_mrac_ros.reference.bound import half_widths

ARM = "arm", "--urdf", ARM_URDF
FILES = {
    "torques": (*ARM, "--through", "forward"),
    "torques through": (*ARM, "--through", "trajectory"),
    "positions": (*ARM, "--interface", "position"),
    "positions through": (*ARM, "--interface", "position", "--through", "trajectory"),
    "velocities": (*ARM, "--interface", "velocity"),
    "velocities through": (*ARM, "--interface", "velocity", "--through", "trajectory"),
    "omni": ("base",),
    "differential": ("base", "--drive", "differential"),
}
# Whatever closes a loop on a wrong wire runs away by itself, so those routes are tested apart.
OPEN = ["positions", "positions through", "velocities", "omni", "differential"]


@cache
def cautious(name, weightless=False):
    pytest.importorskip("pinocchio")
    in_orbit = {"model__rigid_body__gravity": [0, 0, 0]} if weightless else {}
    return template(*FILES[name], **in_orbit)


def wired(problem, mistake):
    """It is about the second input."""
    wires = np.eye(len(problem.names.inputs))
    if mistake == "swapped":
        return wires[[1, 0, *range(2, len(wires))]]
    wires[1, 1] = {"reversed": -1, "answer": 0, "unit": 57.3, "ratio": 0.3}[mistake]
    return wires


def second(problem):
    return (problem.joints or problem.names.inputs)[1]


def furthest(robot):
    states = np.array(robot.states)[:, robot.problem.names.tracked]
    return np.abs(states - states[0])[:, : len(robot.problem.names.inputs)].max()


@pytest.mark.parametrize("name", FILES)
def test_right_wiring_passes(name):
    robot = WiredRobot(cautious(name)).test_the_wiring()
    assert str(robot.commissioning).startswith("running: slow moves")
    assert furthest(robot) < 0.6 * half_widths(robot.problem)[robot.problem.names.tracked].max()


@pytest.mark.parametrize("mistake", ["reversed", "swapped", "answer", "unit", "ratio"])
@pytest.mark.parametrize("name", OPEN)
def test_a_mistake_is_named(name, mistake):
    problem = cautious(name, weightless=name.startswith("positions"))
    zero = [0.0] * len(problem.names.states)  # elsewhere, a wrong position is wrong at once
    robot = WiredRobot(problem, wired(problem, mistake), start=zero).test_the_wiring()
    text = str(robot.commissioning)
    assert text.startswith("failed") and mistake in text and repr(second(problem)) in text
    assert (robot.supervisor.status, robot.supervisor.latched) == ("fallback", True)
    assert mistake in str(robot.supervisor.reason)
    assert furthest(robot.run(1, until=lambda: False)) < (0.6 if mistake == "unit" else 0.1)


@pytest.mark.parametrize("mistake", ["reversed", "swapped", "answer"])
@pytest.mark.parametrize("name", ["torques", "torques through"])
def test_a_wrong_torque_is_named(name, mistake):
    problem = cautious(name, weightless=True)
    robot = WiredRobot(problem, wired(problem, mistake)).test_the_wiring()
    assert mistake in str(robot.commissioning) and "'shoulder'" in str(robot.commissioning)
    assert furthest(robot) < 0.01
    assert (np.abs(robot.log.u) <= 0.15 * np.abs(problem.loop.input_limits)[:, 0]).all()


def test_a_reversed_joint_that_carries_weight_is_named_and_caught():
    problem = cautious("torques")
    robot = WiredRobot(problem, wired(problem, "reversed")).test_the_wiring()
    assert "'shoulder' does not hold its pose" in str(robot.commissioning)
    robot.run(2, until=lambda: False)
    assert "check that motor's sign" in str(robot.supervisor.reason)
    assert np.abs(robot.states[-1][3:]).max() < 0.05


def test_a_reversed_drive_gets_no_fast_command():
    problem = cautious("velocities")
    robot = WiredRobot(problem, wired(problem, "reversed")).run(5, until=lambda: False)
    assert np.abs(robot.log.u).max() <= 2.5 * max(problem.loop.creep)


@pytest.mark.parametrize("name", ["positions", "velocities", "omni"])
def test_ten_times_the_noise_is_no_mistake(name):
    robot = WiredRobot(cautious(name), noise=10 if name != "omni" else 3).test_the_wiring()
    assert str(robot.commissioning).startswith("running: slow moves")


@pytest.mark.long
@pytest.mark.parametrize("name", ["positions through", "velocities", "differential"])
def test_the_moves_stay_inside_near_an_edge(name):
    problem = cautious(name)
    start, (_, high) = np.array(problem.plant.initial), problem.safe_box[0]
    start[0] = high - 1.3 * half_widths(problem)[0]
    robot = WiredRobot(problem, start=start.tolist()).run()
    assert str(robot.commissioning).startswith("done")
    assert 50 < robot.log.t[-1] < 70 and np.nanmin(robot.margins) > 0
    assert 0.2 < furthest(robot) < 0.45
    assert np.array(robot.states)[:, 0].max() < high


def test_it_does_not_begin_at_the_edge():
    problem = cautious("velocities")
    robot = WiredRobot(problem, start=[problem.safe_box[0, 1] - 0.01, 0, 0]).run()
    assert "too near to the edge" in str(robot.commissioning) and furthest(robot) < 0.005


def test_a_stop_ends_the_noise_at_once_and_the_moves_by_their_ramps():
    robot = WiredRobot(cautious("velocities")).test_the_wiring().run(6)
    assert robot.log.excitation[-1].all()
    robot.commissioning.stop("by the test")
    robot.run(0.01, until=lambda: False)
    assert not robot.log.excitation[-1].any()
    robot.run(1.5, until=lambda: False)
    assert robot.supervisor.status == "active"
    assert np.ptp(robot.states[-50:], axis=0).max() < 0.005


def test_a_stop_does_not_close_the_loop_on_untested_wires():
    robot = WiredRobot(cautious("velocities")).run(0.8)
    robot.commissioning.stop("by the test")
    assert robot.run(0.1, until=lambda: False).supervisor.status == "fallback"
    assert not robot.log.u[-1].any()


def test_it_ends_when_the_robot_is_held_back():
    problem = cautious("velocities")
    robot = WiredRobot(problem, held=(12.0, 5.0, 0.0)).run()
    assert str(robot.commissioning).startswith("failed") and 12 < robot.log.t[-1] < 13


def test_a_tracker_commissions_until_it_gets_a_goal():
    tracker = Tracker(cautious("velocities"))
    tracker.commission()
    commands = [tracker.step([0, 0, 0], 0.01 * tick) for tick in range(70)]
    assert tracker.commissioning.startswith("running: nudging 'waist'") and commands[-1][0] > 0
    tracker.go_to([0, 0, 0])
    tracker.step([0, 0, 0], 0.7)
    assert tracker.commissioning.startswith("stopped")


def test_a_file_with_no_bound_on_its_commands_is_refused():
    with pytest.raises(ProblemError, match="as `init arm --urdf` or `init base` writes it"):
        Tracker(released("velocity_arm")).commission()
