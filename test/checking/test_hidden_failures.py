"""Failures that something else in the same file could hide from the search."""

from dataclasses import replace
from itertools import pairwise

import pytest
from searching import motions_of, segment
from support import cart, joint, released, spindle, template

from safe_mrac_ros import build_problem
from safe_mrac_ros.checking.margins.edge import growth_rate
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.checking.search.runner import Runner
from safe_mrac_ros.checking.search.space import Space
from safe_mrac_ros.simulation import parallel
from safe_mrac_ros.simulation.case import Case, motion_pieces
from safe_mrac_ros.simulation.case_text import case_text, parse_case
from safe_mrac_ros.simulation.conditions import declared_conditions
from safe_mrac_ros.simulation.motion import Hold, Reverse
from safe_mrac_ros.simulation.path import reference_pieces
from safe_mrac_ros.simulation.sampled import (
    SampledLoop,
    backend_for,
    simulate_case,
    simulate_sampled,
)
from safe_mrac_ros.symbolic.backend import PYTHON

pytestmark = pytest.mark.long

NOISY_LOAD = {
    "model": {
        "states": ["q", "v"],
        "inputs": ["u"],
        "drift": ["v", 0],
        "input_matrix": [[0], [1]],
        "basis": [1],
    },
    "reference": {
        "commands": {"goal": 0.5},
        "dynamics": ["v_r", "4*(goal - q_r) - 4*v_r"],
        "initial": [0, 0],
    },
    "nominal": {"control": ["4*(goal - q_r) - 4*v_r - 16*q_e - 8*v_e"]},
    "lyapunov": {"R": [16, 1]},
    "safety": {"bound": 0.4, "horizon": 8},
    "adaptation": {"gamma": 1, "weight_limit": 40},
    "controller": {"rate": 50},
    "plant": {"uncertainty": ["-4.7*step(t - 3)"]},
    "campaign": {
        "effectiveness": 1,
        "uncertainty": 1,
        "initial_error": [0, 0.78],
        "noise": [0.002, 0.03],
        "duration": 8,
    },
}
LATE_STEP = {
    "model": {
        "states": ["q", "v"],
        "inputs": ["u"],
        "drift": ["v", 0],
        "input_matrix": [[0], [1]],
        "basis": [1, "q", "v"],
    },
    "reference": {
        "commands": {"goal": "2*step(t - 8)"},
        "dynamics": ["v_r", "9*(goal - q_r) - 6*v_r"],
        "initial": [0, 0],
    },
    "nominal": {"control": ["9*(goal - q_r) - 6*v_r - 25*q_e - 10*v_e"]},
    "lyapunov": {"R": [25, 1]},
    "safety": {"bound": 0.5, "horizon": 12},
    "adaptation": {"gamma": 0.3, "weight_limit": 40},
    "controller": {"rate": 100, "latency": 0.01},
    "plant": {"uncertainty": ["-2*sin(q) - 0.2*v"]},
    "campaign": {"effectiveness": [0.5, 1.4], "initial_error": [0, 0.8], "duration": 12},
}
CONTACT = {
    "model": {"states": ["x"], "inputs": ["u"], "drift": [0], "input_matrix": [[1]], "basis": [1]},
    "reference": {
        "commands": {"speed": "0.15*(1 + tanh(t - 2))"},
        "dynamics": ["speed"],
        "initial": [0],
    },
    "nominal": {"control": ["speed - 3*x_e"]},
    "safety": {"bound": 0.0115, "horizon": 10},
    "adaptation": {"gamma": 1, "weight_limit": 20},
    "controller": {"rate": 50, "latency": 0.01},
    "plant": {"initial": [0.009], "uncertainty": ["-0.2*step(x - 1.2)"]},
    "campaign": {
        "effectiveness": [0.9, 1.1],
        "uncertainty": [0.8, 1.1],
        "dropped": [0, 0.011],
        "duration": 10,
    },
}
MECANUM = {
    "model": {
        "states": ["x", "y", "yaw"],
        "inputs": ["fl", "fr", "rl", "rr"],
        "drift": [0, 0, 0],
        "input_matrix": [
            [0.25, 0.25, 0.25, 0.25],
            [-0.25, 0.25, 0.25, -0.25],
            [-0.3, 0.3, -0.3, 0.3],
        ],
        "basis": [1],
    },
    "reference": {
        "commands": {"speed": "step(t - 3) - step(t - 6)"},
        "dynamics": ["speed", 0, 0],
        "initial": [0, 0, 0],
    },
    "nominal": {
        "control": [
            "speed - 3*x_e + 3*y_e + 2.5*yaw_e",
            "speed - 3*x_e - 3*y_e - 2.5*yaw_e",
            "speed - 3*x_e - 3*y_e + 2.5*yaw_e",
            "speed - 3*x_e + 3*y_e - 2.5*yaw_e",
        ]
    },
    "lyapunov": {"P": [1, 25, 1]},
    "safety": {"bound": 0.112, "horizon": 8},
    "adaptation": {"gamma": 1, "weight_limit": 20},
    "controller": {"rate": 50, "latency": 0.038},
    "plant": {"effectiveness": [1, 1, 1, 1]},
    "campaign": {"effectiveness": [0.7, 1.3], "duration": 8},
}

