"""The search under `feedforward`: margins first, any weights, and a safety factor."""

import pytest
from searching import motions_of
from support import cli, joint, urdf_arm

from safe_mrac_ros import check, simulate
from safe_mrac_ros.checking.search.search import Search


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
    assert f"error is {report.safety_factor:.3g}, and must be 1.1" in report.summary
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
