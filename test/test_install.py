"""The README's and the tutorial's commands, as written, after the tutorial's own pip install."""

import os
import re
import shutil
import subprocess

import pytest
from support import ROOT, cli

TUTORIAL, README = (ROOT / "docs" / "tutorial.md").read_text(), (ROOT / "README.md").read_text()
# These need a workspace or a robot, or are this very test.
NOT_HERE = ("rosdep ", "ros2 ", "make ")
FAILS_ON_PURPOSE = {"safety.tolerance=": 1, "plant.fault=": 3}  # with this exit status


def commands(page):
    lines = [
        line for block in re.findall(r"(?s)```bash\n(.*?)```", page) for line in block.splitlines()
    ]
    return [line for line in lines if line and not line.startswith(("#", *NOT_HERE))]


@pytest.mark.skipif(
    "ROS_DISTRO" in os.environ, reason="this is the route for a machine without ROS"
)
@pytest.mark.long
@pytest.mark.timeout(3_100)
def test_the_pip_route(tmp_path):
    checkout = tmp_path / "checkout"
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "test")
    shutil.copytree(ROOT, checkout, ignore=left_out)
    script = ["set -eu"]
    # A command that both pages have is run once.
    for line in dict.fromkeys(
        re.sub(r"\s+#.*", "", line) for line in commands(TUTORIAL) + commands(README)
    ):
        status = sum(status for word, status in FAILS_ON_PURPOSE.items() if word in line)
        script.append(f"s=0; {line} || s=$?; test $s = {status}" if status else line)
    script.append('"$VIRTUAL_ENV/lib/safe_mrac_ros/safe-mrac" init linear > by_ros2_run.yaml')
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        ["bash", "-xc", "\n".join(script)],
        cwd=checkout,
        env=environment,
        capture_output=True,
        text=True,
        timeout=3_000,
    )
    assert done.returncode == 0, done.stdout[-3_000:] + done.stderr[-3_000:]
    assert "commissioning is done" in done.stdout and "arm: certified" in done.stdout
    assert "run1: held. No sample shows a violation, and no evidence is missing" in done.stdout
    assert all(
        (checkout / name).stat().st_size
        for name in ("first.html", "run1.html", "campaign.png", "by_ros2_run.yaml")
    )


def test_a_problem_is_found_in_a_package(tmp_path, monkeypatch):
    (tmp_path / "share/my_robot/config").mkdir(parents=True)
    shutil.copy(ROOT / "config" / "joint.yaml", tmp_path / "share/my_robot/config/arm.yaml")
    arguments = "simulate", "package://my_robot/config/arm.yaml", "--duration", 0.1
    assert "'my_robot' is not installed" in cli(*arguments).err
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path}")
    assert cli(*arguments).status == 0
