"""The processes of a test. Each writes to a log of its own."""

import contextlib
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

from safe_mrac_ros.nodes import executables

ROOT = Path(__file__).resolve().parent.parent
LONGEST_WAIT = 40.0  # s; only a failing test waits so long
_NODES = "controller", "reference", "demo.plant", "demo.recorder", "view.viewer"
_server = multiprocessing.get_context("forkserver")
_server.set_forkserver_preload([f"safe_mrac_ros.nodes.{node}" for node in _NODES])


def wait_for(condition, longest=LONGEST_WAIT):
    deadline = time.monotonic() + longest
    while True:
        # Discovery takes its own time for each topic, so `heard[-1]` may have nothing yet.
        with contextlib.suppress(IndexError):
            if result := condition():
                return result
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


class _Process:
    @property
    def log(self):
        return self._log.read_text()

    def says(self, text):
        wait_for(lambda: text in self.log or self.wait(0) is not None)
        return text in self.log

    def send(self, number):
        if self.wait(0) is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)


class Started(_Process):
    """Any command."""

    def __init__(self, command, log):
        with log.open("w") as file:
            self._popen = subprocess.Popen(command, stdout=file, stderr=file, cwd=ROOT)
        self._log, self.pid = log, self._popen.pid

    def wait(self, longest=LONGEST_WAIT):
        """Its exit status; None if it still runs."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self._popen.wait(longest)


class Forked(_Process):
    """A node's executable, in a copy of a process that has done its imports and nothing else.
    Those take longer than most tests."""

    def __init__(self, command, log):
        log.touch()
        self._process = _server.Process(target=_run, args=(command, log, dict(os.environ)))
        self._process.start()
        self._log, self.pid = log, self._process.pid

    def wait(self, longest=LONGEST_WAIT):
        self._process.join(longest)
        return self._process.exitcode


def _run(command, log, environment):
    os.chdir(ROOT)
    os.environ.clear()
    os.environ.update(environment)
    with log.open("w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.argv = command
    sys.exit(getattr(executables, command[0])())
