"""Loads that the inputs can hold, until the operator makes the wrong move under them."""

from dataclasses import replace

import numpy as np
import pytest
from searching import motions_of, segment, surveyed

from safe_mrac_ros import build_problem
from safe_mrac_ros.checking.conditions.tube import joined
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.checking.search.durations import durations_of
from safe_mrac_ros.checking.search.modes import untracked_dynamics
from safe_mrac_ros.checking.search.optimiser import worsen
from safe_mrac_ros.checking.search.runner import Runner, SearchCase
from safe_mrac_ros.simulation.case import motion_pieces
from safe_mrac_ros.simulation.motion import GoTo, Reverse, Sweep
from safe_mrac_ros.simulation.sampled import simulate_case

G = 9.81
TROLLEY = {
    "constants": {"M": 60, "g": G},
    "model": {
        "states": ["q", "v"],
        "inputs": ["force"],
        "drift": ["v", 0],
        "input_matrix": [[0], ["1/M"]],
        "basis": [1, "v"],
    },
    "reference": {
        "commands": {"speed": 0},
        "dynamics": ["v_r", "2*(speed - v_r)"],
        "initial": [0, 0],
        "rest": [0],
        "limits": {"speed": [-1, 1]},
        "rate_limits": {"v": 1},
    },
    "nominal": {"control": ["M*(2*(speed - v_r) - 25*q_e - 10*v_e)"]},
    "lyapunov": {"R": [25, 1]},
    "safety": {"box": {"q": [-2, 20], "v": [-1.5, 1.5]}, "tolerance": {"q": 0.03}},
    "adaptation": {"gamma": 50, "weight_limit": 1000},
    "controller": {"rate": 200, "latency": 0.005, "input_limits": {"force": [-140, 140]}},
    "plant": {"uncertainty": [0]},
    "campaign": {"effectiveness": [0.8, 1.2], "uncertainty": [0, 1.3]},
    "ros": {"live_commands": {"topic": "teleop"}},
}
RAMP = "(tanh(2*(q - 8)) - tanh(2*(q - 16)))/2"


def crane(rope="2", **changes):
    model = {
        "states": ["q", "v", "swing", "load_speed"],
        "drift": ["v", 0, 0, 0],
        "input_matrix": [[0], ["1/M"], [0], [0]],
        "untracked": {
            "swing": f"(load_speed - v)/({rope})",
            "load_speed": "-g*sin(swing) - 0.09*(load_speed - v)",
        },
    }
    reference = {
        "dynamics": ["v_r", "2*(speed - v_r)", 0, 0],
        "initial": [0, 0, 0, 0],
        "limits": {"speed": [-0.25, 0.25]},
    }
    own = {
        "model": TROLLEY["model"] | model,
        "reference": TROLLEY["reference"] | reference,
        "safety.box": {"q": [-3, 3], "v": [-1, 1]},
        "plant.uncertainty": ["30*g*sin(swing) - 10*v"],
    }
    return build_problem(TROLLEY, own | changes)


def visits_after_a_tour(problem):
    return motions_of(problem, "visit", after=motions_of(problem, "tour")[:1])


def steady_speeds(problem):
    return [m for m in motions_of(problem, "cruise") if not segment(m, Sweep).rise]


def failing_motion(problem):
    case = check(problem, search_rate=False).counterexample
    assert simulate_case(problem, case).violated
    return case.motion


@pytest.mark.long
@pytest.mark.parametrize("side", [1, -1])
def test_setting_off_up_a_ramp_that_the_tours_only_coast_across(side):
    motion = failing_motion(build_problem(TROLLEY, {"plant.uncertainty": [f"{-side}*59*{RAMP}"]}))
    assert 8 < segment(motion, GoTo).place[0] < 16
    assert segment(motion, Reverse).towards == (side,)


def test_a_place_where_speeding_up_takes_more_and_standing_nothing():
    heavy = {
        "model.input_gain": [[f"1/(1 + {RAMP})"]],
        "nominal.control": [f"(1 + {RAMP})*{TROLLEY['nominal']['control'][0]}"],
    }
    motions = visits_after_a_tour(build_problem(TROLLEY, heavy))
    there = [motion for motion in motions if 8 < segment(motion, GoTo).place[0] < 16]
    assert {segment(motion, Reverse).towards for motion in there} == {(1,), (-1,)}


