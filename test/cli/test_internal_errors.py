"""A crash never exits with the status of a verdict."""

import errno
import json
import os
import subprocess
import sys

import pytest
from support import SAFE_MRAC, cli, sets

from safe_mrac_ros.simulation.parallel import in_parallel


@pytest.mark.parametrize(
    "error",
    [TypeError("odd"), MemoryError(), OSError("libx.so: no such"), OSError(errno.ENOMEM, "full")],
)
def test_an_unexpected_exception_is_exit_70(monkeypatch, error):
    def run(arguments):
        raise error

    monkeypatch.setattr("safe_mrac_ros.cli.simulate.run", run)
    result = cli("simulate", "vdp", "--json")
    assert (result.status, result.json["verdict"]) == (70, "internal error")
    assert result.json["error"].startswith(type(error).__name__)
    assert result.err.startswith("Traceback")
    assert "internal error, so there is no verdict" in result.err.splitlines()[-1]


def test_an_exception_in_a_worker_is_exit_70(monkeypatch):
    def run(arguments):
        return len(list(in_parallel(lambda index: 1 / (index - 2), 4, jobs=2)))

    monkeypatch.setattr("safe_mrac_ros.cli.campaign.run", run)
    assert cli("campaign", "vdp")[:2] == (70, "")


def test_a_killed_worker_is_exit_70_and_no_hang(monkeypatch):
    def run(arguments):
        return len(list(in_parallel(lambda index: index == 2 and os._exit(9), 4, jobs=2)))

    monkeypatch.setattr("safe_mrac_ros.cli.campaign.run", run)
    result = cli("campaign", "vdp")
    assert result.status == 70
    assert "a worker process was killed" in result.err


def with_site(tmp_path, code, *command):
    """Run a command so that each of its Python processes first runs `code`."""
    (tmp_path / "sitecustomize.py").write_text(code)
    path = os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])
    environment = dict(os.environ, PYTHONPATH=path)
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)


WITHOUT = "import sys; sys.modules[{!r}] = None"


def test_a_command_that_fails_to_import_is_exit_70(tmp_path):
    done = with_site(tmp_path, WITHOUT.format("tqdm"), *SAFE_MRAC, "simulate", "vdp", "--json")
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (70, "internal error")


def test_a_node_that_crashes_is_exit_70(tmp_path):
    pytest.importorskip("rclpy")
    node = sys.executable, "-m", "safe_mrac_ros.nodes", "mrac_plant"
    done = with_site(tmp_path, WITHOUT.format("sympy"), *node)
    assert (done.returncode, "mrac_plant: internal error" in done.stderr) == (70, True)


CONTROLLER_CRASHES = """
import sys
if "mrac_controller" in sys.orig_argv:
    from safe_mrac_ros.nodes.controller import ControllerNode
    ControllerNode.{} = lambda *_: 1 / 0
"""


@pytest.mark.parametrize(
    ("method", "changes", "status", "verdict"),
    [
        ("run", [], 70, "internal error"),
        ("destroy_node", ["--duration", "0.1"], 70, "internal error"),
        ("destroy_node", sets("adaptation.law=nominal"), 1, "violated"),
    ],
)
@pytest.mark.long
def test_a_crashed_node_leaves_the_demo_no_verdict_but_a_violation(
    tmp_path, method, changes, status, verdict
):
    pytest.importorskip("rclpy")
    command = *SAFE_MRAC, "demo", "--json", "--unpaced", *changes
    done = with_site(tmp_path, CONTROLLER_CRASHES.format(method), *command)
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (status, verdict)
    assert "mrac_controller: internal error" in done.stderr
