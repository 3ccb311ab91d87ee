"""`python -m safe_mrac_ros.nodes NAME ...` runs the executable NAME, wherever it is installed."""

import sys

from . import executables

sys.exit(getattr(executables, sys.argv.pop(1))())
