"""The launch files, under the real `ros2 launch`."""

import os
import shutil
import signal
from importlib.util import find_spec

import pytest
from support import ROOT

pytestmark = pytest.mark.skipif(
    not (
        find_spec("launch_ros")
        and shutil.which("ros2")
        and "safe_mrac_ros" in os.getenv("AMENT_PREFIX_PATH", "")
    ),
    reason="needs launch_ros, the ros2 command, and a sourced workspace with this package",
)


def launch(robot, file, *arguments):
    return robot.run(["ros2", "launch", "--noninteractive", "safe_mrac_ros", file, *arguments])


@pytest.mark.parametrize(
    ("law", "status", "summary"), [("damped", 0, "held over 2 s"), ("nominal", 1, "violated over")]
)
def test_the_demo_ends_with_its_summary(robot, law, status, summary):
    process = launch(robot, "vdp_demo.launch.py", "duration:=2", "gamma:=5e-1", f"law:={law}")
    assert (process.wait(), summary in process.log) == (status, True)


def test_the_controller_takes_charge_of_a_robot(robot):
    from robot import wait_for

    robot.drive()
    robot.reference = None
    process = launch(
        robot,
        "controller.launch.py",
        f"problem:={ROOT}/config/joint.yaml",
        f"namespace:={robot.namespace}",
    )
    wait_for(lambda: robot.commands)
    process.send(signal.SIGINT)
    assert process.wait() == 0
    wait_for(lambda: robot.commands[-1].data[0] == 0)
    assert robot.commands[0].data[0] == pytest.approx(-0.3 * 25 * 0.01, abs=0.02)
