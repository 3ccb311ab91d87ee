"""The rate and the gaps of telemetry: repeated states, slow simulators and late recorders."""

import numpy as np
import pytest
from support import joint

pytest.importorskip("rosbags")
from bag_files import at, loop_messages, simulated_rows, states, text

from safe_mrac_ros.supervision.telemetry import (
    LAW_TIME,
    NO_STEP,
    STATE_AGE,
    STEP,
    TICK,
    TICKS,
    Layout,
    Thinner,
)

PROBLEM = joint()
ROWS = simulated_rows(PROBLEM, 16)
TICK_NUMBERS = np.arange(len(ROWS))


def repeating(ages):
    """Each tick's state is so many ticks old."""
    rows = ROWS[TICK_NUMBERS - ages]
    rows[:, TICK] = TICK_NUMBERS
    rows[:, STATE_AGE] = ages / 200 + 0.001
    rows[ages > 0, STEP] = NO_STEP
    return rows


def recorded(ticks, time):
    """These ticks, each recorded at time(seconds of its stamp)."""
    problem, *rows = loop_messages(PROBLEM, ROWS[ticks])
    times = [at(time(t)) for t in ROWS[ticks, LAW_TIME]]
    return [(times[0], *problem[1:]), *((t, *row[1:]) for t, row in zip(times, rows))]


@pytest.mark.parametrize(
    ("ages", "verdict", "rate"),
    [(TICK_NUMBERS % 5, "incomplete", 40), (1 * (TICK_NUMBERS % 20 == 7), "held", 190)],
)
def test_the_rate_counts_new_samples(analyzed, ages, verdict, rate):
    loop = analyzed(loop_messages(PROBLEM, repeating(ages)))["loops"][0]
    assert loop["verdict"] == verdict
    assert (loop["rate"], loop["tick_rate"]) == pytest.approx((rate, 200), rel=0.01)


@pytest.mark.parametrize(("every", "first"), [(7, 0), (10, 4), (10, 0)])
def test_thinning_does_not_hide_repeated_states(analyzed, every, first):
    rows = repeating(TICK_NUMBERS % 5)[first::every]
    rows[:, TICKS] = every
    messages = loop_messages(joint(ros__telemetry_every=every), rows)
    if (every, first) == (10, 0):  # every kept tick has a new state, so only the topic can tell
        messages += states(np.arange(640) / 40, 0, "/joint_states")
    loop = analyzed(messages)["loops"][0]
    assert loop["verdict"] == "incomplete"
    assert "the design is for 200 Hz" in loop["missing"][0]


@pytest.mark.parametrize("every", [2, 7, 10, 20, 50])
@pytest.mark.parametrize(("life", "verdict"), [(5, "incomplete"), (1, "held")])
def test_repeated_states_behind_the_controllers_own_thinning(analyzed, every, life, verdict):
    late = np.random.default_rng(0).random(len(ROWS)) < 0.2  # jitter repeats a state once
    ages = TICK_NUMBERS % life if life > 1 else 1 * (late & (TICK_NUMBERS % 2 == 1))
    thinner, layout = Thinner(every), Layout(PROBLEM)
    ticks = map(layout.row, repeating(ages)[3:].tolist())
    rows = np.array([row.flat() for tick in ticks for _, row in thinner.add(0, tick)])
    assert analyzed(loop_messages(joint(ros__telemetry_every=every), rows))["verdict"] == verdict


def test_a_stamp_that_stands_still_is_a_gap(analyzed):
    rows = ROWS.copy()
    rows[1000:, LAW_TIME] -= np.minimum(TICK_NUMBERS[:-1000], 100) / 200
    loop = analyzed(loop_messages(PROBLEM, rows))["loops"][0]
    assert (loop["verdict"], len(loop["gaps"])) == ("incomplete", 1)


@pytest.mark.parametrize("slowness", [0.1, 100])
@pytest.mark.parametrize(("lost", "verdict"), [([], "held"), ([3, 4], "incomplete")])
def test_a_simulator_recorded_in_wall_time(analyzed, slowness, lost, verdict):
    messages = recorded(np.delete(TICK_NUMBERS, lost), lambda t: t * slowness)
    loop = analyzed([*messages, (at(16.1 * slowness), "/other", text(""))])["loops"][0]
    assert (loop["verdict"], loop["rate"]) == (verdict, pytest.approx(200))


@pytest.mark.parametrize(
    "backlog",
    [np.r_[100:110, 700:712, 1500, 1502:1510, 2090:2100], np.r_[0:10], np.r_[2080:2085, 2090:2100]],
    ids=["holes", "one hole up to the live data", "short"],
)
@pytest.mark.parametrize(
    ("lost", "verdict"), [([], "held"), ([40], "incomplete"), (range(700, 720), "incomplete")]
)
@pytest.mark.parametrize("slowness", [1, 4])
def test_a_backlog_with_holes_is_no_loss(analyzed, backlog, lost, verdict, slowness):
    ticks = np.r_[backlog, np.delete(TICK_NUMBERS[2100:], lost)]
    messages = recorded(ticks, lambda t: max((t - 10.5) * slowness, (t - 10.5) / 1000))
    loop = analyzed(messages)["loops"][0]
    assert (loop["verdict"], loop["rate"]) == (verdict, pytest.approx(200))
    assert (loop["samples"], len(loop["gaps"])) == (len(ticks), bool(lost))


def test_a_recorder_that_stalls_soon_after_its_start_has_lost_messages(analyzed):
    messages = recorded(np.r_[0:20, 190:3200], lambda t: t if t < 0.5 else max(t, 1 + t / 1e3))
    assert analyzed(messages)["verdict"] == "incomplete"


@pytest.mark.parametrize(("first_tick", "verdict"), [(30, "held"), (1000, "incomplete")])
def test_a_recorder_that_runs_first_may_miss_only_a_moment(analyzed, first_tick, verdict):
    messages = [(at(-60), "/other", text("")), *recorded(TICK_NUMBERS[first_tick:], float)]
    assert analyzed(messages)["verdict"] == verdict
