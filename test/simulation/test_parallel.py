"""Work on several cores gives what the same calls here would."""

import multiprocessing
import os
import time

import pytest

from safe_mrac_ros.simulation.parallel import in_parallel


def test_large_results_come_in_order_and_only_the_first_from_this_process():
    results = list(in_parallel(lambda index: (index, os.getpid(), bytes(1_000_000)), 5, 2))
    assert [(index, len(data)) for index, _, data in results] == [(k, 1_000_000) for k in range(5)]
    assert [process == os.getpid() for _, process, _ in results] == [True] + [False] * 4


def test_an_error_is_raised_here():
    with pytest.raises(ZeroDivisionError):
        list(in_parallel(lambda index: 1 / (index - 2), 4, 2))


def test_a_killed_worker_is_an_error_and_no_endless_wait():
    with pytest.raises(RuntimeError, match="was killed"):
        list(in_parallel(lambda index: index and os._exit(9), 4, 2))


def test_work_that_is_no_longer_wanted_is_ended():
    results = in_parallel(lambda index: time.sleep(3_600 * (index > 1)), 4, 2)
    next(results), next(results)
    results.close()
    assert not multiprocessing.active_children()
