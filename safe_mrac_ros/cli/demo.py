"""`safe-mrac demo`: the launch file's processes, for a machine with no `ros2` command."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import yaml

from ..errors import SafeMracError
from ..files import write_text
from ..nodes.demo.plan import PLANT, RECORDER, VIEWER, DemoPlan, isolated_environment
from ..stop_signals import catching_stop_signals
from ..verdict import BAD_INPUT, INTERNAL_ERROR, Verdict
from .output import conclude
from .run_files import RunFiles

_GRACE = 10.0  # s for a process to end by itself
_PR_SET_PDEATHSIG = 1
_LONGEST_COMMISSIONING = 300.0  # s


def run(arguments: Namespace) -> int:
    files = RunFiles(arguments)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        plan = DemoPlan(
            arguments.problem,
            arguments.set,
            duration=arguments.duration
            or (_LONGEST_COMMISSIONING if arguments.commission else 30.0),
            commission=arguments.commission,
            realtime=arguments.realtime,
            paced=not arguments.unpaced,
            record=arguments.record,
            view=arguments.view,
        )
        if files.wanted and not plan.record:
            plan = replace(plan, record=scratch / "demo")
        plan.check()
        result = _run_processes(plan, scratch, isolated_environment(arguments.domain))
        if files.wanted and plan.record:
            files.write_from_bag(plan.record, result)
    return conclude(arguments, result, str(result["summary"]))


def _run_processes(plan: DemoPlan, scratch: Path, environment: dict[str, str]) -> dict[str, object]:
    summary, parameters = scratch / "summary.json", plan.parameters()
    parameters[PLANT]["summary_file"] = str(summary)
    mode = "in real time" if plan.realtime else "in lockstep"
    domain = environment["ROS_DOMAIN_ID"]
    print(f"running {mode}, on this machine, in ROS_DOMAIN_ID={domain}", file=sys.stderr)
    processes: dict[str, subprocess.Popen[bytes]] = {}
    with catching_stop_signals() as stopped:
        try:
            for name, values in parameters.items():
                processes[name] = _start(name, values, scratch, environment)
            # The run goes on if its window is closed.
            needed = {name: process for name, process in processes.items() if name != VIEWER}
            while not stopped() and all(process.poll() is None for process in needed.values()):
                time.sleep(0.02)
            # The recorder ends by itself only once the plant has finished.
            failed = {
                name: process.returncode
                for name, process in needed.items()
                if process.poll() is not None
                and not (name == PLANT and summary.exists())
                and not (name == RECORDER and process.returncode == 0)
            }
        finally:
            _stop(processes)
    if refusing := [name for name, process in needed.items() if process.returncode == BAD_INPUT]:
        raise SafeMracError(f"{' and '.join(refusing)} stopped: see the message above")
    result: dict[str, object] = {
        "verdict": Verdict.INCOMPLETE,
        "h_min": None,
        "summary": "incomplete: the loop never ran",
    }
    if summary.exists():
        result = json.loads(summary.read_text())
    # A node may also crash while it stops. Python gives 1 if it cannot even start the node.
    crashed = [
        name
        for name, process in needed.items()
        if process.returncode == INTERNAL_ERROR or failed.get(name) == 1
    ]
    if crashed and result["verdict"] != Verdict.VIOLATED:
        raise RuntimeError(f"{' and '.join(crashed)} crashed: see the first traceback above")
    if failed:
        if result["verdict"] == Verdict.HELD:
            result["verdict"] = Verdict.INCOMPLETE
        result["summary"] = (
            f"{result['verdict']}: {' and '.join(failed)} ended early. Until then: "
            f"{result['summary']}"
        )
    return result


def _start(
    name: str, parameters: Mapping[str, object], scratch: Path, environment: dict[str, str]
) -> "subprocess.Popen[bytes]":
    file = scratch / f"{name}.yaml"
    write_text(file, yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    style = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {severity}: {message}"}
    node = [sys.executable, "-m", "safe_mrac_ros.nodes", name]
    return subprocess.Popen(
        [*node, "--ros-args", "--params-file", str(file)],
        env=style | dict(os.environ) | environment,
        stdin=subprocess.DEVNULL,
        stdout=sys.__stderr__,
        preexec_fn=_end_with_parent,
    )


def _end_with_parent() -> None:
    """Ctrl-C reaches this command alone, which stops the nodes in order; and none outlives it."""
    os.setpgid(0, 0)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(processes: dict[str, "subprocess.Popen[bytes]"]) -> None:
    """The plant first, so that it is never left without a controller."""
    for names in ([PLANT], list(processes)):
        running = [processes[name] for name in names if name in processes]
        for process in running:
            process.terminate()
        for process in running:
            try:
                process.wait(_GRACE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
