"""The search under `feedforward`: margins first, any weights, and a safety factor."""

from pathlib import Path

import pytest
from searching import motions_of, segment, surveyed
from support import cli, joint, urdf_arm

from safe_mrac_ros import build_problem, check, load_problem, simulate
from safe_mrac_ros.checking.conditions.tube import Tube
from safe_mrac_ros.checking.margins.loop import along_the_courses, loop_findings
from safe_mrac_ros.checking.search.search import Search
from safe_mrac_ros.simulation.motion import Reverse


def under_feedforward(limit):
    changes = {"model.basis": [1], "adaptation.law": "feedforward", "safety.horizon": 3}
    changes |= {
        "plant.uncertainty": [0.1],
        "campaign": {"effectiveness": 1, "uncertainty": 1, "duration": 3},
    }
    changes |= {"reference.commands.goal": 0, "controller.rate": 100, "adaptation.gamma": 1}
    return joint(adaptation__weight_limit=limit, **changes)


def test_a_design_without_margins_is_refused_before_any_search(monkeypatch):
    monkeypatch.setattr(Search, "run", lambda search: pytest.fail("it searched"))
    report = check(urdf_arm(feedback={"kp": [100] * 3, "kd": [8, 8, 60]}))
    assert (report.verdict, report.findings[0].name) == ("not certified", "Margins")


def test_the_error_of_the_worst_weights_decides_and_the_verdict_states_the_factor():
    """The loop is linear, and the wrong weights add up to 2 limit + 0.1. So one factor tells at
    which limits the safety factor and h run out, although the file's own run stays calm."""
    report = check(under_feedforward(0.1), search_rate=False)
    assert report.verdict == "certified"
    assert f"error is {report.safety_factor:.3g}, and must be 1.2" in report.summary
    for factor, fails in (1.05, False), (0.9, True):
        problem = under_feedforward((0.3 * report.safety_factor / factor - 0.1) / 2)
        refused = check(problem, search_rate=False)
        assert (refused.verdict, refused.near_miss) == ("not certified", not fails)
        assert simulate(problem, case=refused.case).outcome.violated == fails
        assert simulate(problem, 3).h.min() > 0.7 * simulate(problem, 3).h.max()


@pytest.mark.long
def test_an_arms_counterexample_has_wrong_weights_comes_as_plans_and_replays(tmp_path):
    tight = {"q_$j": 0.02, "v_$j": 1}
    problem = urdf_arm("--payload", 1, "--tool", "hand", safety__tolerance=tight)
    report = check(problem)
    assert report.counterexample.conditions.weights
    (tmp_path / "arm.yaml").write_text(problem.to_yaml())
    assert cli("simulate", tmp_path / "arm.yaml", "--case", report.case).status == 1
    assert all(motion.planned for motion in motions_of(problem, "tour"))


def self_excited(drift, changes):
    """The model's own negative damping is fed forward, and so is not cancelled beside the tube."""
    wanted = changes["reference.dynamics"][1]
    cancelled = drift.replace("q", "q_r").replace("v", "v_r")
    sections = {
        "model": {"states": ["q", "v"], "inputs": ["u"], "input_matrix": [[0], [1]]},
        "reference": {"commands": {"goal": "0.5*sin(0.5*t)"}, "initial": [0, 0]},
        "nominal": {"control": [f"{wanted} - {cancelled} - 64*q_e - 8*v_e"]},
        "lyapunov": {"R": [64, 1]},
        "safety": {"box": {"v": [-6, 6]}, "tolerance": {"q": 0.3}, "horizon": 30},
        "adaptation": {"law": "feedforward", "weight_limit": 0.3},
        "feedback": {"learning_rate": 1},
        "controller": {"rate": 200, "latency": 0.005},
        "plant": {"uncertainty": ["-0.05*v"]},
        "campaign": {"effectiveness": [0.85, 1.15], "noise": [0.0002, 0.002], "duration": 10},
        "ros": {"live_commands": {"topic": "goal"}},
    }
    return build_problem(sections, {"model.drift": ["v", drift]} | changes)


AT_A_FACE = {
    "reference.dynamics": ["v_r", "9*(goal - q_r) - 6*v_r"],
    "reference.rest": "hold",
    "reference.rate_limits": {"v": 6},
    "safety.box.q": [-2.3, 2.3],
}
AT_FULL_SPEED = {
    "model.angles": ["q"],
    "reference.dynamics": ["v_r", "2*(goal - v_r)"],
    "reference.rest": [0],
    "reference.limits": {"goal": [-2, 2]},
}


@pytest.mark.parametrize(
    ("drift", "changes"), [("{}*q^2*v", AT_A_FACE), ("{}*v^3/3", AT_FULL_SPEED)]
)
@pytest.mark.parametrize(("size", "passes"), [(0.3, True), (1.7, False)])
def test_the_margins_are_needed_wherever_the_reference_may_stay(drift, changes, size, passes):
    """At the extreme, the damping is 0.85 * 8 - 4 size: none is left at 1.7."""
    problem = self_excited(drift.format(size), changes)
    held = motions_of(problem, "hold")[0]
    (finding,) = along_the_courses(Tube.of(problem, surveyed(problem, held).courses))
    assert all(f.passed for f in loop_findings(problem, 0))
    assert (finding.passed, held.duration) == (passes, 30)


@pytest.mark.long
def test_a_plan_that_pumps_the_loop_of_a_heavily_loaded_arm():
    """Only legs of about a quarter of a second ring it, and then until its torques saturate."""
    pytest.importorskip("pinocchio")
    problem = load_problem(Path(__file__).with_name("heavy_load.yaml"))
    report = check(problem)
    assert report.verdict == "not certified"
    assert segment(report.counterexample.motion, Reverse).legs[0] == pytest.approx(0.27, abs=0.05)
    assert simulate(problem, case=report.case, record=False).verdict == "violated"
