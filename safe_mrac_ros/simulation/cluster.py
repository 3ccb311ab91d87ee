"""A campaign on a Dask cluster. The problem travels as text, so workers need no files."""

import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from pathlib import Path

import distributed

from ..errors import SafeMracError
from ..fingerprint import source_fingerprint
from ..problem.load import parse_recorded_problem
from ..problem.problem import Problem
from ..progress import stage
from ..symbolic.backend import PYTHON
from .campaign import Campaign, Runs, summarize, turns_of
from .outcome import Outcome
from .sampled import backend_for

_CONNECT_SECONDS = 10
_MOST_RUNS_IN_A_TASK = 50
_TASKS_AHEAD = 2_000
_one_run_at_a_time = threading.Lock()  # a worker's threads share one set of buffers

Results = list[tuple[int, Outcome]]


def run_on_cluster(
    problem: Problem, runs: int, seed: int, address: str, table: Path | None = None
) -> Campaign:
    """Workers compile if this machine would, since compiled code rounds differently."""
    compiled = backend_for(problem, runs * problem.campaign.duration) is not PYTHON
    work = _remote_work(source_fingerprint(), problem.to_yaml(), seed, compiled)
    try:
        with stage("connecting to the scheduler"):
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SafeMracError(f"--dask: cannot reach a scheduler at {address}: {error}") from None
    with client:
        try:
            return summarize(
                problem, runs, seed, _outcomes(client, work, _batches(problem, runs)), table
            )
        except ImportError as error:
            raise SafeMracError(f"--dask: a worker lacks a package: {error}") from None
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise SafeMracError(f"--dask: the cluster could not finish: {error}") from None


def _batches(problem: Problem, runs: int) -> Iterator[range]:
    """The runs of one batch share a reference, which may take longer to make than they do."""
    size, turns = min(1 + runs // 200, _MOST_RUNS_IN_A_TASK), turns_of(problem)
    for turn in range(turns):
        own = range(turn, runs, turns)
        yield from (own[first : first + size] for first in range(0, len(own), size))


def _outcomes(
    client: distributed.Client, work: Callable[[range], Results], batches: Iterator[range]
) -> Iterator[tuple[int, Outcome]]:
    """Dask repeats what a lost worker was doing, and each task's result is taken once."""
    tasks = (client.submit(work, batch, pure=False) for batch in batches)
    pending = list(itertools.islice(tasks, _TASKS_AHEAD))
    while pending:
        yield from _result(client, pending.pop(0))
        pending += itertools.islice(tasks, 1)


def _result(client: distributed.Client, task: distributed.Future) -> Results:
    while True:
        with suppress(distributed.TimeoutError):
            return task.result(timeout=2)
        if not client.nthreads():
            with stage("waiting, as the cluster has no workers"):
                client.wait_for_workers(1)


def _remote_work(*job: object) -> Callable[[range], Results]:
    """An inner function travels whole, so the scheduler can do without this package."""
    module = __name__

    def campaign_runs(batch: range) -> Results:
        return import_module(module).run_batch(batch, *job)

    return campaign_runs


def run_batch(batch: range, fingerprint: str, text: str, seed: int, compiled: bool) -> Results:
    """On a worker."""
    if fingerprint != source_fingerprint():
        raise SafeMracError("--dask: a worker has another version of safe_mrac_ros than this one")
    with _one_run_at_a_time:
        runs = _runs(text, seed, compiled)
        return [(run, runs.outcome(run)) for run in batch]


@lru_cache(maxsize=1)
def _runs(text: str, seed: int, compiled: bool) -> Runs:
    problem = parse_recorded_problem(text)
    backend = backend_for(problem) if compiled else PYTHON
    if compiled and backend is PYTHON:
        raise SafeMracError("--dask: a worker lacks Numba: install safe_mrac_ros[fast] there too")
    return Runs(problem, seed, backend)
