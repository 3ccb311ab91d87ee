"""`safe-mrac check` passes what holds, and names what does not."""

import numpy as np
import pytest
from support import VDP_K1, VDP_P, cli, joint, sets, vdp

from safe_mrac_ros import load_problem
from safe_mrac_ros.checking.margins.edge import growth_rate
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.simulation.sampled import simulate_sampled

SHORT = {"campaign__duration": 3, "safety__horizon": 10}


@pytest.mark.long
def test_the_example_passes():
    result = cli("check", "vdp", "--json")
    report = result.json
    assert (result.status, report["verdict"]) == (0, "certified")
    np.testing.assert_allclose(report["P"], VDP_P)
    assert (report["k1"], report["epsilon_min"]) == pytest.approx((VDP_K1, 1.12929), 1e-4)
    assert {f["evidence"] for f in report["findings"]} == {
        "proved",
        "sampled",
        "simulated",
        "assumed",
    }


@pytest.mark.parametrize(
    ("change", "name", "number"),
    [
        ({"safety__bound": 1.3}, "Bound inside", "1.129"),
        ({"controller__rate": 10}, "Rate and latency", "10 Hz"),
        ({"controller__latency": 0.08}, "Rate and latency", "80 ms"),
        ({"adaptation__weight_limit": 1.2}, "True weights", "reach 3"),
        ({"plant__initial": [1.4, 2]}, "Start", "-0.05"),
        ({"plant__uncertainty": ["x2^3"]}, "Assumption 1", "misses"),
        (
            {"nominal__control": ["-3*x1_e - 3*x2_e + x1*x2 - x2^2"], "safety__bound": 0.5},
            "Assumption 3",
            "does not fall",
        ),
        ({"controller__input_limits": {"u": [-20, 20]}}, "Input limits", "-20 to 20"),
        ({"controller__rate_limits": {"u": 50}}, "Input limits", "50/s"),
        ({"reference__commands__c": "9*sin(t)"}, "Bound inside", "leaves the safe set at t ="),
        (
            {
                "safety__bound": "constant",
                "reference__set__ellipsoid": {"matrix": "P", "radius": 2},
            },
            "Reference inside",
            "t = 0.000",
        ),
        ({"adaptation__law": "nominal"}, "Adaptive law", "does not adapt"),
        ({"campaign__noise": 0.5}, "Rate and latency", "lost"),
    ],
)
@pytest.mark.long
def test_a_flaw_is_found_with_its_number_and_advice(change, name, number):
    report = check(vdp(**SHORT, **change), search_rate=False)
    (finding,) = (f for f in report.findings if f.name.startswith(name))
    assert (report.verdict, finding.passed) == ("not certified", False)
    assert number in finding.detail
    assert finding.advice


@pytest.mark.long
def test_an_input_gain_that_can_vanish_is_found():
    report = check(joint(**SHORT, model__input_gain=[["1 - 4*q"]]), search_rate=False)
    assert not next(f for f in report.findings if f.name.startswith("Assumption 2")).passed


@pytest.mark.long
def test_the_lowest_rate_that_it_names_passes():
    options = sets("campaign.duration=10", "controller.rate=10")
    result = cli("check", "vdp", "--json", *options)
    lowest = result.json["lowest_rate"]
    assert result.status == 1
    assert cli("check", "vdp", *options, *sets(f"controller.rate={lowest}")).status == 0
    assert cli("check", "vdp", *options, *sets(f"controller.rate={lowest * 0.75}")).status == 1


@pytest.mark.parametrize(("strength", "stable"), [(2.0, True), (2.2, True), (3.0, False)])
def test_the_linearised_loop_predicts_the_loop_at_its_highest_gains(strength, stable):
    problem = joint(
        model__basis=[1],
        adaptation__gamma=1e9,
        reference__commands={"goal": 0},
        plant={"effectiveness": [strength], "initial": [1e-9, 0]},
        campaign__effectiveness=1,
    )
    assert (growth_rate(problem) < 0) == stable
    assert (abs(simulate_sampled(problem, 3).x[1]) < 1e-9) == stable


@pytest.mark.parametrize("plant", ["null", "{initial: [0, 0]}"])
@pytest.mark.long
def test_without_a_plant_the_verdict_is_incomplete(plant):
    result = cli(
        "check", "joint", *sets(f"plant={plant}", "campaign.duration=2", "safety.horizon=2")
    )
    assert (result.status, "incomplete: the file declares no plant" in result.out) == (3, True)
    assert "no plant section" in result.out.partition("Not tested")[2]


@pytest.mark.long
def test_only_what_holds_for_all_time_is_proved():
    ramp = joint(safety__bound="preview", reference__commands={"goal": "0.005*t"})
    report = check(ramp, search_rate=False)
    proved = [f.name for f in report.findings if f.evidence == "proved"]
    assert proved == ["Assumption 3: nominal law", "Start: h(0) > 0"]
    assert (report.to_json()["horizon"], "for 60 s" in report.summary) == (60, True)
    assert "past the horizon" in report.summary


@pytest.mark.parametrize("example", ["joint", "wing_rock", "mobile_base", "jaco"])
@pytest.mark.long
def test_each_example_is_certified_and_says_if_coupling_was_not_tested(example):
    problem = load_problem(example)
    report = check(problem, search_rate=False)
    assert report.verdict == "certified"
    assert ("coupling" in report.summary) == (len(problem.names.inputs) > 1)


@pytest.mark.parametrize(
    ("change", "passes"),
    [
        ({"nominal": {"min_norm": {"decay": 4}}}, True),
        ({"nominal": {"min_norm": {"decay": 12}}}, False),
        ({"nominal": {"min_norm": {"decay": 1}}, "lyapunov": {"P": [1, 1]}}, False),
    ],
)
@pytest.mark.long
def test_a_minimum_norm_law_needs_a_control_lyapunov_function(change, passes):
    findings = check(joint(**SHORT, **change), search_rate=False).findings
    assert next(f for f in findings if f.name.startswith("Assumption 3")).passed == passes


@pytest.mark.parametrize(
    "options",
    [sets("model.basis=[1, sqrt(t - 0.001)]"), sets("ros.timeout=0.005", "campaign.dropped=0.2")],
)
@pytest.mark.long
def test_a_run_in_which_a_node_would_fall_back_is_no_pass(options):
    short = sets("campaign.duration=1", "safety.horizon=1")
    assert cli("campaign", "joint", "--runs", 2, *short, *options).status == 3
    assert cli("check", "joint", *short, *options).status == 1


def test_a_loop_without_latency_is_stable_at_the_edge():
    assert growth_rate(joint(controller__latency=0)) < 0
