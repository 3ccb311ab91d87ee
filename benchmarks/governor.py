"""Random steps of a live command through the governor: does the plant ever leave the safe set?"""

import numpy as np
from size import sized

from safe_mrac_ros import load_problem
from safe_mrac_ros.simulation.conditions import drawn_conditions
from safe_mrac_ros.simulation.operators import random_steps
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.simulation.path import reference_pieces
from safe_mrac_ros.simulation.sampled import SampledLoop, backend_for

SEQUENCES, SECONDS = sized((1_000, 12.0), (2, 1.0))
OVERRIDES = {
    "reference.rest": "hold",
    "plant.uncertainty": ["-sin(q) - 0.2*v"],
    "campaign": {"effectiveness": [0.7, 1.5], "noise": 0.002},
}


def main() -> None:
    problem = load_problem("joint", OVERRIDES)
    backend, safety = backend_for(problem, SEQUENCES * SECONDS), problem.safety
    loop, distance = SampledLoop(problem, backend), safety.largest_bound

    def one_run(seed: int) -> tuple[bool, bool, float]:
        pieces = list(reference_pieces(problem, backend, SECONDS, random_steps(problem, (seed,))))
        outcome = loop.run(pieces, drawn_conditions(problem, 0, seed))
        clearance = min(distance(np.array(piece.states)).min() for piece in pieces)
        return outcome.left_safe_set, outcome.h_min <= 0, clearance

    left, lost, clearance = np.array(list(in_parallel(one_run, SEQUENCES, None))).T
    print(
        f"of {SEQUENCES} sequences, {left.sum():.0f} leave the safe set and "
        f"{lost.sum():.0f} lose h > 0"
    )
    print(
        f"the reference's least distance to the edge is {clearance.min():.4f}; the bound is "
        f"{safety.bound}"
    )


if __name__ == "__main__":
    main()
