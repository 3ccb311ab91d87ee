"""`check` finds the run that fails, wherever the file allows one, and that run replays."""

import json
import shlex

import pytest
import yaml
from support import cli, dotted, sets

from safe_mrac_ros import build_problem
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.simulation.case_text import case_text, parse_case
from safe_mrac_ros.simulation.motion import GoTo, Hold, Reverse, Script, Sweep
from safe_mrac_ros.simulation.sampled import simulate_case

pytestmark = pytest.mark.long

CART = {
    "model": {
        "states": ["x", "v"],
        "inputs": ["force"],
        "drift": ["v", 0],
        "input_matrix": [[0], [2]],
        "basis": [1, "x"],
    },
    "reference": {
        "commands": {"goal": "0.3*sin(0.8*t)"},
        "dynamics": ["v_r", "0.5*(goal - x_r) - 1.5*v_r"],
        "initial": [0, 0],
    },
    "nominal": {"poles": [-3, -4]},
    "safety": {"box": {"x": [-30, 30], "v": [-2, 2]}, "bound": 0.3, "horizon": 5},
    "adaptation": {"weight_limit": 100},
    "controller": {"rate": 50},
    "plant": {"uncertainty": ["0.2 - 0.01*x"]},
    "campaign": {"effectiveness": [0.8, 1.3], "duration": 5},
}
LIVE = {
    "reference.rest": "hold",
    "reference.rate_limits": {"v": 1},  # without it, quick reversals alone take the whole tube
    "ros.live_commands": {"topic": "goal"},
}
THRUSTERS = {  # the two push forward together, and turn against each other
    "model": {
        "states": ["v", "w"],
        "inputs": ["port", "starboard"],
        "drift": [0, 0],
        "input_matrix": [[0.04, 0.04], [-1, 1]],
    },
    "reference": {
        "commands": {"speed": "step(t - 0.5)"},
        "dynamics": ["2*(speed - v_r)", "-w_r"],
        "initial": [0, 0],
    },
    "nominal": {"poles": [-3, -3]},
    "safety": {"bound": 0.3, "horizon": 5},
    "adaptation": {"weight_limit": 20},
    "controller": {"rate": 50},
    "plant": {"effectiveness": [1, 1]},
    "campaign": {"effectiveness": [0.7, 1.3], "duration": 5},
}


def cart(*changes, **overrides):
    return build_problem(CART, {k: v for c in changes for k, v in c.items()} | dotted(overrides))


@pytest.fixture
def counterexample(tmp_path):
    """The failing run that `check` finds, once `simulate` has shown it again."""

    def find(problem, status=1):
        report = check(problem, search_rate=False)
        assert (report.verdict, report.near_miss) == ("not certified", False)
        text = case_text(problem, report.counterexample)
        (tmp_path / "robot.yaml").write_text(problem.to_yaml())
        assert cli("simulate", tmp_path / "robot.yaml", "--case", text).status == status
        assert cli("simulate", tmp_path / "robot.yaml", "--duration", 5).status == 0
        return json.loads(text)

    return find


@pytest.mark.parametrize("changes", [{}, LIVE, LIVE | {"reference.start": "measured"}])
def test_the_sound_design_behind_these_tests_is_certified(changes):
    assert check(cart(changes), search_rate=False).verdict == "certified"


def test_without_its_rate_limit_the_live_cart_is_no_sound_design():
    """So the other tests need that limit, to be sure that what they add is what fails."""
    problem = cart(LIVE, reference__rate_limits=None)
    case = check(problem, search_rate=False).counterexample
    assert simulate_case(problem, case).violated


def test_unequal_inputs(counterexample):
    assert sorted(counterexample(build_problem(THRUSTERS))["effectiveness"]) == [0.7, 1.3]


@pytest.mark.parametrize(
    "load",
    [
        "step(t - 90)",
        "step(t/45 - 2)*step(90.2 - t)",
        "(1 + tanh(20*(t - 90)))/2",
        "exp(-100*(t - 90)^2)",
        "clip(50*(t - 90), 0, 1)",
        "step(t^2 - 8100)",
    ],
)
def test_a_late_event(counterexample, load):
    assert counterexample(cart(plant__uncertainty=[f"-12*{load}"]))["duration"] > 90


def test_an_event_too_late_to_simulate_is_not_certified():
    report = check(cart(plant__uncertainty=["-12*step(t - 1e7)"]), search_rate=False)
    assert (report.verdict, "t = 1e+07 s" in report.summary) == ("incomplete", True)


