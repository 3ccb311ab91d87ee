"""How much of its envelope a recorded run used."""

import pytest
from support import joint

pytest.importorskip("rosbags")
from bag_files import loop_messages, simulated_rows


def recorded(analyzed, plant, rate=1_000):
    envelope = {"effectiveness": [0.8, 1.25], "uncertainty": [3]}
    timing = {"controller__rate": rate, "controller__latency": 1 / rate}
    problem = joint(envelope=envelope, plant=plant, **timing)
    return analyzed(loop_messages(problem, simulated_rows(problem)), "--replay")["loops"][0]


@pytest.mark.parametrize("load", [0.0, 1.5, 2.9])
def test_a_run_inside_it_shows_how_much_it_used(analyzed, load):
    loop = recorded(analyzed, {"uncertainty": [f"{load}*step(t - 1)"]})
    assert 0.7 * load / 3 <= loop["envelope"]["used"] <= load / 3 + 0.001
    assert (loop["envelope"]["void"], loop["replay"]["u_difference"]) == ([], 0)


@pytest.mark.parametrize(
    "plant",
    [
        {"uncertainty": ["4.5*step(t - 1)"]},
        {"uncertainty": ["8*step(t - 1)*step(1.003 - t)"]},
        {"uncertainty": [2.5], "effectiveness": [0.4]},
    ],
)
def test_a_run_outside_it_voids_the_proof(analyzed, plant):
    loop = recorded(analyzed, plant)
    assert loop["envelope"]["used"] > 1
    assert "the proof is void: the robot left the envelope at 'torque'" in loop["notes"]


def test_the_corridors_share_is_reported(analyzed):
    plant = {"uncertainty": ["2.9*sign(sin(40*t))"]}
    assert recorded(analyzed, plant, 320)["envelope"]["corridor_share"] > 0.05


def test_an_unproved_design_is_reported(analyzed):
    assert "not proved" in recorded(analyzed, {}, 100)["envelope"]["void"][0]
