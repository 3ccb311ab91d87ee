"""`feedforward` on arms that take positions, and their plants, against MuJoCo and the maths."""

import numpy as np
import pytest
from support import ARM_URDF, joint, position_arm

from safe_mrac_ros import Controller, Tracker, check, simulate
from safe_mrac_ros.plants.choice import make_plant
from safe_mrac_ros.supervision.fallback import Fallback

pytest.importorskip("mujoco")
from mujoco_arm import MujocoArm, Servos
from servo_runs import COUNT, trace_of

JOINTS, STIFFNESS = ["waist", "shoulder", "elbow"], np.array([200.0, 400.0, 200.0])
POSE = np.array([0.3, 0.2, -0.4])


def in_mujoco(problem, factor=1.0, load=0.0, lag=0.08):
    body, springs = problem.model.body, factor * STIFFNESS
    servos = Servos(springs, lag * springs, [link.friction for link in body.by_joint], [60] * 3)
    return MujocoArm(ARM_URDF, JOINTS, body.armature, load, body.links[-1].tool, servos)


def test_the_plant_starts_held_and_answers_a_step_as_mujoco_does():
    problem = position_arm(plant__load=0, plant__effort=[60] * 3)
    plant, truth = make_plant(problem), in_mujoco(problem)
    state, holding = plant.initial(POSE.tolist()), truth.hold(POSE)
    for k in range(400):
        step = (k >= 50) * np.array([0.2, -0.1, 0.15])
        state = plant.step(
            state, 0.002 * k, 0.002, (holding + step).tolist() if k >= 50 else [np.nan] * 3
        )
        truth.send(holding + step, 0.002, False)
        assert plant.measure(state) == pytest.approx(truth.x[:3], abs=2e-3 if k >= 50 else 1e-5)


def test_a_stiff_drive_only_lags():
    plant = make_plant(position_arm("--servo-stiffness", "rigid"))
    state = plant.step(plant.initial(POSE.tolist()), 0.0, 0.08, (POSE + 1).tolist())
    assert plant.measure(state) == pytest.approx(POSE + 1 - np.exp(-1))


@pytest.mark.parametrize("factor", [0.7, 1.0, 1.4])
def test_engaging_moves_a_sagging_arm_by_no_more_than_the_error_of_the_guess(factor):
    problem = position_arm()
    truth, tracker = in_mujoco(problem, factor), Tracker(problem)
    sag = np.abs(truth.hold(POSE) - POSE)
    trace = trace_of(problem, truth, POSE, lambda t, x: tracker.step(x, t), 2, np.inf)
    assert sag[1] > 0.015
    assert (np.abs(trace.positions - POSE) <= abs(factor - 1) * sag + COUNT).all()


def test_it_takes_up_a_load_and_then_does_not_hunt():
    problem = position_arm()
    truth, tracker, goal = in_mujoco(problem, 0.8, 0.5), Tracker(problem), POSE + 0.3003
    tracker.follow([1.5], [goal])
    trace = trace_of(problem, truth, POSE, lambda t, x: tracker.step(x, t), 14, 1.0)
    assert np.abs(trace.positions[-1] - goal).max() < 1.1 * COUNT
    assert np.ptp(trace.commands[-400:], axis=0).max() < 1e-9


def test_once_learned_it_follows_ten_times_closer_than_the_plans_positions():
    changes = {"plant.lag": 0.11, "plant.effectiveness": [0.75] * 3}
    problem = position_arm(**changes)
    runs = simulate(problem, 19), simulate(problem, 6.3, lambda t, x, x_r, c: x_r)
    ours, plain = (np.sqrt(np.mean((run.x - run.x_r)[-628:] ** 2)) for run in runs)
    assert ours < 0.1 * plain


def test_the_command_stays_near_a_blocked_arm_and_does_not_follow_one_that_sinks():
    problem = position_arm("--servo-stiffness", "rigid")
    controller, far = Controller(problem), POSE + 0.9 * problem.safety.tolerance
    for k in range(300):
        u = controller.step(0.01 * k, POSE, far, far).u
    assert np.abs(u - POSE).max() < 0.012
    assert controller.step(3.0, POSE - 0.01, far, far).u == pytest.approx(u)


def test_the_fallback_keeps_the_last_command_when_the_sensor_jumps():
    run = simulate(position_arm(plant__fault={"kind": "jump", "time": 1}), 2)
    assert "jumped" in run.outcome.fallback_reason
    assert (run.u[100:] == run.u[99]).all()


def test_a_fallback_that_copies_a_servos_position_keeps_the_last_command():
    servo = {"model.drift": ["v", "-400*q - 40*v - 9*cos(q)"], "model.input_matrix": [[0], [400]]}
    servo |= {"nominal": {"min_norm": {}}, "lyapunov": None, "ros.fallback": ["q"]}
    fallback = Fallback(joint(**servo))
    assert (fallback([0.3, 0], None), fallback([0.2, 0], [0.35])) == ([0.3], [0.35])
    assert Fallback(joint(ros__fallback=["q"]))([0.2, 0], [0.35]) == [0.2]


@pytest.mark.long
def test_check_certifies_the_file_and_refuses_a_reference_that_waits_too_late(monkeypatch):
    assert check(position_arm()).verdict == "certified"
    monkeypatch.setattr("safe_mrac_ros.reference.pace.WAITING_LEVEL", 1.05)
    report = check(position_arm())
    assert report.verdict == "not certified"
    assert report.counterexample.conditions.held
    assert simulate(report.problem, case=report.case).verdict != "held"
