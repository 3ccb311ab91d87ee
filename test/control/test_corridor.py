"""The proof for a sampled loop, against an adversary that knows the state."""

import re

import numpy as np
import pytest
from scipy.linalg import expm
from support import damped_arm, dotted, joint, template, vdp

from safe_mrac_ros import Controller, build_problem
from safe_mrac_ros.checking.conditions.envelope import containment, prove
from safe_mrac_ros.checking.conditions.tube import Tube, joined
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.control.corridor import BOUND, ESCAPED, REFERENCE, UNPROVED
from safe_mrac_ros.problem.load import changed
from safe_mrac_ros.simulation.campaign import campaign, replay_run
from safe_mrac_ros.simulation.path import reference_pieces
from safe_mrac_ros.simulation.sampled import backend_for, simulate_sampled
from safe_mrac_ros.supervision.telemetry import Layout
from safe_mrac_ros.symbolic.backend import PYTHON

ENVELOPE = {"effectiveness": ["2/3", 2], "uncertainty": {"torque": 3}}
LAWS = ["damped", "paper", "nominal"]


def at_rate(problem, rate, **more):
    return changed(problem, {"controller.rate": rate, "controller.latency": 1 / rate, **more})


def random_design(seed):
    """A linear plant whose inputs are mixed, and its matrices. It runs near its lowest rate."""
    random = np.random.default_rng(seed)
    states, inputs = [(1, 1), (2, 1), (3, 1), (2, 2), (3, 2), (4, 2)][seed % 6]
    a, d = random.normal(size=(states, states)), random.normal(size=(states, inputs))
    names = [f"x{i}" for i in range(states)]
    linear = [" + ".join(f"({k})*{name}" for k, name in zip(row, names)) for row in a.tolist()]
    problem = build_problem(
        {
            "model": {
                "states": names,
                "inputs": [f"u{j}" for j in range(inputs)],
                "drift": linear,
                "input_matrix": d,
                "basis": [1, "x0"],
            },
            "reference": {
                "dynamics": [re.sub(r"(x\d)", r"\1_r", f) for f in linear],
                "initial": [0] * states,
            },
            "nominal": {"lqr": {"R": 0.2 * np.eye(inputs)}},
            "safety": {"bound": random.uniform(0.1, 1), "horizon": 1},
            "adaptation": {"gamma": 10 ** random.uniform(-2, 1), "weight_limit": 50},
            "controller": {"rate": 100},
            "envelope": {
                "effectiveness": [random.uniform(0.4, 1), random.uniform(1, 2)],
                "uncertainty": [f"{random.uniform(1, 4)} + abs(x0)" for _ in range(inputs)],
                "noise": random.choice([0, 1e-3]),
            },
        }
    )
    rate = prove(problem).rate * random.choice([1.0, 1.05, 1.5, 3])
    return at_rate(problem, rate), a, d


def least_share(problem, envelope, a, d, seed, ticks=700):
    """Of h, at eight instants of each period, for a reference that rests at zero."""
    random, controller, size = np.random.default_rng(seed), Controller(problem), len(a)
    p, dt = problem.lyapunov.P, problem.loop.period / 8
    flow = expm(np.block([[a, d], [np.zeros((d.shape[1], sum(d.shape)))]]) * dt)[:size]
    to_z, (weak, strong) = np.linalg.solve(d.T @ p @ d, d.T @ p), envelope.effectiveness
    bounds = problem.compile(envelope.uncertainty)
    x, u, lean, worst = np.zeros(size), np.zeros(d.shape[1]), 0.0, 0.0
    for tick in range(ticks):
        if tick % 100 == 0:  # it leans one way for a while, or pushes outwards, or follows u
            lean, follows = random.choice([-1, 0, 0, 1], len(u)), random.random() < 0.4
        hiding = -np.sign(np.sign(to_z @ x) @ to_z) * envelope.noise
        new = controller.step(tick * 8 * dt, x + hiding, np.zeros(size)).u
        delay = random.choice([0, 3, 8, 8, 8, 8])
        for instant in range(8):
            u = new if instant >= delay else u
            way = np.where(lean != 0, lean, np.sign(u if follows else to_z @ x) + 1e-9)
            push = np.where(way * u > 0, strong, weak) * u + np.sign(way) * bounds(0, x, x, ())
            x = flow @ np.concatenate([x, push])
            worst = max(worst, x @ p @ x)
        u = new
    return 1 - worst / (problem.lyapunov.k1 * problem.safety.bound**2)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.long