HEAT = {
    "model": {
        "states": ["q", "v", "heat"],
        "untracked": {"heat": "0.02*u^2 - heat/200"},
        "inputs": ["u"],
        "drift": ["v", 0, 0],
        "input_matrix": [[0], [1], [0]],
        "basis": [1, "v"],
    },
    "reference": {
        "commands": {"goal": 0.5},
        "dynamics": {"q": "v_r", "v": "4*(goal - q_r) - 4*v_r"},
        "initial": [0, 0, 0],
        "rest": ["hold"],
    },
    "nominal": {"control": ["4*(goal - q_r) - 4*v_r - 16*q_e - 8*v_e"]},
    "safety": {"box": {"q": [-2, 2], "v": [-3, 3]}, "bound": 0.4},
    "adaptation": {"gamma": 1, "weight_limit": 40},
    "controller": {"rate": 50, "input_limits": {"u": [-20, 20]}},
    "plant": {"uncertainty": ["-(0.2 + 0.1*heat)*tanh(v/0.05)"]},
    "campaign": {"effectiveness": [0.9, 1.1], "uncertainty": [0.8, 1], "duration": 600},
    "ros": {"live_commands": {"topic": "goal", "fields": {"goal": "position[q]"}}},
}
TELEOP = {
    "model": {"states": ["v"], "inputs": ["u"], "drift": [0], "input_matrix": [[1]], "basis": [1]},
    "reference": {
        "commands": {"speed": 0},
        "dynamics": ["2*(speed - v_r)"],
        "initial": [0],
        "rest": [0],
        "limits": {"speed": [-1, 1]},
    },
    "nominal": {"control": ["2*(speed - v_r) - 4*v_e"]},
    "safety": {"box": {"v": [-1.5, 1.5]}, "bound": 0.2, "horizon": 20},
    "adaptation": {"gamma": 1, "weight_limit": 40},
    "controller": {"rate": 50},
    "plant": {"uncertainty": [0.5]},
    "campaign": {
        "effectiveness": [0.6, 1],
        "uncertainty": [0.8, 1],
        "initial_error": [0, 0.85],
        "duration": 20,
    },
    "ros": {"live_commands": {"topic": "goal", "fields": {"speed": "position[q]"}}},
}
SLOPE = {
    "model": {
        "states": ["q"],
        "inputs": ["u"],
        "drift": [0],
        "input_matrix": [[1]],
        "basis": [1, "q"],
    },
    "reference": {
        "commands": {"speed": 0},
        "dynamics": ["speed"],
        "initial": [0],
        "start": "measured",
        "rest": [0],
        "limits": {"speed": [-1, 1]},
    },
    "nominal": {"control": ["speed - 4*q_e"]},
    "safety": {"box": {"q": [-2, 2]}, "tolerance": [0.08], "horizon": 20},
    "adaptation": {"gamma": 0.1, "weight_limit": 40},
    "controller": {"rate": 50},
    "plant": {"uncertainty": ["-0.6*q"]},
    "campaign": {"effectiveness": [0.6, 1], "uncertainty": [0.8, 1], "starts": 41, "duration": 20},
    "ros": {"live_commands": {"topic": "goal", "fields": {"speed": "position[q]"}}},
}
ENCODER = {
    "model": {
        "states": ["q", "v"],
        "inputs": ["u"],
        "drift": ["v", 0],
        "input_matrix": [[0], [1]],
        "basis": [1, "q", "v"],
    },
    "reference": {
        "commands": {"goal": 0.5},
        "dynamics": ["v_r", "4*(goal - q_r) - 4*v_r"],
        "initial": [0, 0],
    },
    "nominal": {"control": ["4*(goal - q_r) - 4*v_r - 16*q_e - 8*v_e"]},
    "lyapunov": {"R": [16, 1]},
    "safety": {"bound": 0.4, "horizon": 8},
    "adaptation": {"gamma": 1, "weight_limit": 40},
    "controller": {"rate": 100, "derive_velocity": True, "velocity_filter": 0.01},
    "plant": {"uncertainty": ["-3*step(t - 3)"], "resolution": [0.0086, 0]},
    "campaign": {"effectiveness": [0.8, 1.2], "uncertainty": [0.8, 1], "duration": 8},
}


