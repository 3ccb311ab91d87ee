"""Bags of drivers that repeat readings, fill in no speeds, share a topic, or send a spike."""

import numpy as np
import pytest
from support import joint, sets, written

pytest.importorskip("rosbags")
from bag_files import at, joint_state, loop_messages, simulated_rows

from safe_mrac_ros.control.status import WAITING
from safe_mrac_ros.supervision.reasons import JUMP
from safe_mrac_ros.supervision.telemetry import CAUSE, LAW_TIME, STATUS, SUSPECT

TIMES = np.arange(2000) / 500


def driver(q, v, name="shoulder", times=TIMES):
    q, v = np.broadcast_arrays(q, v, times)[:2]
    return [
        (at(t), "/joint_states", joint_state(at(t), [name], [position], [speed]))
        for t, position, speed in zip(times, q, v)
    ]


def test_copies_count_as_one_sample_and_are_named(analyzed):
    read_at = np.arange(2000) // 10 / 50
    result = analyzed(driver(0.5 * np.sin(read_at), 0.5 * np.cos(read_at)), "--problem", "joint")
    (loop,) = result["loops"]
    assert (
        result["verdict"] == "not certified" and "the design needs 200 Hz" in loop["shortfalls"][0]
    )
    assert any("repeats each reading" in note and "about 50 Hz" in note for note in loop["notes"])


@pytest.mark.parametrize(
    ("top", "told", "noise", "verdict"),
    [
        (4, 0, 0, "incomplete"),
        (4, 0.5, 0, "incomplete"),
        (4, 1, 0, "violated"),
        (2.9, 0, 0, "held"),
        (2.9, 1, 0.002, "held"),
    ],
)
def test_positions_that_break_the_speed_limit_are_not_held(analyzed, top, told, noise, verdict):
    q = top / 8 * np.sin(8 * TIMES) + np.random.default_rng(0).normal(0, noise, len(TIMES))
    result = analyzed(driver(q, told * top * np.cos(8 * TIMES)), "--problem", "joint")
    assert result["verdict"] == verdict
    assert ("derive_velocity" in str(result["loops"][0]["missing"])) == (verdict == "incomplete")


@pytest.mark.parametrize(
    ("spike", "elbow_lasts", "verdict"),
    [(0, 4, "held"), (9, 4, "violated"), (0, 1, "incomplete"), (0, 0, "incomplete")],
)
def test_two_drivers_on_one_topic_are_merged(analyzed, tmp_path, spike, elbow_lasts, verdict):
    (tmp_path / "arm.yaml").write_text(written("arm"))
    shoulder = driver(np.where(np.arange(2000) == 1002, spike, 0.1), 0)
    elbow = driver(0.2, 0, "elbow", np.arange(elbow_lasts * 125) / 125 + 0.0005)
    options = "--problem", tmp_path / "arm.yaml", *sets("controller.rate=125")
    result = analyzed(shoulder + elbow, *options)
    assert result["verdict"] == verdict
    if verdict == "held":
        assert result["loops"][0]["streams"]["joint_states"]["rate"] == pytest.approx(125, rel=0.01)
    if not elbow_lasts:
        assert "position['elbow'] is not among" in result["loops"][0]["missing"][0]


@pytest.mark.parametrize(
    ("spikes", "verdict"), [([500], "held"), ([500, 502], "violated"), ([800], "violated")]
)
def test_a_skipped_tick_excuses_one_sample_of_its_own_time(analyzed, spikes, verdict):
    rows = simulated_rows(joint())
    rows[-1, STATUS] = WAITING
    rows[np.searchsorted(rows[:, LAW_TIME], 1.001), [CAUSE, SUSPECT]] = JUMP, 0
    q = np.where(np.isin(np.arange(1000), spikes), 7.0, 0.3)
    result = analyzed(loop_messages(joint(), rows) + driver(q, 0, times=TIMES[:1000]))
    assert result["verdict"] == verdict
    assert "1 tick(s) skipped a sample" in str(result["loops"][0]["notes"])
