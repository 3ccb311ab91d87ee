"""The plausibility monitor on healthy but rough robots: each template and each example.

Every run has the campaign's conditions, up to 10% of lost samples, and a load that is picked up at
once. Runs take turns between a noisy sensor, a 12-bit encoder and an exact one; with and without
static friction; and moving and holding still.
"""

import itertools
import math
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy
from designs import DAMPED_BASE, from_template
from size import sized

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.plants.choice import make_plant
from safe_mrac_ros.plants.interface import Plant
from safe_mrac_ros.reference.bound import constant_bound
from safe_mrac_ros.simulation.campaign import reference_paths
from safe_mrac_ros.simulation.conditions import drawn_conditions
from safe_mrac_ros.simulation.outcome import Outcome
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.simulation.sampled import SampledLoop, backend_for
from safe_mrac_ros.symbolic.backend import compilable
from safe_mrac_ros.symbolic.codegen import compile_function
from safe_mrac_ros.symbolic.expressions import TIME, Vector
from safe_mrac_ros.symbolic.functions import call

RUNS, SECONDS = sized((1_000, 20.0), (1, 0.5))
COUNT, SPEED_COUNT = math.tau / 4096, 0.024  # rad and rad/s, as a common 12-bit servo reports them
NOISE = 0.005  # of the tube's half-width, for a file that declares none
SENSORS = "noisy", "encoder", "exact"
TEMPLATES = "arm", "linear"
EXAMPLES = "vdp", "joint", "jaco", "mobile_base", "wing_rock"


class RoughPlant(NamedTuple):
    smooth: Plant[object]
    with_load: Callable[..., Vector]
    with_friction: Callable[..., Vector]
    rounded: Callable[..., Vector]
    load_time: float
    load: Vector  # added to each input
    friction: Vector  # the rate that it takes from each state
    counts: Vector  # the resolution of each state

    def substeps(self, period: float) -> int:
        return self.smooth.substeps(period)

    def initial(self, x: Vector) -> object:
        return self.smooth.initial(x)

    @compilable
    def step(self, state: object, t: float, dt: float, u: Vector) -> object:
        after = self.smooth.step(state, t, dt, self.with_load(t, self.load_time, u, self.load))
        return self.with_friction(dt, state, after, self.friction)

    @compilable
    def measure(self, state: object) -> Vector:
        return self.rounded(state, self.counts, 1.5 * 2.0**52)


def rough_formulas(problem: Problem) -> tuple[Callable[..., Vector], ...]:
    x, u, driven = problem.names.x, problem.names.u, problem.model.inputs.driven
    when, dt, large = sympy.symbols("when dt large")
    load = sympy.symbols(f"load:{len(u)}")
    after, friction, counts = (sympy.symbols(f"{name}:{len(x)}") for name in ("y", "f", "n"))
    loaded = [own + more * call("step", TIME - when) for own, more in zip(u, load)]
    slowed = list(after)
    for i in driven:  # a speed stops dead; where the input is itself a speed, it has a dead band
        motion = after[i] if i in problem.speeds else after[i] - x[i]
        rest = 0 if i in problem.speeds else x[i]
        slowed[i] = rest + (motion - call("clip", motion, -friction[i] * dt, friction[i] * dt))
    for position, speed in itertools.product(range(len(x)), problem.speeds):
        if problem.model.drift[position] == x[speed]:
            moves = call("abs", call("sign", slowed[speed]))
            slowed[position] = x[position] + moves * (after[position] - x[position])
    # Adding so large a number rounds to a whole one; `abs` keeps SymPy from cancelling it.
    rounded = [n * (call("abs", value / n + large) - large) for value, n in zip(x, counts)]
    return (
        compile_function([TIME, when, u, load], loaded),
        compile_function([dt, x, after, friction], slowed),
        compile_function([x, counts, large], rounded),
    )


def holding_still(problem: Problem) -> dict[str, object]:
    """Overrides that keep each goal where it starts, and each commanded speed at zero."""
    values = problem.commands(0.0) if problem.speeds else [0.0] * len(problem.names.commands)
    return {"reference.commands": dict(zip(problem.names.commands, values))}


def try_file(load: Callable[[dict[str, object]], Problem], runs: int, seed: int) -> Counter[str]:
    problem = load({"campaign.dropped": [0, 0.1], "ros.timeout": 1})
    widths = problem.lyapunov.reach * constant_bound(problem)
    if not any(problem.campaign.noise):
        noise = tuple((NOISE * widths).tolist())
        problem = replace(problem, campaign=replace(problem.campaign, noise=noise))
    backend, formulas = backend_for(problem, runs * SECONDS), rough_formulas(problem)
    moving = reference_paths(problem, backend, SECONDS, seed)
    still = reference_paths(load(holding_still(problem)), backend, SECONDS, seed)[0]
    # A rate that the nominal law alone would answer with an error of about the tube's size.
    tube_rates = widths / problem.lyapunov.time_constant
    pushes = np.abs(problem.model.inputs.directions(problem.plant.initial))
    tube_inputs = 1 / (pushes / tube_rates[:, None]).max(axis=0)
    counts = [SPEED_COUNT if i in problem.speeds else COUNT for i in range(len(widths))]
    loop = SampledLoop(problem, backend)

    def one_run(run: int) -> Outcome:
        sticks, holds, sensor = run & 1, run & 2, SENSORS[run // 4 % 3]
        conditions = replace(drawn_conditions(problem, seed, run), noise=float(sensor == "noisy"))
        random = np.random.default_rng([seed, run, 2])
        plant = RoughPlant(
            make_plant(problem, conditions.variation),
            *formulas,
            load_time=random.uniform(0.05 * SECONDS, 0.75 * SECONDS),
            load=(tube_inputs * random.uniform(-1, 1, len(tube_inputs))).tolist(),
            friction=(tube_rates * random.uniform(0, 0.3) * bool(sticks)).tolist(),
            counts=counts if sensor == "encoder" else [1e-12] * len(counts),
        )
        path = still if holds else moving[run // 12 % len(moving)]
        return loop.run(path, conditions, plant=plant)

    results: Counter[str] = Counter()
    for run, outcome in enumerate(in_parallel(one_run, runs, None)):
        results["false alarms"] += bool(outcome.fallback_reason)
        results["runs with a skipped sample"] += outcome.skipped > 0
        results["runs that lose h > 0"] += outcome.violated
        if outcome.fallback_reason:
            print(f"run {run}: {outcome.summary}", file=sys.stderr)
    return results


def main(runs: int = RUNS, seed: int = 5) -> None:
    files = {name: partial(from_template, name) for name in TEMPLATES}
    files["base under damped"] = partial(load_problem, DAMPED_BASE)
    for name, load in (files | {name: partial(load_problem, name) for name in EXAMPLES}).items():
        results = ", ".join(f"{count} {what}" for what, count in try_file(load, runs, seed).items())
        print(f"{name}, {runs} runs: {results}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
