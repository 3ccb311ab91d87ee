"""Is a design that `check` passes ever violated by a campaign? How often does it refuse in vain?"""

import os
import sys
from collections import Counter
from multiprocessing import get_context
from typing import Any
from unittest.mock import patch

import numpy as np

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.check import corners
from safe_mrac_ros.check.report import check
from safe_mrac_ros.check.timing import sampled_loop
from safe_mrac_ros.errors import UnsafeReferenceError
from safe_mrac_ros.simulation.campaign import run_campaign
from safe_mrac_ros.symbolic.backend import PYTHON

DESIGNS, RUNS, SECONDS = 240, 100, 5.0


def design(seed: int) -> Problem:
    """One of four plants, with gains, bound, timing, limits and ranges drawn at random."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(value: float) -> float:
        return value if random.random() < 0.5 else 0.0

    name = ["vdp", "joint", "wing_rock", "mobile_base"][seed % 4]
    own: dict[str, Any] = {
        "vdp": {
            "constants.l1": spread(1, 9),
            "constants.l2": spread(2, 8),
            "safety.bound": spread(0.5, 1.1),
        },
        "joint": {
            "constants.w": spread(2, 8),
            "safety.bound": spread(0.2, 1.2),
            "controller.input_limits": {"torque": [-(most := spread(3, 40)), most]},
            "plant.uncertainty": [
                f"{spread(0.2, 4)}*sin(q + 0.5) - {spread(0.02, 0.5)}*tanh(v/0.05)"
            ],
        },
        "wing_rock": {"nominal.lqr.R": [spread(0.3, 3)], "safety.bound": spread(0.04, 0.25)},
        "mobile_base": {
            "nominal.min_norm.decay": spread(0.5, 5),
            "safety.bound": spread(0.03, 0.25),
        },
    }[name]
    scale = {"vdp": 1, "joint": 1, "wing_rock": 0.3, "mobile_base": 0.25}[name]
    rate, gamma = spread(60, 350) * scale**0.6, spread(0.02, 10)
    latency = random.uniform(0, 2) / rate
    campaign = {
        "effectiveness": [random.uniform(0.5, 0.9), random.uniform(1.1, 2.2)],
        "uncertainty": [0, random.uniform(1, 2)],
        "initial_error": [0, sometimes(random.uniform(0, 0.8))],
        "gamma": [gamma / 3, gamma * 3],
        "noise": sometimes(spread(0.001, 0.03)) * own["safety.bound"],
        "jitter": [0, sometimes(random.uniform(0, 1)) / rate],
        "dropped": [0, sometimes(random.uniform(0, 0.15))],
        "duration": SECONDS,
    }
    shared = {
        "adaptation.law": "paper" if random.random() < 0.15 else "damped",
        "adaptation.gamma": gamma,
        "controller.rate": rate,
        "controller.latency": latency,
        "safety.horizon": SECONDS,
        "campaign": campaign,
    }
    return load_problem(name, own | shared)


def trial(seed: int) -> tuple[int, list[str], bool, bool]:
    problem = design(seed)
    failed = [
        finding.name for finding in check(problem, search_rate=False).findings if not finding.passed
    ]
    try:
        held = run_campaign(problem, RUNS, seed, jobs=1, backend=PYTHON).verdict == "held"
    except UnsafeReferenceError:
        held = False
    return seed, failed, held, bool(failed) and held and holds_at_the_corners(problem)


def holds_at_the_corners(problem: Problem) -> bool:
    """Random runs seldom come near a corner, though it lies within the declared ranges."""
    with patch.multiple(corners, RESERVE=1.0, NOISE_RESERVE=1.0):
        return sampled_loop(problem, search=False)[0][0].passed


def stay_on_one_core(cores: Any) -> None:
    os.sched_setaffinity(0, [cores.get()])  # so that `check` starts no workers of its own


def main(first_seed: int) -> None:
    context, cores = get_context("fork"), os.sched_getaffinity(0)
    queue = context.Queue()
    for core in cores:
        queue.put(core)
    with context.Pool(len(cores), stay_on_one_core, [queue]) as pool:
        results = pool.map(trial, range(first_seed, first_seed + DESIGNS), chunksize=1)
    passed = [(seed, held) for seed, failed, held, _ in results if not failed]
    needless = [failed for _, failed, held, _ in results if failed and held]
    print(f"{DESIGNS} designs, {RUNS} runs of {SECONDS:g} s each")
    print(
        f"passed: {len(passed)}, of which a campaign violates "
        f"{[seed for seed, held in passed if not held]}"
    )
    print(f"refused: {DESIGNS - len(passed)}, of which a campaign violates none in {len(needless)}")
    print(f"of those, the corners of the ranges hold too in {sum(r[3] for r in results)}")
    print("findings behind those:", dict(Counter(name for failed in needless for name in failed)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
