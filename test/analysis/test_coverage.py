"""`analyze` says when a run shows another robot than the file declares."""

import numpy as np
import pytest
from support import ARM_URDF, template, urdf_arm
from wired_robot import WiredRobot

from safe_mrac_ros.analysis.analyze import Analysis
from safe_mrac_ros.analysis.loop_judge import LoopJudge
from safe_mrac_ros.analysis.report import report_text

ARM = "arm", "--urdf", ARM_URDF
PROBLEMS = {
    "torques": lambda: template(*ARM, "--through", "forward", "--payload", 1),
    "geared": lambda: urdf_arm("--payload", 1),
    "positions": lambda: template(*ARM, "--interface", "position", "--lag", 0.05),
    "velocities": lambda: template(*ARM, "--interface", "velocity"),
    "base": lambda: template("base", "--drive", "differential"),
}


def judged(problem, seconds=8, **robot):
    stamps, rows = zip(*WiredRobot(problem, **robot).work(seconds).telemetry)
    judge = LoopJudge("/", problem)
    judge.add(np.array(stamps), np.array([row.flat() for row in rows]))
    judge.finish()
    return judge


def declared_periods(problem):
    return round(problem.loop.latency * problem.loop.rate)


def disagreements(judge):
    return [name for name, own in judge.to_json()["declared"].items() if own["agrees"] is False]


@pytest.fixture(autouse=True)
def needs_pinocchio():
    pytest.importorskip("pinocchio")


@pytest.mark.long
@pytest.mark.parametrize("name", PROBLEMS)
def test_robots_within_the_ranges_are_covered(name):
    problem = PROBLEMS[name]()
    assert judged(problem, late=declared_periods(problem), load_time=0.5).uncovered == []


@pytest.mark.long
@pytest.mark.parametrize("name", ["torques", "positions", "velocities"])
def test_six_times_the_delay(name):
    problem = PROBLEMS[name]()
    assert "delay" in disagreements(judged(problem, late=6 * declared_periods(problem)))


def test_ten_times_the_noise_changes_the_first_line():
    problem = PROBLEMS["torques"]()
    analysis = Analysis("run", [judged(problem, 3, noise=10)])
    first, *rest = report_text(analysis).splitlines()
    assert "`check`'s verdict does not cover this robot" in first and "no evidence" not in first
    assert "noise: the file declares 0.005" in rest[0] and not analysis.to_json()["covered"]


@pytest.mark.long
def test_a_load_beyond_the_declared_one_presses_on_the_weights():
    problem = PROBLEMS["geared"]()
    judge = judged(problem, uncertainty=2.0, load_time=0.5)
    assert disagreements(judge) == ["weights"] and "load (kg)" in judge.uncovered[0]