def test_no_adversary_breaks_a_proved_design_and_without_the_corridor_one_does(law):
    held, bare = [], []
    for seed in range(18):
        problem, a, d = random_design(seed)
        problem = changed(problem, {"adaptation.law": law})
        assert prove(problem).holds
        held.append(least_share(problem, problem.envelope, a, d, seed))
        if min(bare, default=1) > 0:
            bare.append(
                least_share(changed(problem, {"envelope": None}), problem.envelope, a, d, seed)
            )
    assert 0 < min(held) < 0.5  # and it does come near
    assert min(bare) < 0


def test_the_joints_rate_is_that_of_a_calculation_by_hand():
    # P = [[7.5, 0.5], [0.5, 0.1]] and z = 0.3 (v + 5 q), so V = 5 q^2 + z^2/0.9 <= z^2/0.3.
    k1 = np.linalg.eigvalsh([[7.5, 0.5], [0.5, 0.1]])[0]
    reach = np.sqrt(0.3 * 0.99 * k1 * 0.5**2)
    push = 3 + 1.5 * 0.5 * np.sqrt(k1 * 15) + 0.1691  # delta, the error's part, the reference's
    proved = prove(joint(envelope=ENVELOPE))
    assert (proved.holds, proved.rate) == (False, np.ceil(2 * push * (1 + 2 * 1.5) / reach))
    assert [prove(at_rate(joint(envelope=ENVELOPE), proved.rate - k)).holds for k in (0, 1)] == [
        True,
        False,
    ]


def test_the_uncertainty_that_a_rate_could_take_is_its_limit():
    factor = prove(at_rate(joint(envelope=ENVELOPE), 1_000)).factor
    for more, holds in (1.0, True), (1.01, False):
        problem = joint(envelope=ENVELOPE | {"uncertainty": [3 * factor * more]})
        assert prove(at_rate(problem, 1_000)).holds is holds


@pytest.mark.long
def test_check_reports_it_and_compiled_runs_have_the_corridor_too():
    problem = at_rate(
        joint(envelope=ENVELOPE, plant={"uncertainty": ["2*sin(3*t)"]}),
        500,
        **{"campaign.duration": 2, "safety.horizon": 10, "adaptation.law": "nominal"},
    )
    result = check(changed(problem, {"adaptation.law": "damped"}), search_rate=False).to_json()
    assert (result["verdict"], result["proved"], result["proved_rate"]) == ("certified", True, 447)
    done, rows = campaign(problem, 4, backend=backend_for(problem)), []
    assert replay_run(problem, 0, done.worst_run, rows.append).held
    assert done.verdict == "held"
    assert not simulate_sampled(changed(problem, {"envelope": None}), 2).held
    assert np.vstack(rows)[:, Layout(problem).corridor][:, 0].any()


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"controller__input_limits": {"torque": [-5, 30]}}, "'torque' would need ±5.8"),
        ({"controller__rate_limits": [1e4]}, "rate limits"),
        ({"controller__lag": 1e-4}, "lag"),
        ({"plant": {"lag": 1e-4}}, "lag"),
        ({"plant": {"initial": [0, 0.3]}}, "initial error"),
        ({"campaign": {"initial_error": [0, 0.9]}}, "initial error"),
        ({"envelope": ENVELOPE | {"noise": 0.1}}, "noise alone"),
        ({"envelope": {"uncertainty": ["1/q"]}}, "no bound in the tube"),
        ({"envelope": {"uncertainty": lambda x: [1]}}, "Python function"),
        ({"model__drift": ["v", "-sin(q)"]}, "nonlinear"),
        ({"reference__rest": "hold"}, "reference.rate_limits"),
    ],
)
def test_it_says_why_a_loop_is_not_proved(overrides, words):
    proved = prove(at_rate(joint(**{"envelope": ENVELOPE} | overrides), 1_000))
    assert not proved.holds
    assert words in proved.findings[0].detail


def test_live_commands_and_the_papers_example_are_covered_and_a_coupled_arm_is_not():
    assert prove(template("arm", envelope={"uncertainty": {"torque_$j": 2}})).rate < 2_000
    assert prove(vdp(envelope={"uncertainty": ["abs(x1)*(0.3 + 0.3*abs(x2) + x2^2)"]})).rate < 5_000
    assert "coupled" in prove(damped_arm(envelope={"noise": 0})).findings[0].detail


