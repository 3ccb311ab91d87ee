"""Robots that take velocities or positions, while something else stops, slows or parks them."""

import numpy as np
import pytest
from held_robot import HeldRobot, speeds
from plans import arc, arc_plan
from scipy.spatial import KDTree
from support import position_arm, released, template, urdf_arm

from safe_mrac_ros import Controller, ProblemError, simulate

SHAPE = [0.0, 0.0], [1.0, -0.6], [0.05, 0.1]


def velocity_arm(**overrides):
    return template("arm", "--interface", "velocity", **overrides)


def stiff_arm(**overrides):
    return position_arm("--servo-stiffness", "rigid", "--joints", "waist,elbow", **overrides)


def on_a_plan(problem, seconds=4.0):
    robot, plan = HeldRobot(problem), arc_plan(seconds, *SHAPE)
    robot.run(0.1)
    robot.tracker.follow(plan.times, plan.positions, plan.velocities)
    return robot


def base(kind, speed, fault, **overrides):
    commands = {name: speed * (name == "speed_x") for name in template(*kind).names.commands}
    changes = {"plant.fault": fault, "reference.commands": commands, "plant.uncertainty": None}
    return template(*kind, **changes | overrides)


BASES = pytest.mark.parametrize("kind", [["base"], ["base", "--drive", "differential"]])
ARMS = pytest.mark.parametrize("written", [velocity_arm, stiff_arm])


@BASES
@pytest.mark.parametrize("speed", [0.1, 0.3])
@pytest.mark.parametrize("fault", [{"kind": "brakes"}, {"kind": "slow", "share": 0.3}])
def test_a_base_that_is_let_go_goes_on_at_about_the_speed_asked_for(kind, speed, fault):
    problem = base(kind, speed, fault | {"time": 0.6, "duration": 3}, plant__initial=[-1, 0, 0])
    run = simulate(problem, 6.5)
    assert run.verdict == "held"
    assert run.u[:, 0].max() <= 1.25 * speed + 0.05 + 1e-9
    assert run.x_r[-1, 0] - run.x_r[-26, 0] == pytest.approx(speed / 2, rel=0.01)


def test_a_released_base_does_leap():
    """So the test above would notice."""
    changes = {"reference.commands": {"speed_x": 0.1, "speed_y": 0, "spin": 0}}
    changes |= {"plant.fault": {"kind": "brakes", "time": 0.6, "duration": 1.5}}
    assert simulate(released("base", ros__plausibility="off", **changes), 3).u[:, 0].max() > 0.5


def test_a_drivers_ramp_gives_no_overspeed_and_no_reversing():
    changes = {"reference.commands.speed_x": "0.5*step(2 - t)", "plant.ramps": [1, 1, 2]}
    run = simulate(base(["base"], 0, None, **changes), 4)
    made = speeds(run.x[:, 0], 0.02)
    assert (run.verdict, made.max() < 0.6, made.min() > -0.05) == ("held", True, True)
    assert np.abs(np.diff(speeds(run.x_r[:, 0], 0.02))).max() / 0.02 == pytest.approx(0.8)


@BASES
@pytest.mark.parametrize("start", [0.0, 1.0, 1.35])
@pytest.mark.parametrize("speed", [0.05, 0.5])
def test_a_frozen_sensor_is_caught_before_the_base_leaves_its_safe_set(kind, start, speed):
    frozen = {"kind": "freeze", "time": 0.3}
    changes = {
        "plant.initial": [start, 0.5, 0.4],
        "plant.ramps": [1.0] * (3 if kind == ["base"] else 2),
    }
    changes["plant.effectiveness"] = [1.09] * len(changes["plant.ramps"])
    changes["campaign.effectiveness"] = 1
    outcome = simulate(base(kind, speed, frozen, **changes), 25 if start < 1 else 12).outcome
    assert "a frozen sensor" in outcome.fallback_reason
    assert not outcome.left_safe_set


