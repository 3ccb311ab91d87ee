"""The constant and the preview bound, against an independent reference trajectory."""

import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import VDP_K1, VDP_P, cli, joint, sets, vdp

from safe_mrac_ros import Controller, ProblemError
from safe_mrac_ros.reference.bound import constant_bound, make_bound

TIMES = np.arange(0, 60, 0.001)


@pytest.fixture(scope="module")
def distances():
    def rate(t, r):
        return [r[1], -r[0] + r[1] * (1 - r[0] ** 2) + 1.2 * np.sin(t)]

    x_r = solve_ivp(rate, (0, 60), [2, 2], "DOP853", TIMES, rtol=1e-11, atol=1e-11).y.T
    return (3.2 - np.sqrt(np.sum(x_r @ VDP_P * x_r, axis=1))) / np.sqrt(VDP_K1)


@pytest.mark.parametrize(("metric", "expected"), [("euclidean", 0.45007), ("lyapunov", 1.12929)])
def test_the_constant_bound_is_the_least_distance(metric, expected):
    assert constant_bound(vdp(safety__bound="constant", safety__metric=metric)) == pytest.approx(
        expected, abs=5e-5
    )


def test_the_preview_is_the_largest_curve_under_the_distance_that_obeys_assumption_4(distances):
    rate = 1 / np.linalg.eigvalsh(VDP_P)[1] / 2
    ideal = np.minimum.accumulate((distances * np.exp(rate * TIMES))[::-1])[::-1] / np.exp(
        rate * TIMES
    )
    epsilon = np.array(list(map(make_bound(vdp()), TIMES[:40_000])))
    assert (epsilon <= distances[:40_000] + 1e-6).all()
    assert np.diff(np.log(epsilon)).min() >= -rate * 0.001 * (1 + 1e-6)
    np.testing.assert_allclose(epsilon, ideal[:40_000], rtol=3e-3)


def test_the_preview_does_not_depend_on_the_order_of_the_questions():
    times, bound = [50.0, 3.0, 49.9, 0.0, 20.123], make_bound(vdp())
    assert [bound(t) for t in times] == pytest.approx([make_bound(vdp())(t) for t in times], 1e-12)


def test_the_preview_forgets_the_past():
    bound = make_bound(vdp())
    tracemalloc.start()
    bound(20.0)
    early = tracemalloc.get_traced_memory()[0]
    bound(120.0)
    late = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert late < 1.5 * early


@pytest.mark.parametrize("bound", ["preview", "constant", "0.1"])
def test_a_reference_that_leaves_is_an_error_with_the_time(bound):
    # A ramp of 0.1/s is followed 2/3 s late, so q_r = 1 at 10.667 s.
    result = cli(
        "simulate", "joint", *sets("reference.commands.goal=0.1*t", f"safety.bound={bound}")
    )
    assert result.status == 2
    assert "leaves the safe set at t = 10.6" in result.err


def test_a_preview_that_would_never_end_is_refused():
    with pytest.raises(ProblemError, match="Use constant"):
        make_bound(joint(safety__bound="preview", lyapunov__R=[1e4, 1e-3]))


@pytest.mark.parametrize("t", [700.0, 1.7e9, -5.0])
def test_the_bound_fits_at_any_time_that_a_caller_gives(t):
    problem = joint(safety__bound="preview", reference__commands={"goal": "0.9*tanh(t/300)"})
    x_r = [0.9 * np.tanh(699.3 / 300), 0]
    room = problem.safety.safe_set.distance(problem.safety.metric)(np.array([x_r]))[0]
    assert 0.95 * room < Controller(problem).step(t, x_r, x_r, [0]).epsilon <= room
