"""How soon each injected fault gives the fallback, and whether the robot is still safe then."""

import math
import sys
from functools import partial

import numpy as np
from designs import DAMPED_BASE, from_template
from size import sized

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.problem.truth import Fault
from safe_mrac_ros.simulation.case import Case
from safe_mrac_ros.simulation.conditions import drawn_conditions
from safe_mrac_ros.simulation.motion import Motion
from safe_mrac_ros.simulation.outcome import Outcome
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.simulation.rehearsal import rehearse

RUNS, AFTER = sized(200, 1), sized(3.0, 0.2)  # s that a run goes on after its fault
# All robots set off near a face of the safe set, towards it, so that there is little room to err.
ROBOTS = {
    "arm": from_template(
        "arm", {"plant.initial": {"q_$j": 0.6}, "reference.commands": {"goal_$j": "1.4*cos(t)"}}
    ),
    "base": from_template("base", {"plant.initial": [1.0, 1.0, 0]}),
    "base under damped": load_problem(DAMPED_BASE, {"plant.initial": [1.0, 1.0, 0]}),
}


def with_fault(problem: Problem, kind: str, seed: int, run: int) -> tuple[float, Outcome]:
    random = np.random.default_rng([seed, run, 2])
    start, offset = random.uniform(0.5, 3.0), np.zeros(len(problem.names.states))
    offset[random.integers(2)] = random.choice([-1, 1]) * random.uniform(0.3, 2.0)
    fault = Fault(kind, start, math.inf, tuple(offset.tolist()))
    case = Case(Motion(start + AFTER), drawn_conditions(problem, seed, run))
    return start, rehearse(problem, fault, case, stop_at_fallback=True)


def main(runs: int = RUNS, seed: int = 11) -> None:
    for name, problem in ROBOTS.items():
        for kind in "freeze", "jump", "spike", "brakes":
            results = list(in_parallel(partial(with_fault, problem, kind, seed), runs, None))
            delays = [o.fallback_time - start for start, o in results if o.fallback_reason]
            line = f"{name}, {kind}: {len(delays)} of {runs} fall back"
            if delays:
                line += f", after {np.median(delays):.3f} s (median), {max(delays):.3f} s (longest)"
            print(
                f"{line}; {sum(o.left_safe_set for _, o in results)} have left the safe set by "
                f"then, and {sum(o.violated for _, o in results)} the tube; "
                f"{sum(o.skipped == 1 for _, o in results)} skip exactly one sample",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