def test_a_heading_that_stands_against_a_drift_is_no_frozen_position():
    changes = {"plant.initial": [1.78, 0, 3], "plant.uncertainty": ["0.01*sin(t)", 0, 0.02]}
    changes["reference.commands"] = {"speed_x": 0, "speed_y": "0.1*cos(t)", "spin": 0}
    assert simulate(template("base", **changes), 90).outcome.fallback_reason == ""


@pytest.mark.parametrize("slides", [False, True])
def test_at_a_wall_a_base_stops_unless_it_is_to_slide(slides):
    commands = {"speed_x": 0.4, "speed_y": 0.2, "spin": 0.1}
    changes = {"reference.commands": commands, "reference.slide": slides}
    run = simulate(template("base", plant__initial=[1, 0, 0], **changes), 5)
    assert (run.verdict, 1.79 < run.x_r[:, 0].max() < 1.8) == ("held", True)
    assert run.x_r[-1, 1] == pytest.approx(0.94 if slides else 0.4, abs=0.06)
    assert run.x_r[-1, 2] > 0.4


@ARMS
@pytest.mark.parametrize("share", [0.0, 0.2, 0.4])
def test_a_plan_waits_for_a_slowed_arm_and_keeps_its_path(written, share):
    robot, references = on_a_plan(written()), []
    before = robot.run(1.5)
    robot.share = share
    robot.run(0.8)
    weights = robot.tracker._supervisor.controller.weights
    held = robot.run(0.7, lambda: references.append(robot.tracker.x_r))
    assert (robot.tracker.status, "waits for the robot" in robot.tracker.reason) == ("active", True)
    assert share or (robot.tracker._supervisor.controller.weights == weights).all()
    assert speeds(held)[:, 0].mean() >= 0.5 * share * speeds(before)[-1, 0]
    robot.share = 1.0
    after = robot.run(4, lambda: references.append(robot.tracker.x_r))
    path = arc(np.linspace(0, 1, 20_000), 1.0, *SHAPE)[0]
    assert KDTree(path).query(references)[0].max() < 1e-3
    assert np.abs(speeds(after)).max() < (2 if robot.lag else 1.4) * 1.875 / 4 + 0.05
    assert (robot.tracker.status, robot.tracker.reason, robot.tracker.is_moving) == (
        "active",
        "",
        False,
    )
    assert robot.x == pytest.approx(SHAPE[1], abs=0.005)


@ARMS
def test_a_plan_within_the_limits_arrives_on_time(written):
    robot = on_a_plan(written(), 2.8)
    rows = robot.run(2.82)
    assert not robot.tracker.is_moving
    assert np.abs(rows - arc(0.01 * np.arange(1, 283), 2.8, *SHAPE)[0]).max() < 0.02


@ARMS
def test_an_arm_that_stays_blocked_gets_the_fallback_and_its_plan_does_not_resume(written):
    robot, random = on_a_plan(written(reference__patience=1)), np.random.default_rng(0)
    robot.sense = lambda x: x + 1e-4 * random.normal(size=2)
    robot.run(1.5)
    robot.share = 0.0
    robot.run(2)
    assert robot.tracker.status == "fallback"
    assert "has not followed for reference.patience in 'q_" in robot.tracker.reason
    robot.share, last = 1.0, robot.u
    robot.run(1)
    assert (robot.u == last).all()
    assert robot.tracker.reset()
    assert np.ptp(robot.run(1), axis=0).max() < 0.01
    assert robot.tracker.status == "active"


@ARMS
def test_a_blocked_arm_can_be_sent_back(written):
    robot = on_a_plan(written())
    robot.run(1.5)
    wall = robot.x[0]

    def against_the_wall():
        robot.x[0] = min(robot.x[0], wall)

    robot.run(1, against_the_wall)
    robot.tracker.follow([1.5], [[0, 0]])
    assert robot.run(2.5, against_the_wall)[-1] == pytest.approx([0, 0], abs=0.01)


