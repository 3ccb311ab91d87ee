"""Drivers that repeat each reading, fill in no speeds, or have only some of the joints."""

import math

import numpy as np
import pytest
from support import joint, template

from safe_mrac_ros.control.status import Status
from safe_mrac_ros.reference.point import ReferencePoint
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.readings import Parts, Repeats
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.timestamps import nanoseconds

PROBLEM = joint()
TIMES = np.arange(5000) * 2_000_000
COUNT = 2 * math.pi / 4096


def copies(q, v, in_batches=False):
    repeats, rows = Repeats(PROBLEM, PROBLEM.ros.state[0]), np.column_stack([q, v])
    if in_batches:
        return np.concatenate(list(map(repeats.copies, np.split(rows, 50), np.split(TIMES, 50))))
    return np.array(list(map(repeats.is_copy, rows.tolist(), TIMES.tolist())))


@pytest.mark.parametrize("in_batches", [False, True])
@pytest.mark.parametrize("rate", [20, 50, 125, 300])
def test_each_copy_of_a_moving_joint_is_found_and_no_reading_is_lost(rate, in_batches):
    read_at = np.floor(TIMES * 1e-9 * rate + 1e-9) / rate
    found = copies(np.sin(read_at), np.cos(read_at), in_batches)
    is_copy = np.diff(read_at, prepend=-1) == 0
    assert not (found & ~is_copy).any()
    assert (found == is_copy)[500:].all()


@pytest.mark.parametrize("speed", [0, 0.01, 0.1, 0.5, 2])
@pytest.mark.parametrize("noise", [0, 0.3, 1])
def test_a_coarse_encoder_is_no_repeating_driver(speed, noise):
    q = speed * np.sin(TIMES * 1e-9) / COUNT + np.random.default_rng(1).normal(0, noise, 5000)
    assert copies((np.round(q) * COUNT).astype(np.float32), 0 * q).mean() < 0.002


def test_a_sensor_that_freezes_behind_such_a_driver_still_reaches_the_monitor():
    read_at = np.minimum(TIMES // 20_000_000 / 50, 5)
    passed = TIMES[~copies(np.sin(read_at), np.cos(read_at))]
    assert np.diff(passed).max() <= 32_000_000


def test_parts_make_a_reading_as_old_as_the_oldest_and_a_stale_one_does_not_count():
    parts, late = Parts(PROBLEM, PROBLEM.ros.state[0]), nanoseconds(1)
    assert parts.add([1, math.nan], 10, 11) is None
    assert "velocity[shoulder]" in parts.lack
    assert parts.add([2, math.nan], 20, 21) is None
    assert (parts.add([math.nan, 3], 30, 31), parts.values) == (20, [2, 3])
    assert parts.add([math.nan, 4], 40, 41) is None
    assert parts.add([5, math.nan], 0, late) is None


def closed_loop(sense, every, sends_copies):
    """A joint of the `arm` template at 500 Hz that follows a sine, and whose driver reads at each
    `every`th tick. Gives its supervisor and the torques."""
    problem = template("arm", "--joints", "a", controller__rate=500)
    supervisor, inputs, q, v, torques = Supervisor(problem), Inputs(problem), 0.0, 0.0, [0.0]
    for tick in range(2000):
        now, t = nanoseconds(1 + tick / 500), tick / 500
        if tick % every == 0:
            reading = sense(q, v)
        if tick % every == 0 or sends_copies:
            inputs.put_state(0, reading, now, now)
        x_r = [0.4 * (1 - math.cos(t)), 0.4 * math.sin(t)]
        c = [*x_r, 0.4 * math.cos(t)][-len(problem.names.commands) :]
        inputs.put_reference(ReferencePoint(now, x_r, c), now)
        torques += supervisor.tick(inputs.sample(now), inputs.x).command
        v += torques[-2] / 0.5 / 500
        q += v / 500
    return supervisor, np.array(torques)


def test_copies_drive_the_loop_as_the_slow_topic_itself_would():
    slow, repeated = (closed_loop(lambda q, v: [q, v], 10, each) for each in (False, True))
    assert slow[0].status is repeated[0].status is Status.ACTIVE
    assert repeated[1][500:] == pytest.approx(slow[1][500:], abs=0.05)


def test_speeds_of_zero_end_in_the_fallback_with_the_remedy():
    supervisor, _ = closed_loop(lambda q, v: [q, 0.0], 1, False)
    assert supervisor.status is Status.FALLBACK
    assert "derive_velocity" in str(supervisor.reason)
