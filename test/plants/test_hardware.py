"""Actuator lag, encoders, and velocities that are filtered or derived."""

import math

import numpy as np
import pytest
from support import joint, vdp

from safe_mrac_ros import Controller, ProblemError
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.plants.choice import make_plant
from safe_mrac_ros.problem.truth import Fault
from safe_mrac_ros.simulation.case import Case
from safe_mrac_ros.simulation.conditions import declared_conditions, drawn_conditions
from safe_mrac_ros.simulation.driven import FreePlant
from safe_mrac_ros.simulation.motion import Motion
from safe_mrac_ros.simulation.rehearsal import rehearse
from safe_mrac_ros.simulation.sampled import simulate_sampled
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.telemetry import Layout
from safe_mrac_ros.timestamps import nanoseconds

COUNT = math.tau / 2**12
DERIVED = {"controller__derive_velocity": True, "controller__velocity_filter": 0.008}


def test_a_lag_is_the_solution_of_its_differential_equation():
    free = {"model__drift": ["v", 0], "model__input_matrix": [0, 1], "nominal": {"matching": True}}
    plant = make_plant(joint(**free, plant__lag=0.05))
    state = plant.initial([0, 0])
    for k in range(100):
        state = plant.step(state, k * 0.001, 0.001, [2.0])
    assert plant.measure(state)[1] == pytest.approx(2 * (0.1 - 0.05 * (1 - math.exp(-2))))


@pytest.mark.long
def test_check_finds_a_lag_at_the_end_of_its_range():
    report = check(vdp(campaign__lag=[0, 0.1]), search_rate=False)
    assert report.counterexample.conditions.lag == 0.1


def test_a_campaign_draws_lag_and_resolution():
    problem = joint(campaign={"lag": [0.01, 0.02], "resolution": [1, 3]})
    drawn = [drawn_conditions(problem, 0, run) for run in range(200)]
    lags, factors = np.transpose([(c.lag, c.resolution) for c in drawn])
    assert [lags.min(), lags.max()] == pytest.approx([0.01, 0.02], abs=3e-4)
    assert [factors.min(), factors.max()] == pytest.approx([1, 3], abs=0.06)


def test_an_encoder_rounds_to_its_nearest_count():
    problem = joint(plant={"resolution": {"q": 0.01}, "initial": [-0.026, 0.026]})
    assert FreePlant(problem).reading() == pytest.approx([-0.03, 0.026])


def test_lag_and_filter_count_as_latency():
    def commands(problem):
        controller = Controller(problem)
        return [controller.step(k * 0.005, [0.01 * k, 0.1], [0, 0], [0]).u[0] for k in range(4)]

    slow = joint(controller__latency=0.005, controller__lag=0.003, **DERIVED)
    late = joint(controller__latency=0.005 + 0.003 + 0.008 + 0.0025)
    assert commands(slow) == pytest.approx(commands(late))
    assert commands(slow) != pytest.approx(commands(joint(controller__latency=0.005)))


@pytest.mark.parametrize("derives", [False, True])
def test_a_velocity_trails_by_the_delay_that_the_law_allows_for(derives):
    problem = joint(**DERIVED | {"controller__derive_velocity": derives}, model__angles=["q"])
    inputs = Inputs(problem)
    for t in np.arange(600) * 0.005:  # it speeds up steadily, and the angle wraps
        values = [math.remainder(t * t, math.tau), 2 * t]
        stamp = nanoseconds(100 + t)
        for _ in range(2):  # a repeated message changes nothing
            inputs.put_state(0, values[: 2 - derives], stamp, stamp)
    assert inputs.x[1] == pytest.approx(2 * (t - problem.loop.filter_delay))


def test_the_simulator_and_the_nodes_supervision_derive_the_same_velocities():
    problem = joint(**DERIVED, plant={"resolution": {"q": COUNT}, "lag": 0.004})
    never = Fault("spike", 99, 99, (0, 0))
    supervised = rehearse(problem, never, Case(Motion(3), declared_conditions(problem)))
    assert supervised.held
    assert simulate_sampled(problem, 3).weights == pytest.approx(supervised.weights, abs=1e-6)


def test_a_filter_calms_the_chatter_of_a_differenced_encoder():
    def chatter(seconds):
        options, rows = DERIVED | {"controller__velocity_filter": seconds}, []
        problem = joint(**options, plant={"resolution": {"q": COUNT}})
        simulate_sampled(problem, 3, rows.append)
        return np.diff(np.vstack(rows)[:, Layout(problem).u], axis=0).std()

    assert chatter(0.02) < chatter(0) / 4


def test_a_filter_needs_a_velocity():
    with pytest.raises(ProblemError, match="no state is the rate of another"):
        joint(model__drift=["2*v", 0], **DERIVED)