@pytest.mark.long
def test_a_gust_that_passes_is_met_at_its_place_and_time():
    gust = {"plant.uncertainty": [f"-59*{RAMP}*(step(t - 30) - step(t - 33))"]}
    motions = visits_after_a_tour(build_problem(TROLLEY, gust))
    assert any(30 <= segment(motion, GoTo).stay < 33 for motion in motions)


def test_a_level_floor_needs_no_visit():
    level = build_problem(TROLLEY, {"plant.uncertainty": ["-20 - 5*v"]})
    assert not visits_after_a_tour(level)


@pytest.mark.long
def test_an_operator_who_pumps_a_swinging_load():
    motion = failing_motion(crane(**{"controller.input_limits": {"force": [-300, 300]}}))
    assert segment(motion, Reverse).legs[0] == pytest.approx(np.pi * np.sqrt(2 / G), rel=0.1)


def test_a_mode_is_pumped_where_its_pace_differs_too():
    visits = [motion.segments for motion in visits_after_a_tour(crane(rope="4 + q"))]
    in_step = {
        np.sign(q)
        for (q, *_), leg in ((to.place, wave.legs[0]) for to, wave in visits if wave.count > 3)
        if leg == pytest.approx(np.pi * np.sqrt((4 + q) / G), rel=0.01)
    }
    assert in_step == {-1, 1}


def test_a_mode_that_the_input_drives_swings_as_it_does_under_a_still_trolley():
    # The rope's pull moves the trolley too, so left to itself the load would swing faster.
    rates = {"swing": "load_speed", "load_speed": "-(g*swing + (force + 30*g*swing)/M)/2"}
    problem = crane(**{"model.untracked": rates, "plant.uncertainty": ["30*g*swing"]})
    poles = np.linalg.eigvals(untracked_dynamics(problem, np.zeros(4), 1e-6))
    assert np.abs(poles) == pytest.approx(np.sqrt(G / 2))


def test_steady_loads_on_heavy_axes_do_not_hide_where_a_light_one_is_loaded():
    heavy, light = {"M": 60, "steady": 20, "flap": 0}, {"M": 6, "steady": 0, "flap": 6}
    slides = {
        "joints": dict.fromkeys("abcde", heavy) | {"f": light},
        "model": {
            "states": ["q_$j"],
            "inputs": ["u_$j"],
            "drift": {"q_$j": 0},
            "input_matrix": {"q_$j": {"u_$j": "1/M_$j"}},
        },
        "reference": {"dynamics": {"q_$j": 0}, "initial": {"q_$j": 0}, "start": "measured"},
        "nominal": {"control": {"u_$j": "-2*M_$j*q_$j_e"}},
        "safety": {"box": {"q_$j": [-1, 11]}, "bound": 0.1},
        "adaptation": TROLLEY["adaptation"],
        "controller": {"rate": 100},
        "plant": {"uncertainty": {"u_$j": "steady_$j + flap_$j*exp(-((q_$j - 6.2)/0.2)^2)"}},
    }
    problem = build_problem(slides)
    assert surveyed(problem).measured_starts[0][5] == pytest.approx(6.2, abs=0.05)


def test_steady_speeds_cover_the_range():
    changes = {"reference.limits": {"speed": [-0.5, 1.2]}, "reference.rate_limits": None}
    changes["plant.uncertainty"] = ["sin(60*q)"]
    problem = build_problem(TROLLEY, changes)
    ladder = steady_speeds(problem)
    speeds = [joined(motion_pieces(problem, replace(m, duration=3))).states[-1, 1] for m in ladder]
    for speed in np.linspace(0.2, 1.1, 30):
        assert pytest.approx(speed, rel=0.1) in speeds


def test_dry_friction_does_not_hide_a_swing():
    rates = {
        "swing": "load_speed",
        "load_speed": "-g/2*sin(swing) - force/M/2 - 0.05*tanh(load_speed/0.01)",
    }
    problem = crane(**{"model.untracked": rates, "plant.uncertainty": [0]})
    legs = [
        wave.legs[0] for m in motions_of(problem, "wave") for wave in m.segments if wave.count > 35
    ]
    assert pytest.approx(np.pi * np.sqrt(2 / G), rel=0.02) in legs


