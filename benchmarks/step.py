"""The cost of `Controller.step`, beside the same law in plain NumPy."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from plain_numpy import OVERRIDES, PlainController
from size import sized

from safe_mrac_ros import Controller, Problem, load_problem
from safe_mrac_ros.simulation.sampled import simulate_sampled
from safe_mrac_ros.supervision.telemetry import LAW_TIME, Layout

ROUNDS = sized(15, 1)


def samples(problem: Problem, seconds: float) -> list[tuple[Any, ...]]:
    pieces, layout = [], Layout(problem)
    simulate_sampled(problem, seconds, pieces.append)
    return [
        (float(r[LAW_TIME]), r[layout.x], r[layout.x_r], r[layout.c]) for r in np.vstack(pieces)
    ]


def seconds_per_step(make: Callable[[], Any], inputs: list[tuple[Any, ...]]) -> float:
    step, start = make().step, time.perf_counter()
    for sample in inputs:
        step(*sample)
    return (time.perf_counter() - start) / len(inputs)


def arm(joints: int) -> Problem:
    own = {"inertia": 1, "most": 30, "home": 0}
    overrides = {
        "joints": {f"j{i}": own for i in range(joints)},
        "reference.commands": {"goal_$j": "0.3*sin(t)"},
        "reference.rest": None,
    }
    return load_problem("jaco", overrides | {"plant.effectiveness": {"torque_$j": 0.9}})


def main() -> None:
    fixed = load_problem("vdp", OVERRIDES)
    inputs = samples(fixed, 20)
    ours, plain = Controller(fixed), PlainController()
    assert all(abs(ours.step(*s).u[0] - plain.step(*s)) < 1e-9 for s in inputs), "not the same law"
    cases = {
        "plain NumPy, example": (PlainController, inputs),
        "example, constant bound": (partial(Controller, fixed), inputs),
        "example, preview bound": (partial(Controller, load_problem("vdp")), inputs),
    }
    for joints in sized((1, 6, 25, 50), (1,)):
        problem = arm(joints)
        cases[f"arm, {2 * joints} states"] = partial(Controller, problem), samples(problem, 0.5)
    rounds = np.array([[seconds_per_step(*case) for case in cases.values()] for _ in range(ROUNDS)])
    for name, times in zip(cases, rounds.T):
        print(
            f"{name:<28}{np.median(times) * 1e6:7.1f} us   "
            f"{np.median(times / rounds[:, 0]):.2f} of NumPy's"
        )


if __name__ == "__main__":
    main()
