"""From a bag to a verdict."""

import csv

import numpy as np
import pytest
from support import VDP_K1, VDP_P, cli, joint, sets, vdp

pytest.importorskip("rosbags")
from bag_files import EPOCH, joint_state, loop_messages, simulated_rows, text, write

from safe_mrac_ros.analysis.accumulators import Envelope, Intervals
from safe_mrac_ros.control.status import FALLBACK, SATURATED, VIOLATED, WAITING
from safe_mrac_ros.supervision import telemetry
from safe_mrac_ros.supervision.telemetry import EPSILON, LAW_TIME, STATUS, H, Layout

PROBLEM = vdp(safety__bound=1.1)
LAYOUT = Layout(PROBLEM)
ROWS = simulated_rows(PROBLEM)


@pytest.fixture
def judge(tmp_path):
    def judge(rows, *options, problem=PROBLEM, more=()):
        bag = write(tmp_path / "bag", [*loop_messages(problem, rows), *more])
        result = cli("analyze", bag, "--json", *options)
        return result.status, result.json["loops"][0]

    return judge


def edited(where, column, value):
    rows = ROWS.copy()
    rows[where, column] = value
    return rows


def test_a_clean_run_holds_with_its_figures(judge):
    status, loop = judge(ROWS, "--replay")
    e = ROWS[:, LAYOUT.x] - ROWS[:, LAYOUT.x_r]
    h = VDP_K1 * 1.1**2 - np.sum(e @ VDP_P * e, axis=1)
    assert (status, loop["samples"]) == (0, 400)
    assert (loop["h_min"], loop["h_min_time"], loop["rate"]) == pytest.approx(
        (h.min(), h.argmin() / 200, 200)
    )
    assert loop["replay"] == {"u_difference": 0, "compared": 400, "skipped": 0}


def test_h_is_computed_again_and_not_trusted(judge):
    status, loop = judge(
        edited(slice(100, 111), LAYOUT.x.start, ROWS[100:111, LAYOUT.x.start] - 0.7)
    )
    assert (status, loop["violations"]) == (1, [pytest.approx([0.5, 0.55])])
    assert loop["h_min"] < 0 < 0.4 < loop["h_difference"]


def test_a_state_outside_the_safe_set_is_a_violation_even_with_a_margin(judge):
    status, loop = judge(ROWS, *sets("safety.ellipsoid.radius=2.6"))
    assert (status, loop["h_min"] > 0, loop["edge_distance"] < 0) == (1, True, True)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (edited(50, H, 9), "published h"),
        (edited(50, LAYOUT.x.start, np.nan), "cannot be judged"),
        (edited(50, EPSILON, np.nan), "cannot be judged"),
        (np.delete(ROWS, 200, axis=0), "gap"),
        (edited(slice(200, None), LAW_TIME, ROWS[200:, LAW_TIME] + 0.5), "gap"),
        (edited(slice(None), LAW_TIME, ROWS[:, LAW_TIME] * 10), "ran at 20 Hz"),
        (edited(slice(300, None), STATUS, FALLBACK), "fallback"),
        (edited(slice(300, None), STATUS, WAITING), "fallback"),
        (edited(slice(None), STATUS, WAITING), "never in control"),
    ],
)
def test_missing_evidence_is_never_a_pass(judge, rows, reason):
    status, loop = judge(rows)
    assert status == 3
    assert reason in " ".join(loop["missing"])


def test_leaving_the_safe_set_while_waiting_again_is_a_violation(judge):
    rows = edited(slice(300, None), STATUS, WAITING)
    rows[350:, LAYOUT.x.start] = 9
    assert judge(rows)[0] == 1


def test_a_violation_that_only_the_controller_saw_counts(judge):
    assert judge(edited(slice(None), STATUS, VIOLATED))[0] == 1


@pytest.mark.parametrize(("last", "status"), [(1, 3), (WAITING, 0)])
def test_telemetry_may_end_early_only_with_an_orderly_stop(judge, last, status):
    assert (
        judge(edited(-1, STATUS, last), more=[(EPOCH + 60 * 10**9, "/other", text("on"))])[0]
        == status
    )


def test_saturation_and_weights_at_their_limit_are_reported(judge):
    rows = edited(slice(20, 31), STATUS, SATURATED)
    rows[:100, LAYOUT.weights.start] = 9.5
    status, loop = judge(rows)
    assert (status, loop["saturation"], loop["weights_at_limit"]) == (
        0,
        [pytest.approx([0.1, 0.15])],
        {"u: x1": 0.25},
    )


def test_a_change_of_parameters_is_followed(judge):
    rows = edited(slice(200, None), EPSILON, 0.9)
    rows[200:, H] -= VDP_K1 * (1.1**2 - 0.9**2)
    rows[300:, telemetry.GAMMA] = 3
    status, loop = judge(
        rows, more=[(EPOCH + 10**9, "/problem", text(vdp(safety__bound=0.9).to_yaml()))]
    )
    assert (status, loop["h_min"]) == (0, pytest.approx(rows[:, H].min()))
    assert {c["name"]: (round(c["time"], 6), c["value"]) for c in loop["changes"]} == {
        "bound": (1, 0.9),
        "gamma": (1.5, 3),
    }


def test_a_replay_finds_a_command_that_the_law_did_not_give(judge):
    status, loop = judge(edited(77, LAYOUT.u.start, ROWS[77, LAYOUT.u.start] + 0.25), "--replay")
    assert (status, loop["replay"]["u_difference"]) == (3, pytest.approx(0.25))


def test_a_replay_refuses_a_revision_of_the_law_that_it_does_not_have(judge):
    status, loop = judge(edited(slice(None), telemetry.REVISION, 2), "--replay")
    assert status == 3
    assert "revision 2 of the law 'damped'" in " ".join(loop["missing"])


