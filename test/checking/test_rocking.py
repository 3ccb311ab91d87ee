"""An arm that rocks with its slowest mode may run out of torque, or be rung by a tail's step."""

import numpy as np
import pytest
from support import template, vendors_urdf

from safe_mrac_ros.checking.conditions.tube import joined
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.checking.search.climbing import climb
from safe_mrac_ros.checking.search.durations import durations_of
from safe_mrac_ros.checking.search.endings import sharpest_ending
from safe_mrac_ros.checking.search.repeats import SAFETY_FACTOR, safety_factor
from safe_mrac_ros.checking.search.rocking import rockings
from safe_mrac_ros.checking.search.runner import Runner, SearchCase
from safe_mrac_ros.checking.search.search import Search
from safe_mrac_ros.problem.load import changed
from safe_mrac_ros.simulation.case import motion_pieces
from safe_mrac_ros.simulation.motion import Reverse

pytestmark = pytest.mark.long


@pytest.fixture
def panda():
    drives = "--armature", "0.6,0.6,0.46,0.46,0.2,0.2,0.2", "--stiffness", 7000
    options = "--through", "trajectory", "--gravity-compensated", "--payload", 1
    return template("arm", "--urdf", vendors_urdf("franka"), *drives, *options)


@pytest.fixture
def forwarded_panda():
    drives = "--armature", "0.606,0.606,0.462,0.462,0.206,0.206,0.206", "--stiffness", 7000
    return template("arm", "--urdf", vendors_urdf("franka"), *drives, "--payload", 1.5)


def least_factor(problem):
    search, factors = Search(problem, durations_of(problem)), []
    for motion in rockings(search.scene):
        ends = sharpest_ending(problem, joined(motion_pieces(problem, motion)))
        case = SearchCase("rocking", motion, search.runner.space.prone_to_ring(), ends=ends)
        factors.append(safety_factor(search.runner.trial(case)))
    return min(factors)


def test_init_leaves_room_for_a_tail(panda):
    assert least_factor(panda) > SAFETY_FACTOR


def test_check_refuses_a_tube_that_has_room_only_for_the_rocking(panda):
    positions = 0.054, 0.11, 0.035, 0.039, 0.019, 0.023, 0.014
    speeds = 0.97, 1.3, 0.98, 0.86, 0.5, 0.65, 0.5
    brisk = {
        "safety.tolerance": dict(zip(panda.names.states, positions + speeds)),
        "reference.rate_limits": {"v_$j": 3.5},
    }
    report = check(changed(panda, brisk), search_rate=False)
    assert report.verdict == "not certified"
    assert report.counterexample.conditions.ends is not None


def test_check_finds_the_rocking_in_which_a_wrist_runs_out_of_torque(forwarded_panda):
    positions = 0.094, 0.12, 0.038, 0.04, 0.017, 0.022, 0.014
    speeds = 1.5, 1.7, 1.3, 0.89, 0.55, 0.82, 0.59
    brisk = {
        "safety.tolerance": dict(zip(forwarded_panda.names.states, positions + speeds)),
        "reference.rate_limits": {"v_$j": 5},
        "reference.input_reserve": [0.42, 0.47, 0.44, 0.2, 0.68, 0.59, 0.2],
    }
    problem = changed(forwarded_panda, brisk)
    case = check(problem, search_rate=False).counterexample
    replay = Runner(problem, durations_of(problem)).outcome(case)
    assert replay.violated and replay.saturated > 0


def test_init_leaves_that_arm_the_torque_to_rock(forwarded_panda):
    problem = forwarded_panda
    search = Search(problem, durations_of(problem))
    start = 2.72, 0.233, -2.66, -1.5, -0.265, 2.11, -0.904, *np.zeros(7).tolist()
    motion = search.scene.motion(
        Reverse((-1, -1, -1, -1, -1, 1, -1), (0.221, 0.221), 6), start=start
    )
    first = search.runner.trial(SearchCase("rocking", motion, search.runner.space.prone_to_ring()))
    (highest,) = climb(search.runner, search.scene, 40, 0, first)
    assert safety_factor(first) > safety_factor(highest) > SAFETY_FACTOR
