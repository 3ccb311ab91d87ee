"""`plant.fault`, through `safe-mrac simulate`."""

from dataclasses import replace

import numpy as np
import pytest
from support import cli, joint, released, sets, template

from safe_mrac_ros.plants.choice import make_plant
from safe_mrac_ros.plants.faults import with_brakes
from safe_mrac_ros.problem.truth import Fault
from safe_mrac_ros.simulation.campaign import campaign
from safe_mrac_ros.simulation.case import Case
from safe_mrac_ros.simulation.conditions import declared_conditions, drawn_conditions
from safe_mrac_ros.simulation.motion import Motion
from safe_mrac_ros.simulation.path import reference_pieces
from safe_mrac_ros.simulation.rehearsal import rehearse
from safe_mrac_ros.simulation.sampled import SampledLoop, simulate_case, simulate_sampled
from safe_mrac_ros.supervision.telemetry import Layout
from safe_mrac_ros.symbolic.backend import PYTHON


def rehearsed(problem, seconds, record=None):
    case = Case(Motion(seconds), declared_conditions(problem))
    return rehearse(problem, problem.plant.fault, case, record, stop_at_fallback=True)


def test_without_a_fault_it_is_the_plain_simulation():
    problem = joint(plant__uncertainty=["-sin(q)"])
    supervised, plain = rehearsed(problem, 3), simulate_sampled(problem, 3)
    assert supervised.held
    assert supervised.x + supervised.weights == pytest.approx(plain.x + plain.weights, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ros.on_violation": "fallback"}, "the bound was violated"),
        ({"ros.recover_time": 0.001}, "did not end"),
        ({"campaign.dropped": 0.5, "ros.timeout": 0.011, "campaign.noise": 0}, "was lost"),
    ],
)
def test_the_loop_of_the_search_falls_back_just_when_the_node_does(changes, words):
    """Noise puts a sample outside the tube, while the true state stays inside."""
    noisy = {"campaign.noise": {"v": 0.1}, "safety.bound": 0.25, "adaptation.law": "nominal"}
    problem = joint(ros__plausibility="off", **noisy | changes)
    for seed in range(3):
        case = Case(Motion(5), replace(drawn_conditions(problem, seed, 0), effectiveness=(1.0,)))
        node, loop = rehearse(problem, None, case, None, True), simulate_case(problem, case)
        assert (loop.verdict, words in loop.fallback_reason) == ("incomplete", True)
        assert loop.fallback_time == pytest.approx(node.fallback_time, abs=1.01 / 200)


@pytest.mark.parametrize("on_violation", [None, "fallback"], ids=["older file", "template"])
@pytest.mark.parametrize("kind", ["arm", "base", "linear"])
@pytest.mark.parametrize(
    ("fault", "words", "within"), [("freeze", "stays the same", 0.6), ("jump", "jumped", 0.05)]
)
def test_a_lying_sensor_gives_the_fallback_in_the_safe_set(
    kind, on_violation, fault, words, within
):
    fault = {"kind": fault, "time": 1.5}
    written = released if kind == "base" else template  # a new base waits: see test_held_back.py
    outcome = rehearsed(written(kind, plant__fault=fault, ros__on_violation=on_violation), 4)
    assert words in outcome.fallback_reason
    assert 1.5 < outcome.fallback_time < 1.5 + within
    assert not outcome.left_safe_set
    assert not outcome.held


def test_a_resting_base_does_not_move_when_its_odometry_restarts():
    restart = {"kind": "jump", "time": 3, "offset": [-1.5, 0, 0]}
    rest = dict.fromkeys(("speed_x", "speed_y", "spin"), 0)
    problem = template(
        "base", plant__fault=restart, plant__initial=[1.5, 0, 0], reference__commands=rest
    )
    outcome = rehearsed(problem, 5)
    assert outcome.fallback_time == pytest.approx(3.04)
    assert outcome.x[0] == pytest.approx(1.5, abs=0.01)


def test_brakes_stop_the_plant_and_open_again():
    problem, pieces = joint(plant__fault={"kind": "brakes", "time": 0.1, "duration": 0.05}), []
    rehearsed(problem, 0.2, pieces.append)
    q, v = np.vstack(pieces)[:, Layout(problem).x].T
    assert (set(q[20:31]), set(v[21:31])) == ({q[20]}, {0.0})
    assert v[20] > 0 < v[35]


def test_the_command_line_says_what_happened():
    run = ["simulate", "joint", "--duration", 3, "--json"]
    spike = cli(*run, *sets("plant.fault={kind: spike, time: 1}"))
    assert (spike.status, spike.json["skipped_samples"]) == (0, 1)
    jump = cli(*run, *sets("plant.fault={kind: jump, time: 1, offset: {v: 2}}"))
    assert (jump.status, jump.json["fallback_time"]) == (1, pytest.approx(1.01))
    assert jump.json["fallback_reason"].startswith("'v' jumped")


@pytest.mark.parametrize(
    ("fault", "options", "words"),
    [
        ("{kind: frozen, time: 1}", [], "freeze"),
        ("{kind: jump}", [], "plant.fault.time"),
        ("{kind: freeze, time: 1, offset: [1, 0]}", [], "has no effect"),
        ("{kind: freeze, time: 1}", ["--continuous"], "sampled loop"),
    ],
)
def test_a_bad_fault_is_refused(fault, options, words):
    result = cli("simulate", "joint", *options, *sets(f"plant.fault={fault}"))
    assert (result.status, words in result.err) == (2, True)


def test_a_campaign_ignores_the_fault():
    problem = joint(plant__fault={"kind": "jump", "time": 0.1}, campaign__duration=0.5)
    assert campaign(problem, 2).verdict == "held"


def test_an_ordinary_run_has_the_monitor_too():
    problem = joint()
    stuck = with_brakes(problem, make_plant(problem), Fault("brakes", 0.05, 9, ()))
    frozen_speed = stuck._replace(speeds=())  # it stands still, and goes on reporting a speed
    path, conditions = reference_pieces(problem, PYTHON, 3), declared_conditions(problem)
    outcome = SampledLoop(problem, PYTHON).run(path, conditions, plant=frozen_speed)
    assert "stays the same" in outcome.fallback_reason
    assert outcome.fallback_time < outcome.first_violation
