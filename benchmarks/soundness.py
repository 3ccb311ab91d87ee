"""Does a campaign ever violate a design that `check` certifies? Does `check` refuse in vain?

The arguments are the first seed, and the number of designs for each plant.
"""

import os
import sys
from collections import Counter
from dataclasses import replace
from multiprocessing import Queue, get_context

from designs import PLANTS, Draw
from size import sized

from safe_mrac_ros import Problem
from safe_mrac_ros.checking.report.check import CheckReport, check
from safe_mrac_ros.simulation.campaign import campaign
from safe_mrac_ros.simulation.case import motion_pieces
from safe_mrac_ros.simulation.case_text import parse_case
from safe_mrac_ros.simulation.sampled import SampledLoop
from safe_mrac_ros.symbolic.backend import PYTHON

RUNS, LONGER = sized(1_000, 2), 5
DESIGNS = sized(38, 1)
CAMPAIGN_SEED = 7_000  # `check` uses none so large


def replays(problem: Problem, report: CheckReport) -> bool:
    """Whether the case that `check` prints fails again, in plain Python as `simulate` runs it."""
    case = parse_case(problem, report.case, 0.0)
    pieces = map(PYTHON.convert, motion_pieces(problem, case.motion))
    return not SampledLoop(problem, PYTHON).run(pieces, case.conditions, None, True).held


def result_of(problem: Problem, seed: int) -> str:
    report = check(problem, search_rate=False)
    if report.verdict == "certified":
        duration = min(LONGER * problem.campaign.duration, report.horizon)
        longer = replace(problem, campaign=replace(problem.campaign, duration=duration))
        done = campaign(longer, RUNS, CAMPAIGN_SEED + seed, jobs=1)
        return "certified, and held" if done.verdict == "held" else "CERTIFIED, AND NOT HELD"
    if report.counterexample and not replays(problem, report):
        return "REFUSED, WITH A RUN THAT DOES NOT REPLAY"
    if report.counterexample and not report.near_miss:
        return "refused, with a counterexample inside the ranges"
    if any(not finding.passed and finding.case is None for finding in report.findings):
        return "refused, for a failed condition"
    return "refused, only for a run just outside the ranges"


def try_plant(plant: int, seeds: range) -> Counter[str]:
    """One process takes all designs of a plant, as most of them share their compiled code."""
    results: Counter[str] = Counter()
    for seed in seeds:
        result = result_of(PLANTS[plant](Draw(seed * len(PLANTS) + plant)), seed)
        print(f"{PLANTS[plant].__name__} {seed}: {result}", file=sys.stderr, flush=True)
        results[result] += 1
    return results


def stay_on_one_core(cores: Queue) -> None:
    os.sched_setaffinity(0, [cores.get()])  # so that `check` starts no workers of its own


def main(first_seed: int = 0, designs: int = DESIGNS) -> None:
    context, cores = get_context("fork"), os.sched_getaffinity(0)
    queue = context.Queue()
    for core in cores:
        queue.put(core)
    jobs = [
        (plant, range(first_seed, first_seed + designs)) for plant in range(sized(len(PLANTS), 1))
    ]
    with context.Pool(len(cores), stay_on_one_core, [queue]) as pool:
        results = sum(pool.starmap(try_plant, jobs, chunksize=1), Counter())
    print(f"{results.total()} designs")
    for result, count in sorted(results.items()):
        print(f"{count:>5}  {result}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
