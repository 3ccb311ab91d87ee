"""An arm that the controller has no model of, with a load added in mid-run."""

import numpy as np
import pytest
from support import cli, dotted, sets

from safe_mrac_ros import Controller, load_problem
from safe_mrac_ros.plants.jaco import SteppedJaco
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.simulation.campaign import campaign
from safe_mrac_ros.simulation.sampled import simulate_sampled
from safe_mrac_ros.supervision.telemetry import H

pytest.importorskip("mujoco")


def run(overrides, load=1.5):
    problem = load_problem("jaco", overrides)
    arm, reference, controller = (
        SteppedJaco(load, 10.0),
        ReferenceGenerator(problem),
        Controller(problem),
    )
    outputs = []
    while reference.time < 20:
        outputs.append(controller.step(reference.time, arm.x, reference.state, reference.command))
        arm.step(outputs[-1].u)
        reference.advance()
    return outputs


@pytest.mark.parametrize("gamma", [0.01, 0.1, 1, 10])
@pytest.mark.long
def test_the_bound_holds_for_gamma_over_three_decades(gamma):
    outputs = run({"adaptation.gamma": gamma})
    assert min(out.h for out in outputs) > 0
    assert "violated" not in {out.status for out in outputs}


def test_the_nominal_law_loses_it():
    assert min(out.h for out in run({"adaptation.law": "nominal"})) < 0


def test_the_load_weighs_from_mid_run_on():
    extra = np.array([a.u[1] - b.u[1] for a, b in zip(run({}), run({}, load=0))])
    assert not extra[:5000].any()
    assert np.abs(extra[5500:]).mean() > 1


@pytest.mark.long
def test_the_node_makes_it_a_robot(robot):
    from robot import wait_for

    rows = robot.telemetry()
    robot.start("mrac_jaco", load_time=1)
    robot.start("mrac_reference", problem="jaco", use_sim_time=True, wait_for_controller=True)
    robot.start("mrac_controller", problem="jaco", use_sim_time=True, overrides=["ros.timeout=1"])
    wait_for(lambda: rows and rows[-1]["q_joint_1"] > 0.2)
    assert {row["status"] for row in rows} <= {0, 1, 2}


SIMULATED = {"plant": {"simulator": "jaco", "load_time": 1}, "campaign.duration": 2}


def test_simulate_runs_the_arm_that_the_node_shows():
    problem = load_problem("jaco", SIMULATED | {"plant.load_time": 10})
    pieces = []
    simulate_sampled(problem, 20, pieces.append)
    np.testing.assert_allclose(np.vstack(pieces)[:, H], [out.h for out in run({})], atol=2e-5)


def test_a_campaign_varies_its_motors_and_its_load():
    def least_shares(**ranges):
        varied = {"campaign.effectiveness": 1, "campaign.uncertainty": 1} | dotted(ranges)
        return campaign(load_problem("jaco", SIMULATED | varied), 2, jobs=1).least_shares

    assert np.ptp(least_shares()) < 0.02  # the latency still varies
    assert least_shares(campaign__effectiveness=0.2).max() < 0
    assert least_shares(campaign__uncertainty=6).max() < 0 < least_shares().min()


def test_what_does_not_fit_the_simulator_is_refused():
    for example, options, words in (
        ("vdp", sets("plant={simulator: jaco}"), "six angles"),
        ("vdp", sets("plant.load=2"), "no effect"),
        ("jaco", [*sets("plant={simulator: jaco}"), "--continuous"], "plant of formulas"),
    ):
        result = cli("simulate", example, *options)
        assert (result.status, words in result.err) == (2, True)
