"""The default law while a robot holds still, against a plant and noise of the test's own."""

import numpy as np
import pytest
from support import cart, joint, spindle

from safe_mrac_ros import Controller, build_problem
from safe_mrac_ros.checking.report.check import design_warnings
from safe_mrac_ros.simulation.conditions import declared_conditions
from safe_mrac_ros.simulation.path import reference_pieces
from safe_mrac_ros.simulation.sampled import SampledLoop, simulate_sampled
from safe_mrac_ros.symbolic.backend import PYTHON

PERIOD, POSE = 0.005, 0.6


def hold(seconds, noise, disturbance=lambda t: 0.0, memory=0.0, **overrides):
    """The least h over k1 epsilon^2, the last error and the last weights.

    The joint is 1.5 times stronger than its model, and has gravity. `memory` colours the noise.
    """
    problem = joint(controller__latency=PERIOD, **overrides)
    controller, p, random = Controller(problem), problem.lyapunov.P, np.random.default_rng(3)
    q, v, torque, wrong, least = POSE, 0.0, 0.0, np.zeros(2), 1.0
    for tick, draw in enumerate(random.normal(size=(round(seconds / PERIOD), 2))):
        wrong = memory * wrong + np.sqrt(1 - memory**2) * noise * draw * (0.1, 1)
        out = controller.step(tick * PERIOD, wrong + np.array([q, v]), [POSE, 0], [POSE])
        acceleration = (1.5 * torque - 2 * np.sin(q) + disturbance(tick * PERIOD)) / 0.3
        q, v = q + PERIOD * v + PERIOD**2 / 2 * acceleration, v + PERIOD * acceleration
        torque, e = out.u[0], np.array([q - POSE, v])
        least = min(least, 1 - e @ p @ e / (problem.lyapunov.k1 * 0.5**2))
        if least < 0:
            break
    return least, q - POSE, controller.weights


@pytest.mark.parametrize(
    ("noise", "gamma", "memory"), [(0.02, 0.5, 0), (0.005, 20, 0), (0.02, 20, 0), (0.02, 5, 0.6)]
)
def test_noise_bursts_the_loop_only_without_anti_drift(noise, gamma, memory):
    common = {"noise": noise, "memory": memory, "adaptation__gamma": gamma}
    assert hold(100, **common, adaptation__anti_drift=False)[0] < 0
    least, _, weights = hold(100, **common)
    assert least > 0.6
    assert -3 < weights[-1] < 0


@pytest.mark.long
def test_a_vibration_without_noise_winds_the_gain_up_no_further():
    def gain_after(seconds):
        return -hold(seconds, 0, lambda t: 0.5 * np.sin(5 * t), adaptation__gamma=20)[2][-1]

    assert gain_after(600) < 1.1 * gain_after(300)


@pytest.mark.parametrize(("torque", "frequency", "gamma"), [(4, 90, 0.2), (6, 60, 0.5)])
def test_a_strong_vibration_teaches_no_gain_that_bursts(torque, frequency, gamma):
    def vibration(t):
        return torque * np.sin(frequency * t)

    assert hold(60, 0, vibration, adaptation__gamma=gamma, adaptation__anti_drift=False)[0] < 0
    assert hold(120, 0, vibration, adaptation__gamma=gamma)[0] > 0.6


