"""`safe-mrac campaign`."""

import math
import shlex
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom
from support import PROBLEM_FILES, cli, sets, two_inputs, vdp

from safe_mrac_ros import load_problem
from safe_mrac_ros.simulation.campaign import campaign
from safe_mrac_ros.simulation.conditions import declared_conditions
from safe_mrac_ros.simulation.path import reference_pieces
from safe_mrac_ros.simulation.sampled import SampledLoop, backend_for
from safe_mrac_ros.symbolic.backend import PYTHON

EVERYTHING = {
    "gamma": [0.05, 5],
    "noise": 0.01,
    "jitter": [0, 0.004],
    "dropped": [0, 0.1],
    "initial_error": [0, 0.5],
    "duration": 1,
}


def test_the_result_depends_on_the_seed_and_not_on_the_cores():
    problem = vdp(campaign=EVERYTHING)
    alone, shared, other = (
        campaign(problem, 12, seed, jobs) for seed, jobs in ((3, 1), (3, 3), (4, 3))
    )
    np.testing.assert_array_equal(alone.least_shares, shared.least_shares)
    assert not np.intersect1d(alone.least_shares, other.least_shares).size


@pytest.mark.parametrize(
    "make",
    [
        vdp,
        lambda **more: two_inputs(
            model__input_gain=[["2 + sin(a)", "z"], [0, 1]],
            nominal={"min_norm": {}},
            controller__input_limits={"f": [-1, 1]},
            **more,
        ),
    ],
)
@pytest.mark.long
def test_numba_gives_the_same_results(make):
    pytest.importorskip("numba")
    problem = make(campaign=EVERYTHING)
    assert backend_for(problem) is not PYTHON
    plain, fast = (campaign(problem, 6, backend=b, jobs=1) for b in (PYTHON, backend_for(problem)))
    np.testing.assert_allclose(fast.least_shares, plain.least_shares, rtol=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("file", PROBLEM_FILES, ids=lambda file: file.name)
def test_so_it_does_for_each_example_and_stored_file(file):
    pytest.importorskip("numba")
    pytest.importorskip("pinocchio")
    problem = load_problem(file, {"campaign.duration": 1})
    assert backend_for(problem) is not PYTHON
    plain, fast = (campaign(problem, 2, backend=b, jobs=1) for b in (PYTHON, backend_for(problem)))
    np.testing.assert_allclose(fast.least_shares, plain.least_shares, rtol=1e-9)


@pytest.mark.parametrize("key", [key for key in EVERYTHING if key != "duration"])
def test_each_range_has_an_effect(key):
    base, varied = (
        campaign(vdp(campaign={"duration": 0.5} | more), 3, jobs=1)
        for more in ({}, {key: EVERYTHING[key]})
    )
    assert (base.least_shares != varied.least_shares).any()


def test_violations_are_counted_bounded_and_replayed():
    options = sets("controller.rate=30", "controller.latency=0.03", "name=it's; $(here)")
    result = cli("campaign", "vdp", "--runs", 30, "--seed", 7, "--duration", 2, "--json", *options)
    campaign = result.json
    assert (result.status, campaign["verdict"], campaign["runs"]) == (1, "violated", 30)
    assert 0 < campaign["violations"] < 30
    assert binom.cdf(campaign["violations"], 30, campaign["violation_rate_bound"]) == pytest.approx(
        0.05
    )
    replayed = cli(*shlex.split(campaign["replay"])[1:], "--json")
    assert replayed.status == 1
    assert replayed.json["final"] == campaign["worst"]["final"]


def test_a_clean_campaign_gives_its_bound_and_a_plot(tmp_path):
    pytest.importorskip("matplotlib")
    result = cli("campaign", "vdp", "--runs", 20, "--duration", 1, "--plot", tmp_path / "runs.png")
    assert result.status == 0
    assert f"below {1 - 0.05 ** (1 / 20):.2%}" in result.out
    assert (tmp_path / "runs.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("until", [0.3, 10.5])
def test_a_run_that_is_cut_short_is_the_start_of_the_whole_one(until):
    """Or else a counterexample of `check` would not fail again in `simulate`."""
    problem = vdp(campaign={"noise": 0.002})
    conditions = replace(declared_conditions(problem), noise=1.0, jitter=0.004, dropped=0.1)
    whole, short = [], []
    for rows, end in (whole, math.inf), (short, until):
        pieces = reference_pieces(problem, PYTHON, 11)
        SampledLoop(problem, PYTHON).run(pieces, conditions, rows.append, until=end)
    ticks = round(until * problem.loop.rate)
    np.testing.assert_array_equal(np.vstack(short), np.vstack(whole)[:ticks])
