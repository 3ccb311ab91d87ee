"""From which rate a loop is proved, beside the lowest that simulation passes, and what it costs."""

import numpy as np

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.check.envelope import prove
from safe_mrac_ros.check.report import check
from safe_mrac_ros.control.corridor import ACTS
from safe_mrac_ros.simulation.campaign import replay_run
from safe_mrac_ros.supervision.telemetry import Layout

RUNS = 20
ENVELOPES = {  # each holds all plants of that file's campaign
    "joint": {"effectiveness": ["2/3", 2], "uncertainty": [3]},
    "vdp": {"effectiveness": [0.5, 1.5], "uncertainty": ["1.5*abs(x1)*(0.3 + 0.3*abs(x2) + x2^2)"]},
}


def share_cut(problem: Problem, run: int) -> float:
    rows: list[np.ndarray] = []
    replay_run(problem, 0, run, rows.append)
    return np.vstack(rows)[:, Layout(problem).corridor][:, ACTS].mean()


def main() -> None:
    for name, envelope in ENVELOPES.items():
        rate = prove(load_problem(name, {"envelope": envelope})).rate
        timing = {"controller.rate": 2 * rate, "controller.latency": 0.5 / rate}
        problem = load_problem(name, {"envelope": envelope, "campaign.duration": 5} | timing)
        shares = [share_cut(problem, run) for run in range(RUNS)]
        print(
            f"{name}: proved from {rate:g} Hz. At twice that, it cuts {np.mean(shares):.2%} "
            f"of the commands, and {max(shares):.2%} in the worst run. Simulation passes from "
            f"{check(load_problem(name)).lowest_rate:g} Hz, with the file's latency",
            flush=True,
        )


if __name__ == "__main__":
    main()
