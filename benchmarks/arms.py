"""Files from `init arm --urdf`, against MuJoCo loading the same URDF.

The first argument is `hold`, `track`, `step`, `pace` or `check`. Any others name arms.
"""

import bisect
import contextlib
import io
import itertools
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mujoco_arm import MujocoArm, example_urdf

from safe_mrac_ros import Controller, Problem, load_problem
from safe_mrac_ros.check.report import check
from safe_mrac_ros.cli.main import main as safe_mrac
from safe_mrac_ros.problem.load import changed
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.reference.trajectory import Plan
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.simulation.planner import random_plans
from safe_mrac_ros.simulation.poses import random_start

ARMATURE, SECONDS, SEED = 0.1, 6.0, 2026
ARMS = {  # the URDF, and the payload in kg
    "panda": ("panda_description/urdf/panda.urdf", 1.5),
    "ur5": ("ur_description/urdf/ur5_robot.urdf", 2.0),
    "ur10": ("ur_description/urdf/ur10_robot.urdf", 5.0),
    "xarm7": ("xarm_description/urdf/xarm7.urdf", 0.5),
    "z1": ("z1_description/urdf/z1.urdf", 1.0),
    "kinova": ("kinova_description/robots/kinova.urdf", 0.5),
    "so101": ("so_arm_description/urdf/so101.urdf", 0.2),
}
TOLERANCES = 0.02, 0.015, 0.01, 0.008, 0.006, 0.005, 0.004, 0.003, 0.002, 0.001

# (t, measured x, x_r, c) -> u
Law = Callable[[float, np.ndarray, np.ndarray, tuple[float, ...]], np.ndarray]


class Result(NamedTuple):
    least_share: float  # of h in its maximum
    largest_error: float  # of any joint's position
    chatter: float  # the RMS change of a torque from one tick to the next, over its limit


def written(*options: object) -> Problem:
    with tempfile.NamedTemporaryFile("w") as file:
        with contextlib.redirect_stdout(file), contextlib.redirect_stderr(io.StringIO()):
            assert safe_mrac(["init", "arm", *map(str, options)]) == 0
        file.flush()
        return load_problem(file.name)


def urdf_of(arm: str) -> Path:
    return example_urdf(ARMS[arm][0])


def unedited(arm: str) -> Problem:
    return written("--urdf", urdf_of(arm), "--payload", ARMS[arm][1], "--armature", ARMATURE)


def one_run(
    arm: str, problem: Problem, make_law: Callable[[MujocoArm], Law], run: int, full_load: bool
) -> Result:
    """From a random pose, with random plans or goals, and a load at a random time and place."""
    random, size = np.random.default_rng([SEED, run]), len(problem.names.inputs)
    direction = random.normal(size=3)
    offset = 0.1 * random.random() ** (1 / 3) * direction / np.linalg.norm(direction)
    load = ARMS[arm][1] * (1.0 if full_load or run % 2 else random.random())
    truth = MujocoArm(urdf_of(arm), problem.model.inputs.body.joints, ARMATURE, load, offset)
    start, load_time = random_start(problem, (SEED, run, 1)), random.uniform(0.0, SECONDS - 1)
    ends = np.clip(problem.safety.box[:size], -2 * np.pi, 2 * np.pi).T
    goals = random.uniform(*ends, (3, size)).tolist()
    source = (
        random_plans(problem, (SEED, run)) if run % 4 < 2 else lambda t: goals[min(int(t / 2), 2)]
    )
    reference = ReferenceGenerator(problem, start, source)
    truth.place(start)
    law, inputs, errors = make_law(truth), [np.zeros(size)], []
    limits = np.transpose(problem.loop.input_limits)
    while reference.time < SECONDS:
        x, x_r = truth.x, np.array(reference.state)
        errors.append(x - x_r)
        measured = x + random.normal(size=2 * size) * problem.campaign.noise
        inputs.append(np.clip(law(reference.time, measured, x_r, reference.command), *limits))
        truth.run(inputs[-2], problem.loop.period, reference.time >= load_time)
        reference.advance()
    e, lyapunov = np.array(errors), problem.lyapunov
    shares = 1 - np.sum(e @ lyapunov.P * e, axis=1) / (lyapunov.k1 * reference.epsilon**2)
    changes = np.diff(inputs[1:], axis=0) / limits[1]
    return Result(shares.min(), np.abs(e[:, :size]).max(), np.sqrt(np.mean(changes**2)))


def ours(problem: Problem) -> Callable[[MujocoArm], Law]:
    def make(_: MujocoArm) -> Law:
        controller = Controller(problem)
        return lambda *sample: controller.step(*sample).u

    return make


def computed_torque(problem: Problem, w: float) -> Callable[[MujocoArm], Law]:
    def make(arm: MujocoArm) -> Law:
        def law(t: float, x: np.ndarray, x_r: np.ndarray, c: tuple[float, ...]) -> np.ndarray:
            position, speed = np.split(x - x_r, 2)
            wanted = np.array(problem.reference_rate(t, x_r, c)[len(speed) :])
            return arm.inverse_dynamics(x, wanted - w * w * position - 2 * w * speed)

        return law

    return make


