"""Times whole commands, of this checkout or of another commit."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from size import sized

CHECKOUT = Path(__file__).resolve().parent.parent


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of any one process; a child inherits ours, so keep this one small
    is_refused: bool


def python(*arguments: object, source: Path = CHECKOUT, may_refuse: bool = False) -> Cost:
    start, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, cwd=source, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    is_refused = os.waitstatus_to_exitcode(status) == 1
    assert status == 0 or (may_refuse and is_refused), command
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024, is_refused)


def safe_mrac(*arguments: object, source: Path = CHECKOUT, may_refuse: bool = False) -> Cost:
    return python("-m", "safe_mrac_ros", *arguments, source=source, may_refuse=may_refuse)


@contextmanager
def checkout_of(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


@contextmanager
def empty_cache() -> Iterator[Path]:
    """For the processes that are started meanwhile."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(sized({"XDG_CACHE_HOME": folder}, {}))
        yield Path(folder, "safe_mrac_ros")