@pytest.mark.long
@pytest.mark.parametrize("critical", [56.5, -34.5])
def test_a_cruise_comes_close_to_a_rotors_critical_speed(critical):
    rotor = {
        "model": {
            "states": ["w", "angle", "y", "rise"],
            "inputs": ["torque"],
            "drift": {"w": 0},
            "input_matrix": {"w": {"torque": 500}},
            "angles": ["angle"],
            "untracked": {
                "angle": "w",
                "y": "rise",
                "rise": "-mount^2*y - 0.04*mount*rise + 0.001*w^2*cos(angle)",
            },
            "basis": [1],
        },
        "constants": {"mount": abs(critical)},
        "reference": {
            "commands": {"speed": 0},
            "dynamics": {"w": "3*(speed - w_r)"},
            "initial": {"w": 0},
            "rest": [0],
            "limits": {"speed": [0, 100] if critical > 0 else [-60, 0]},
        },
        "nominal": {"control": ["(3*(speed - w_r) - 20*w_e)/500"]},
        "safety": {"box": {"w": [-120, 120]}, "tolerance": {"w": 6}},
        "adaptation": {"gamma": 0.1, "weight_limit": 10},
        "controller": {"rate": 500, "latency": 0.002},
        "plant": {"uncertainty": ["-0.01*mount^2*y*sin(angle)"]},
        "ros": TROLLEY["ros"],
    }
    problem = build_problem(rotor)
    runner = Runner(problem, durations_of(problem))
    sweeps = [motion for motion in motions_of(problem, "cruise") if segment(motion, Sweep).rise]
    trials = [runner.trial(SearchCase("", sweep, runner.space.own_point())) for sweep in sweeps]
    tried = worsen(runner, surveyed(problem), max(trials, key=lambda trial: trial.badness))
    speeds = [segment(trial.case.motion, Sweep).commands[0] for trial in tried]
    assert pytest.approx(critical, rel=0.011) in speeds


def test_a_cart_that_clips_its_own_acceleration_gets_to_a_ramp_and_takes_a_run_up():
    push = "clip(2*(speed - v_r), -0.5, 0.5)"
    changes = {
        "reference.dynamics": ["v_r", push],
        "reference.limits": {"speed": [-2, 2]},
        "reference.rate_limits": None,
        "nominal.control": [f"M*({push} - 25*q_e - 10*v_e)"],
        "safety.box": {"q": [-2, 70], "v": [-2.5, 2.5]},
        "controller.rate": 50,
        "plant.uncertainty": ["-30*exp(-((q - 45)/2)^2) - 10*v"],
    }
    problem = build_problem(TROLLEY, changes)
    courses = [joined(motion_pieces(problem, motion)) for motion in visits_after_a_tour(problem)]
    fastest = 0.0
    for q, v in (course.states.T for course in courses):
        speeding_up = np.diff(v, prepend=0) * 50 > 0.49
        fastest = max([fastest, *v[speeding_up & (abs(q - 45) < 1)]])
    assert fastest > 1.6


@pytest.mark.long
def test_the_verdict_says_that_a_hard_place_was_out_of_reach():
    changes = {
        "reference.dynamics": ["v_r", "4*(speed - q_r) - 4*v_r"],
        "reference.rest": "hold",
        "reference.rate_limits": None,
        "nominal.control": ["M*(4*(speed - q_r) - 4*v_r - 25*q_e - 10*v_e)"],
        "controller.input_limits": None,
        "plant.uncertainty": [f"-59*{RAMP}"],
    }
    assert "could not steer to" in check(build_problem(TROLLEY, changes), False).summary


def test_cruises_go_both_ways():
    problem = build_problem(TROLLEY, {"plant.uncertainty": ["sin(60*q)"]})
    ladder = [segment(motion, Sweep).commands[0] for motion in steady_speeds(problem)]
    assert sorted(ladder) == sorted(-speed for speed in ladder)
