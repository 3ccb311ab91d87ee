"""Runs on all cores, in an order that does not depend on how many there are."""

import gc
import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.pool import IMapIterator
from multiprocessing.process import BaseProcess
from typing import TypeVar, cast

Result = TypeVar("Result")

_CAN_FORK = "fork" in multiprocessing.get_all_start_methods()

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
    if jobs < 2 or not _CAN_FORK:
        yield from map(task, range(count))
        return
    if warm_up:
        yield task(0)
    _task = task
    others = multiprocessing.active_children()
    with _forking():
        pool = multiprocessing.get_context("fork").Pool(jobs, _become_a_worker)
    workers = set(multiprocessing.active_children()) - set(others)
    size = min(1 + count // 200, 16)
    batches = [range(first, min(first + size, count)) for first in range(warm_up, count, size)]
    with pool:
        results = pool.imap(_run, batches)
        for _ in batches:
            yield from cast(list[Result], _next_batch(results, workers))


@contextmanager
def _forking() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about threads that no worker uses
        yield


def _next_batch(results: "IMapIterator[list[object]]", workers: set[BaseProcess]) -> list[object]:
    """A pool would wait for ever for the work of a process that was killed."""
    while all(worker.is_alive() for worker in workers):
        with suppress(multiprocessing.TimeoutError):
            return results.next(timeout=1.0)
    raise RuntimeError("a worker process was killed, perhaps for lack of memory")


def _become_a_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # a collection would copy all the memory that is shared with the parent


def _run(indices: range) -> list[object]:
    return list(map(_task, indices))
