"""The controller node at 1 kHz beside an empty node on the stock executor.

The argument `panda` takes that arm in place of the joint example. `busy` adds a process on each
core that works in bursts. `memory` runs the node for ten minutes, for the growth of its memory.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from arms import unedited
from size import sized

from safe_mrac_ros import load_problem
from safe_mrac_ros.nodes.demo import isolated_environment
from safe_mrac_ros.problem.load import changed
from safe_mrac_ros.reference.governor import resting_command

ROUNDS, SECONDS = sized((5, 10), (1, 1))
PEERS = [sys.executable, str(Path(__file__).with_name("node_peers.py"))]
# With next to no learning, u stays the nominal one, and tells which state it answers.
OVERRIDES = {"controller.rate": 1000, "adaptation.gamma": 1e-12, "ros.timeout": 5}
SPINS = sized((0.0, 0.0003, 0.001), (0.0,))  # s
BURSTS = """
import random, time
while True:
    end = time.time() + random.uniform(0, 0.004)
    while time.time() < end:
        pass
    time.sleep(random.uniform(0, 0.008))
"""


def write_problem(folder: Path) -> None:
    """The problem, and the names and values that the other processes need."""
    problem = unedited("panda") if "panda" in sys.argv else load_problem("joint")
    problem = changed(problem, OVERRIDES | {"controller.latency": 0.002})
    (folder / "problem.yaml").write_text(problem.to_yaml())
    names, start, body = problem.names, problem.reference.initial, problem.model.inputs.body
    command = resting_command(problem, start) if problem.reference.rest else [0.0] * len(names.c)
    robot = {
        "joints": body.joints if body else ["shoulder"],
        "pose": start[: len(names.inputs)],
        "reference": [*(f"{name}_r" for name in names.states), *names.commands],
        "values": [*start, *command],
    }
    os.environ["ROBOT"] = json.dumps(robot)


def ours(folder: Path, spin: float = 0.0) -> list[str]:
    node = [sys.executable, "-m", "safe_mrac_ros.nodes", "mrac_controller", "--ros-args"]
    parameters = "-p", f"problem:={folder / 'problem.yaml'}", "-p", f"spin:={spin}"
    return [*node, *parameters, "--log-level", "error"]


@contextmanager
def running(command: list[str], seconds: float) -> Iterator[tuple[int, subprocess.Popen]]:
    """The node's process id and the source, from the moment that commands flow."""
    # rclpy takes over SIGTERM, so a source that still waits for commands must be killed.
    limited = ["timeout", "--kill-after=2", str(seconds + 30)]
    node = subprocess.Popen([*limited, *command], stderr=subprocess.DEVNULL)
    source = subprocess.Popen([*limited, *PEERS, "source", str(seconds)], stdout=subprocess.PIPE)
    try:
        assert source.stdout.readline() == b"started\n", f"no commands from {command}"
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
        print(result, file=sys.stderr, flush=True)
        return [(cpu_seconds(pid) - before) / SECONDS, result["missed"], result["p99"]]


@contextmanager
def busy_cores() -> Iterator[None]:
    rivals = [
        subprocess.Popen(
            ["timeout", "900", "taskset", "-c", str(core), sys.executable, "-c", BURSTS]
        )
        for core in os.sched_getaffinity(0)
    ]
    try:
        yield
    finally:
        for rival in rivals:
            rival.terminate()
            rival.wait()


def compare(folder: Path) -> None:
    spins = SPINS[:1] if "panda" in sys.argv else SPINS
    nodes = {"empty": [*PEERS, "empty"]} | {f"spin {s:g}": ours(folder, s) for s in spins}
    rounds = np.array([list(map(measure, nodes.values())) for _ in range(ROUNDS)])
    for index, name in enumerate(nodes):
        cpu, missed, delay = rounds[:, index].T
        p99 = np.median(delay)  # known only for one joint
        lateness = "" if np.isnan(p99) else f"; p99 from state to command {p99:.1f} ms"
        print(
            f"{name}: {np.median(cpu):.2f} of a core, {np.median(cpu / rounds[:, 0, 0]):.2f} of "
            f"the empty node's; missed ticks {np.median(missed):.0f}, of {missed}{lateness}"
        )


def memory(folder: Path) -> None:
    with running(ours(folder), 605) as (pid, source):
        time.sleep(60)
        early = megabytes(pid)
        time.sleep(540)
        print(f"{early:.1f} MB after one minute, {megabytes(pid) - early:+.2f} MB after ten")
        assert source.stdout.readline(), "the source did not last"


if __name__ == "__main__":
    os.environ.update(isolated_environment())
    with TemporaryDirectory() as scratch, busy_cores() if "busy" in sys.argv else nullcontext():
        write_problem(Path(scratch))
        (memory if "memory" in sys.argv else compare)(Path(scratch))
