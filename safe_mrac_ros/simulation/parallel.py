"""Runs on all cores, in an order that does not depend on how many there are."""

import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable, Generator, Iterator
from typing import TypeVar, cast

Result = TypeVar("Result")

# Generated functions cannot be pickled, so the workers inherit the task by forking.
_task: Callable[[int], object]


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(
    task: Callable[[int], Result], count: int, jobs: int | None, warm_up: bool = True
) -> Generator[Result, None, None]:
    """task(0), task(1) and so on. With `warm_up`, the first runs here, so that all workers get
    its compiled code."""
    global _task
    jobs = min(jobs or available_cores(), count - warm_up)
    if jobs < 2 or "fork" not in multiprocessing.get_all_start_methods():
        yield from map(task, range(count))
        return
    if warm_up:
        yield task(0)
    _task = task
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about threads that no worker uses
        ignore_interrupt = signal.SIGINT, signal.SIG_IGN
        pool = multiprocessing.get_context("fork").Pool(jobs, signal.signal, ignore_interrupt)
    with pool:
        results = pool.imap(_run, range(warm_up, count), chunksize=min(1 + count // 200, 16))
        yield from cast(Iterator[Result], results)


def _run(index: int) -> object:
    return _task(index)
