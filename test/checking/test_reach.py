"""The search gets to every place and time that the file lets the robot get to."""

import numpy as np
import pytest
from searching import motions_of, segment, surveyed
from support import cli

from safe_mrac_ros import build_problem, load_problem
from safe_mrac_ros.checking.conditions.losses import bursts
from safe_mrac_ros.checking.conditions.tube import joined
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.checking.search.durations import durations_of
from safe_mrac_ros.checking.search.places import hard_places
from safe_mrac_ros.simulation.case import motion_pieces
from safe_mrac_ros.simulation.case_text import case_text, parse_case
from safe_mrac_ros.simulation.motion import GoTo, Motion, Reverse
from safe_mrac_ros.simulation.sampled import simulate_case

pytestmark = pytest.mark.long

SLIDE = {
    "model": {"states": ["x"], "inputs": ["u"], "drift": [0], "input_matrix": [[1]], "basis": [1]},
    "reference": {"commands": {"speed": 0}, "dynamics": ["speed"], "initial": [0]},
    "nominal": {"control": ["speed - 2*x_e"]},
    "safety": {"bound": 0.25, "horizon": 20},
    "adaptation": {"gamma": 0.05, "weight_limit": 20},
    "controller": {"rate": 50, "input_limits": {"u": [-2, 2]}},
    "plant": {"uncertainty": [0.1]},
    "campaign": {"effectiveness": [0.8, 1.3], "duration": 5},
}
LIVE = {
    "reference.rest": [0],
    "reference.limits": {"speed": [-0.5, 0.5]},
    "ros.live_commands": {"topic": "teleop"},
}
MEASURED = {"reference.start": "measured", "safety.box": {"x": [-5, 5]}}
HALL = {
    "model": {"states": ["x", "y"], "inputs": ["u", "w"], "drift": [0, 0], "input_matrix": [1, 1]},
    "reference": {
        "commands": {"sx": 0, "sy": 0},
        "dynamics": ["sx", "sy"],
        "initial": [0, 0],
        "rest": [0, 0],
        "limits": {"sx": [-1, 1], "sy": [-1, 1]},
    },
    "nominal": {"control": ["sx - 2*x_e", "sy - 2*y_e"]},
    "safety.box": {"x": [-10, 10], "y": [-10, 10]},
    "controller.input_limits": {"u": [-2, 2], "w": [-2, 2]},
    "plant.uncertainty": [0, 0],
    "ros.live_commands": {"topic": "teleop"},
}
SPRING = {
    "model": {"states": ["q", "v"], "inputs": ["u"], "drift": ["v", 0], "input_matrix": [[0], [1]]},
    "reference": {
        "commands": {"goal": 0},
        "dynamics": ["v_r", "4*(goal - q_r) - 0.8*v_r"],
        "initial": [0, 0],
        "rest": "hold",
        "limits": {"goal": [-0.3, 0.3]},
    },
    "nominal": {"control": ["4*(goal - q_r) - 0.8*v_r - 9*q_e - 6*v_e"]},
    "safety.box": {"q": [-2, 2], "v": [-4, 4]},
    "ros.live_commands": {"topic": "teleop"},
}


def slide(changes, load=None):
    return build_problem(SLIDE, changes | ({"plant.uncertainty": load} if load else {}))


def states_of(problem, motion):
    return joined(motion_pieces(problem, motion)).states


@pytest.fixture
def failing_motion(tmp_path):
    """That of the counterexample, once `simulate` has shown it again."""

    def find(problem, status=1):
        report = check(problem, search_rate=False)
        assert (report.verdict, report.near_miss) == ("not certified", False)
        (tmp_path / "robot.yaml").write_text(problem.to_yaml())
        text = case_text(problem, report.counterexample)
        assert cli("simulate", tmp_path / "robot.yaml", "--case", text).status == status
        assert cli("simulate", tmp_path / "robot.yaml").status == 0
        return report.counterexample.motion

    return find


@pytest.mark.parametrize(("speed", "least", "most"), [(0.5, 0, 2 * np.pi), (0.1, -2, 2)])
def test_an_angle_goes_round_or_as_far_as_it_can_each_way(speed, least, most):
    problem = slide(LIVE | {"model.angles": ["x"], "reference.limits": {"speed": [-speed, speed]}})
    angles = states_of(problem, motions_of(problem, "tour")[0])
    assert angles.min() <= least + 0.02
    assert most - 0.02 <= angles.max() < most + 1