@pytest.mark.parametrize(
    ("rate", "sample", "void"),
    [
        (1_000, {"c": [0.5]}, REFERENCE),
        (1_000, {"epsilon": 0.4}, BOUND),
        (1_000, {"x": [0, 0.3]}, ESCAPED),
        (100, {}, UNPROVED),
    ],
)
def test_a_broken_condition_is_remembered_until_a_restart(rate, sample, void):
    controller = Controller(at_rate(joint(envelope=ENVELOPE), rate))
    calm = {"x": [0, 0], "x_r": [0, 0], "c": [0]}
    controller.step(0.0, **calm | sample)
    controller.step(0.001, **calm)
    assert controller.corridor == (0, void)
    controller.restart()
    assert controller.corridor == (0, 0)


def slide(**changes):
    sections = {
        "model": {"states": ["q"], "inputs": ["u"], "drift": [0], "input_matrix": [[1]]},
        "reference": {"commands": {"c": 0}, "dynamics": ["c"], "initial": [0.3]},
        "nominal": {"control": ["c - q_e"]},
        "safety": {"bound": 1, "horizon": 2},
        "adaptation": {"weight_limit": 10},
        "controller": {"rate": 100},
        "envelope": {"uncertainty": [1]},
    }
    return build_problem(sections, dotted(changes))


def test_the_uncertainty_that_a_rate_could_take_leaves_room_for_the_initial_error():
    factor = prove(slide(plant__initial=[1.0])).factor
    assert factor < prove(slide()).factor / 2
    for more, holds in (1.0, True), (1.02, False):
        problem = slide(plant__initial=[1.0], envelope__uncertainty=[factor * more])
        assert prove(problem).holds is holds


def test_the_corridor_steers_when_the_law_has_no_number():
    problem = slide(model__basis=["sqrt(q)"], adaptation__gamma=1e-6, plant__uncertainty=[-1])
    outcome = simulate_sampled(problem, 4)
    assert (prove(problem).holds, outcome.violated, outcome.x[0] < 0) == (True, False, True)
    assert np.isfinite(outcome.weights).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"reference__commands": {"c": "500*step(t - 0.501)*step(0.504 - t)"}},
        {"reference__commands": {"c": "1000*sin(400*pi*t)"}},
        {"model__angles": ["q"], "safety__bound": 3.1, "envelope__noise": 0.2},
        {"model__angles": ["q"], "plant__initial": ["0.3 + 2*pi"]},
        {"reference__start": "measured", "envelope__noise": 0.96},
    ],
)
def test_what_samples_or_wrapping_would_hide_is_not_proved(changes):
    assert prove(slide()).holds
    assert not prove(slide(**changes)).holds


def test_the_noise_of_a_measured_start_counts_where_the_input_has_no_hold():
    model = {"states": ["a", "q"], "inputs": ["u"], "drift": ["-a", 0], "input_matrix": [0, 1]}
    reference = {"commands": {"c": 0}, "dynamics": ["-a_r", "c"], "initial": [0, 0]}
    noisy = {"model": model, "reference": reference, "envelope__noise": [1.1, 0]}
    assert prove(slide(**noisy)).holds
    assert not prove(slide(**noisy, reference__start="measured")).holds


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ""),
        ({"campaign__effectiveness": [0.5, 1]}, "effectiveness is 0.5 to 1"),
        ({"plant__effectiveness": [2.5]}, "envelope.effectiveness"),
        ({"plant__uncertainty": ["3.1*sin(3*t)"]}, "reaches 3.1"),
        ({"campaign__uncertainty": [-4, 1]}, "reaches 4"),
        ({"campaign__noise": {"v": 0.01}}, "'v' are off by 0.03"),
    ],
)
def test_a_plant_outside_its_envelope_fails_and_is_not_proved(changes, words):
    inside = {"plant": {"uncertainty": [1]}, "campaign": {"effectiveness": 1, "uncertainty": 1}}
    problem = at_rate(joint(envelope=ENVELOPE, **inside | changes), 1_000)
    tube = Tube.of(problem, [joined(reference_pieces(problem, PYTHON, 2))])
    (finding,) = containment(tube, 100)
    assert (finding.passed, words in finding.detail) == (not words, True)
    assert prove(problem, finding.passed).holds == (not words)
