"""The governor, which keeps the tube inside the safe set under live commands."""

import math

import numpy as np
import pytest
from support import joint, two_inputs, vdp

from safe_mrac_ros import ProblemError
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.simulation.conditions import declared_conditions
from safe_mrac_ros.simulation.operators import random_steps
from safe_mrac_ros.simulation.path import reference_pieces
from safe_mrac_ros.simulation.sampled import SampledLoop
from safe_mrac_ros.symbolic.backend import PYTHON

HELD = joint(reference__rest="hold", plant={"effectiveness": [0.9], "uncertainty": ["-sin(q)"]})
SPEED = joint(
    reference={
        "commands": {"goal": 0},
        "dynamics": ["v_r", "4*(goal - v_r)"],
        "initial": [0, 0],
        "rest": [0],
        "limits": {"goal": [-2, 2]},
    },
    nominal__control=["inertia*(4*(goal - v_r) - 25*q_e - 10*v_e)"],
)
NONLINEAR = joint(
    reference__rest="hold",
    reference__dynamics=["v_r", "9*tanh(goal - q_r) - 4*v_r"],
    nominal__control=["inertia*(9*tanh(goal - q_r) - 4*v_r - 25*q_e - 10*v_e)"],
)


def follow(problem, source, seconds):
    generator = ReferenceGenerator(problem, source=source)
    while generator.time < seconds:
        yield generator
        generator.advance()


@pytest.mark.parametrize(
    "problem", [HELD, SPEED, NONLINEAR], ids=["position", "speed", "nonlinear"]
)
@pytest.mark.parametrize("seed", range(4))
def test_random_commands_keep_the_tube_and_the_plant_inside(problem, seed):
    pieces = list(reference_pieces(problem, PYTHON, 8, random_steps(problem, (seed,))))
    distances = problem.safety.safe_set.distance(problem.safety.metric)(np.array(pieces[0].states))
    assert distances.min() >= 0.5
    assert SampledLoop(problem, PYTHON).run(pieces, declared_conditions(problem)).verdict == "held"


@pytest.mark.parametrize("problem", [HELD, SPEED])
def test_a_safe_command_passes_unchanged(problem):
    def source(t):
        return [0.7 * math.cos(t)]

    for generator in follow(problem, source, 7):
        assert not generator.intervening
        assert generator.tick % 4 or list(generator.command) == source(generator.time)


@pytest.mark.parametrize("problem", [HELD, SPEED])
@pytest.mark.parametrize("far", [3.0, 1e300])
def test_a_far_command_goes_as_far_as_the_tube_allows_and_says_so(problem, far):
    *_, generator = follow(problem, lambda t: [far], 6)
    width = 0.5 * math.sqrt(problem.lyapunov.k1 * np.linalg.inv(problem.lyapunov.P)[0, 0])
    assert generator.intervening
    assert 1 - width - 0.01 < generator.state[0] < 1 - width


@pytest.mark.parametrize("nothing", [None, [math.nan]])
def test_commands_that_cease_bring_the_reference_to_rest(nothing):
    *_, generator = follow(SPEED, lambda t: [0.5] if t < 1 else nothing, 5)
    assert generator.state == pytest.approx((0.5, 0), abs=1e-3)


def test_one_command_at_its_limit_does_not_hold_back_another():
    problem = two_inputs(reference__rest="hold", safety__box={"a": [-1, 1], "z": [-2, 2]})
    *_, generator = follow(problem, lambda t: [50, 0.3 * (t > 3)], 4)
    assert generator.command[0] < 1
    assert generator.command[1] == 0.3


def test_a_rest_that_does_not_stop_the_reference_is_refused():
    creeping = joint(
        reference={
            "commands": {"goal": 0},
            "dynamics": ["v_r", "goal - v_r"],
            "initial": [0, 0],
            "rest": "hold",
        }
    )
    for problem in (
        creeping,
        vdp(reference__rest="hold", reference__initial=[0, 0], safety__bound=0.1),
    ):
        with pytest.raises(ProblemError, match="does not come to rest"):
            ReferenceGenerator(problem)


def test_a_start_whose_tube_does_not_fit_is_refused():
    with pytest.raises(ProblemError, match="too near the edge"):
        ReferenceGenerator(HELD, start=(0.98, 0))


def test_a_reference_that_brakes_far_more_slowly_than_its_linearisation_stops_in_time():
    braking = "clip(20*(goal - v_r), -0.3, 0.3)"
    problem = joint(
        reference={
            "commands": {"goal": 0},
            "dynamics": ["v_r", braking],
            "initial": [0, 0],
            "rest": [0],
            "limits": {"goal": [-2, 2]},
        },
        nominal__control=[f"inertia*({braking} - 25*q_e - 10*v_e)"],
        safety__box={"q": [-3, 3]},
    )
    assert 2.8 < max(generator.state[0] for generator in follow(problem, lambda t: [1.5], 8)) < 2.95


@pytest.mark.parametrize("spring", ["4*(goal - q_r)", "4*(goal - q_r) + 0.2*(goal - q_r)^3"])
def test_rate_limits_hold_and_the_goal_is_still_reached(spring):
    dynamics, limits = ["v_r", f"{spring} - 4*v_r"], {"q": 0.4, "v": 0.7}
    problem = joint(
        reference__dynamics=dynamics,
        reference__rest="hold",
        reference__rate_limits=limits,
        nominal={"min_norm": {}},
    )
    reference, rates = ReferenceGenerator(problem, source=lambda t: [99 if t < 2 else -0.6]), []
    while reference.time < 11:
        rates.append(reference.slope(reference.command))
        reference.advance()
    assert np.abs(rates).max(axis=0) == pytest.approx([0.39, 0.685], abs=0.016)
    assert reference.state == pytest.approx([-0.6, 0], abs=1e-3)