@pytest.mark.parametrize(
    "sections",
    [
        pytest.param(HEAT, id="an untracked state builds up while the operator keeps moving"),
        pytest.param(TELEOP, id="a bad start meets a full command"),
        pytest.param(SLOPE, id="a measured start meets a full command"),
        pytest.param(ENCODER, id="an encoder without noise makes runs scatter"),
    ],
)
def test_what_only_a_combination_shows(sections):
    problem = build_problem(sections)
    case = check(problem, search_rate=False).counterexample
    assert simulate_case(problem, case).violated


@pytest.mark.parametrize(
    ("sections", "when"),
    [
        pytest.param(NOISY_LOAD, 3, id="a bad start is lower than a noisy load"),
        pytest.param(LATE_STEP, 8, id="a bad start spoils the weights for a later step"),
        pytest.param(CONTACT, 6, id="lost samples at a load that depends on the state"),
        pytest.param(MECANUM, 3, id="two opposite wheels of four are weak"),
    ],
)
def test_the_late_failure_is_found(sections, when):
    problem = build_problem(sections)
    report = check(problem, search_rate=False)
    assert (report.verdict, report.near_miss) == ("not certified", False)
    assert when < simulate_case(problem, report.counterexample).first_violation < when + 0.5
    assert simulate_sampled(problem, when + 1).held


@pytest.mark.parametrize("latency", [0.038, 0.04])
def test_an_input_that_pushes_nowhere_is_no_instability(latency):
    assert growth_rate(build_problem(MECANUM, {"controller.latency": latency})) < -0.1


def test_the_search_also_runs_with_less_noise_than_is_declared(monkeypatch):
    """Noise unlearns gain, so it could hide a basis function that a standing error winds up.
    The law limits that gain, so no known design fails only without noise: this one holds at each
    level, as the last line shows. So the test is on what the search tries."""
    problem = spindle(
        model__basis=[1, "4*(w - 100)"], plant__uncertainty=[-110], campaign__noise=0.7
    )
    levels, outcome = set(), Runner.outcome

    def noting_the_noise(runner, case, *until):
        levels.add(case.conditions.noise)
        return outcome(runner, case, *until)

    monkeypatch.setattr(parallel, "available_cores", lambda: 1)
    monkeypatch.setattr(Runner, "outcome", noting_the_noise)
    assert check(problem, search_rate=False).verdict == "certified"
    assert levels >= {0, 0.1, 0.3, 0.6, 1}
    assert simulate_sampled(problem, 600).least_share > 0.3


