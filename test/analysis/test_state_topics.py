"""Every sample of every robot's state topics is judged, with or without telemetry."""

import math

import numpy as np
import pytest
from support import cli, joint, sets

pytest.importorskip("rosbags")
from bag_files import EPOCH, at, joint_state, loop_messages, simulated_rows, states, text, write

from safe_mrac_ros.control.status import WAITING
from safe_mrac_ros.supervision.telemetry import STATUS

PROBLEM = joint()
ROWS = simulated_rows(PROBLEM)
ROWS[-1, STATUS] = WAITING
LOOP = loop_messages(PROBLEM, ROWS, "/arm")
TIMES = np.arange(400) / 200
EITHER_PROBLEM = pytest.mark.parametrize("options", [[], ["--problem", "joint"]])


def verdicts(result):
    return [(loop["namespace"], loop["verdict"]) for loop in result["loops"]]


@EITHER_PROBLEM
@pytest.mark.parametrize("when", [-25, -0.5, 1.0025, 3, 25])
@pytest.mark.parametrize(("q", "verdict"), [(0.9, "held"), (1.1, "violated")])
def test_one_sample_counts_whenever_it_was_recorded(analyzed, options, when, q, verdict):
    times = np.sort([*np.arange(-5000, 5000) / 200, when])
    result = analyzed([*LOOP, *states(times, np.where(times == when, q, 0))], *options)
    assert verdicts(result) == [("/arm", verdict)]
    loop = result["loops"][0]
    assert (loop["edge_distance"], loop["edge_distance_time"]) == pytest.approx((1 - q, when))
    assert loop["violations"] == [pytest.approx([when, when])] * (q > 1)


@EITHER_PROBLEM
@pytest.mark.parametrize(("q", "verdict"), [(0.9, "held"), (1.1, "violated")])
def test_a_second_robot_without_telemetry_is_judged_and_named(analyzed, options, q, verdict):
    result = analyzed([*LOOP, *states(TIMES, 0), *states(TIMES, q, "/a/joint_states")], *options)
    assert (result["verdict"], verdicts(result)) == (verdict, [("/arm", "held"), ("/a", verdict)])


def test_each_robot_is_judged_by_its_own_controllers_problem(analyzed):
    wide = loop_messages(joint(safety__box={"q": [-2, 2]}), ROWS, "/wide")
    result = analyzed([*LOOP, *wide, *states(TIMES, 0), *states(TIMES, 1.5, "/wide/joint_states")])
    assert verdicts(result) == [("/arm", "held"), ("/wide", "held")]


@pytest.mark.parametrize(("when", "verdict"), [(0.5, "violated"), (1.5, "held")])
def test_a_sample_is_judged_by_the_safe_set_of_its_time(analyzed, when, verdict):
    wider = at(1), "/arm/problem", text(joint(safety__box={"q": [-2, 2]}).to_yaml())
    assert analyzed([*LOOP, wider, *states(TIMES, 1.5 * (when == TIMES))])["verdict"] == verdict


def test_an_absolute_topic_belongs_to_the_loop_that_names_it(analyzed):
    loop = loop_messages(joint(ros__state__topic="/hw/joints"), ROWS, "/arm")
    assert verdicts(analyzed([*loop, *states(TIMES, 1.1, "/hw/joints")])) == [("/arm", "violated")]


def test_a_problem_without_telemetry_still_finds_a_violation(analyzed):
    assert analyzed([LOOP[0], *states(TIMES, 1.1)])["verdict"] == "violated"


@pytest.mark.parametrize("topic", ["/gripper/joint_states", "/arm/joint_states"])
@pytest.mark.parametrize("loop", [[], LOOP], ids=["alone", "with telemetry"])
def test_other_joints_are_ignored(analyzed, topic, loop):
    gripper = states(TIMES, 5, topic, name="finger")
    result = analyzed([*loop, *gripper, *states(TIMES, 0)], "--problem", "joint")
    assert (result["verdict"], verdicts(result)) == ("held", [("/arm", "held")])


def test_other_joints_alone_say_what_is_lacking(analyzed):
    result = analyzed(states(TIMES, 5, name="finger"), "--problem", "joint")
    assert result["verdict"] == "incomplete"
    assert "position[shoulder] is not among its names" in result["loops"][0]["missing"][0]


