"""The search reaches the ends of a safe set that fills little of the box around it."""

import numpy as np
import pytest
from searching import motions_of, surveyed

from safe_mrac_ros import build_problem
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.checking.search.extent import far_ends
from safe_mrac_ros.checking.search.places import hard_places
from safe_mrac_ros.simulation.motion import Motion
from safe_mrac_ros.simulation.sampled import simulate_case

BOUND = 0.05


def joints(count, safe_set, **overrides):
    """Joints that take velocities, and go home from wherever they are. The tube is a ball."""
    sections = {
        "joints": list("abcdefghijkl"[:count]),
        "model": {
            "states": ["q_$j"],
            "inputs": ["u_$j"],
            "drift": {"q_$j": 0},
            "input_matrix": {"q_$j": {"u_$j": 1}},
            "basis": {"u_$j": [1]},
        },
        "reference": {
            "commands": {"goal_$j": "0.3*sin(0.5*t)"},
            "dynamics": {"q_$j": "goal_$j - q_$j_r"},
            "initial": {"q_$j": 0},
            "start": "measured",
            "rest": "hold",
        },
        "nominal": {"control": {"u_$j": "goal_$j - q_$j_r - 5*q_$j_e"}},
        "safety": safe_set | {"bound": BOUND, "horizon": 10},
        "adaptation": {"gamma": 0.05, "weight_limit": 5},
        "controller": {"rate": 100, "latency": 0.01},
        "plant": {"uncertainty": {"u_$j": 0.01}},
        "campaign": {"effectiveness": [0.8, 1.2], "duration": 10},
    }
    return build_problem(sections, overrides)


def test_the_ends_of_a_slanted_ellipsoid_are_where_the_algebra_puts_them():
    root = np.random.default_rng(0).normal(size=(4, 4)) + 2 * np.eye(4)
    matrix = root @ root.T
    problem = joints(4, {"ellipsoid": {"matrix": matrix, "radius": 20}})
    ends = far_ends(problem, np.zeros(4), problem.safe_box)
    reach = 20 * np.sqrt(np.diag(np.linalg.inv(matrix))) - BOUND
    np.testing.assert_allclose([-ends.min(axis=0), ends.max(axis=0)], [reach, reach], rtol=0.01)


def test_measured_starts_reach_each_end_of_a_ball():
    problem = joints(6, {"ellipsoid": {"radius": 2}})
    starts = np.array([motion.start for motion in motions_of(problem, "own elsewhere")])
    np.testing.assert_allclose([-starts.min(axis=0), starts.max(axis=0)], 2 - BOUND, rtol=0.01)


def test_a_load_at_one_end_of_a_ball_in_twelve_states_is_visited():
    load = {"plant.uncertainty": {"u_c": "step(q_c - 1.8)"}}
    problem = joints(12, {"ellipsoid": {"radius": 2}}, **load)
    assert any(place.pose[2] > 1.8 for place in hard_places(surveyed(problem, Motion(0.02))))


@pytest.mark.long
def test_a_start_with_one_joint_far_out_that_its_input_cannot_bring_home():
    limits = {"controller.input_limits": {"u_$j": [-1.75, 1.75]}}
    problem = joints(6, {"ellipsoid": {"radius": 2}}, **limits)
    case = check(problem, search_rate=False).counterexample
    assert np.abs(case.motion.start).max() > 1.4
    assert simulate_case(problem, case).violated