def tracking_servo(changes):
    return build_problem(
        NOISY_LOAD,
        {
            "model.basis": [1, "q", "v"],
            "reference.commands.goal": "0.5*sin(t)",
            "adaptation.gamma": 100,
            "controller": {"rate": 100, "latency": 0.003},
            "plant.uncertainty": ["-3*step(t - 3) - 0.3*v"],
            "campaign": {"effectiveness": [0.5, 2.5], "uncertainty": [0, 1], "duration": 8},
        }
        | changes,
    )


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="latency"),
        pytest.param({"campaign.latency": 0, "campaign.jitter": [0, 0.003]}, id="jitter"),
        pytest.param({"campaign.lag": [0, 0.002]}, id="latency and lag"),
    ],
)
def test_a_strong_plant_that_only_its_delay_calms(changes):
    problem = tracking_servo(changes)
    case = check(problem, search_rate=False).counterexample
    assert simulate_case(problem, case).violated
    delayed = replace(case.conditions, latency=0.003)
    assert simulate_case(problem, Case(case.motion, delayed)).held
    assert growth_rate(problem) > 0


def test_a_delay_that_is_always_there_is_no_instability():
    assert growth_rate(tracking_servo({"campaign.latency": 0.003})) < 0


def test_a_hold_that_fails_only_without_a_delay_and_late():
    problem = tracking_servo(
        {
            "model.basis": [1, "q", "1.1*v", "1.1*tanh(v/0.05)"],
            "reference.commands.goal": 0.5,
            "adaptation.gamma": 0.01,
            "controller.latency": 0.002,
            "plant.uncertainty": ["-3.1*step(t - 3) - 0.3*tanh(v/0.05)"],
            "campaign.effectiveness": [0.6, 2],
            "campaign.uncertainty": [0.5, 1],
            "campaign.noise": [0, 0.03],
        }
    )
    report = check(problem, search_rate=False)
    assert (report.verdict, report.counterexample.conditions.latency) == ("not certified", 0)


def test_the_search_has_the_run_of_simulate():
    problem = spindle(campaign__gamma=[0.1, 4], campaign__latency=[0.005, 0.02])
    space = Space(problem)
    own = replace(declared_conditions(problem), uncertainty=(1.0,))
    assert space.conditions(space.own_point(), 0) == own


def test_a_move_after_noise_has_taught_gain_at_rest():
    problem = build_problem(
        {
            "model": {
                "states": ["q"],
                "inputs": ["u"],
                "drift": [0],
                "input_matrix": [[1]],
                "basis": [1],
            },
            "reference": {
                "commands": {"speed": 0},
                "dynamics": ["speed"],
                "initial": [0],
                "rest": [0],
                "limits": {"speed": [-1, 1]},
            },
            "nominal": {"control": ["speed - 4*q_e"]},
            "safety": {"box": {"q": [-2, 2]}, "tolerance": [0.005]},
            "adaptation": {"gamma": 1, "weight_limit": 10},
            "controller": {"rate": 1000, "latency": 0.001},
            "plant": {"uncertainty": [0.02]},
            "campaign": {"effectiveness": [0.9, 1.1], "uncertainty": [-1, 1], "noise": 0.0006},
            "ros": {"live_commands": {"topic": "jog", "fields": {"speed": "velocity[q]"}}},
        }
    )
    report = check(problem, search_rate=False)
    case = report.counterexample
    assert 30 < simulate_case(problem, case).first_violation < report.horizon
    sooner = replace(case.motion, segments=(Hold(1), *case.motion.segments[1:]))
    assert simulate_case(problem, Case(sooner, case.conditions)).held


