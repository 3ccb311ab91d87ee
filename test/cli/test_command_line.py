"""`init`, `reproduce`, the help, and what the package needs in order to be imported."""

import json
import subprocess
import sys

import pytest
from support import ROOT, cli, sets, template

from safe_mrac_ros.problem.load import parse_problem
from safe_mrac_ros.simulation.case_text import parse_case
from safe_mrac_ros.simulation.sampled import simulate_case


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_the_help_imports_no_heavy_library():
    done = python(
        "import sys, atexit; from safe_mrac_ros.cli.main import main\n"
        "atexit.register(lambda: print({'numpy', 'scipy', 'sympy', 'yaml'} & set(sys.modules)))\n"
        "main(['--help'])"
    )
    assert (done.returncode, "campaign" in done.stdout, done.stdout.endswith("set()\n")) == (
        0,
        True,
        True,
    )


WITHOUT_EXTRAS = (
    "import sys; sys.modules.update(dict.fromkeys(['rclpy', 'rosbags', 'mcap', "
    "'matplotlib', 'numba']))\n"
    "from safe_mrac_ros.cli.main import main; sys.exit(main({}))"
)


@pytest.mark.parametrize(
    ("command", "extra"),
    [(["demo"], "ros"), (["analyze", "."], "analysis"), (["reproduce"], "analysis")],
)
def test_a_missing_extra_is_one_line(command, extra):
    done = python(WITHOUT_EXTRAS.format(command))
    # A slow start may show progress first.
    (error,) = [line for line in done.stderr.splitlines() if not line.endswith("] starting")]
    assert (done.returncode, f"[{extra}]" in error) == (2, True)


def test_a_name_that_the_locale_lacks_is_escaped(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = python(WITHOUT_EXTRAS.format("['simulate', 'vdp', '--set', 'name=Zo\\xeb']"))
    assert done.stdout.startswith("Zo\\xeb: held")


@pytest.mark.long
def test_check_needs_no_extra():
    assert python(WITHOUT_EXTRAS.format(["check", "wing_rock"])).returncode == 0


@pytest.mark.parametrize("kind", ["arm", "base", "linear"])
@pytest.mark.long
def test_each_template_passes_check_and_runs(tmp_path, kind):
    file = tmp_path / "robot.yaml"
    file.write_text(cli("init", kind).out)
    assert cli("check", file).status == 0
    if kind == "base":  # its law has no differential equations, but that of the released one has
        assert cli("simulate", file, "--duration", 1).status == 0
        file = ROOT / "test" / "stored" / "base_v1.yaml"
    assert cli("simulate", file, "--continuous", "--duration", 1).status == 0


@pytest.mark.parametrize("count", [2, 6, 9, 20, 40])
def test_an_arm_of_any_size_can_engage_in_a_corner_with_weak_inputs_under_its_heaviest_load(count):
    arm = template("arm", "--joints", ",".join(f"j{index}" for index in range(count)))
    corner = [1.5 - 1.02 * arm.safety.bound * arm.lyapunov.reach[0]] * count + [0] * count
    case = {"start": corner, "effectiveness": [0.6] * count, "uncertainty": [1.5] * count}
    assert simulate_case(arm, parse_case(arm, json.dumps(case), 0.3)).least_share > 0.25


def test_a_six_joint_file_is_short_and_keeps_the_joints_names():
    joints = ["1", "left/pan", "left-lift", "on", "null", "wrist.3"]
    text = cli("init", "arm", "--joints", ",".join(joints)).out
    fields = parse_problem(text, "arm").ros.state[0].fields
    assert [path.steps[0].index for path in fields.values()] == joints * 2
    assert len(text.splitlines()) < 100


@pytest.mark.parametrize("interface", ["effort", "velocity"])
@pytest.mark.parametrize(
    "joints",
    ["Revolute 3,Revolute 4", "a_r,a,a_e,a_r_r", "a-1,a_1,a 1", "a: b,a],#c,{d}", "肩,肘,épaule"],
)
def test_any_other_names_work(joints, interface):
    text = cli("init", "arm", "--joints", joints, "--interface", interface).out
    problem = parse_problem(parse_problem(text, "arm").to_yaml(), "as recorded")
    names = [path.steps[0].index for path in problem.ros.state[0].fields.values()]
    assert names[: len(problem.joints)] == list(problem.joints) == joints.split(",")


@pytest.mark.parametrize("joints", ["", "a,a", "it's", "a$j", "a\nb"])
def test_joints_that_cannot_be_written_are_refused(joints):
    assert cli("init", "arm", "--joints", joints)[:2] == (2, "")


@pytest.mark.parametrize(
    "assignment",
    ["gamma", "adaptation.gama=1", "adaptation.gamma.x=1", "safety=[", "adaptation.gamma="],
)
def test_a_bad_override_is_bad_input_also_in_json(assignment):
    result = cli("simulate", "vdp", "--json", *sets(assignment))
    assert (result.status, result.json["verdict"]) == (2, "bad input")


@pytest.mark.long
def test_reproduce_draws_the_figures_and_says_where_the_paper_differs(tmp_path):
    pytest.importorskip("matplotlib")
    result = cli("reproduce", "--out", tmp_path / "figures", "--json")
    assert len(list((tmp_path / "figures").glob("*.png"))) == len(result.json["figures"]) == 9
    claims = {claim["claim"]: claim for claim in result.json["claims"]}
    assert claims["With the constant bound, h stays positive"]["agrees"]
    assert not claims["The constant bound 1.3 ensures safety"]["agrees"]
    assert "0.36159" in claims["The constant bound 1.3 ensures safety"]["measured"]
