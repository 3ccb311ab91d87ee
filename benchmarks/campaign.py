"""The speed and the memory of campaigns with the `fast` extra.

With the argument `numpy`, one run beside the same loop in plain NumPy.
"""

import sys
import time

import numpy as np
from plain_numpy import OVERRIDES, plain_run
from processes import empty_cache, safe_mrac
from size import sized

from safe_mrac_ros import load_problem
from safe_mrac_ros.simulation.campaign import reference_paths
from safe_mrac_ros.simulation.conditions import declared_conditions
from safe_mrac_ros.simulation.sampled import SampledLoop, backend_for


def whole_commands() -> None:
    few, many = sized((1_000, 10_000), (1, 2))
    with empty_cache():
        first, small, large = (safe_mrac("campaign", "vdp", "--runs", n) for n in (few, few, many))
    print(f"{few} runs: {first.seconds:.1f} s the first time, and then {small.seconds:.1f} s")
    print(f"memory: {small.megabytes:.0f} MB for {few} runs, {large.megabytes:.0f} MB for {many}")


def beside_numpy() -> None:
    problem = load_problem("vdp", OVERRIDES)
    backend = backend_for(problem)
    loop, (path,) = SampledLoop(problem, backend), reference_paths(problem, backend, 60, 0)
    h_min = loop.run(path, declared_conditions(problem)).h_min
    ratios = []
    for _ in range(sized(5, 1)):
        start = time.perf_counter()
        assert abs(plain_run(60) - h_min) < 1e-6, "not the same loop"
        middle = time.perf_counter()
        for _ in range(20):
            loop.run(path, declared_conditions(problem))
        ratios.append((middle - start) / ((time.perf_counter() - middle) / 20))
    print(f"a run is {np.median(ratios):.0f} times faster than in plain NumPy")


if __name__ == "__main__":
    beside_numpy() if "numpy" in sys.argv else whole_commands()