@pytest.mark.parametrize(("strongest", "at_the_load"), [(0.9, True), (1.2, False)])
def test_a_reversal_just_as_the_load_arrives(strongest, at_the_load):
    """A plant as strong as 1.2 also fails under a shake, so either may be its counterexample."""
    problem = build_problem(
        NOISY_LOAD,
        {
            "model.basis": [20],
            "reference": {
                "commands": {"goal": 0},
                "dynamics": ["v_r", "4*(goal - q_r) - 4*v_r"],
                "initial": [0, 0],
                "rest": "hold",
                "rate_limits": {"v": 6},
            },
            "nominal": {"control": ["4*(goal - q_r) - 4*v_r - 25*q_e - 10*v_e"]},
            "lyapunov": {"R": [25, 1]},
            "safety": {"box": {"q": [-1.5, 1.5], "v": [-1.5, 1.5]}, "bound": 0.26, "horizon": 20},
            "adaptation": {"gamma": 1, "weight_limit": 40},
            "controller": {"rate": 100, "latency": 0.01},
            "plant": {"uncertainty": ["-4*step(t - 5)"]},
            "campaign": {"effectiveness": [0.6, strongest], "uncertainty": [0, 1], "duration": 20},
            "ros": {"live_commands": {"topic": "goal", "fields": {"goal": "position[q]"}}},
        },
    )
    report = check(problem, search_rate=False)
    assert (report.verdict, report.near_miss) == ("not certified", False)
    again = simulate_case(problem, report.counterexample)
    assert again.violated
    assert 5 < again.first_violation < 5.3 or not at_the_load


def shaken_joint(w, changes):
    return build_problem(
        NOISY_LOAD,
        {
            "model.basis": [1, "q", "v", "tanh(v/0.05)"],
            "reference": {
                "commands": {"goal": 0.5},
                "dynamics": ["v_r", "4*(goal - q_r) - 4*v_r"],
                "initial": [0, 0],
            },
            "nominal": {"control": [f"4*(goal - q_r) - 4*v_r - {w**2}*q_e - {2 * w}*v_e"]},
            "lyapunov": {"R": [w**2, 1]},
            "controller": {"rate": 50, "latency": 0.02},
            "campaign": {"effectiveness": [0.7, 1.2], "uncertainty": [0, 1.2]},
        }
        | changes,
    )


def test_a_vibration_that_several_weights_answer_is_held_for_an_hour():
    problem = shaken_joint(
        6,
        {
            "safety": {"bound": 0.58},
            "adaptation": {"gamma": 0.3, "weight_limit": 100},
            "plant": {
                "effectiveness": [1.2],
                "uncertainty": ["-2.8*sin(q) - tanh(v/0.05) - 1.1*v + 1.9*sin(4.7*t)"],
            },
        },
    )
    assert simulate_sampled(problem, 3_600).held


@pytest.mark.parametrize("seed", [0, 5])
def test_a_load_that_comes_and_goes_teaches_a_strong_plant_no_gain_that_bursts(seed):
    load = "2.6*step(sin(0.77*t) - 0.5)"
    problem = joint(
        constants__w=2.7,
        reference__commands={"goal": "0.19 + 0.32*sin(0.2*pi*t)"},
        lyapunov={"R": [6.27, 1]},
        safety__bound=0.31,
        adaptation={"gamma": 0.09, "weight_limit": 300},
        controller={"rate": 200, "latency": 0.005},
        plant={"uncertainty": [f"0.82*sin(q) - 0.4*v + 0.6*sin(11*t) + {load}"]},
        campaign={"noise": {"q": 0.0008, "v": 0.008}},
    )
    conditions = replace(
        declared_conditions(problem), effectiveness=(2.0,), noise=1.0, seed=(seed,)
    )
    backend = backend_for(problem)
    run = SampledLoop(problem, backend).run(reference_pieces(problem, backend, 3_600), conditions)
    assert run.least_share > 0.5


def test_the_long_runs_step_through_the_range_of_gamma():
    problem = shaken_joint(6, {"campaign.gamma": [0.1, 3]})
    space = Space(problem)
    gammas = sorted({0.1, *(space.conditions(p, 0).gamma for p in space.prone_to_drift())})
    assert gammas[-1] == 3
    assert all(1 < high / low < 2.1 for low, high in pairwise(gammas))


