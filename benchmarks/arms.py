"""Files from `init arm --urdf`, against MuJoCo loading the same URDF, with gears and friction.

The first argument is `hold`, `track`, `hour`, `step`, `pace` or `check`, or several with commas
between them. Any others name arms.
"""

import itertools
import sys
import time
import timeit
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from geared_runs import (
    ARMS,
    SEED,
    Law,
    Point,
    least_share,
    reference_points,
    trace_of,
    true_arm,
    unedited,
)
from pid import Pid, tuned_pid
from size import sized

from safe_mrac_ros import Controller, Problem
from safe_mrac_ros.checking.conditions.tube import joined
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.problem.load import changed
from safe_mrac_ros.problem.loop.margins import DESIGNED
from safe_mrac_ros.reference.generator import CommandSource, ReferenceGenerator
from safe_mrac_ros.reference.trajectory import Trajectory
from safe_mrac_ros.simulation.case import motion_pieces
from safe_mrac_ros.simulation.motion import GoTo, Motion, square_wave
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.simulation.planner import random_plans
from safe_mrac_ros.simulation.poses import random_start, start_box

SECONDS, LEARNING, LEARNED, HOUR = sized((6.0, 20.0, 10.0, 3600.0), (0.1, 0.1, 0.1, 0.0))
RUNS = sized(200, 2)
TUNING_RUNS, TRACKING_RUNS = range(1_000, 1_002), range(sized(12, 1))


def ours(problem: Problem) -> Law:
    controller = Controller(problem)
    return lambda *sample: controller.step(*sample).u


def far_goals(problem: Problem, random: np.random.Generator) -> CommandSource:
    """A new one every two seconds, anywhere in the safe set."""
    goals = random.uniform(
        *start_box(problem)[: len(problem.names.inputs)].T, (20, len(problem.names.inputs))
    )
    return lambda t: goals[int(t / 2) % len(goals)].tolist()


def motion(problem: Problem, run: int, seconds: float) -> list[Point]:
    """From a random pose: plans that run at the limits, or far goals."""
    goals = far_goals(problem, np.random.default_rng([SEED, run, 2]))
    source = random_plans(problem, (SEED, run)) if run % 2 else goals
    return list(reference_points(problem, random_start(problem, (SEED, run, 1)), source, seconds))


def hold(arm: str) -> Iterator[str]:
    """Each run picks up a load at a random time and place. Half of them have the full load."""

    def one_run(problem: Problem, run: int) -> tuple[float, float, float]:
        random, points = np.random.default_rng([SEED, run]), motion(problem, run, SECONDS)
        load = ARMS[arm].payload * (1.0 if run % 4 < 2 else random.random())
        truth = true_arm(arm, problem, random, load)
        truth.place(points[0].x_r)
        trace = trace_of(problem, truth, ours(problem), points, random.uniform(0, 5), random)
        largest = np.abs(np.split(trace.errors, 2, axis=1)[0]).max()
        return (
            least_share(problem, trace.errors),
            largest,
            np.abs(trace.give / problem.safety.give).max(),
        )

    for given in sized((True, False), (True,)):
        problem = unedited(arm, given)
        rows = in_parallel(lambda run, problem=problem: one_run(problem, run), RUNS, None)
        shares, errors, give = np.transpose(list(rows))
        widest = problem.safety.tolerance[: len(problem.names.inputs)].max()
        yield (
            f"stiffness {'given' if given else 'unknown'}: {(shares <= 0).sum()} of {RUNS} runs "
            f"lose h > 0; its least share is {shares.min():.2f}; "
            f"the largest error {errors.max() * 1e3:.1f} mrad, the widest tolerance "
            f"{widest * 1e3:.0f}; links use {give.max():.0%} of their give"
        )


@cache
def _long_motion(arm: str, run: int) -> list[Point]:
    return motion(unedited(arm), run, LEARNING + LEARNED)


def tracking(arm: str, new_law: Callable[[], Law], run: int) -> np.ndarray:
    """The largest error, the RMS error once learned, and the RMS change of u in a tick over its
    limit. The full load comes in mid-move."""
    problem, random, points = (
        unedited(arm),
        np.random.default_rng([SEED, run]),
        _long_motion(arm, run),
    )
    truth = true_arm(arm, problem, random, ARMS[arm].payload)
    truth.place(points[0].x_r)
    trace = trace_of(problem, truth, new_law(), points, random.uniform(1, 3), random)
    errors = np.split(trace.errors, 2, axis=1)[0]
    changes = np.diff(trace.inputs, axis=0) / np.array(problem.loop.input_limits)[:, 1]
    late = errors[round(LEARNING * problem.loop.rate) :]
    return np.array([np.abs(errors).max(), np.sqrt(np.mean(late**2)), np.sqrt(np.mean(changes**2))])


