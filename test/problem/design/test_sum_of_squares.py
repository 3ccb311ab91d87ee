"""Laws by sums of squares, against the inequality that they promise."""

import re
import subprocess
import sys

import numpy as np
import pytest
from support import cli

from safe_mrac_ros import ProblemError, build_problem, load_problem
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.problem.design import sum_of_squares
from safe_mrac_ros.symbolic.algebra import dot
from safe_mrac_ros.symbolic.codegen import on_arrays

pytest.importorskip("cvxpy")


def chain(drift, decay=1.0, box=1.0, **overrides):
    """The input acts on the last state alone."""
    states = [f"x{i}" for i in range(len(drift))]
    dynamics = [f.replace("x", "r") for f in drift[:-1]] + ["wish + sin(x0_r)"]
    sections = {
        "model": {
            "states": states,
            "inputs": ["u"],
            "drift": drift,
            "input_matrix": {states[-1]: 2},
        },
        "reference": {
            "commands": {"wish": 0},
            "dynamics": [re.sub(r"\br(\d)", r"x\1_r", f) for f in dynamics],
            "initial": [0] * len(drift),
        },
        "nominal": {"sos": {"decay": decay}},
        "safety": {"box": {name: [-box, 0.8 * box] for name in states}, "bound": 0.01},
        "adaptation": {"weight_limit": 10},
        "controller": {"rate": 100},
    }
    return build_problem(sections, overrides)


def least_decay(problem):
    """-V'/V, at random pairs of states all over the safe set, with many on its faces."""
    random, (low, high) = np.random.default_rng(0), np.transpose(problem.safety.box)
    x, x_r = low + (high - low) * random.uniform(-0.1, 1.1, (2, 200_000, len(low))).clip(0, 1)
    x, x_r = x[(x != x_r).any(axis=1)], x_r[(x != x_r).any(axis=1)]
    rates = [
        f - f_r for f, f_r in zip(problem.model.rate(problem.nominal), problem.reference.dynamics)
    ]
    decay = problem.compile(-dot(problem.lyapunov.gradient, rates) / problem.lyapunov.V)
    return on_arrays(decay)(0.0, x.T, x_r.T, [0.3]).min()


@pytest.mark.parametrize(
    ("drift", "decay", "box"),
    [
        (["x1 + x0^2", "0"], 1, 2),
        (["x1 - x0 + x0^3", "x0*x1^2 + sin(x0)"], 3, 1),
        (["x1*(1 + 0.3*x0)", "x0"], 0.5, 1),
        (["x1 + 0.5*x0^2", "x2", "x0*x2"], 1, 1),
        (["x1", "x0^5"], 2, 10),
    ],
)
def test_v_decays_as_asked_and_the_gains_are_no_higher_than_that_takes(drift, decay, box):
    assert decay <= least_decay(chain(drift, decay, box)) < 1.5 * decay


@pytest.mark.long
def test_the_example_is_certified_with_assumption_3_proved():
    report = check(load_problem("compressor"), search_rate=False)
    (finding,) = (f for f in report.findings if f.name.startswith("Assumption 3"))
    assert (report.verdict, finding.evidence, finding.passed) == ("certified", "proved", True)
    assert least_decay(report.problem) >= 1


def test_the_problem_in_force_is_the_same_law_and_needs_no_solver(tmp_path):
    (tmp_path / "plain.yaml").write_text(cli("show", "compressor").out)
    assert load_problem(tmp_path / "plain.yaml").nominal == load_problem("compressor").nominal
    code = "import sys; sys.modules['cvxpy'] = None; import safe_mrac_ros.__main__"
    for problem, status in (tmp_path / "plain.yaml", 0), ("compressor", 2):
        done = subprocess.run([sys.executable, "-c", code, "simulate", problem, "--duration", "1"])
        assert done.returncode == status


def test_a_certificate_that_is_a_little_wrong_is_not_trusted():
    a = {(0,): np.array([[0.0, 1], [0, 0]]), (1,): np.array([[1.0, 0], [0, 0]])}
    b = np.array([[0.0], [1]])
    good = sum_of_squares.design(a, b, 1.0)
    weaker = good._replace(gain={m: 0.9 * k for m, k in good.gain.items()})
    indefinite = good._replace(grams=[good.grams[0], good.grams[1] - np.eye(2)])
    verdicts = [sum_of_squares.is_valid(c, a, b, 1.0) for c in (good, weaker, indefinite)]
    assert verdicts == [True, False, False]
    assert not sum_of_squares.is_valid(good, a, b, 1.1)


@pytest.mark.parametrize(
    ("drift", "overrides", "words"),
    [
        (["x0 + x0*x1", "0"], {}, "Lower the decay, or shrink the safe set"),
        (["x1 + (x0*x1*x2)^2", "x2", "0"], {}, "too large"),
        (["x1 + (x0 + x1)^40", "0"], {}, "too large"),
        (["x1 + sin(x0)", "0"], {}, "'x0' must be a polynomial"),
        (["x1 + x0^2", "0"], {"safety.box": {"x1": [-1, 1]}}, "nonlinear in 'x0', so the safe set"),
        (["x1 + x0^2", "0"], {"reference.dynamics": ["x1_r", "wish"]}, "dynamics of 'x0'"),
        (["x1 + (x0 - 200)^7", "0"], {"safety.box": {"x0": [199, 201]}}, "too far from zero"),
        (["x1", "0"], {"model.angles": ["x0"]}, "angles"),
        (["x1", "0"], {"reference.dynamics": ["x1_r - 5e-13*x0_r^5", 0]}, "dynamics of 'x0'"),
        (["x1", "0"], {"lyapunov.R": [1, 2]}, "finds V itself"),
    ],
)
def test_refusals_say_what_to_change(drift, overrides, words):
    with pytest.raises(ProblemError, match=words):
        chain(drift, **overrides)
