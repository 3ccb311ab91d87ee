"""How often each law loses h > 0 on the example, in a sampled loop."""

from dataclasses import replace
from functools import partial

from size import sized

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.checking.report.runs import retimed
from safe_mrac_ros.simulation.campaign import reference_paths
from safe_mrac_ros.simulation.conditions import drawn_conditions
from safe_mrac_ros.simulation.outcome import Outcome
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.simulation.sampled import SampledLoop, backend_for

RUNS, SECONDS = sized((1_000, 60), (2, 1))
# With the default factors, Lambda is 0.5 to 1.5 and the uncertainty x0 to x1.5.
RANGES = {"safety.bound": 1.3, "campaign": {"gamma": [0.05, 5], "noise": 0.002}}


def one_run(problem: Problem, loop: SampledLoop, path: list, run: int) -> Outcome:
    latency = run % 2 * problem.loop.period
    return loop.run(path, replace(drawn_conditions(problem, 0, run), latency=latency))


def main() -> None:
    for law in "damped", "paper":
        base = load_problem("vdp", RANGES | {"adaptation.law": law})
        backend = backend_for(base, RUNS * SECONDS)
        for rate in 200, 100, 50:
            problem = retimed(base, rate, 200 / rate)
            (path,) = reference_paths(problem, backend, SECONDS, 0)
            task = partial(one_run, problem, SampledLoop(problem, backend), path)
            outcomes = list(in_parallel(task, RUNS, None))
            lost, left = sum(o.h_min <= 0 for o in outcomes), sum(o.left_safe_set for o in outcomes)
            print(f"{law:<7}{rate:>4} Hz: {lost} of {RUNS} lose h > 0, {left} leave the safe set")


if __name__ == "__main__":
    main()