@pytest.mark.parametrize("leg", [4, 10, 12])
def test_a_shake_teaches_no_gain_on_an_input_that_is_as_strong_as_its_model(leg):
    """The reference's acceleration reverses every `leg` samples, and the input is a sample late."""
    controller, torque = Controller(joint(controller__latency=PERIOD, adaptation__gamma=0.1)), 0.0
    x, x_r, coasting = np.zeros(2), np.zeros(2), np.array([[1, PERIOD], [0, 1]])
    for tick in range(3_000):
        push = 10.0 * (-1) ** ((tick + leg // 2) // leg)
        out = controller.step(tick * PERIOD, x, x_r, [x_r[0] + (push + 6 * x_r[1]) / 9])
        x, x_r = (
            coasting @ state + acceleration * np.array([PERIOD**2 / 2, PERIOD])
            for state, acceleration in ((x, torque / 0.3), (x_r, push))
        )
        torque = out.u[0]
    assert out.weights[-1] == pytest.approx(-1, abs=0.1)


def test_a_shake_leaves_a_weak_input_the_gain_that_its_load_needs():
    def speed(t):
        return [1.4 + 0.6 * (-1) ** int(t / 0.02 + 0.25) if t < 17 else -2]

    problem = cart(plant__effectiveness=[0.5])
    path = reference_pieces(problem, PYTHON, 20, speed)
    assert SampledLoop(problem, PYTHON).run(path, declared_conditions(problem)).held


def test_only_the_errors_part_of_the_regressor_counts_as_feedback():
    (q, v), (q_r, v_r) = x, x_r = (0.5, 0.1), (0.3, -0.2)
    expected = [
        0,
        np.sin(q) - np.sin(q_r),
        np.cos(q) - np.cos(q_r),
        v - v_r,
        np.tanh(v / 0.05) - np.tanh(v_r / 0.05),
        -0.3 * (25 * (q - q_r) + 10 * (v - v_r)),
    ]
    np.testing.assert_allclose(joint().regressor_error(1.0, x, x_r, [0.7]), expected, atol=1e-12)


@pytest.mark.parametrize("gamma", [0.01, 1, 100])
def test_it_costs_next_to_no_error_against_gravity(gamma):
    without_learning = 2 * np.sin(POSE) / (1.5 * 0.3 * 25)
    assert abs(hold(60, 0, adaptation__gamma=gamma)[1]) < 0.002 * without_learning


def test_loaded_weights_stay_when_gamma_is_tiny():
    controller, weights = Controller(joint(adaptation__gamma=1e-9)), [3, 0, 0, 0, 0, -1.5]
    controller.weights = weights
    for tick in range(2_000):
        controller.step(tick * PERIOD, [0.01, 0], [0, 0], [0])
    np.testing.assert_allclose(controller.weights, weights, atol=1e-6)


def test_one_noisy_sample_at_a_small_regressor_does_not_throw_the_weights():
    """A heavy plant, whose nominal input is hundreds of times the constant of its basis."""
    ship = {
        "model": {"states": ["v"], "inputs": ["f"], "drift": [0], "input_matrix": [[3e-4]]},
        "reference": {"commands": {"push": 0}, "dynamics": ["push - v_r"], "initial": [0]},
        "nominal": {"control": ["(push - v_r - 0.2*v_e)/3e-4"]},
        "safety": {"bound": 1},
        "adaptation": {"gamma": 0.01, "weight_limit": 3000},
        "controller": {"rate": 10},
    }
    moved = []
    for anti_drift in False, True:
        controller = Controller(build_problem(ship, {"adaptation.anti_drift": anti_drift}))
        controller.step(0.0, [0.0], [0.0], [0.1])
        moved.append(abs(controller.step(0.1, [0.35], [0.0], [0.0701]).weights[-1] + 1))
    assert moved[0] > 10
    assert moved[1] < 0.01


def test_a_standing_error_teaches_no_more_feedback_than_the_delay_carries():
    assert simulate_sampled(
        spindle(adaptation__gamma=10, adaptation__anti_drift=False), 30
    ).violated
    outcome = simulate_sampled(spindle(adaptation__gamma=10, controller__lag=0.015), 30)
    assert outcome.held
    assert -0.5 / (4 * 0.03) <= outcome.weights[1] < -1
    assert simulate_sampled(spindle(adaptation__gamma=10), 100).held


def test_at_the_edge_the_weight_and_the_damping_share_what_the_delay_carries():
    """With one state, the command's answer to an error is its gain: K is 4, and tau 0.03."""
    problem = spindle(adaptation__gamma=10, controller__lag=0.015)
    controller, error = Controller(problem), 0.9999 * problem.safety.bound
    for tick in range(2_000):
        out = controller.step(tick * problem.loop.period, [error], [0.0], [0.0])
    constant, weight = out.weights
    assert weight == pytest.approx(-0.5 / (4 * 0.03), rel=1e-3)
    assert -(out.u[0] + constant) / error == pytest.approx(3 * 4 + 0.5 / 0.03, rel=1e-3)


def test_check_says_if_that_is_less_than_a_weak_input_needs():
    problem = spindle(plant={"effectiveness": [0.2]})
    (warning,) = [w for w in design_warnings(problem) if "box" in w]
    assert "'u' needs 5.56 times its nominal input" in warning
    assert "at most 3" in warning


def cogging_wheel(rate, speed):
    sections = {
        "model": {
            "states": ["q", "w"],
            "angles": ["q"],
            "untracked": {"q": "w"},
            "inputs": ["torque"],
            "drift": [0, 0],
            "input_matrix": [[0], [20]],
            "basis": [1, "sin(12*q)", "cos(12*q)"],
        },
        "reference": {"dynamics": [0, 0], "initial": [0, speed]},
        "nominal": {"control": ["-0.5*w_e"]},
        "safety": {"tolerance": {"w": 2}},
        "adaptation": {"gamma": 1, "weight_limit": 10},
        "controller": {"rate": rate, "latency": 0.01},
        "plant": {"uncertainty": ["-0.2*sin(12*q)"]},
    }
    return build_problem(sections)


@pytest.mark.parametrize("rate", [200, 500, 1000])
@pytest.mark.parametrize("speed", [9, 12, 15])
def test_cogging_too_fast_for_the_delay_is_not_learned_with_the_wrong_sign(rate, speed):
    assert np.hypot(*simulate_sampled(cogging_wheel(rate, speed), 10).weights[1:3]) < 0.2


@pytest.mark.parametrize("rate", [200, 1000])
def test_slower_cogging_is_learned(rate):
    weights = simulate_sampled(cogging_wheel(rate, 1.5), 10).weights
    assert weights[1:3] == pytest.approx([-0.2, 0], abs=0.06)
