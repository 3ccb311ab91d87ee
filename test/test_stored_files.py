"""What users stored with a release opens in every later one. Never change these files."""

from pathlib import Path

import pytest
from support import cli

from safe_mrac_ros import load_problem
from safe_mrac_ros.checking.report.check import design_warnings
from safe_mrac_ros.control.weights_file import load_weights

STORED = Path(__file__).parent / "stored"


def test_a_version_1_problem_and_its_weights():
    problem = load_problem(STORED / "problem_v1.yaml")
    assert (
        load_weights(STORED / "weights_v1.json", problem) == [0.5, -0.25, 1.5, 0, 0.125, -1.25] * 2
    )


@pytest.mark.parametrize("bag", ["bag_v1", "bag_v2", "bag_v3", "bag_v4", "bag_v5"])
def test_a_bag_replays_with_the_law_that_wrote_it(bag):
    pytest.importorskip("rosbags")
    result = cli("analyze", STORED / bag, "--replay", "--json")
    replay = result.json["loops"][0]["replay"]
    assert (result.status, replay["skipped"]) == (0, 0)
    assert replay["u_difference"] < 1e-13


def test_a_geared_arm_and_its_weights():
    pytest.importorskip("pinocchio")
    problem = load_problem(STORED / "geared_arm_v1.yaml")
    weights = load_weights(STORED / "geared_weights_v1.json", problem)
    assert weights == [0.75, 0.02, 0, -0.01] + [0.5, 0.1, 0.01, 0.02, -0.25] * 3


def test_a_version_1_bag():
    pytest.importorskip("rosbags")
    result = cli("analyze", STORED / "bag_v1", "--json")
    assert (result.status, result.json["loops"][0]["samples"]) == (0, 40)


@pytest.mark.parametrize("name", ["base", "differential", "velocity_arm"])
def test_a_released_robot_that_takes_velocities_is_warned_of_stops(name):
    problem = load_problem(STORED / f"{name}_v1.yaml")
    assert any("will fight" in warning for warning in design_warnings(problem))


def test_a_position_arm_and_its_weights():
    problem = load_problem(STORED / "position_arm_v1.yaml")
    weights = load_weights(STORED / "position_weights_v1.json", problem)
    assert weights == [0.25, 0.01, 0, -0.01] + [0.125, 0.01, 0.001, 0.25, -0.001] * 3


def test_an_arm_among_obstacles():
    problem = load_problem(STORED / "obstacles_v1.yaml")
    names = [each.name.strip("'") for each in problem.safety.obstacles]
    assert names == ["table", "post", "lamp", "shelf"]
    run = cli("simulate", STORED / "obstacles_v1.yaml", "--duration", 1, "--json")
    assert run.json["clearance"] > 0
