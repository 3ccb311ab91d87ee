"""A tail brakes with a step, which rings the gears of an arm that rocks with its slowest mode."""

import pytest
from support import template, vendors_urdf

from safe_mrac_ros.checking.conditions.tube import joined
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.checking.search.durations import durations_of
from safe_mrac_ros.checking.search.endings import rockings, sharpest_ending
from safe_mrac_ros.checking.search.repeats import SAFETY_FACTOR, safety_factor
from safe_mrac_ros.checking.search.runner import SearchCase
from safe_mrac_ros.checking.search.search import Search
from safe_mrac_ros.problem.load import changed
from safe_mrac_ros.simulation.case import motion_pieces

pytestmark = pytest.mark.long


@pytest.fixture
def panda():
    drives = "--armature", "0.6,0.6,0.46,0.46,0.2,0.2,0.2", "--stiffness", 7000
    options = "--through", "trajectory", "--gravity-compensated", "--payload", 1
    return template("arm", "--urdf", vendors_urdf("franka"), *drives, *options)


def least_factor(problem):
    search, factors = Search(problem, durations_of(problem)), []
    for motion in rockings(search.scene):
        ends = sharpest_ending(problem, joined(motion_pieces(problem, motion)))
        case = SearchCase("rocking", motion, search.runner.space.prone_to_ring(), ends=ends)
        factors.append(safety_factor(search.runner.trial(case)))
    return min(factors)


def test_init_leaves_room_for_it(panda):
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