def pid(problem: Problem, braking: float, corner: float) -> Callable[[MujocoArm], Law]:
    """With gravity compensation. D is `braking` times the inertia that a joint shows while the
    others are free, as the delay limits that. P is `corner` times D, and I is `corner` / 5 P."""

    def make(arm: MujocoArm) -> Law:
        still = np.zeros(len(problem.names.inputs))
        rows = [arm.inverse_dynamics(arm.x, unit) for unit in np.eye(len(still))]
        inertia = 1 / np.linalg.inv(rows - arm.inverse_dynamics(arm.x, still)).diagonal()
        integral = still.copy()

        def law(t: float, x: np.ndarray, x_r: np.ndarray, c: tuple[float, ...]) -> np.ndarray:
            position, speed = np.split(x - x_r, 2)
            integral[:] += position * problem.loop.period
            gravity = arm.inverse_dynamics([*x[: len(still)], *still], still)
            return gravity - inertia * braking * (
                speed + corner * (position + corner / 5 * integral)
            )

        return law

    return make


def runs(
    arm: str, problem: Problem, law: Callable[[MujocoArm], Law], count: int, full_load: bool = True
) -> np.ndarray:
    """A row for each field of `Result`."""
    results = in_parallel(lambda run: one_run(arm, problem, law, run, full_load), count, None)
    return np.nan_to_num(list(results), nan=-np.inf).T


def hold(arm: str) -> Iterator[str]:
    problem = unedited(arm)
    shares, errors, _ = runs(arm, problem, ours(problem), 200, full_load=False)
    yield (
        f"{(shares <= 0).sum()} of 200 runs lose h > 0; its least share is {shares.min():.2f}, "
        f"and the largest error {errors.max() * 1e3:.1f} mrad"
    )


def track(arm: str) -> Iterator[str]:
    def with_tolerance(tolerance: float) -> Problem:
        return changed(unedited(arm), {"safety.tolerance": {"q_$j": tolerance}})

    def is_refused(tolerance: float) -> bool:
        return check(with_tolerance(tolerance), search_rate=False).verdict != "certified"

    tolerance = TOLERANCES[bisect.bisect_left(TOLERANCES, True, lo=1, key=is_refused) - 1]
    tightest = with_tolerance(tolerance)
    laws = {f"ours, tolerance {tolerance:g}": ours(tightest)}
    laws |= {"computed torque, w = 30": computed_torque(tightest, 30.0)}
    laws |= {
        f"PID {gains}": pid(tightest, *gains) for gains in itertools.product((60, 100), (20, 40))
    }
    for name, law in laws.items():
        shares, errors, chatter = runs(arm, tightest, law, 20)
        yield (
            f"{name}: largest error {np.abs(errors).max() * 1e3:.2f} mrad, chatter "
            f"{chatter.mean():.2%}, {(shares <= 0).sum()} of 20 leave our tube"
        )


def step(arm: str) -> Iterator[str]:
    coupled = unedited(arm)
    problems = coupled, written("--joints", ",".join(coupled.model.inputs.body.joints))

    def seconds(problem: Problem) -> float:
        controller, clock = Controller(problem), iter(np.arange(1e5) * problem.loop.period)
        x_r, c = np.array(problem.reference.initial), np.array(problem.commands(0.0))
        states = iter(x_r + 1e-4 * np.random.default_rng(0).normal(size=(2_000, len(x_r))))
        return timeit.timeit(
            lambda: controller.step(next(clock), next(states), x_r, c), number=2_000
        )

    own, decoupled = np.min([list(map(seconds, problems)) for _ in range(7)], axis=0) / 2_000
    yield f"a step takes {own * 1e6:.0f} us, or {own / decoupled:.2f} of as many decoupled joints"


def pacing(arm: str) -> Iterator[str]:
    problem = unedited(arm)
    start, shape = np.array(problem.reference.initial), np.linspace(0, np.pi, 100)[:, None]
    path = start[: len(problem.names.inputs)] + 0.4 * (1 - np.cos(shape))

    def seconds(duration: float) -> float:
        reference = ReferenceGenerator(problem, start, lambda t: None)
        speeds = np.ones_like(path) * 0.4 * np.sin(shape) * np.pi / duration
        plan = Plan(np.linspace(0, duration, 100), path, speeds)
        return min(timeit.repeat(lambda: reference.follow(plan, 0.0), number=1, repeat=5))

    as_it_is, slowed = seconds(3) * 1e3, seconds(0.3) * 1e3
    yield f"a plan of 100 points takes {as_it_is:.0f} ms, or {slowed:.0f} ms to slow"


def checking(arm: str) -> Iterator[str]:
    problem, start = unedited(arm), time.monotonic()
    report = check(problem)
    yield f"{report.verdict} after {time.monotonic() - start:.0f} s"
    yield from (str(finding) for finding in report.findings if not finding.passed)


def main(task: str = "hold", *arms: str) -> None:
    for arm in arms or ("panda", "ur5"):
        for line in {"hold": hold, "track": track, "step": step, "pace": pacing, "check": checking}[
            task
        ](arm):
            print(f"{arm}: {line}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
