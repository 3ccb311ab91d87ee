"""Derived nominal laws, and Lyapunov functions of the user's own."""

import numpy as np
import pytest
from support import ROOT, two_inputs, vdp

from safe_mrac_ros import Controller, ProblemError, load_problem
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.problem.load import parse_problem
from safe_mrac_ros.simulation.sampled import simulate_sampled
from safe_mrac_ros.supervision.telemetry import Layout

A = np.array([[0, 1, 0], [1, -1, 1], [0, 0, 0.5]])
B = np.array([[0, 0], [1, 0.3], [0, 2]])
QUARTIC = "29/24*x1_e^2 + x1_e*x2_e/4 + 5/24*x2_e^2"
QUARTIC = f"({QUARTIC}) + ({QUARTIC})^2"


def test_lqr_has_the_stable_poles_of_the_hamiltonian():
    q, r = np.diag([4.0, 1, 2]), np.diag([1.0, 3])
    problem = two_inputs(nominal={"lqr": {"Q": q, "R": [1, 3]}})
    poles = np.linalg.eigvals(np.block([[A, -B @ np.linalg.inv(r) @ B.T], [-q, -A.T]]))
    np.testing.assert_allclose(
        np.poly(problem.lyapunov.error_matrix), np.poly(poles[poles.real < 0])
    )


def test_poles_are_placed():
    problem = two_inputs(nominal={"poles": [-2, [-3, 1]]})
    np.testing.assert_allclose(
        np.poly(problem.lyapunov.error_matrix), np.poly([-2, -3 + 1j, -3 - 1j])
    )


def test_a_reference_that_cannot_be_matched_is_refused():
    with pytest.raises(ProblemError, match=r"matching conditions fail.*'a'"):
        two_inputs(reference__dynamics=["b_r + p", "-a_r - b_r", "-z_r"])


def test_lqr_refuses_a_nonlinear_model():
    with pytest.raises(ProblemError, match="linear drift"):
        vdp(nominal={"lqr": {}})


def test_a_tracked_state_settles_at_its_command():
    problem = load_problem("wing_rock", {"reference.commands.bank": 0.3})
    assert simulate_sampled(problem, 20).x_r == pytest.approx((0.3, 0), abs=1e-6)


def test_the_minimum_norm_law_is_the_least_correction_that_gives_the_decay():
    problem = vdp(nominal={"min_norm": {"decay": 0.3}}, safety={"bound": 1})
    p, random, active = problem.lyapunov.P, np.random.default_rng(0), 0

    def drift(x):
        return np.array([x[1], -x[0] - x[0] * x[1] + x[1] ** 2])

    for x_r, e in random.normal(size=(50, 2, 2)):
        f_r = np.array([x_r[1], -x_r[0] + x_r[1] * (1 - x_r[0] ** 2) + 0.5])
        u = problem.law_terms(0.0, x_r + e, x_r, [0.5]).nominal[0]
        excess = 2 * e @ p @ (drift(x_r + e) + np.array([0, u]) - f_r) + 0.3 * e @ p @ e
        corrected = u != pytest.approx((f_r - drift(x_r))[1])
        assert excess == pytest.approx(0, abs=1e-9) if corrected else excess <= 1e-9
        active += corrected
    assert 0 < active < 50


def test_a_state_dependent_input_matrix_is_undone():
    gain = [["2 + sin(a)", "z"], [0, 1]]
    plain = two_inputs(nominal={"min_norm": {}})
    gained = two_inputs(nominal={"min_norm": {}}, model__input_gain=gain)
    sample = [0.3, 0.1, 0.5], [0.2, 0, 0.4], [1, 0]
    u, v = ([c.step(t, *sample).u for t in (0, 0.005)][1] for c in map(Controller, (gained, plain)))
    np.testing.assert_allclose(np.array([[2 + np.sin(0.3), 0.5], [0, 1]]) @ u, v)
    assert simulate_sampled(gained, 5).verdict == "held"


@pytest.mark.parametrize(
    ("change", "complaint"),
    [({}, None), ({"k1": 0.3}, "k1"), ({"k2": 1.25}, "k2"), ({"k0": 1.5}, "k0")],
)
@pytest.mark.long
def test_the_constants_of_a_users_v_are_tested(change, complaint):
    own = {"V": QUARTIC, "k0": 1, "k1": 0.19, "k2": 2} | change
    problem = vdp(lyapunov=own, safety={"bound": 0.7, "horizon": 3}, campaign__duration=3)
    (finding,) = (f for f in check(problem, False).findings if f.name.startswith("Assumption 3"))
    assert (finding.evidence, finding.passed) == ("sampled", complaint is None)
    assert complaint is None or f"lyapunov.{complaint}" in finding.detail
    assert simulate_sampled(problem, 3).verdict == "held"


def test_radial_functions_learn_an_uncertainty_of_unknown_form():
    def error(basis):
        problem = load_problem("joint", {"model.basis": basis, "plant.uncertainty": ["2*sin(4*q)"]})
        pieces, layout = [], Layout(problem)
        assert simulate_sampled(problem, 30, pieces.append).verdict == "held"
        return np.abs(pieces[-1][:, layout.x] - pieces[-1][:, layout.x_r]).max()

    assert error([1, {"radial": {"q": [-1, 1]}, "centres": 9}]) < 0.3 * error([1])


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("lqr: {Q: [4, 1], R: [1]}", "poles: [-1]", "nominal.poles"),
        ("tracks: [phi]", "tracks: [p]", "reference.tracks"),
        ("name: wing_rock", "lyapunov: {V: phi_e^4 + p_e^2}", "lyapunov.k1"),
        ("name: wing_rock", "lyapunov: {P: [1, 100]}", "lyapunov"),
    ],
)
def test_a_design_that_fails_is_named_with_file_line_and_key(old, new, key):
    text = (ROOT / "config" / "wing_rock.yaml").read_text()
    with pytest.raises(ProblemError) as refusal:
        parse_problem(text.replace(old, new), "my.yaml")
    error, line = refusal.value, text[: text.index(old)].count("\n") + 1
    assert (error.source, error.line, error.key) == ("my.yaml", line, key)
