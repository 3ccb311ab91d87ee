"""Work in the background gives what the same call here would."""

import multiprocessing
import os
import time

import pytest

from safe_mrac_ros.simulation import parallel
from safe_mrac_ros.simulation.parallel import in_background


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "available_cores", lambda: 2)


def test_a_large_result_comes_from_another_process():
    with in_background(lambda: (os.getpid(), bytes(1_000_000))) as result:
        process, data = result()
    assert (process != os.getpid(), len(data)) == (True, 1_000_000)


def test_an_error_is_raised_here():
    with in_background(lambda: 1 / 0) as result, pytest.raises(ZeroDivisionError):
        result()


def test_the_work_of_a_killed_process_is_done_here():
    here = os.getpid()
    with in_background(lambda: os.getpid() == here or os._exit(9)) as result:
        assert result() is True


def test_work_that_is_not_needed_is_ended():
    before = set(multiprocessing.active_children())
    with in_background(lambda: time.sleep(3_600)):
        (worker,) = set(multiprocessing.active_children()) - before
    assert not worker.is_alive()