def test_a_late_load_on_a_measured_start(failing_motion):
    assert abs(failing_motion(slide(MEASURED, ["-0.8*x*step(t - 10)"])).start[0]) > 2


def test_a_late_load_on_a_measured_start_far_from_the_corners(failing_motion):
    dip = ["-4*exp(-((x + 1.7)/0.6)^2)*step(t - 10)"]
    assert failing_motion(slide(MEASURED, dip)).start[0] == pytest.approx(-1.7, abs=0.1)


def test_a_script_that_takes_a_measured_start_out_late(failing_motion):
    late = {"reference.commands.speed": "0.2*(step(t - 10) - step(t - 15))"}
    assert failing_motion(slide(MEASURED | late), status=3).start[0] > 3.7


@pytest.mark.parametrize("side", [1, -1])
def test_each_side_of_an_open_state(failing_motion, side):
    assert segment(failing_motion(slide(LIVE, [f"max({side}*x - 6, 0)"])), Reverse).towards


def test_a_gust_at_a_far_face(failing_motion):
    gust = ["-0.3*x*(step(t - 30) - step(t - 33))"]
    motion = failing_motion(slide(LIVE | {"safety.box": {"x": [-10, 10]}}, gust))
    assert segment(motion, Reverse).count == 1


def test_each_event_is_met_at_speed_in_each_direction():
    problem = slide(HALL, [" + ".join(f"0.01*step(t - {t})" for t in (5, 10, 15, 20, 25)), 0])
    crossings = [motion.segments for motion in motions_of(problem, "crossing")]
    directions = {tour.towards for _, tour in crossings}
    assert len(directions) == 8
    for event in durations_of(problem).events:
        assert {
            tour.towards for wait, tour in crossings if 0 < event - wait.seconds < 1
        } == directions


def test_a_ramp_that_no_tour_crosses(failing_motion):
    ramp = ["-3*exp(-((x - 7)^2 + (y - 3.5)^2))", 0]
    assert segment(failing_motion(slide(HALL, ramp)), GoTo).place == pytest.approx(
        (7, 3.5), abs=0.2
    )


@pytest.mark.parametrize(("changes", "place"), [(HALL, (-7.0, 3.5)), (SPRING, (0.2, 0.0))])
def test_a_visit_arrives_and_ends(changes, place):
    states = states_of(slide(changes), Motion(200, (GoTo(place, dwell=2),)))
    assert states[-1] == pytest.approx(place, abs=0.01)
    assert len(states) < 100 * 50


def test_a_square_wave_pumps_an_underdamped_reference():
    problem = slide(SPRING)
    waves = motions_of(problem, "wave")
    overshoot = np.exp(-np.pi * 0.4 / np.sqrt(4 - 0.4**2))
    peak = 0.3 * (1 + overshoot) / (1 - overshoot)
    assert np.abs(states_of(problem, *waves)[:, 0]).max() == pytest.approx(peak, rel=0.02)


def test_a_rare_burst_of_lost_samples_is_refused_with_a_timeout_that_passes():
    lossy = {"campaign.dropped": 0.02, "ros.timeout": 0.1}
    report = check(slide(lossy), search_rate=False)
    (finding,) = (f for f in report.findings if f.name == "Lost samples")
    assert (report.verdict, finding.passed) == ("not certified", False)
    assert "3.2e-06" in finding.detail  # 1,000 ticks times 0.02^5
    assert "ros.timeout to 0.12 s" in finding.advice
    assert next(bursts(slide(lossy | {"ros.timeout": 0.12}), 20)).passed


def test_losing_every_sample_is_refused():
    assert not next(bursts(slide({"campaign.dropped": 1}), 20)).passed


def test_the_verdict_names_live_commands_and_an_open_start():
    summary = check(slide(LIVE | {"reference.start": "measured"}), search_rate=False).summary
    assert summary.startswith("certified")
    assert "live commands were sampled" in summary
    assert "the start in x was not varied" in summary


def test_a_late_move_from_the_start_where_it_takes_the_most(failing_motion):
    # Known gravity, which the uncertainty does not show. Lifting takes the most at x = pi/2.
    lift = {
        "model.drift": ["-1.1*sin(x)"],
        "nominal.control": ["speed + 1.1*sin(x) - 2*x_e"],
        "reference.commands.speed": "0.9*(step(t - 8) - step(t - 9))",
        "reference.initial": [-2.0],
        "reference.rest": [0],
        "reference.limits": {"speed": [-1, 1]},
        "safety": {"bound": 0.1, "box": {"x": [-3, 3]}, "horizon": 20},
        "reference.start": "measured",
    }
    assert 0 < failing_motion(slide(lift, ["0.01*x"])).start[0] < 2


