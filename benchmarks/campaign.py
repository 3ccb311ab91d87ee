"""The speed and the memory of campaigns with the `fast` extra, beside the first release.

With the argument `numpy`, one run beside the same loop in plain NumPy.
"""

import sys
import time
from pathlib import Path

import numpy as np
from plain_numpy import OVERRIDES, plain_run
from processes import CHECKOUT, empty_cache, first_release, safe_mrac

from safe_mrac_ros import load_problem
from safe_mrac_ros.simulation.campaign import reference_paths
from safe_mrac_ros.simulation.conditions import declared_conditions
from safe_mrac_ros.simulation.sampled import SampledLoop, backend_for


def runs_a_second(source: Path) -> float:
    """From two sizes of campaign, so that starting and compiling do not count."""
    few, many = (safe_mrac("campaign", "vdp", "--runs", n, source=source) for n in (100, 4_100))
    return 4_000 / (many.seconds - few.seconds)


def whole_commands() -> None:
    with empty_cache(), first_release() as release:
        first, small, large = (
            safe_mrac("campaign", "vdp", "--runs", n) for n in (1_000, 1_000, 10_000)
        )
        before = safe_mrac("campaign", "vdp", "--runs", 1_000, source=release)
        print(
            f"1,000 runs: {first.seconds:.1f} s, and then {small.seconds:.1f} s; "
            f"the release takes {before.seconds:.1f} s\n"
            f"memory: {small.megabytes:.0f} MB for 1,000 runs, {large.megabytes:.0f} MB for 10,000"
        )
        rates = np.array([[runs_a_second(CHECKOUT), runs_a_second(release)] for _ in range(3)])
    ratios = rates[:, 0] / rates[:, 1]
    print(f"runs a second: {np.median(rates[:, 0]):.0f}, or {ratios.round(2)} times the release's")


def beside_numpy() -> None:
    problem = load_problem("vdp", OVERRIDES)
    backend = backend_for(problem)
    loop, (path,) = SampledLoop(problem, backend), reference_paths(problem, backend, 60, 0)
    h_min = loop.run(path, declared_conditions(problem)).h_min
    ratios = []
    for _ in range(5):
        start = time.perf_counter()
        assert abs(plain_run(60) - h_min) < 1e-6, "not the same loop"
        middle = time.perf_counter()
        for _ in range(20):
            loop.run(path, declared_conditions(problem))
        ratios.append((middle - start) / ((time.perf_counter() - middle) / 20))
    print(f"a run is {np.median(ratios):.0f} times faster than in plain NumPy")


if __name__ == "__main__":
    beside_numpy() if "numpy" in sys.argv else whole_commands()
