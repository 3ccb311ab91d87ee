"""States that are measured and not tracked: a differential drive."""

import numpy as np
import pytest
from support import released, template

from safe_mrac_ros import Controller, ProblemError
from safe_mrac_ros.checking.report.check import check, design_warnings
from safe_mrac_ros.plants.choice import make_plant
from safe_mrac_ros.supervision.fields import offset_adder


def drive(**overrides):
    return released("differential", **overrides)


def test_the_yaw_turns_the_command_and_is_no_error():
    out = Controller(drive()).step(0.0, [1, 1, np.pi / 2], [1, 1, -2], [0.1, 0.3])
    assert (*out.u, out.h) == pytest.approx((0.3, -0.1 / 0.25, 0.2**2 / 4))


def test_a_weak_wheel_drives_a_circle():
    plant = make_plant(drive(plant__effectiveness=[0.6, 1], plant__uncertainty=None))
    state = plant.initial([0.25, 0, 0])
    for k in range(200):
        state = plant.step(state, k * 0.01, 0.01, [0.5, 0.0])
    speed, turn = (0.3 + 0.5) / 2, (0.5 - 0.3) / 0.4
    axle = speed / turn * np.array([np.sin(2 * turn), 1 - np.cos(2 * turn)])
    assert offset_adder(drive().ros.state[0], -1)(state) == pytest.approx([*axle, 2 * turn])


@pytest.mark.long
@pytest.mark.parametrize("is_new", [False, True])
def test_the_template_is_certified_with_either_wheel_weak(is_new):
    problem = template("base", "--drive", "differential") if is_new else drive()
    report = check(problem, search_rate=False)
    assert ("will fight" in report.summary) != is_new
    assert (report.verdict, list(report.half_widths)) == ("certified", ["x", "y"])
    assert "simulated, not proved" in report.summary


def test_check_sees_a_gain_that_is_singular_at_another_heading():
    gain = {"model__input_gain": [["cos(yaw)", 0], [0, 1]]}
    problem = drive(**gain, nominal__control=["(speed_x - k*x_e)/cos(yaw)", "speed_y - k*y_e"])
    assert "Assumption 2" in " ".join(design_warnings(problem))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"model__untracked": None}, r"Nothing steers 'yaw'.* model\.untracked"),
        ({"model__untracked": ["yaw"]}, "give each its rate"),
        ({"model__drift": [0, 0, 1]}, "its drift and its row of D must be 0"),
        ({"safety__box": {"yaw": [-1, 1]}}, "'yaw' is untracked"),
        ({"safety__tolerance": {"yaw": 1}}, "'yaw' is untracked"),
        ({"nominal": {"min_norm": {}}}, "needs nominal.control"),
        ({"ros__state__offsets": {"x": "y", "y": "1"}}, "unknown name 'y'"),
        ({"ros__live_commands__fields": {"yaw": "linear.x"}}, "is taken"),
    ],
)
def test_refusals(overrides, words):
    with pytest.raises(ProblemError, match=words):
        drive(**overrides)
