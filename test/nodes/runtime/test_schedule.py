"""Deadlines, and the watch on a simulated clock."""

import pytest

from safe_mrac_ros.nodes.runtime.schedule import ClockWatch, Schedule
from safe_mrac_ros.timestamps import nanoseconds


def test_a_stall_is_one_overrun_with_no_burst_and_no_drift():
    schedule, times = Schedule(0.005), [*range(0, 20), *range(522, 540)]
    assert [ms for ms in times if schedule.due(ms * 10**6)] == [0, 5, 10, 15, 522, 525, 530, 535]
    assert (schedule.overruns, schedule.missed) == (1, 100)


@pytest.mark.parametrize(
    ("step", "count", "kind"),
    [(0.001, 1000, None), (0.1, 10, "coarse"), (0.001, 300, "slow"), (0, 9, "paused")],
)
def test_a_clock_that_does_not_suit_the_rate_is_named(step, count, kind):
    watch = ClockWatch(200)
    for index in range(count + 1):
        watch.see(nanoseconds(1 + index * step))
    trouble = watch.trouble(1.0)
    assert (trouble and trouble.kind) == kind
    assert trouble is None or "200 Hz" in trouble.warning
