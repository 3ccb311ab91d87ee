import atexit
import os
import shutil
import tempfile

import pytest
from hypothesis import settings

from safe_mrac_ros.nodes.demo.plan import isolated_environment

os.environ.update(isolated_environment())
if "PYTEST_XDIST_WORKER" not in os.environ:  # each run of the tests compiles for itself
    os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, os.environ["XDG_CACHE_HOME"], ignore_errors=True)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def robot(tmp_path):
    """The other end of the DDS link, with the processes that a test starts."""
    pytest.importorskip("rclpy")
    from robot import Robot

    robot = Robot(tmp_path)
    yield robot
    robot.close()
