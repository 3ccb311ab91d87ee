"""An arm that the controller has no model of, with a load added in mid-run."""

import numpy as np
import pytest

from safe_mrac_ros import Controller, load_problem
from safe_mrac_ros.plants.jaco import SteppedJaco
from safe_mrac_ros.reference.generator import ReferenceGenerator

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


def test_the_node_makes_it_a_robot(robot):
    from robot import wait_for

    rows = robot.telemetry()
    robot.start("mrac_jaco", load_time=1)
    robot.start("mrac_reference", problem="jaco", use_sim_time=True, wait_for_controller=True)
    robot.start("mrac_controller", problem="jaco", use_sim_time=True, overrides=["ros.timeout=1"])
    wait_for(lambda: rows and rows[-1]["q_joint_1"] > 0.2)
    assert {row["status"] for row in rows} <= {0, 1, 2}
