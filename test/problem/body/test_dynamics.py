"""Both implementations of the equations of motion, against MuJoCo reading the same URDF."""

import numpy as np
import pytest
from support import rigid_arm, urdf_arm
from urdfs import MOVING, crooked_tree

from safe_mrac_ros import Controller
from safe_mrac_ros.problem.body.arm import make_arm
from safe_mrac_ros.problem.body.dynamics import Pinocchio
from safe_mrac_ros.problem.body.load import LINKS, loaded_arm, new_terms
from safe_mrac_ros.problem.body.newton_euler import newton_euler
from safe_mrac_ros.problem.load import parse_recorded_problem

pytest.importorskip("mujoco")
from mujoco_arm import MujocoArm


@pytest.fixture(params=[0, 1])
def tree(request, tmp_path):
    urdf = crooked_tree(tmp_path / "tree.urdf", request.param)
    damped = {"adaptation.law": "damped", "nominal.computed_torque.bandwidth": 15}
    problem = rigid_arm("--joints", ",".join(MOVING), urdf=urdf, **damped)
    return problem, MujocoArm(urdf, MOVING, 0.1)


@pytest.mark.parametrize("implementation", [Pinocchio, newton_euler])
def test_torques_and_accelerations(tree, implementation):
    problem, truth = tree
    body, random = problem.model.inputs.body, np.random.default_rng(0)
    arm = make_arm(body)._replace(links=implementation(body))
    for x, a in zip(random.uniform(-2, 2, (5, 10)).tolist(), random.uniform(-5, 5, (5, 5))):
        torques, bias = truth.inverse_dynamics(x, a), truth.inverse_dynamics(x, 0 * a)
        np.testing.assert_allclose(arm.torques_at(x, a.tolist()), torques, atol=1e-6)
        np.testing.assert_allclose(arm.response_at(x, (torques - bias).tolist()), a, atol=1e-6)


def test_the_first_command_is_computed_torque(tree):
    problem, truth = tree
    x_r, e, goal = np.random.default_rng(1).uniform(-0.1, 0.1, (3, 10)) * [[1], [0.01], [1]]
    wanted = 16 * (goal[:5] - x_r[:5]) - 8 * x_r[5:] - 225 * e[:5] - 30 * e[5:]
    out = Controller(problem).step(0.0, x_r + e, x_r, goal[:5])
    np.testing.assert_allclose(out.u, truth.inverse_dynamics(x_r + e, wanted), atol=1e-6)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_loads_torques_are_linear_in_its_mass_and_moment(tree, tmp_path, compiled):
    """But for the load's own inertia about the tool, which is of second order in its offset."""
    (problem, empty), offset = tree, np.array([1e-3, -2e-3, 1.5e-3])
    loaded = MujocoArm(tmp_path / "tree.urdf", MOVING, 0.1, 2.0, offset)
    arm, terms = loaded_arm(problem.model.inputs.body), new_terms(5)
    x, a = np.split(np.random.default_rng(2).uniform(-2, 2, 15), [10])
    (arm.compiled_twin if compiled else arm).load_terms(x.tolist(), a.tolist(), terms)
    added = loaded.inverse_dynamics(x, a, loaded=True) - empty.inverse_dynamics(x, a)
    np.testing.assert_allclose(2 * np.array([1, *offset]) @ terms[:4], added, atol=2e-4)
    assert np.abs(2 * offset @ terms[1:4]).max() > 0.01
    motors = 0.1 * a + 0.4 * x[5:]
    np.testing.assert_allclose(terms[LINKS] + motors, empty.inverse_dynamics(x, a), atol=1e-6)


def test_a_limit_leaves_the_accelerations_that_the_cut_torque_gives(tree):
    problem, truth = tree
    controller, x = Controller(problem), [0.0] * 10
    out = controller.step(0.0, x, x, [0, 9, 0, 0, 0])
    assert (out.status, controller.limited_inputs) == ("saturated", [1])
    np.testing.assert_allclose(truth.inverse_dynamics(x, controller.gained_input), out.u, atol=1e-6)


def test_the_recorded_text_has_the_very_same_arm_and_needs_no_file(tree, tmp_path):
    problem, _ = tree
    (tmp_path / "tree.urdf").unlink()
    assert parse_recorded_problem(problem.to_yaml()).model.inputs.body == problem.model.inputs.body


def test_a_robot_that_holds_itself_gets_no_torque_at_rest():
    x = [0.3, 0.4, -0.5, 0, 0, 0]
    assert not Controller(urdf_arm("--gravity-compensated")).step(0, x, x, x[:3]).u.any()
    elbow = 9.81 * 1 * 0.15 * np.cos(0.4 - 0.5)
    assert Controller(urdf_arm()).step(0, x, x, x[:3]).u[2] == pytest.approx(elbow)


@pytest.mark.parametrize("implementation", [Pinocchio, newton_euler])
def test_a_state_beyond_all_numbers_gives_no_torque_and_no_exception(implementation):
    body = urdf_arm().model.inputs.body
    arm = make_arm(body)._replace(links=implementation(body))
    assert np.isnan(arm.torques_at([np.inf] * 6, [0.0] * 3)).all()
    assert np.isnan(arm.response_at([np.inf] * 6, [1.0] * 3)).all()