def test_a_burst_that_fails_only_a_weak_plant_under_some_of_the_jitter():
    ranges = {
        "effectiveness": [0.85, 1.13],
        "uncertainty": [0, 1.32],
        "gamma": [0.029, 0.26],
        "noise": 0.0023,
        "jitter": [0, 0.0029],
        "dropped": [0, 0.037],
        "duration": 6,
    }
    design = {"constants.l1": 2.6, "constants.l2": 2.74, "adaptation.gamma": 0.087}
    design |= {"controller.rate": 298.6, "controller.latency": 0.00278, "safety.bound": 0.522}
    problem = load_problem("vdp", design | {"safety.horizon": 30, "campaign": ranges})
    case = check(problem, search_rate=False).counterexample
    assert case.conditions.burst
    assert simulate_case(problem, parse_case(problem, case_text(problem, case), 0)).violated


def test_a_short_burst_of_lost_samples_at_a_single_step():
    step = {
        "reference.commands.speed": "step(t - 8)",
        "reference.dynamics": ["speed - x_r"],
        "nominal.control": ["speed - x_r - 3*x_e"],
        "safety": {"bound": 0.055, "horizon": 10},
        "campaign": {"effectiveness": [0.9, 1.1], "dropped": [0, 0.05], "duration": 10},
    }
    problem = slide(step, [0.05])
    case = check(problem, search_rate=False).counterexample
    start, lost = case.conditions.burst
    assert lost == 4
    assert start <= 8 < start + lost * problem.loop.period
    assert simulate_case(problem, parse_case(problem, case_text(problem, case), 0)).violated


def test_a_late_move_across_a_crest(failing_motion):
    jog = {
        "reference.commands.speed": "0.5*(step(t - 8) - step(t - 10))",
        "reference.rest": [0],
        "reference.limits": {"speed": [-1, 1]},
        "safety.bound": 0.05,
        "controller.input_limits": None,
        "campaign.effectiveness": [0.8, 1.2],
        "campaign.uncertainty": [0.5, 1.2],
        "nominal.control": ["speed - 3*x_e"],
    }
    assert 1 < failing_motion(slide(MEASURED | jog, ["0.45*tanh((x - 2)/0.02)"])).start[0] < 2


def test_a_patch_of_drag_is_visited():
    mud = {
        "model": {
            "states": ["x", "y", "a", "b"],
            "inputs": ["u", "w"],
            "drift": ["a", "b", 0, 0],
            "input_matrix": [[0, 0], [0, 0], [1, 0], [0, 1]],
        },
        "reference.dynamics": ["a_r", "b_r", "2*(sx - a_r)", "2*(sy - b_r)"],
        "reference.initial": [0, 0, 0, 0],
        "nominal": {"control": ["2*(sx - a_r) - 9*x_e - 6*a_e", "2*(sy - b_r) - 9*y_e - 6*b_e"]},
        "safety.box": {"x": [-3, 3], "y": [-3, 3]},
    }
    problem = slide(HALL | mud, ["-10*a*step(0.4 - abs(x + 2))*step(0.4 - abs(y - 0.8))", 0])
    scene = surveyed(problem, *motions_of(problem, "tour"), *motions_of(problem, "reversal"))
    places = [tuple(place.pose[:2]) for place in hard_places(scene)]
    assert pytest.approx((-2, 0.8), abs=0.5) in places


def test_noise_at_the_one_moment_of_a_sudden_load():
    # About one run in 250 fails, and a handful of seeds would not meet it.
    pick_up = {
        "model.basis": [1],
        "reference": {
            "commands": {"goal": 0.5},
            "dynamics": ["v_r", "4*(goal - q_r) - 4*v_r"],
            "initial": [0, 0],
        },
        "nominal": {"control": ["4*(goal - q_r) - 4*v_r - 16*q_e - 8*v_e"]},
        "lyapunov": {"R": [16, 1]},
        "safety": {"bound": 0.4, "horizon": 8},
        "adaptation": {"gamma": 1, "weight_limit": 40},
        "controller": {"rate": 50},
        "campaign": {"effectiveness": 1, "uncertainty": 1, "noise": [0.002, 0.03], "duration": 8},
    }
    problem = slide({"model": SPRING["model"]} | pick_up, ["-4.4*step(t - 3)"])
    report = check(problem, search_rate=False)
    assert report.verdict == "not certified"
    assert 3 < simulate_case(problem, report.counterexample).first_violation < 3.5
