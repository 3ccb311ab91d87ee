"""Simulations judge what the plant does, and not what the controller takes it to do."""

import math

import pytest
from support import cli, joint, sets

from safe_mrac_ros import Controller, ProblemError
from safe_mrac_ros.simulation.continuous import simulate_continuous
from safe_mrac_ros.simulation.sampled import simulate_sampled

TURNING = {"model__angles": ["q"], "safety__box": {"q": [-6, 6]}}


@pytest.mark.parametrize("run", [simulate_sampled, simulate_continuous])
def test_an_angle_that_slips_whole_turns_leaves_its_box(run):
    strong = joint(**TURNING, adaptation__law="nominal", plant__uncertainty=[60])
    outcome = run(strong, 1)
    assert (outcome.x[0] > 6, outcome.left_safe_set) == (True, True)


@pytest.mark.parametrize(("goal", "verdict"), [(-1, "held"), (1, "violated")])
def test_a_start_on_another_turn_is_no_error_but_the_box_sees_it(goal, verdict):
    problem = joint(
        model__angles=["q"],
        safety__box={"q": [-6.8, 6.8]},
        plant__initial=[2 * math.pi, 0],
        reference__commands={"goal": goal},
    )
    outcome = simulate_sampled(problem, 3)
    assert (outcome.h_min > 0, outcome.verdict) == (True, verdict)


@pytest.mark.parametrize("bound", [40, "constant", "preview"])
def test_a_tube_that_reaches_past_pi_is_refused(bound):
    wide = joint(**TURNING, safety__bound=bound, lyapunov__R=[1, 1])
    with pytest.raises(ProblemError, match="past pi in the angle 'q'"):
        Controller(wide)
    options = sets("model.angles=[q]", "safety.box={q: [-6, 6]}", f"safety.bound={bound}")
    assert cli("check", "joint", *options).status == 1


def test_a_wide_bound_for_one_step_gives_no_command():
    controller, limit = Controller(joint(**TURNING)), joint(**TURNING).bound_limit
    statuses = [controller.step(0, [0, 0], [0, 0], [0], limit * k).status for k in (0.99, 1.01)]
    assert statuses == ["active", "fallback"]


@pytest.mark.parametrize("bound", ["constant", 0.5])
def test_a_run_stops_trusting_a_tube_that_no_longer_fits(bound):
    creeping = joint(
        reference__commands={"goal": "0.98*tanh(t/10)"}, safety__bound=bound, safety__horizon=5
    )
    assert simulate_sampled(creeping, 5).verdict == "held"
    outcome = simulate_sampled(creeping, 30)
    assert (outcome.verdict, outcome.h_min > 0) == ("incomplete", True)
    assert "the tube stops fitting" in outcome.summary
