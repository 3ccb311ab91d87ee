"""The coupled arm as a plant, and its fallback."""

import numpy as np
import pytest
from support import ARM_URDF, damped_arm, rigid_arm, urdf_arm
from urdfs import MOVING, crooked_tree

from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.plants.choice import make_plant
from safe_mrac_ros.plants.interface import Variation
from safe_mrac_ros.simulation.campaign import campaign, reference_paths, replay_run
from safe_mrac_ros.simulation.sampled import backend_for
from safe_mrac_ros.supervision.fallback import Fallback
from safe_mrac_ros.symbolic.backend import PYTHON

pytest.importorskip("mujoco")
from mujoco_arm import MujocoArm


def after(plant, x, u, seconds):
    state = plant.initial(x)
    for t in np.arange(0, seconds - 1e-9, 0.0005):
        state = plant.step(state, t, 0.0005, u)
    return np.array(plant.measure(state))


@pytest.mark.parametrize(("friction", "tolerance"), [(0.0, 0.004), (0.5, 0.02)])
@pytest.mark.long
def test_it_falls_as_in_mujoco_and_picks_up_its_load(tmp_path, friction, tolerance):
    urdf = crooked_tree(tmp_path / "tree.urdf", friction=friction)
    problem = rigid_arm(
        "--joints", ",".join(MOVING), "--payload", 2, urdf=urdf, plant__load_time=0.1
    )
    truth = MujocoArm(urdf, MOVING, 0.1, 2.0, (0.05, -0.08, 0.0))
    x, u = np.random.default_rng(0).uniform(-1, 1, 10), [1.0, 20.0, -2.0, 0.5, 3.0]
    truth.place(x)
    truth.run(u, 0.1, loaded=False)
    truth.run(u, 0.2, loaded=True)
    ours = after(make_plant(problem, Variation(load_offset=(0.5, -0.8, 0.0))), x, u, 0.3)
    np.testing.assert_allclose(ours, truth.x, atol=tolerance)
    unloaded = after(make_plant(problem, Variation(uncertainty=0.0)), x, u, 0.3)
    assert np.abs(unloaded - truth.x).max() > 10 * tolerance


def test_the_factors_act_on_mass_armature_and_friction():
    problem = rigid_arm("--joints", "waist")
    plant = make_plant(problem, Variation(mass=1.5, armature=3.0, friction=2.0, effectiveness=0.5))
    inertia = 1.5 * (0.006 + 0.028 + 2 * 0.2**2 + 0.008 + 0.55**2) + 0.3
    speed = after(plant, [0.0, 1.0], [10.0], 0.001)[1]
    assert (speed - 1) / 0.001 == pytest.approx((5 - 2 * (0.3 + 0.2)) / inertia, rel=2e-3)


def test_a_robot_that_holds_itself_floats_until_the_load_comes():
    plant = make_plant(rigid_arm("--gravity-compensated", "--payload", 1, "--tool", "hand"))
    x = [0.3, 0.4, -0.5, 0, 0, 0]
    np.testing.assert_allclose(after(plant, x, [0.0] * 3, 0.5), x, atol=1e-12)
    assert after(plant, x, [0.0] * 3, 0.7)[1] < 0.35


@pytest.mark.long
def test_a_campaign_starts_all_over_the_safe_set_and_replays_in_plain_python():
    problem = urdf_arm("--payload", 1, campaign__duration=1, campaign__starts=16)
    starts = np.array([path[0].states[0] for path in reference_paths(problem, PYTHON, 0.01, 0)])
    assert (np.ptp(starts[:, :3], axis=0) > 0.6 * np.ptp(problem.safety.box[:3], axis=1)).all()
    done = campaign(problem, 20, backend=backend_for(problem))
    again = replay_run(problem, 0, done.worst_run)
    assert done.verdict == "held"
    assert again.h_min == pytest.approx(done.worst.h_min, rel=1e-6)


@pytest.mark.long
def test_check_finds_a_load_that_the_tolerance_cannot_take_and_names_the_joint():
    problem = damped_arm(safety__tolerance={"q_elbow": 0.002})
    report = check(problem, search_rate=False)
    (failure,) = (finding for finding in report.findings if not finding.passed)
    assert failure.case is not None
    assert "_elbow'" in failure.detail


@pytest.mark.parametrize("frozen", [False, True])
def test_the_fallback_stops_a_moving_arm_and_holds_it_even_blind(frozen):
    problem, start = damped_arm(), [0.0, 0.6, -0.8, 0.4, 0.3, -0.4]
    fallback, truth = Fallback(problem), MujocoArm(ARM_URDF, ["waist", "shoulder", "elbow"], 0.1)
    truth.place(start)
    for _ in range(1_000):
        truth.run(fallback(start if frozen else truth.x.tolist(), None), 0.002, loaded=False)
    np.testing.assert_allclose(truth.x, [*start[:3], 0, 0, 0], atol=0.08)
