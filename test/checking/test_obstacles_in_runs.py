"""`simulate`, `campaign`, `check` and `analyze` among obstacles."""

import numpy as np
import pytest
from scenery import ARMS, POST, TABLE, arm_among, arm_clearance, base_among
from support import cli

from safe_mrac_ros import campaign, check, simulate
from safe_mrac_ros.checking.conditions.obstacles import tube_at_the_tool
from safe_mrac_ros.reference.passage import Passage


def into_the_table(t, x, x_r, c):
    return [0, -0.5, 0]


def test_a_contact_is_judged_on_the_true_state_and_named():
    problem = arm_among()
    done = simulate(problem, 1.5, into_the_table)
    contact = done.outcome.contact
    assert contact.time == pytest.approx(
        done.t[np.argmax(arm_clearance(problem, done.x) < 0)], abs=0.011
    )
    assert (done.to_json()["left_safe_set"], contact.obstacle) == (contact.time, "'table'")


def test_a_campaign_has_the_least_clearance_of_its_runs():
    done = campaign(base_among(campaign__duration=8), runs=8, jobs=1)
    assert (done.verdict, 0.1 < done.to_json()["clearance"] < 0.21) == ("held", True)


def test_the_tube_at_the_tool_is_that_of_the_stretched_arm():
    """Levers of 0.7, 0.7 and 0.3 m."""
    problem = arm_among("position")
    median, largest = tube_at_the_tool(problem)
    assert largest == pytest.approx(1e3 * problem.safety.tolerance @ [0.7, 0.7, 0.3], rel=0.01)
    assert median < largest
    assert tube_at_the_tool(base_among()) == pytest.approx((200, 200))


@pytest.mark.long
@pytest.mark.parametrize("kind", [*ARMS, "omni", "differential"])
def test_check_drives_at_each_obstacle(kind):
    beyond_reach = {"ball": {"centre": [9, 9, 9], "radius": 1}, "name": "moon"}
    problem = arm_among(kind, [TABLE, POST, beyond_reach]) if kind in ARMS else base_among(kind)
    report = check(problem, search_rate=False)
    (finding,) = [each for each in report.findings if each.name == "Obstacles"]
    assert report.verdict == "certified"
    assert ("drives at 2 of" in finding.detail, "'moon'" in finding.detail) == (True, kind in ARMS)
    assert (
        0 < finding.figures["clearance"] < report.to_json()["tube_at_the_tool_mm"]["largest"] / 1e3
    )


@pytest.mark.long
def test_check_notices_a_governor_that_is_blind(monkeypatch):
    monkeypatch.setattr(Passage, "allows", lambda *_: True)
    assert check(base_among(), search_rate=False).verdict == "not certified"


@pytest.mark.parametrize(("shoulder", "verdict"), [(-0.3, "held"), (-0.48, "violated")])
def test_analyze_judges_a_robots_own_topic_and_draws_the_scene(tmp_path, shoulder, verdict):
    pytest.importorskip("rosbags")
    from bag_files import at, joint_state, write

    problem, times = arm_among(), np.arange(300) / 100
    poses = np.outer(np.sin(times), [0, shoulder, 0])
    messages = [
        (at(t), "/joint_states", joint_state(at(t), list(problem.joints), q))
        for t, q in zip(times, poses)
    ]
    (tmp_path / "arm.yaml").write_text(problem.to_yaml())
    options = "--problem", tmp_path / "arm.yaml", "--json", "--report", tmp_path / "run.html"
    (loop,) = cli("analyze", write(tmp_path / "bag", messages), *options).json["loops"]
    assert (loop["verdict"], loop["clearance"]) == (
        verdict,
        pytest.approx(arm_clearance(problem, poses).min()),
    )
    page = (tmp_path / "run.html").read_text()
    assert ("where it comes nearest" in page, "touches" in page) == (True, verdict == "violated")


def test_analyze_finds_a_contact_in_telemetry_whose_h_is_positive(tmp_path):
    pytest.importorskip("rosbags")
    from bag_files import loop_messages, simulated_rows, write

    bag = write(tmp_path / "bag", loop_messages(arm_among(), simulated_rows(arm_among())))
    assert cli("analyze", bag, "--json").json["loops"][0]["violations"] == []
    lamp = "safety.keep_out=[{ball: {centre: [0.55, 0.2, 0.55], radius: 0.1}, name: lamp}]"
    (loop,) = cli("analyze", bag, "--json", "--set", lamp).json["loops"]
    assert (loop["verdict"], loop["h_min"] > 0, loop["nearest"]["obstacle"]) == (
        "violated",
        True,
        "'lamp'",
    )