def test_thinned_telemetry_has_no_gaps(judge):
    thinner = telemetry.Thinner(20)
    kept = [row.flat() for tick in ROWS.tolist() for _, row in thinner.add(0, LAYOUT.row(tick))]
    status, loop = judge(np.array(kept))
    assert (status, loop["samples"], loop["h_min"]) == (0, 20, pytest.approx(ROWS[:, H].min()))


def test_each_namespace_is_judged(tmp_path):
    bad = vdp(adaptation__law="nominal")
    messages = loop_messages(PROBLEM, ROWS, "/left") + loop_messages(
        bad, simulated_rows(bad), "/a/right"
    )
    result = cli(
        "analyze", write(tmp_path / "bag", messages), "--json", "--csv", tmp_path / "x.csv"
    )
    assert result.status == 1
    assert {loop["namespace"]: loop["verdict"] for loop in result.json["loops"]} == {
        "/left": "held",
        "/a/right": "violated",
    }
    with (tmp_path / "x-2.csv").open() as file:
        assert [float(row["x2"]) for row in csv.DictReader(file)] == ROWS[:, LAYOUT.x][
            :, 1
        ].tolist()


def test_without_its_problem_a_bag_needs_one(tmp_path):
    bag = write(tmp_path / "bag", loop_messages(PROBLEM, ROWS)[1:])
    assert cli("analyze", bag).status == 3
    assert cli("analyze", bag, "--problem", "vdp").status == 0
    assert cli("analyze", bag, "--problem", "joint").status == 3


def own_topics(period=0.005, q=lambda k: 0.5, keep=lambda k: True, late=lambda k: 0):
    stamps = {k: EPOCH + round((k * period + late(k)) * 1e9) for k in range(400) if keep(k)}
    return [
        (s, "/arm/joint_states", joint_state(s, ["x", "shoulder"], [9, q(k)], [9, 0]))
        for k, s in stamps.items()
    ]


@pytest.mark.parametrize(
    ("messages", "verdict"),
    [
        (own_topics(), "held"),
        (own_topics(q=lambda k: 1.01 if k == 99 else 0), "violated"),
        (own_topics(period=0.02), "not certified"),
        (own_topics(late=lambda k: 0.02 * (k // 10)), "not certified"),
        (own_topics(keep=lambda k: not 100 < k < 200), "incomplete"),
        (own_topics(q=lambda k: np.nan if k == 99 else 0), "incomplete"),
        ([*own_topics(), (EPOCH + 60 * 10**9, "/other", text("on"))], "incomplete"),
    ],
    ids=["clean", "outside", "slow", "irregular", "gap", "nan", "ends early"],
)
def test_a_robots_own_topics(tmp_path, messages, verdict):
    bag = write(tmp_path / "bag", messages)
    assert cli("analyze", bag, "--problem", "joint", "--json").json["verdict"] == verdict


def test_own_topics_need_a_safe_set_and_make_a_report(tmp_path):
    bag, report = write(tmp_path / "bag", own_topics()), tmp_path / "r.html"
    assert cli("analyze", bag, "--problem", "joint", *sets("safety.box=null")).status == 3
    assert cli("analyze", bag, "--problem", "joint", "--report", report).status == 0
    assert "Distance to the edge" in report.read_text()


def test_text_from_a_bag_stays_text(tmp_path):
    hostile = "<script>alert(1)</script> $\\frac$ \x1b[2J {0}"
    problem = joint(name=hostile)
    messages = [
        *loop_messages(problem, simulated_rows(problem), "/<b>"),
        (EPOCH, "/<img src=x>", text("")),
    ]
    result = cli("analyze", write(tmp_path / "bag", messages), "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "&lt;script&gt;" in page
    assert not any(
        markup in page for markup in ("<script", "<b>", "<img src=x", "http://", "https://")
    )
    assert page.index("held") < page.index("<img") < page.index("Timing")
    assert "\x1b" not in result.out


@pytest.mark.parametrize(
    ("options", "verdict"),
    [([], "held"), (["--continuous"], "held"), (sets("adaptation.law=nominal"), "violated")],
)
def test_simulate_writes_the_same_report(tmp_path, options, verdict):
    cli("simulate", "vdp", "--duration", 1, "--report", tmp_path / "r.html", *options)
    page = (tmp_path / "r.html").read_text()
    assert (f"<h1>{verdict}</h1>" in page, page.count("<img")) == (True, 7)


def test_a_report_never_replaces_another_kind_of_file(tmp_path):
    (tmp_path / "robot.yaml").write_text("mine")
    assert cli("simulate", "vdp", "--report", tmp_path / "robot.yaml").status == 2
    assert (tmp_path / "robot.yaml").read_text() == "mine"


def test_thinning_for_plots_keeps_the_extremes():
    values, envelope = np.random.default_rng(0).random((300_000, 2)), Envelope(2)
    values[[7, 123_456, 299_999], 1] = -5, 9, 4
    for block in np.array_split(np.arange(300_000), 211):
        envelope.add(block * 1.0, values[block])
    times, kept = envelope.series(1)
    assert len(kept) < 9_000
    assert (np.diff(times) >= 0).all()
    assert times[np.abs(kept) > 1].tolist() == [7, 123_456, 299_999]


def test_an_interval_goes_on_across_blocks():
    intervals = Intervals()
    intervals.add(np.arange(4.0), np.array([True, False, False, True]))
    intervals.add(np.arange(4.0, 7), np.array([True, False, True]))
    assert intervals.spans == [(0, 0), (3, 4), (6, 6)]
