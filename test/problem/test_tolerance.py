"""A tolerance for each state, and messages that name a state."""

import numpy as np
import pytest
from support import cli, joint, sets, template, vdp

from safe_mrac_ros import ProblemError
from safe_mrac_ros.reference.bound import constant_bound, make_bound, too_wide
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.supervision.inputs import Sample
from safe_mrac_ros.supervision.supervisor import Supervisor


def largest_errors(problem):
    """By a search over the tube's edge."""
    e = np.random.default_rng(0).normal(size=(400_000, len(problem.names.states)))
    e *= problem.lyapunov.reach
    level = problem.lyapunov.k1 * constant_bound(problem) ** 2
    return np.abs(e / np.sqrt(np.sum(e @ problem.lyapunov.P * e, axis=1) / level)[:, None]).max(0)


def test_each_joint_fills_its_own_tolerance():
    tolerance = {"q_shoulder": 0.02, "q_elbow": 0.1, "v_elbow": 0.3}
    errors = largest_errors(template("arm", safety__bound=None, safety__tolerance=tolerance))
    assert errors[[0, 3]] == pytest.approx([0.02, 0.3], rel=2e-3)
    assert errors[1] < 0.1


def test_a_given_p_is_kept():
    p = [[7.5, 0.5], [0.5, 0.1]]
    problem = joint(lyapunov={"P": p}, safety__bound=None, safety__tolerance={"v": 0.2})
    np.testing.assert_array_equal(problem.lyapunov.P, p)
    assert largest_errors(problem)[1] == pytest.approx(0.2, rel=1e-4)


@pytest.mark.parametrize("rule", ["constant", "preview"])
def test_a_derived_bound_keeps_within_it(rule):
    problem = vdp(safety__bound=rule, safety__tolerance={"x1": 0.1})
    widths = [make_bound(problem)(t) * problem.lyapunov.reach[0] for t in (0.0, 1.3)]
    assert widths == pytest.approx([0.1, 0.1])


def test_a_wider_bound_is_refused_in_the_file_and_from_outside():
    with pytest.raises(ProblemError, match="to keep within the tolerance"):
        joint(safety__tolerance={"q": 0.01})
    problem = joint(safety__bound=None, safety__tolerance={"q": 0.01})
    assert too_wide(problem, constant_bound(problem)) == ""
    assert "tolerance of 'q'" in too_wide(problem, 1.01 * constant_bound(problem))


@pytest.mark.long
def test_check_prints_each_half_width():
    out = cli("check", "vdp", *sets("safety.bound=null", "safety.tolerance={x1: 0.001}")).out
    assert "\n  x1  0.001\n  x2  0.0024" in out


@pytest.mark.parametrize(
    ("x", "x_r", "words"),
    [
        ([0, 0.2, 0.1, 0], [0, 0, 0, 0], "most of all in 'q_elbow'"),
        ([0, 0, 1.6, 0], [0, 0, 1.6, 0], "outside the safe set in 'v_shoulder'"),
        ([0, 1.49, 0, 0], [0, 1.49, 0, 0], "reaches outside the safe set in 'q_elbow'"),
    ],
)
def test_the_supervisor_names_the_state(x, x_r, words):
    supervisor = Supervisor(template("arm"))
    supervisor.tick(Sample(0, 0.0, x, x_r, [0, 0], None, True), x)
    assert words in str(supervisor.reason)


def test_the_supervisor_names_the_input_at_its_limit():
    supervisor = Supervisor(template("arm"))
    supervisor.tick(Sample(0, 0.0, [0] * 4, [0] * 4, [0, 99], None, True), [0] * 4)
    assert str(supervisor.reason) == "an input is at its limit ('torque_elbow')"


def test_a_start_near_a_limit_names_the_state():
    with pytest.raises(ProblemError, match="in 'q_elbow'"):
        ReferenceGenerator(template("arm"), [0, 1.49, 0, 0])
