"""When the reference waits, starts and rewinds, driven with numbers."""

import pytest
from support import joint

from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.reference.playback import ControllerPhase, MeasuredState, Playback

WAITING, ENGAGED, FALLBACK = (
    ControllerPhase.WAITING,
    ControllerPhase.ENGAGED,
    ControllerPhase.FALLBACK,
)
MS = 10**6
FIXED = joint()  # its period is 5 ms
MEASURED = joint(reference__rest="hold", reference__start="measured")
INSIDE, AT_THE_EDGE, OUTSIDE = [0.2, 0.0], [0.98, 0.0], [1.6, 0.0]


def tick(playback, ms, x=None):
    """A state is 2 ms old."""
    return playback.tick(ms * MS, x and MeasuredState((ms - 2) * MS, x))


def test_it_stays_at_its_start_until_the_controller_engages():
    playback = Playback(FIXED, WAITING)
    for ms in 1000, 1500:
        point = tick(playback, ms)
        assert (point.stamp, point.t, point.x_r) == (ms * MS, 0, FIXED.reference.initial)
    playback.hear_controller(ENGAGED, 1600 * MS)
    assert tick(playback, 1600).t == 0
    point, expected = tick(playback, 1703), ReferenceGenerator(FIXED)
    for _ in range(20):
        expected.advance()
    wanted = expected.state, expected.command, expected.epsilon, expected.time
    assert point == (1700 * MS, *wanted, 1.0)


def test_it_rewinds_only_for_a_controller_that_keeps_waiting():
    rewinds = []
    playback = Playback(FIXED, ENGAGED, on_rewind=lambda: rewinds.append(True))
    tick(playback, 1000)
    playback.hear_controller(WAITING, 1100 * MS)
    assert (tick(playback, 1300).t, rewinds) == (pytest.approx(0.3), [])
    assert (tick(playback, 1305).t, tick(playback, 1400).t, rewinds) == (0, 0, [True])


@pytest.mark.parametrize(("problem", "t"), [(FIXED, 0.5), (MEASURED, 0)], ids=["fixed", "measured"])
def test_a_fault_rewinds_only_a_measured_start(problem, t):
    playback = Playback(problem, ENGAGED)
    tick(playback, 1000, INSIDE)
    playback.hear_controller(FALLBACK, 1100 * MS)
    assert tick(playback, 1500, INSIDE).t == pytest.approx(t)


def test_a_measured_start_follows_the_robot_and_starts_from_its_latest_state():
    playback = Playback(MEASURED, WAITING, source=lambda t: None)
    assert tick(playback, 1000) is None
    for ms, x in (1005, INSIDE), (1010, [0.3, 0.0]):
        point = tick(playback, ms, x)
        assert (point.stamp, point.x_r, point.t) == ((ms - 2) * MS, x, 0)
    playback.hear_controller(ENGAGED, 1012 * MS)
    point = tick(playback, 1015, [0.4, 0.0])
    assert (point.stamp, point.x_r, point.c) == (1013 * MS, (0.4, 0), pytest.approx([0.4]))
    assert tick(playback, 1115).t == pytest.approx(0.1)


@pytest.mark.parametrize("phase", list(ControllerPhase))
def test_a_start_that_does_not_fit_is_tried_again_every_50_ms(phase):
    playback, error, tried = Playback(MEASURED, phase), None, []
    for ms in range(1000, 1120, 5):
        assert tick(playback, ms, OUTSIDE) is None
        if playback.start_error is not error:
            error = playback.start_error
            tried.append(ms)
    assert tried == [1000, 1050, 1100]
    assert "too near the edge" in error.reason
    assert (list(tick(playback, 1150, INSIDE).x_r), playback.start_error) == (INSIDE, None)


def test_a_start_at_the_edge_is_taken():
    assert tick(Playback(MEASURED, WAITING), 1000, AT_THE_EDGE).x_r == AT_THE_EDGE


@pytest.mark.parametrize(("ms", "t"), [(1900, 0.9), (5000, 0.005)])
def test_it_catches_up_after_a_short_stall_but_not_after_a_long_one(ms, t):
    playback = Playback(FIXED, ENGAGED)
    tick(playback, 1000)
    point = tick(playback, ms)
    assert (point.stamp, point.t) == (ms * MS, pytest.approx(t))


@pytest.mark.parametrize(("simulated_time", "t"), [(True, 0), (False, 0.6)])
def test_a_clock_that_jumps_back_rewinds_only_a_simulation(simulated_time, t):
    playback = Playback(FIXED, ENGAGED)
    tick(playback, 9000), tick(playback, 9500)
    playback.on_clock_jump(8000 * MS, simulated_time)
    assert tick(playback, 1600).t == pytest.approx(t)


def test_play_does_not_wait_for_the_controller():
    playback = Playback(FIXED, WAITING)
    assert [playback.play(ms * MS, None).t for ms in (0, 5)] == [0, 0.005]
