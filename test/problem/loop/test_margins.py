"""Margins against a closed form, and against runs in MuJoCo."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import ARM_URDF, damped_arm, urdf_arm

from safe_mrac_ros import Controller
from safe_mrac_ros.checking.margins.loop import loop_findings
from safe_mrac_ros.checking.report.check import design_warnings
from safe_mrac_ros.problem.load import changed, parse_recorded_problem
from safe_mrac_ros.problem.loop import margins, tuning
from safe_mrac_ros.problem.loop.linear import Sampled, with_integral

ONE_ARM = {
    **{f"campaign.{name}": 1 for name in ("effectiveness", "mass", "armature", "stiffness")},
    "campaign.latency": 0.002,
    "model.rigid_body.friction": 0,
    "campaign.friction": 1,
}


def test_the_margins_of_an_integrator_with_one_tick_of_delay():
    """Its loop is k / (z (z - 1)): the phase is -90 - 1.5 w, and the gain k / (2 sin(w / 2))."""
    plant = Sampled(np.array([[1.0, 1], [0, 0]]), np.array([[0.0], [1]]), np.eye(1, 2), 0.01, "")
    loop = plant, with_integral(np.array([[0.6]]), 0.0, 0.01)
    gain, phase = margins.gain_margin([loop]), margins.phase_margin([loop])
    assert gain.size == pytest.approx(1 / 0.6, abs=0.01)
    assert gain.burst.frequency == pytest.approx(100 / 6, rel=0.01)
    assert phase.size == pytest.approx(90 - 3 * np.degrees(np.arcsin(0.3)), abs=0.2)


@pytest.mark.parametrize("stiffness", [3000, 40_000])
@pytest.mark.long
def test_the_gain_margin_is_where_mujoco_bursts_and_at_that_frequency(stiffness):
    mujoco_arm = pytest.importorskip("mujoco_arm")
    gains = {"kp": [100], "kd": [20 if stiffness == 3000 else 5], "learning_rate": 1e-3}
    gains["smoothing"] = [0 if stiffness == 3000 else 0.002]
    options = "--joints", "waist", "--stiffness", stiffness
    problem = changed(urdf_arm(*options), ONE_ARM | {"feedback": gains})
    margin = margins.gain_margin(list(map(problem.gains.around, problem.linear_plants(2))))

    def speeds(strength):
        drives = mujoco_arm.Drives([stiffness], [0.0], [0.3])
        truth = mujoco_arm.MujocoArm(ARM_URDF, ["waist"], 0.1, drives=drives)
        controller, u, rows = Controller(problem), 0.0, []
        truth.place([0, 1e-4])
        for k in range(1_000):
            rows.append(truth.x[1])
            before, u = u, controller.step(0.002 * k, truth.x, [0, 0], [0]).u
            truth.run(strength * before, 0.002, loaded=False)
        return np.array(rows[500:])

    calm, burst = speeds(0.9 * margin.size), speeds(1.1 * margin.size)
    assert np.abs(calm[-100:]).max() < 1e-5 < 1e-4 < np.abs(burst[-100:]).max()
    assert np.abs(np.fft.rfft(burst)).argmax() == pytest.approx(margin.burst.frequency, rel=0.05)


@pytest.mark.parametrize("stiffness", [1000, 3000, 30_000])
@pytest.mark.long
def test_the_design_has_the_margins_on_arms_that_it_has_not_seen(stiffness):
    found = next(loop_findings(urdf_arm("--payload", 1, "--stiffness", stiffness), 128))
    assert found.passed
    assert found.figures["gain_margin"] < 2 or found.figures["phase_margin"] < 25  # nor is it timid


@pytest.mark.long
def test_the_gains_follow_an_edit_and_a_bag_holds_them():
    problem = urdf_arm()
    late = changed(problem, {"controller.latency": 0.006})
    assert np.less(late.gains.of_the_motors[1], problem.gains.of_the_motors[1]).all()
    recorded = parse_recorded_problem(late.to_yaml())
    assert list(recorded.given_gains.kp) == late.gains.of_the_motors[0]
    np.testing.assert_equal(tuple(recorded.gains), tuple(late.gains))


def test_gains_without_margins_fail_with_the_joint_and_the_frequency():
    problem = urdf_arm(feedback={"kp": [100] * 3, "kd": [8, 8, 60]})
    (warning,) = design_warnings(problem)
    assert re.search(r"'elbow' bursts at \d+\.?\d* Hz", " ".join(warning.split()))


def test_damped_is_warned_of_without_gears_and_fails_with_them():
    (warning,) = design_warnings(damped_arm())
    assert "one with gears will shake" in warning and "plant.stiffness" in warning
    found = next(loop_findings(damped_arm(plant__stiffness=3000), 16))
    assert not found.passed
    assert re.search(r"unstable: '(waist|shoulder)' bursts at \d+\.?\d* Hz", found.detail)


def test_the_safe_set_allows_for_the_give_and_too_little_of_it_fails():
    problem = urdf_arm()
    give = 1.05 * 60 / (0.5 * 3000)
    assert problem.safety.box[1] == pytest.approx((-1 + give, 2 - give), abs=1e-3)
    assert [f.passed for f in loop_findings(problem, 1)] == [True, True]
    assert [f.passed for f in loop_findings(urdf_arm(safety__give=0.03), 1)] == [True, False]


def test_a_design_is_kept_for_the_next_process_and_only_for_the_same_arms(monkeypatch):
    arms = urdf_arm().arms
    first = tuning.motor_gains(arms)
    monkeypatch.setattr(tuning, "_designed", lambda *_: first._replace(learning_rate=-1.0))
    again = tuning.motor_gains.__wrapped__(arms)
    assert (again.matrix.tolist(), again.learning_rate) == (
        first.matrix.tolist(),
        first.learning_rate,
    )
    later = replace(arms, loop=replace(arms.loop, latency=0.002000001))
    assert tuning.motor_gains.__wrapped__(later).learning_rate == -1
