"""`simulate`, `check` and `campaign` from Python."""

import csv
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import StateSpace
from support import ROOT, cli, joint

import safe_mrac_ros
from safe_mrac_ros import ProblemError, SafeMracError, build_problem, campaign, check, simulate
from safe_mrac_ros.json_text import json_text

A, B = [[0, 1], [-2, -0.5]], [[0], [2]]
LINEAR = {
    "model": {"A": A, "B": B},
    "reference": {"commands": {"goal": 0.5}, "tracks": ["x1"], "initial": [0, 0]},
    "nominal": {"poles": [-3, -4]},
    "safety": {"bound": 0.5, "horizon": 3},
    "adaptation": {"weight_limit": 10},
    "controller": {"rate": 50, "input_limits": {"u": [-5, 5]}},
    "plant": {"effectiveness": [1]},
    "campaign": {"effectiveness": [0.8, 1.2], "duration": 3},
}


def test_the_functions_stay_functions_after_their_modules_are_imported():
    import safe_mrac_ros.cli.campaign
    import safe_mrac_ros.cli.check
    import safe_mrac_ros.cli.simulate

    assert all(callable(getattr(safe_mrac_ros, name)) for name in ("simulate", "check", "campaign"))


def test_a_run_has_arrays_and_all_that_the_command_prints():
    run = simulate(safe_mrac_ros.load_problem("joint"), 2)
    shapes = [array.shape for array in (run.t, run.x, run.x_r, run.u, run.h)]
    assert shapes == [(400,), (400, 2), (400, 2), (400, 1), (400,)]
    assert (
        json.loads(json_text(run.to_json()))
        == cli("simulate", "joint", "--duration", 2, "--json").json
    )
    assert (run.verdict, run.h_min) == ("held", pytest.approx(run.h.min(), rel=1e-3))
    errors = np.sqrt(np.mean((run.x - run.x_r) ** 2, axis=0))
    assert run.rms_error == pytest.approx({"q": errors[0], "v": errors[1]})
    assert run.effort == pytest.approx({"torque": np.sqrt(np.mean(run.u**2))})


def test_ones_own_controller_has_the_files_latency_and_limits():
    """A constant input, cut to 5 and one period late, against the step response."""
    run = simulate(build_problem(LINEAR), 1, lambda t, x, x_r, c: 9)
    _, expected = StateSpace(A, B, [[1, 0]], 0).step(T=run.t[:-1])
    np.testing.assert_allclose(run.x[1:, 0], 5 * expected, atol=1e-6)
    assert (run.verdict, run.u.max()) == ("violated", 5)


def test_a_controller_that_gives_nonsense_is_no_pass():
    problem = build_problem(LINEAR, {"reference.commands.goal": 0})
    assert simulate(problem, 1, lambda *_: np.nan).verdict == "incomplete"
    with pytest.raises(ValueError, match="must give 1 inputs, and gave 2"):
        simulate(problem, 1, lambda t, x, x_r, c: -x)


@pytest.mark.parametrize("library", ["scipy", "control"])
def test_a_state_space_object_is_the_same_model_as_its_formulas(library):
    make = StateSpace if library == "scipy" else pytest.importorskip("control").ss
    formulas = {"states": ["x1", "x2"], "inputs": ["u"], "drift": ["x2", "-2*x1 - x2/2"]}
    expected = simulate(build_problem(LINEAR | {"model": formulas | {"input_matrix": B}}), 1).x
    problem = build_problem(LINEAR | {"model": make(A, B, [[1, 0]], 0)})
    np.testing.assert_allclose(simulate(problem, 1).x, expected, atol=1e-12)
    with pytest.raises(ProblemError, match="discrete time"):
        build_problem(LINEAR | {"model": make(A, B, [[1, 0]], 0, dt=0.1)})


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"A": A}, "model.B"),
        ({"B": B}, "has both A and B"),
        ({"A": [[0, 1, 0], [1, 0, 0]], "B": B}, "model.A"),
        ({"A": A, "B": B, "drift": [0, 0]}, "beside model.A"),
    ],
)
def test_a_wrong_linear_model_is_named(model, words):
    with pytest.raises(ProblemError, match=words):
        build_problem(LINEAR | {"model": model})


@pytest.mark.parametrize(
    ("load", "verdict"),
    [pytest.param(0.3, "certified", marks=pytest.mark.long), (8, "not certified")],
)
def test_check_takes_python_functions(load, verdict):
    functions = {"model.basis": lambda x: [1], "plant.uncertainty": lambda t, x: [load]}
    problem = build_problem(LINEAR, functions | {"controller.rate": 40})
    report = check(problem, search_rate=False)
    assert (report.verdict, report.summary.split(":")[0]) == (verdict, verdict)
    assert all(hasattr(report, key) for key in report.to_json())
    assert report.case is None or simulate(problem, case=report.case).verdict == "violated"
    assert (report.case is None) == (verdict == "certified")


def test_a_campaign_writes_a_row_for_each_run(tmp_path):
    problem = build_problem(LINEAR, {"plant.uncertainty": lambda t, x: [0.1 * x[0]]})
    result = campaign(problem, 6, table=tmp_path / "runs.csv")
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert [(row["run"], row["verdict"]) for row in rows] == [(str(k), "held") for k in range(6)]
    assert min(float(row["h_min"]) for row in rows) == result.h_min
    mean = np.sqrt(np.mean([float(row["rms_error.x1"]) ** 2 for row in rows]))
    assert result.rms_error["x1"] == pytest.approx(mean, rel=1e-5)
    assert (result.runs, result.violation_rate) == (6, 0)
    assert (
        cli(
            "campaign", "joint", "--runs", 2, "--duration", 1, "--table", tmp_path / "runs.csv"
        ).status
        == 0
    )
    assert len((tmp_path / "runs.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    "call", [lambda p: simulate(p, 0), lambda p: campaign(p, 0), lambda p: campaign(p, 2.5)]
)
def test_a_wrong_argument_is_bad_input(call):
    with pytest.raises(SafeMracError, match="expected a"):
        call(joint())


@pytest.mark.long
def test_the_example_compares_three_controllers_and_draws_them(tmp_path):
    pytest.importorskip("matplotlib")
    command = [sys.executable, ROOT / "examples" / "compare.py", tmp_path / "errors.png"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    errors = dict(re.findall(r"(\w+): held, RMS error (\S+),", printed))
    assert list(errors) == ["ours", "PID", "MRAC"]
    assert all(0 < float(error) < 0.005 for error in errors.values())
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