def track(arm: str) -> Iterator[str]:
    problem = unedited(arm)

    def cost(pid: Pid) -> float:
        rows = [tracking(arm, lambda: pid.law(problem), run) for run in TUNING_RUNS]
        return float(np.prod(np.mean(rows, axis=0)[:2]))

    def mean_of(new_law: Callable[[], Law]) -> np.ndarray:
        rows = in_parallel(lambda run: tracking(arm, new_law, run), len(TRACKING_RUNS), None)
        return np.mean(list(rows), axis=0)

    for run in *TUNING_RUNS, *TRACKING_RUNS:
        _long_motion(arm, run)  # once, for all processes
    pid = tuned_pid(problem, cost, DESIGNED)
    own, other = mean_of(lambda: ours(problem)), mean_of(lambda: pid.law(problem))
    names = "largest error (mrad)", "RMS error once learned (mrad)", "chatter (%)"
    for name, unit, a, b in zip(names, (1e3, 1e3, 1e2), own, other):
        yield f"{name}: {a * unit:.3g} against the PID's {b * unit:.3g}: {a / b:.2f}"


def hour(arm: str) -> Iterator[str]:
    """The same large move before and after. The load is in hand from the start."""
    problem, size = unedited(arm), len(unedited(arm).names.inputs)
    home = problem.reference.initial
    goals = far_goals(problem, np.random.default_rng(SEED))
    move = list(
        reference_points(
            problem, home, lambda t: goals(t) if t < 4 else home[:size], sized(15.0, 0.1)
        )
    )

    def around(leg: float) -> str:
        random, law, clock = np.random.default_rng(SEED), ours(problem), itertools.count()
        truth, last = true_arm(arm, problem, random, ARMS[arm].payload), None
        truth.place(home)

        def errors_along(points: list[Point]) -> np.ndarray:
            nonlocal last
            timed = (point._replace(t=next(clock) * problem.loop.period) for point in points)
            trace = trace_of(problem, truth, law, timed, 0.0, random, last)
            last = trace.inputs[-1]
            return trace.errors

        minute = [move[0]._replace(c=home[:size])] * round(60 * problem.loop.rate)
        if leg:
            shake = Motion(
                60.0,
                (square_wave([1] * size, leg, sized(58.0, 1.0)), GoTo(home, 1.0)),
                planned=True,
            )
            course = joined(motion_pieces(problem, shake))
            minute = list(map(Point, *(column[1:] for column in course[:3])))
        minute = minute[: sized(None, 10)]
        errors_along(minute[:1] * 1_000)  # so that the first move does not count the engaging
        first = errors_along(move)
        least = min(
            least_share(problem, errors_along(minute)) for _ in range(max(round(HOUR / 60), 1))
        )
        before, after = (np.abs(e[:, :size]).max() * 1e3 for e in (first, errors_along(move)))
        what = f"reversing every {leg:g} s" if leg else "holding still"
        return (
            f"an hour of {what}: h stays above {least:.0%}; the largest error of a move is "
            f"{before:.2f} mrad before and {after:.2f} after"
        )

    legs = 0.0, 0.08
    yield from in_parallel(lambda index: around(legs[index]), len(legs), None, warm_up=False)


def step(arm: str) -> Iterator[str]:
    own = unedited(arm)
    basis = {"torque_$j": [20, "v_$j", "tanh(v_$j/0.05)"]}
    problems = own, changed(own, {"adaptation.law": "damped", "model.basis": basis})

    def seconds(problem: Problem) -> float:
        controller, clock = Controller(problem), iter(np.arange(1e5) * problem.loop.period)
        x_r, c = np.array(problem.reference.initial), np.array(problem.commands(0.0))
        states = iter(x_r + 1e-4 * np.random.default_rng(0).normal(size=(2_000, len(x_r))))
        return timeit.timeit(
            lambda: controller.step(next(clock), next(states), x_r, c), number=2_000
        )

    feedforward, damped = np.min([list(map(seconds, problems)) for _ in range(7)], axis=0) / 2_000
    yield f"a step takes {feedforward * 1e6:.0f} us, or {feedforward / damped:.2f} of damped's"


def pacing(arm: str) -> Iterator[str]:
    problem = unedited(arm)
    start, shape = np.array(problem.reference.initial), np.linspace(0, np.pi, 100)[:, None]
    path = start[: len(problem.names.inputs)] + 0.4 * (1 - np.cos(shape))

    def seconds(duration: float) -> float:
        reference = ReferenceGenerator(problem, start, lambda t: None)
        speeds = np.ones_like(path) * 0.4 * np.sin(shape) * np.pi / duration
        plan = Trajectory(np.linspace(0, duration, 100), path, speeds)
        return min(timeit.repeat(lambda: reference.follow(plan, 0.0), number=1, repeat=5))

    as_it_is, slowed = seconds(3) * 1e3, seconds(0.3) * 1e3
    yield f"a plan of 100 points takes {as_it_is:.0f} ms, or {slowed:.0f} ms to slow"


def checking(arm: str) -> Iterator[str]:
    for given in True, False:
        problem, start = unedited(arm, given), time.monotonic()
        report, stiffness = check(problem), "given" if given else "unknown"
        yield f"stiffness {stiffness}: {report.verdict} after {time.monotonic() - start:.0f} s"
        yield f"its safety factor is {report.safety_factor}"
        yield from (str(finding) for finding in report.findings if not finding.passed)


TASKS = {
    "hold": hold,
    "track": track,
    "hour": hour,
    "step": step,
    "pace": pacing,
    "check": checking,
}


def main(tasks: str = "hold", *arms: str) -> None:
    for arm, task in itertools.product(arms or list(ARMS)[:4], tasks.split(",")):
        for line in TASKS[task](arm):
            print(f"{arm}: {line}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