def test_a_drift_that_bursts_after_the_long_run():
    problem = shaken_joint(
        4,
        {
            "safety": {"bound": 0.52},
            "adaptation": {"gamma": 0.002, "weight_limit": 40, "anti_drift": False},
            "plant": {"uncertainty": ["-2.2*sin(q) - 0.26*tanh(v/0.05) - 0.32*v + 2.7*sin(20*t)"]},
        },
    )
    case = check(problem, search_rate=False).counterexample
    assert simulate_case(problem, case).first_violation > 700


def test_commands_that_shake_the_loop_at_its_own_resonance():
    """With half this lag, the law holds every shake, so a refusal would be wrong: see below."""
    problem = released("base", safety__horizon=20, controller__lag=0.08)
    case = check(problem, search_rate=False).counterexample
    assert segment(case.motion, Reverse).count > 20
    replayed = parse_case(problem, case_text(problem, case), 0.0)
    assert simulate_case(problem, replayed).first_violation < 20


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        (["base"], {"controller__lag": 0.04}),
        (
            ["arm", "--joints", "a"],
            {
                "controller__lag": 0.01,
                "controller__velocity_filter": 0.01,
                "reference__rate_limits": {"v_a": 4},
                "campaign__effectiveness": [0.8, 1.25],
            },
        ),
    ],
)
def test_the_law_holds_shakes_with_a_milder_lag(kind, changes):
    problem = (released if kind == ["base"] else template)(*kind, safety__horizon=20, **changes)
    loop, space = SampledLoop(problem, PYTHON), Space(problem)
    for motion in motions_of(problem, "shake")[:14:2]:
        path = list(map(PYTHON.convert, motion_pieces(problem, motion)))
        assert all(loop.run(path, space.conditions(point, 0)).held for point in space.corners(2))


def test_a_plan_that_shakes_between_two_decisions_of_the_governor():
    problem = template("arm", reference__rate_limits={"v_$j": 9}, campaign__duration=6)
    case = check(problem, search_rate=False).counterexample
    assert case.motion.planned and segment(case.motion, Reverse).legs[0] < 0.02
    replayed = parse_case(problem, case_text(problem, case), 0.0)
    # The search ends at the first run in which the node's h, with its noise, reaches zero.
    assert simulate_case(problem, replayed).fallback_reason == "the bound was violated"


def test_a_shake_on_top_of_a_load():
    problem = cart(
        constants={"drag": 1.7, "pace": 1.4, "k": 2.5},
        safety__tolerance={"v": 0.11},
        campaign={"effectiveness": [0.65, 1.05], "duration": 6},
    )
    case = check(problem, search_rate=False).counterexample
    there, back = segment(case.motion, Reverse).legs
    assert back > there
    replayed = parse_case(problem, case_text(problem, case), 0.0)
    assert simulate_case(problem, replayed).violated


def test_friction_that_meets_unlearned_weights_in_a_fast_start():
    scripted = dict.fromkeys(["ros", "reference.follows", "reference.rate_limits"])
    changes = {
        "reference.input_reserve": None,
        "controller": {"rate": 100, "latency": 0.01},
        "plant.uncertainty": {"torque_$j": "-2*sin(q_$j) - 5*v_$j - 0.1*tanh(v_$j/0.05)"},
        "safety.horizon": 20,
    }
    problem = template("arm", "--joints", "a,b", **scripted, **changes)
    case = check(problem, search_rate=False).counterexample
    assert max(abs(speed) for speed in case.motion.start[2:]) > 0.8
    assert simulate_case(problem, case).first_violation < 0.1


def test_the_weakest_and_the_strongest_plant_are_both_watched_for_drift():
    problem = spindle(campaign__initial_error=[0, 0.5])
    space = Space(problem)
    watched = {space.conditions(point, 0).effectiveness for point in space.prone_to_drift()[:2]}
    assert watched == {(0.9,), (1.1,)}
