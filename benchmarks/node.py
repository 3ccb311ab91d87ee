"""The controller node at 1 kHz beside an empty node on the stock executor.

With the argument `memory`, it runs for ten minutes and reports the growth of its memory instead.
With `awake`, no core is left to idle.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np

from safe_mrac_ros.nodes.demo import isolated_environment

ROUNDS, SECONDS = 5, 10
PEERS = [sys.executable, str(Path(__file__).with_name("node_peers.py"))]
# With next to no learning, u stays the nominal one, and tells which state it answers.
OVERRIDES = (
    "[controller.rate=1000, controller.latency=0.002, adaptation.gamma=1e-12, ros.timeout=5]"
)
OURS = [sys.executable, "-m", "safe_mrac_ros.nodes", "mrac_controller", "--ros-args"]
OURS += ["-p", "problem:=joint", "-p", f"overrides:={OVERRIDES}", "--log-level", "error"]


@contextmanager
def running(command: list[str], seconds: float) -> Iterator[tuple[int, subprocess.Popen]]:
    """The node's process id and the source, from the moment that commands flow."""
    node = subprocess.Popen(["timeout", str(seconds + 60), *command], stderr=subprocess.DEVNULL)
    source = subprocess.Popen(
        ["timeout", str(seconds + 60), *PEERS, "source", str(seconds)], stdout=subprocess.PIPE
    )
    try:
        assert source.stdout.readline() == b"started\n"
        yield int(Path(f"/proc/{node.pid}/task/{node.pid}/children").read_text()), source
    finally:
        for process in node, source:
            process.terminate()
            process.wait()


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def measure(command: list[str]) -> list[float]:
    with running(command, SECONDS) as (pid, source):
        before = cpu_seconds(pid)
        result = json.loads(source.stdout.readline())
        return [(cpu_seconds(pid) - before) / SECONDS, result["missed"], result["p99"]]


@contextmanager
def cores_kept_awake() -> Iterator[None]:
    """As `idle=poll` does: a virtual core that halts can take milliseconds to run again."""
    spin = ["chrt", "--idle", "0", "sh", "-c", "while :; do :; done"]
    spinners = [
        subprocess.Popen(["timeout", "900", "taskset", "-c", str(core), *spin])
        for core in os.sched_getaffinity(0)
    ]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.terminate()
            spinner.wait()


def compare() -> None:
    rounds = np.array([[measure(OURS), measure([*PEERS, "empty"])] for _ in range(ROUNDS)])
    names = "share of a core", f"missed ticks in {SECONDS} s", "p99 from state to command, ms"
    for name, (ours, empty) in zip(names, rounds.T):
        print(
            f"{name}: median {np.median(ours):.3g} against {np.median(empty):.3g}; rounds "
            f"{ours.round(2)} against {empty.round(2)}"
        )
    print(f"CPU ratio: {np.median(rounds[:, 0, 0] / rounds[:, 1, 0]):.2f}")


def memory() -> None:
    with running(OURS, 605) as (pid, source):
        time.sleep(60)
        early = megabytes(pid)
        time.sleep(540)
        print(f"{early:.1f} MB after one minute, {megabytes(pid) - early:+.2f} MB after ten")
        assert source.stdout.readline(), "the source did not last"


if __name__ == "__main__":
    os.environ.update(isolated_environment())
    with cores_kept_awake() if "awake" in sys.argv else nullcontext():
        memory() if "memory" in sys.argv else compare()
