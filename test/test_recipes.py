"""Each recipe's file, made as its page says, holds in simulation."""

import re
import shlex

import pytest
import yaml
from support import ROOT, cli, vendors_urdf, written

from safe_mrac_ros import load_problem
from safe_mrac_ros.checking.report.check import design_warnings
from safe_mrac_ros.simulation.campaign import campaign
from safe_mrac_ros.simulation.sampled import simulate_sampled

PAGE = (ROOT / "docs" / "recipes.md").read_text()


@pytest.mark.long
@pytest.mark.parametrize("robot", ["franka", "ur", "so101"])
def test_it_holds(robot, tmp_path):
    pattern = rf"safe-mrac init (.*) > {robot}\.yaml\n```\n\n```yml\n([^`]*)"
    options, edits = re.search(pattern, PAGE).groups()
    words = [vendors_urdf(robot) if w == "robot.urdf" else w for w in shlex.split(options)]
    (tmp_path / "robot.yaml").write_text(written(*words))
    problem = load_problem(tmp_path / "robot.yaml", yaml.safe_load(edits))
    assert [text for text in design_warnings(problem) if "not certified" in text] == []
    assert simulate_sampled(problem, 6).held
    assert campaign(problem, 8, seed=0, jobs=1).to_json()["violations"] == 0
    (tmp_path / "edited.yaml").write_text(problem.to_yaml())
    shown = yaml.safe_load(cli("show", tmp_path / "edited.yaml", "--ros2-control").out)
    assert problem.ros.command.topic.partition("/")[0] in shown
