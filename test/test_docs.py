"""The files and programs that the manual shows."""

import itertools
import re
from pkgutil import resolve_name
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from support import ROOT, position_arm

import safe_mrac_ros
from safe_mrac_ros import load_problem, nodes
from safe_mrac_ros.checking.report.check import design_warnings
from safe_mrac_ros.problem.load import parse_problem
from safe_mrac_ros.symbolic.functions import FUNCTIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(block, id=f"{page.stem}-{index}")
        for page in PAGES
        for index, block in enumerate(
            re.findall(f"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
        )
        if "ros__parameters" not in block and "Tracker(" not in block
    ]


@pytest.mark.parametrize("text", blocks("yaml"))
def test_each_problem_loads_and_passes_the_quick_checks(text):
    if base := re.match(r"# changes to (\w+)", text):
        sections = yaml.safe_load(text)
        changes = {
            f"{name}.{key}": value for name in sections for key, value in sections[name].items()
        }
        problem = load_problem(
            base[1], {"lyapunov": None} | changes if "lyapunov" in sections else changes
        )
    else:
        problem = parse_problem(text, "the manual")
    assert design_warnings(problem) == []


@pytest.mark.parametrize("code", blocks("python"))
def test_each_program_runs(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out.startswith(("[-", "[0.", "[ 0."))


def test_the_loop_without_ros_moves_an_arm(tmp_path, monkeypatch, capsys):
    code = re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "servos.md").read_text())[1]
    (tmp_path / "arm.yaml").write_text(position_arm("--servo-stiffness", "rigid").to_yaml())
    monkeypatch.chdir(tmp_path)
    x, clock = np.zeros(3), itertools.count(0, 0.01)
    monkeypatch.setattr(
        "safe_mrac_ros.supervision.tracker.time", SimpleNamespace(monotonic=clock.__next__)
    )
    exec(code.replace("time.sleep(0.01)", "pass"), names := {})
    names["move"](x.copy, lambda u: np.add(x, (u - x) / 9, out=x), [0.3, 0.2, -0.2])
    assert (
        x == pytest.approx([0.3, 0.2, -0.2], abs=0.01),
        "active" in capsys.readouterr().out,
    ) == (True, True)


def test_each_function_is_listed():
    listed = (ROOT / "docs" / "problem-file.md").read_text().partition("The functions are")[2]
    assert set(FUNCTIONS) <= set(re.findall(r"\w+", listed.partition("\n- ")[0]))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https://)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_each_equation_leads_to_its_function():
    page = (ROOT / "docs" / "architecture.md").read_text()
    table = page.partition("## From the paper to the code")[2].partition("\n## ")[0]
    functions = [resolve_name(f"safe_mrac_ros.{name}") for name in re.findall("`(.*)`", table)]
    assert len(functions) > 10
    assert all(map(callable, functions))


def test_the_api_page_has_each_public_name():
    page = (ROOT / "docs" / "api.md").read_text()
    public = [*safe_mrac_ros.__all__, *nodes.__all__, *safe_mrac_ros.Output._fields]
    assert [name for name in public if f"`{name}" not in page] == []


def test_the_jaco_recipe_keeps_to_a_domain_of_its_own_on_every_distribution():
    section = (ROOT / "docs" / "nodes.md").read_text().partition("## The Jaco")[2]
    settings = dict(re.findall(r"(ROS_\w+)=(\w+)", section.partition("\nmrac_jaco")[0]))
    assert int(settings.pop("ROS_DOMAIN_ID")) > 0
    assert settings == {"ROS_LOCALHOST_ONLY": "1", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
