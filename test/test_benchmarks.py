"""Each benchmark runs at its smallest size. Only its exit status counts."""

import subprocess
import sys

import pytest
from support import ROOT

FOLDER = ROOT / "benchmarks"
HELPERS = [
    "commissioned",
    "designs",
    "geared_runs",
    "mujoco_arm",
    "node_peers",
    "pid",
    "plain_numpy",
    "processes",
    "reference_ticks",
    "scenes",
    "servo_runs",
    "size",
    "stops",
]
SCRIPTS = sorted({file.stem for file in FOLDER.glob("*.py")} - set(HELPERS))
ARGUMENTS = {
    "arms": ["hold,track,hour,step,pace", "so101"],
    "obstacles": ["hostile,near,timely,tick", "ur5-positions", "base"],
    "servos": ["track,hold,stops,picture", "stiff"],
    "trajectory": ["errors,endings", "stiff"],
}
NEEDS = {"action": "control_msgs", "jaco": "dm_control", "monitor": "rclpy", "node": "rclpy"}


@pytest.mark.long
@pytest.mark.parametrize("command", [*SCRIPTS, "campaign numpy"])
def test_it_runs(command):
    name, *arguments = command.split()
    pytest.importorskip(NEEDS.get(name, "mujoco"))
    script = [sys.executable, FOLDER / f"{name}.py", *ARGUMENTS.get(name, arguments), "--smallest"]
    done = subprocess.run(script, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr[-3_000:]
