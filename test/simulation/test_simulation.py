"""Both simulators, against published figures and independent integration."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import VDP_K1, VDP_P, cli, sets, vdp

from safe_mrac_ros import Controller
from safe_mrac_ros.simulation.continuous import simulate_continuous
from safe_mrac_ros.simulation.sampled import simulate_sampled

TIGHT = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12}


def plant(t, x, u, effectiveness=0.75):
    delta = 0.3 * np.sin(0.1 * t) * x[0] + 0.3 * np.cos(0.3 * t) * x[0] * x[1] + x[0] * x[1] ** 2
    return [x[1], -x[0] - x[0] * x[1] + x[1] ** 2 + effectiveness * u + delta]


def reference(t, r, mu=1):
    return [r[1], -r[0] + mu * r[1] * (1 - r[0] ** 2) + 1.2 * np.sin(t)]


@pytest.mark.parametrize(
    ("gamma", "h_min", "x", "weights"),
    [
        (0.05, 0.031151, [0.990435, -1.748879], [0.224405, 0.117411, 1.263511, -1.330709]),
        (0.5, 0.164071, [0.958882, -1.905718], [0.285518, 0.010935, 1.332094, -1.437619]),
        (5, 0.293407, [0.909500, -1.881797], [0.362340, -0.149908, 1.456343, -1.278805]),
    ],
)
def test_continuous_runs_meet_the_values_of_two_other_solvers(gamma, h_min, x, weights):
    options = sets("adaptation.law=paper", "safety.bound=1.3", f"adaptation.gamma={gamma}")
    result = cli("simulate", "vdp", "--continuous", "--json", *options)
    final = result.json["final"]
    assert (result.status, result.json["verdict"]) == (0, "held")
    found = [result.json["h_min"], *final["x"], *final["x_r"], *final["weights"]]
    assert found == pytest.approx([h_min, *x, 0.899954, -1.878253, *weights], abs=1e-4)


@pytest.mark.parametrize(
    ("gamma", "bound", "mu", "strength", "limit"), [(2, 0.8, 0.7, 1.2, 10), (0.3, 1.1, 1, 0.6, 2.5)]
)
def test_continuous_runs_agree_with_scipy_for_other_parameters(gamma, bound, mu, strength, limit):
    def rate(t, z):
        x, r, w = z[:2], z[2:4], z[4:]
        e = x - r
        u_n = -3 * e.sum() + x[0] * x[1] - x[1] ** 2 + 1.2 * np.sin(t) + mu * r[1] * (1 - r[0] ** 2)
        sigma, level = np.array([x[0], x[0] * x[1], x[0] * x[1] ** 2, u_n]), VDP_K1 * bound**2
        y = level / (level - e @ VDP_P @ e) ** 2 * sigma * 2 * (VDP_P @ e)[1]
        fade = np.minimum(1, limit - np.sign(y) * w)
        return [*plant(t, x, -w @ sigma, strength), *reference(t, r, mu), *(gamma * fade * y)]

    expected = solve_ivp(rate, (0, 10), [2, 2, 2, 2, 0, 0, 0, -1], max_step=0.01, **TIGHT).y[:, -1]
    problem = vdp(
        adaptation__gamma=gamma,
        safety__bound=bound,
        constants__mu=mu,
        plant__effectiveness=[strength],
        adaptation__weight_limit=limit,
    )
    outcome = simulate_continuous(problem, 10)
    assert [*outcome.x, *outcome.x_r, *outcome.weights] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("latency", [0, 0.0013, 0.005, 0.012])
def test_a_sampled_run_agrees_with_scipy_around_the_controller(latency):
    problem, period = vdp(controller__latency=latency, safety__bound=1.1), 0.005
    controller, z, sent, h_min = Controller(problem), np.full(4, 2.0), [(-1, 0.0)], np.inf
    for t in np.arange(100) * period:
        sent.append((t + latency, controller.step(t, z[:2], z[2:], [1.2 * np.sin(t)]).u[0]))
        edges = sorted(
            {t, t + period, *(due for due, _ in sent if t + 1e-9 < due < t + period - 1e-9)}
        )
        for start, end in itertools.pairwise(edges):
            u = [u for due, u in sent if due <= start + 1e-9][-1]
            path = solve_ivp(
                lambda t, z, u: [*plant(t, z[:2], u), *reference(t, z[2:])],
                (start, end),
                z,
                args=(u,),
                t_eval=np.linspace(start, end, 9),
                **TIGHT,
            ).y.T
            z, e = path[-1], path[:, :2] - path[:, 2:]
            h_min = min(h_min, (VDP_K1 * 1.1**2 - np.sum(e @ VDP_P * e, axis=1)).min())
    outcome = simulate_sampled(problem, 0.5)
    assert [*outcome.x, *outcome.x_r] == pytest.approx(z, abs=1e-6)
    assert outcome.h_min == pytest.approx(h_min, abs=1e-5)


def test_a_violation_between_two_samples_is_seen():
    shake = ["300*sin(2*pi*50*t)"]  # its effect on the speed is gone again at each sample
    problem = vdp(controller__rate=50, plant={"uncertainty": shake}, safety__bound=1.1)
    pieces = []
    assert simulate_sampled(problem, 0.04, pieces.append).verdict == "violated"
    assert pieces[0][:, 0].min() > 0


@pytest.mark.parametrize("mode", [[], ["--continuous"]])
def test_a_run_that_escapes_ends_with_a_verdict(mode):
    result = cli("simulate", "vdp", "--json", *mode, *sets("adaptation.law=nominal"))
    assert (result.status, result.json["verdict"]) == (1, "violated")
    assert result.json["left_safe_set"] == pytest.approx(0.16, abs=0.015)
    assert result.json["escaped"] == pytest.approx(0.30, abs=0.02)
    assert np.isfinite([result.json["h_min"], *result.json["final"]["x"]]).all()


@pytest.mark.parametrize("mode", [[], ["--continuous"]])
def test_a_start_outside_the_tube_is_a_violation(mode):
    assert cli("simulate", "vdp", "--duration", 1, *mode, *sets("plant.initial=[1, 2]")).status == 1


def test_a_design_that_is_merely_not_certified_runs_with_a_warning():
    result = cli("simulate", "vdp", "--duration", 1, *sets("safety.bound=1.3"))
    assert result.status == 0
    assert "not certified" in result.err
    assert cli("simulate", "vdp", "--duration", 1).err == ""


@pytest.mark.parametrize("example", ["wing_rock", "mobile_base"])
def test_the_other_examples_hold_and_need_their_adaptation(example):
    assert cli("simulate", example).status == 0
    assert cli("simulate", example, *sets("adaptation.law=nominal")).status == 1