def test_a_bad_start_of_a_slow_plant(counterexample):
    slow = cart(
        model__input_matrix=[[0], [1e-4]],
        reference={"commands": {"goal": 0}, "tracks": ["x"], "initial": [0, 0]},
        nominal__poles=[-0.02, -0.04],
        safety={"bound": 10, "horizon": 5},
        controller={"rate": 2, "input_limits": {"force": [-40, 40]}},
        plant__uncertainty=[15],
        campaign__initial_error=[0, 0.9],
    )
    case = counterexample(slow)
    assert (case["duration"] > 100, any(case["initial_error"])) == (True, True)


@pytest.mark.parametrize("side", [1, -1])
def test_a_command_held_to_a_far_face(counterexample, side):
    wall = {"plant.uncertainty": [f"-12*step({side}*x - 28)"]}
    assert "Reverse" in counterexample(cart(LIVE, wall))["segments"][-1]


def test_a_start_in_a_bad_place(counterexample):
    dip = {"plant.uncertainty": ["-12*exp(-((x + 17)/3)^2)"], "reference.start": "measured"}
    assert counterexample(cart(LIVE, dip))["start"][0] == pytest.approx(-17, abs=4)


def test_a_measured_start_from_which_the_tube_stops_fitting(counterexample):
    narrow = {"x": [-3, 3], "v": [-0.8, 0.8]}
    assert "start" in counterexample(
        cart(reference__start="measured", safety__box=narrow), status=3
    )


def test_drift_in_a_long_noisy_hold(counterexample):
    still = {"reference.commands.goal": 0.5, "campaign.noise": 0.015, "adaptation.gamma": 0.2}
    assert counterexample(cart(still, adaptation__anti_drift=False))["duration"] >= 600
    assert check(cart(still), search_rate=False).verdict == "certified"


def test_the_printed_command_replays_the_failure(tmp_path):
    file = tmp_path / "it's; $(a) robot.yaml"
    file.write_text(yaml.safe_dump({"version": 1} | THRUSTERS))
    options = sets("campaign.noise=0.001", "campaign.jitter=[0, 0.002]")
    (line,) = (s for s in cli("check", file, *options).out.splitlines() if "safe-mrac sim" in s)
    assert cli(*shlex.split(line)[1:]).status == 1


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("[1]", "JSON object"),
        ("{latency: 1", "JSON object"),
        ('{"latenzy": 0.1}', "Did you mean 'latency'"),
        ('{"effectiveness": [1, 1]}', "list of 1"),
        ('{"gamma": NaN}', "gamma must be"),
        ('{"seed": [0.5]}', "seed must be"),
        ('{"towards": [1]}', "reference.rest"),
        ('{"start": [0, 0]}', "measured"),
        ('{"segments": [{"Jump": {}}]}', "a segment is one of"),
        ('{"segments": [{"Hold": {}}]}', "Hold lacks"),
        ('{"segments": [{"Hold": {"seconds": -1}}]}', "seconds must be"),
        ('{"weights": [99, 0, 0, 0, 0, 0]}', "weight limit"),
    ],
)
def test_a_bad_case_is_bad_input(case, words):
    result = cli("simulate", "joint", "--case", case)
    assert (result.status, words in result.err) == (2, True)


@pytest.mark.parametrize(
    ("flat", "segments"),
    [
        (
            {"towards": [1], "longest_leg": 2, "scripted": 1, "pause": [1, 5]},
            [Script(1), Hold(5), Reverse((1,), (2, 2), 3, 1)],
        ),
        (
            {"towards": [-1], "shake": [0.1, 1], "uneven": 4, "legs": 2, "dwell": 3},
            [Reverse((-1,), (0.1, 0.4), 4), Reverse((-1,), (1e9, 1e9), 2, 3)],
        ),
        ({"visit": [1, 0], "stay": 4}, [GoTo((1, 0), 1, 4)]),
        ({"steady": [0.5], "sweep": 2}, [Sweep((0.5,), 2)]),
    ],
)
def test_a_stored_command_with_flat_keys_still_gives_its_motion(flat, segments):
    problem = cart(LIVE)
    case = parse_case(problem, json.dumps(flat), 5)
    assert list(case.motion.segments) == segments
    assert parse_case(problem, case_text(problem, case), 0) == case