@pytest.mark.parametrize(
    ("more", "verdict"),
    [
        (states([0, 0.1, 1.5], 0), "held"),
        (states(TIMES, np.where(TIMES < 0.1, math.nan, 0)), "held"),
        (states(TIMES, np.where(TIMES == 1, math.nan, 0)), "incomplete"),
        (states(TIMES[::10], 0, "/b/joint_states"), "held"),
        (states(np.delete(TIMES, range(100, 200)), 0, "/b/joint_states"), "incomplete"),
    ],
    ids=["sparse", "driver starts", "nan", "slow second robot", "second robot's gap"],
)
def test_beside_telemetry_only_real_losses_count(analyzed, more, verdict):
    assert analyzed([*LOOP, *more])["verdict"] == verdict


@pytest.mark.parametrize("both", [True, False], ids=["both topics", "one topic"])
@pytest.mark.parametrize(
    "limit", [{"box": {"q": [-1, 1]}}, {"ellipsoid": {"radius": 1, "matrix": [[1, 0], [0, 0.1]]}}]
)
@pytest.mark.parametrize(("q", "verdict"), [(0.9, "held"), (1.1, "violated")])
def test_a_state_from_two_topics(analyzed, both, limit, q, verdict):
    links = [
        {"topic": "joint_states", "fields": {"q": "position[shoulder]"}},
        {"topic": "/speeds", "fields": {"v": "velocity[shoulder]"}},
    ]
    loop = loop_messages(joint(ros__state=links, safety={"bound": 0.5} | limit), ROWS, "/arm")
    speeds = states(TIMES[50:], 0, "/speeds") if both else []
    gripper = states(TIMES, 5, "/gripper/joint_states", name="finger")
    result = analyzed([*loop, *speeds, *gripper, *states(TIMES, q * (TIMES == 0.1))])
    assert verdicts(result) == [("/arm", verdict)]


def restamped(stamps):
    return [
        (at(t), "/joint_states", joint_state(stamp, ["shoulder"], [0.1], [0]))
        for t, stamp in zip(TIMES, stamps)
    ]


@pytest.mark.parametrize(
    ("messages", "verdict", "rate"),
    [
        (states(TIMES, 0, slowness=100), "held", 200),
        (states(np.delete(TIMES, range(100, 200)), 0, slowness=0.1), "incomplete", 150),
        (restamped([0] * 400), "held", 200),
        (restamped(at(t) - EPOCH for t in TIMES), "held", 200),
        (restamped(at(k // 5 / 40) for k in range(400)), "not certified", 40),
        (restamped(at(min(t, 1)) for t in TIMES), "incomplete", 200),
        (restamped([EPOCH] * 400), "incomplete", None),
    ],
    ids=["slow simulator", "lost", "no stamps", "from zero", "repeats", "freezes", "frozen"],
)
def test_timing_goes_by_new_samples_and_their_stamps(analyzed, messages, verdict, rate):
    result = analyzed(messages, "--problem", "joint")
    assert result["verdict"] == verdict
    measured = result["loops"][0]["streams"]["joint_states"]["rate"]
    assert measured == (rate and pytest.approx(rate, rel=0.01))


def test_a_state_topic_of_another_type_is_noted(analyzed):
    result = analyzed([*LOOP, (EPOCH, "/b/joint_states", text(""))])
    assert result["verdict"] == "held"
    assert "/b/joint_states carries std_msgs/msg/String" in result["notes"][0]


def test_the_report_and_the_csv_files_cover_both_robots(tmp_path):
    messages = LOOP + states(TIMES - 1, 1.1)
    bag = write(tmp_path / "bag", messages + states(TIMES, 0, "/b/joint_states"))
    files = ["--report", tmp_path / "r.html", "--csv", tmp_path / "x.csv"]
    assert cli("analyze", bag, *files, *sets("name=pair")).status == 1
    assert "pair in /b" in (tmp_path / "r.html").read_text()
    assert sorted(file.name for file in tmp_path.glob("*.csv")) == ["x-2.csv", "x.csv"]


@pytest.mark.parametrize(("speed", "verdict"), [(2.5, "held"), (3.5, "violated")])
def test_a_derived_velocity_is_judged_and_named(analyzed, speed, verdict):
    positions = np.clip(speed * (TIMES - 1), -0.5, 0.5)
    options = "--problem", "joint", *sets("controller.derive_velocity=true")
    result = analyzed(states(TIMES, positions), *options)
    assert (result["verdict"], result["loops"][0]["culprit"]) == (
        verdict,
        "v" * (speed > 3) or None,
    )


def test_an_offset_is_added_before_the_state_is_judged(analyzed):
    options = "--problem", "joint", *sets("ros.state.offsets={q: 0.3}")
    assert analyzed(states(TIMES, 0.8), *options)["verdict"] == "violated"
