"""From which rate a loop is proved, beside the lowest that simulation passes, and what it costs."""

from functools import partial

import numpy as np
from size import sized

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.checking.conditions.envelope import prove
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.control.corridor import ACTS
from safe_mrac_ros.simulation.campaign import replay_run
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.supervision.telemetry import Layout

RUNS, SECONDS = sized(20, 1), 5
TINY = {"controller.rate": 40, "safety.horizon": 1, "campaign.duration": 1}
ENVELOPES = {  # each holds all plants of that file's campaign
    "joint": {"effectiveness": ["2/3", 2], "uncertainty": [3]},
    "vdp": {"effectiveness": [0.5, 1.5], "uncertainty": ["1.5*abs(x1)*(0.3 + 0.3*abs(x2) + x2^2)"]},
}


def shares_cut(problem: Problem, run: int) -> tuple[float, float]:
    """While the law first learns, and over the whole run."""
    pieces, column = [], Layout(problem).corridor.start + ACTS
    replay_run(problem, 0, run, lambda rows: pieces.append(rows[:, column].copy()))
    acts = np.concatenate(pieces)
    return acts[: round(SECONDS * problem.loop.rate)].mean(), acts.mean()


def main() -> None:
    for name, envelope in list(ENVELOPES.items())[: sized(2, 1)]:
        rate = prove(load_problem(name, {"envelope": envelope})).rate
        timing = {"controller.rate": 2 * rate, "controller.latency": 0.5 / rate}
        timing |= sized({}, {"campaign.duration": 0.1})
        problem = load_problem(name, {"envelope": envelope} | timing)
        early, shares = np.transpose(
            list(in_parallel(partial(shares_cut, problem), RUNS, None, False))
        )
        print(
            f"{name}: proved from {rate:g} Hz. At twice that, it cuts {np.mean(shares):.2%} "
            f"of the commands, and {max(shares):.2%} in the worst run; in the first {SECONDS} s, "
            f"{np.mean(early):.2%}. Simulation passes from "
            f"{check(load_problem(name, sized({}, TINY))).lowest_rate:g} Hz",
            flush=True,
        )


if __name__ == "__main__":
    main()