@ARMS
@pytest.mark.parametrize("beyond", [-0.01, 0.0, 0.01])
def test_an_arm_on_its_end_stop_engages_and_may_only_move_inwards(written, beyond):
    problem = written()
    stop, other = problem.safety.box[0][1] + beyond, problem.safety.box[1][1]
    robot = HeldRobot(problem, [stop, 0.0])
    robot.run(0.2)
    assert (robot.tracker.status, "only move inwards" in robot.tracker.reason) == ("active", True)
    robot.tracker.follow([1], [[stop + 0.3, 0]])
    assert robot.run(1.2)[:, 0].max() < stop + 0.1 * problem.safety.tolerance[0]
    robot.tracker.go_to([stop, 9])  # the one at its stop gives no other joint leave to go there
    robot.run(3.5)
    assert (
        other - 1.1 * problem.safety.tolerance[1]
        < robot.tracker.x_r[1]
        < other - problem.safety.tolerance[1]
    )
    robot.tracker.follow([1, 2], [[stop - 0.4, 1.2], [stop, 1.2]])
    robot.run(4)
    assert (robot.tracker.status, robot.tracker.reason) == ("active", "")
    assert robot.tracker.x_r[0] == pytest.approx(
        stop - beyond - 1.02 * problem.safety.tolerance[0], abs=0.005
    )


def test_an_arm_far_outside_its_safe_set_is_told_why_it_does_not_engage():
    robot = HeldRobot(velocity_arm(), [1.7, 0.0])
    robot.run(0.2)
    assert (robot.tracker.status, "near the edge" in robot.tracker.reason) == ("waiting", True)


@pytest.mark.parametrize(("on_jump", "status"), [("fallback", "fallback"), ("restart", "active")])
def test_after_a_jump_the_reference_may_start_anew(on_jump, status):
    robot = HeldRobot(velocity_arm(ros__on_jump=on_jump))
    robot.run(0.5)
    robot.sense = lambda x: x + np.array([0.15, 0])
    assert np.abs(robot.run(1)).max() < 1e-3
    assert robot.tracker.status == status


def test_the_reference_waits_for_an_arm_whose_torque_is_at_its_limit():
    weak = {
        "model.rigid_body.friction": 0,
        "reference.commands": {"goal_waist": 2, "goal_shoulder": 0, "goal_elbow": 0},
        "controller.input_limits": {
            "torque_waist": [-3, 3],
            "torque_shoulder": [-60, 60],
            "torque_elbow": [-30, 30],
        },
        "plant.effectiveness": [0.7, 1, 1],
        "plant.load": 1.5,
        "plant.load_time": 0,
        "adaptation.initial_weights": [1.5] + [0] * 18,
    }
    runs = [simulate(urdf_arm(reference__waits=waits, **weak), 1) for waits in (True, False)]
    assert [run.verdict for run in runs] == ["held", "violated"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (
            {
                "controller__authority": None,
                "controller__creep": None,
                "adaptation__weight_limit": 1,
            },
            "needs controller.authority",
        ),
        ({"reference__ramps": None}, "needs reference.ramps"),
        ({"adaptation__law": "damped", "safety__tube": None}, "needs adaptation.law: feedforward"),
        ({"model__drift": {"q_$j": "-q_$j"}}, "no drift"),
        ({"reference__rate_limits": None}, "rate_limits on each position"),
        ({"safety__ellipsoid": {"radius": 1}}, "a box fits only"),
        ({"reference__start": "initial", "ros__on_jump": "restart"}, "start: measured"),
    ],
)
def test_half_a_design_is_refused(overrides, words):
    with pytest.raises(ProblemError, match=words):
        velocity_arm(**overrides)


def test_in_a_box_h_is_positive_exactly_while_each_joint_keeps_its_tolerance():
    tolerance = np.array([0.02, 0.05])
    controller = Controller(velocity_arm(safety__tolerance=tolerance.tolist()))
    for shares in np.random.default_rng(0).uniform(-1.2, 1.2, (50, 2)):
        h = controller.step(0.0, shares * tolerance, [0, 0], [0, 0]).h
        assert (h > 0) == (np.abs(shares).max() < 1)
