"""The speed and the memory of campaigns with the `fast` extra."""

import os
import subprocess
import sys
import time

import numpy as np
from plain_numpy import OVERRIDES, plain_run

from safe_mrac_ros import load_problem
from safe_mrac_ros.simulation.campaign import reference_paths, run_campaign
from safe_mrac_ros.simulation.conditions import declared_conditions
from safe_mrac_ros.simulation.sampled import SampledLoop, backend_for


def peak_megabytes(runs: int) -> float:
    command = [sys.executable, "-m", "safe_mrac_ros", "campaign", "vdp", "--runs", str(runs)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1024


def main() -> None:
    small, large = peak_megabytes(1_000), peak_megabytes(10_000)  # first: a child inherits our peak
    print(
        f"memory: {small:.0f} MB for 1,000 runs, {large:.0f} MB for 10,000: "
        f"{large / small:.2f} times"
    )
    problem = load_problem("vdp", OVERRIDES)
    backend = backend_for(problem)
    loop, (path,) = SampledLoop(problem, backend), reference_paths(problem, backend, 60, 0)
    start = time.perf_counter()
    h_min = loop.run(path, declared_conditions(problem)).h_min
    print(f"compiling: {time.perf_counter() - start:.1f} s")
    ratios = []
    for _ in range(5):
        start = time.perf_counter()
        assert abs(plain_run(60) - h_min) < 1e-6, "not the same loop"
        middle = time.perf_counter()
        for _ in range(20):
            loop.run(path, declared_conditions(problem))
        ratios.append((middle - start) / ((time.perf_counter() - middle) / 20))
    print(f"a run is {np.median(ratios):.0f} times faster than in plain NumPy")
    start = time.perf_counter()
    run_campaign(problem, 1_000, jobs=2, backend=backend)
    print(f"1,000 runs of 60 s at 200 Hz on two cores: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main()
