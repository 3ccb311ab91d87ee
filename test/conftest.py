import atexit
import gc
import os
import shutil
import signal
import sys
import tempfile

import pytest
from hypothesis import settings

from safe_mrac_ros.nodes.demo.plan import isolated_environment
from safe_mrac_ros.threads import use_one_blas_thread

os.environ.update(isolated_environment())
# As in a command. And hundreds of processes must not each compile the package's source.
use_one_blas_thread()
gc.set_threshold(50_000)
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
if "PYTEST_XDIST_WORKER" not in os.environ:  # each run of the tests compiles for itself
    os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, os.environ["XDG_CACHE_HOME"], ignore_errors=True)
# A shell starts a background job with SIGINT ignored, and the processes of the tests inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("long") and not item.get_closest_marker("timeout"):
            item.add_marker(pytest.mark.timeout(900))


@pytest.fixture
def robot(tmp_path):
    """The other end of the DDS link, with the processes that a test starts."""
    pytest.importorskip("rclpy")
    from robot import Robot

    robot = Robot(tmp_path)
    yield robot
    robot.close()
