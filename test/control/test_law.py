"""The projection operator, the control law and the update law."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import VDP_K1, VDP_P, joint, two_inputs, vdp

from safe_mrac_ros import Controller
from safe_mrac_ros.control.equations import project
from safe_mrac_ros.simulation.sampled import simulate_sampled
from safe_mrac_ros.supervision.telemetry import LAW_TIME, STATUS, H, Layout

LAWS = ["damped", "paper", "nominal"]
PROBLEMS = {law: vdp(adaptation__law=law, safety__bound=1.0) for law in LAWS}
FINITE = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-5, 5)


def nominal(x, x_r, c):
    e = np.subtract(x, x_r)
    return -3 * e[0] - 3 * e[1] + x[0] * x[1] - x[1] ** 2 + c + x_r[1] * (1 - x_r[0] ** 2)


@given(st.floats(-10, 10), st.floats(-1, 1), st.floats(-1e6, 1e6), st.floats(0.01, 10))
def test_the_projection_inequality(theta, place, y, margin):
    true = place * (10 - margin)
    assert (theta - true) * (project(theta, y, 10, margin) - y) <= 1e-12 * abs(y)


def test_the_projection_fades_only_outward_rates_near_a_face():
    assert [project(theta, 2, 10, 1) for theta in (-10, 9, 9.75, 10)] == [2, 2, 0.5, 0]
    assert [project(theta, -2, 10, 1) for theta in (10, -9, -9.75, -10)] == [-2, -2, -0.5, 0]


@given(st.sampled_from(LAWS), st.lists(st.tuples(*[FINITE] * 6), min_size=2, max_size=6))
def test_for_any_finite_input_u_is_finite_and_the_weights_stay_in_their_box(law, samples):
    controller = Controller(PROBLEMS[law])
    for t, *values in samples:
        out = controller.step(t, values[:2], values[2:4], values[4:])
        assert np.isfinite(out.u).all()
        assert np.abs(out.weights).max() <= 10
        assert out.h > 0 or out.status == "violated"


@pytest.mark.parametrize("law", LAWS)
def test_the_first_command_is_the_nominal_one(law):
    x, x_r = [1.1, 0.4], [1.0, 0.2]
    out = Controller(PROBLEMS[law]).step(0.0, np.array(x), x_r, [0.3])
    e = np.subtract(x, x_r)
    assert out.u[0] == pytest.approx(nominal(x, x_r, 0.3))
    assert (out.h, out.epsilon, out.status) == (pytest.approx(VDP_K1 - e @ VDP_P @ e), 1, "active")


def test_the_linear_case_is_remark_4s_update():
    problem = two_inputs(adaptation__law="paper", adaptation__gamma=0.7)
    a, b = np.array([[0, 1, 0], [1, -1, 1], [0, 0, 0.5]]), problem.model.inputs.constant_matrix
    a_r, b_r = np.array([[0, 1, 0], [-4, -3, 0], [0, 0, -2]]), np.array([[0, 0], [4, 0], [0, 2]])
    p = problem.lyapunov.P
    np.testing.assert_allclose(a_r.T @ p + p @ a_r, -np.eye(3), atol=1e-12)
    x, x_r, c = np.array([0.3, -0.2, 0.5]), np.array([0.2, -0.1, 0.3]), np.array([0.4, -0.6])
    k1, k2 = np.linalg.pinv(b) @ (a - a_r), np.linalg.pinv(b) @ b_r
    sigma, e = np.array([x[0], x[1] * x[2], *(-k1 @ x + k2 @ c)]), x - x_r
    level = np.linalg.eigvalsh(p)[0] * 0.8**2
    rate = 2 * 0.7 * np.outer(sigma, level * e @ p @ b / (level - e @ p @ e) ** 2)
    weights = np.vstack([np.zeros((2, 2)), -np.eye(2)]) + 0.005 * rate
    controller = Controller(problem)
    controller.step(0.0, x, x_r, c)
    out = controller.step(0.005, x, x_r, c)
    np.testing.assert_allclose(np.reshape(out.weights, (2, 4)).T, weights, atol=1e-12)
    np.testing.assert_allclose(out.u, -weights.T @ sigma)


def test_the_damped_update_becomes_the_papers_as_the_delay_vanishes():
    def learned(law):
        controller = Controller(
            vdp(adaptation__law=law, safety__bound=1, controller={"rate": 1e5, "latency": 0})
        )
        return [controller.step(t, [1.1, 0.4], [1, 0.2], [0]).weights for t in (0, 1e-5)][1][:3]

    assert learned("damped") == pytest.approx(learned("paper"), 1e-6)


@pytest.mark.parametrize("law", ["damped", "paper"])
@pytest.mark.parametrize("beyond", [1 + 1e-15, 1.01, 3, -3])
def test_at_and_beyond_the_edge_it_reports_and_steers_back(law, beyond):
    x = [1, beyond * math.sqrt(VDP_K1 / VDP_P[1, 1])]
    controller = Controller(PROBLEMS[law])
    out = [controller.step(t, x, [1, 0], [0]) for t in (0, 0.005)][1]
    assert out.status == "violated"
    assert (out.u[0] - nominal(x, [1, 0], 0)) * beyond < 0


def test_a_state_outside_the_safe_set_is_a_violation_even_with_a_margin():
    out = Controller(PROBLEMS["damped"]).step(0, [3, 3], [3, 3], [0])
    assert out.h > 0
    assert out.status == "violated"


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("place", range(7))
def test_a_value_that_is_not_finite_never_reaches_the_weights(bad, place):
    controller = Controller(vdp())
    before = [controller.step(t, [2.1, 2], [2, 2], [0]) for t in (0, 0.005)][1]
    t, *values, epsilon = [
        bad if i == place else v for i, v in enumerate([0.01, 2.1, 2, 2, 2, 0, 1])
    ]
    out = controller.step(t, values[:2], values[2:4], values[4:], epsilon)
    assert (out.status, out.weights, out.u) == ("fallback", before.weights, before.u)
    assert controller.step(0.015, [2.1, 2], [2, 2], [0]).status == "active"


def test_later_steps_do_not_change_an_earlier_result():
    controller = Controller(vdp())
    first = controller.step(0, [2.1, 2], [2, 2], [0])
    assert controller.step(0.005, [2.2, 2], [2, 2], [0]).u != first.u
    assert (first.u[0], first.weights) == (
        pytest.approx(nominal([2.1, 2], [2, 2], 0)),
        (0, 0, 0, -1),
    )


@pytest.mark.parametrize(("dt", "periods"), [(0, 0), (-1, 0), (0.01, 2), (0.5, 4)])
def test_the_weights_learn_for_the_time_that_passed_but_not_for_a_stall(dt, periods):
    def learned(dt):
        controller = Controller(PROBLEMS["paper"])
        return [controller.step(t, [1.1, 0.4], [1, 0.2], [0]) for t in (5, 5 + dt)][1].weights[0]

    assert learned(dt) == pytest.approx(periods * learned(0.005))


def test_a_wrong_size_is_an_error():
    with pytest.raises(ValueError, match="x_r must have 2 entries"):
        Controller(vdp()).step(0, [1, 2], [1], [0])


def test_an_angles_error_wraps():
    problem = joint(model__angles=["q"], safety__box=None)
    across = Controller(problem).step(0, [-math.pi + 0.01, 0], [math.pi - 0.01, 0], [3])
    plain = Controller(problem).step(0, [math.pi + 0.01, 0], [math.pi - 0.01, 0], [3])
    assert (across.h, across.u[0], across.status) == (
        pytest.approx(plain.h),
        pytest.approx(plain.u[0]),
        "active",
    )


def test_a_singular_input_gain_gives_no_command():
    controller = Controller(
        two_inputs(model__input_gain=[["1 + a", 0], [0, 1]], nominal={"min_norm": {}})
    )
    assert controller.step(0, [-1, 0, 0], [-1, 0, 0], [0, 0]).status == "fallback"


def test_the_weights_stand_still_at_a_limit_and_the_bound_is_regained():
    problem = joint(
        controller__input_limits={"torque": [-3, 3]},
        controller__rate_limits={"torque": 200},
        plant__uncertainty=["-3.5*step(t - 1)*step(1.5 - t)"],
    )
    pieces, layout = [], Layout(problem)
    simulate_sampled(problem, 8, pieces.append)
    rows = np.vstack(pieces)
    u, weights = rows[:, layout.u.start], rows[:, layout.weights]
    assert u.max() == 3
    assert np.abs(np.diff(u)).max() <= 200 * 0.005 + 1e-9
    pinned = (u[1:] == 3) & (rows[1:, LAW_TIME] < 1.5)
    assert pinned.sum() > 50
    assert not np.diff(weights, axis=0)[pinned].any()
    assert rows[:, H].min() < 0 < rows[rows[:, LAW_TIME] > 3, H].min()
    assert rows[-1, STATUS] == 1


def test_the_status_says_when_a_limit_is_active():
    out = Controller(joint(controller__input_limits={"torque": [-1, 1]})).step(
        0, [0, 0], [0, 0], [0.9]
    )
    assert (out.u[0], out.status) == (1, "saturated")
