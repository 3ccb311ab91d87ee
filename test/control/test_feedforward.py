"""The law `feedforward`, against its equations and on arms in MuJoCo."""

from functools import cache

import numpy as np
import pytest
from support import ARM_URDF, cli, damped_arm, joint, sets, urdf_arm

from safe_mrac_ros import Controller, SafeMracError
from safe_mrac_ros.control.weights_file import load_weights, save_weights
from safe_mrac_ros.problem.load import changed
from safe_mrac_ros.simulation.sampled import simulate_sampled

mujoco_arm = pytest.importorskip("mujoco_arm")
JOINTS, POSE = ["waist", "shoulder", "elbow"], np.array([0.1, 0.5, -0.4, 0, 0, 0])


@cache
def arm():
    return urdf_arm("--payload", 1, "--tool", "hand", "--friction", 0.2)


def test_on_the_reference_it_sends_the_inverse_dynamics_and_the_least_friction():
    x_r, goal = np.array([0.1, 0.5, -0.4, 0.3, -0.2, 0.4]), np.array([0.3, 0.4, -0.1])
    wanted = 16 * (goal - x_r[:3]) - 8 * x_r[3:]
    torques = mujoco_arm.MujocoArm(ARM_URDF, JOINTS, 0.1).inverse_dynamics(x_r, wanted)
    friction = 0.2 * 0.5 / 1.05 * np.sign(x_r[3:])
    u = Controller(arm()).step(0, x_r, x_r, goal).u
    np.testing.assert_allclose(u, torques + friction, atol=1e-6)


@pytest.mark.parametrize("smoothing", [0.0, 0.01])
def test_for_a_small_error_it_is_a_pid_however_the_reference_moves(smoothing):
    gains = {"kp": [300] * 3, "kd": [9] * 3, "smoothing": [smoothing] * 3, "learning_rate": 4}
    problem = changed(arm(), {"feedback": gains, "adaptation.gamma": 1})
    x_r, goal = [0.1, 0.5, -0.4, 0.3, -0.2, 0.4], [0.3, 0.4, -0.1]
    middle = [weight.centre for weight in problem.weights]
    ours, idle = Controller(problem), Controller(problem)
    ours.weights = idle.weights = middle
    f, integral = np.zeros((2, 3))
    for k, e in enumerate(1e-4 * np.random.default_rng(0).normal(size=(50, 6))):
        f += 0.002 / (0.002 + smoothing) * (-300 * e[:3] - 9 * e[3:] - f)
        added = ours.step(k / 500, x_r + e, x_r, goal).u - idle.step(k / 500, x_r, x_r, goal).u
        np.testing.assert_allclose(added, f + integral, atol=1e-9)
        integral += 4 * 0.002 * f * (k > 0)


def test_no_weights_change_its_feedback():
    random, error, answers = np.random.default_rng(0), np.full(6, 1e-3), []
    for _ in range(4):
        weights = [random.uniform(*weight.span) for weight in arm().weights]
        off, on = Controller(arm()), Controller(arm())
        off.weights = on.weights = weights
        answers.append(
            off.step(0, POSE + error, POSE, POSE[:3]).u - on.step(0, POSE, POSE, POSE[:3]).u
        )
    assert np.ptp(answers, axis=0).max() < 1e-12


def test_the_rate_rises_with_the_barrier_up_to_its_cap():
    problem, highest = changed(arm(), {"adaptation.gamma": 0.2}), arm().gains.learning_rate
    for error in 0.0, 0.3, 0.6, 0.9, 1.5:
        x = POSE + error * problem.safety.tolerance * np.eye(6)[1]
        out = Controller(problem).step(0, x, POSE, POSE[:3])
        share = out.h / (problem.lyapunov.k1 * out.epsilon**2)
        expected = highest * min(0.2 / share**2, 1) if share > 0 else highest
        assert out.effective_rate == pytest.approx(expected)


def test_a_blocked_arm_winds_the_weights_up_no_further_than_their_box():
    controller, x = Controller(arm()), POSE - [0.01, 0.03, 0.01, 0, 0, 0]
    for k in range(5_000):
        out = controller.step(k / 500, x, POSE, POSE[:3])
    low, high = np.transpose([weight.span for weight in arm().weights])
    assert ((low <= out.weights) & (out.weights <= high)).all()
    assert 1 < out.weights[0] < 1.12  # the declared kilogram, on the weakest motors


def test_it_learns_the_load_in_kg_and_all_reports_show_it(tmp_path):
    (file := tmp_path / "arm.yaml").write_text(arm().to_yaml())
    run = sets("plant.load=0.6", "campaign.uncertainty=[0, 2]")
    outputs = "--report", tmp_path / "r.html", "--csv", tmp_path / "r.csv", "--json"
    result = cli("simulate", file, *run, "--duration", 15, *outputs).json
    assert (result["verdict"], result["load"]) == ("held", pytest.approx(0.6, abs=0.06))
    assert f"the learned load is {result['load']:.2f} kg" in result["summary"]
    assert f"{result['load']:.2f} kg at the end" in (tmp_path / "r.html").read_text()
    assert "W_load_kg" in (tmp_path / "r.csv").read_text().splitlines()[0]


def test_saved_weights_come_back_and_only_under_their_law(tmp_path):
    weights = [weight.centre + weight.limit / 2 for weight in arm().weights]
    save_weights(tmp_path / "w.json", arm(), weights)
    assert load_weights(tmp_path / "w.json", arm()) == weights
    with pytest.raises(SafeMracError, match="another law"):
        load_weights(tmp_path / "w.json", damped_arm())
    with pytest.raises(SafeMracError, match=r"'load \(kg\)' must be within"):
        load_weights(tmp_path / "w.json", changed(arm(), {"plant.load": 0.2}))


def test_it_serves_a_model_of_formulas():
    """Without the law, this uncertainty would leave an error of 0.4 / kp."""
    problem = joint(adaptation__law="feedforward", plant={"uncertainty": [-0.4]})
    learned = simulate_sampled(problem, 20)
    fixed = simulate_sampled(changed(problem, {"feedback.learning_rate": 1e-9}), 20)
    assert learned.held
    assert abs(learned.x[0] - learned.x_r[0]) < 0.05 * abs(fixed.x[0] - fixed.x_r[0])
