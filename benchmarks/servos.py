"""Arms that take positions, against MuJoCo's position actuators; and robots that are held back.

python benchmarks/servos.py track,hold,check,stops,picture [so101 soft stiff]
"""

import itertools
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import BPoly
from servo_runs import ARMS, Sender, Trace, by_the_law, trace_of, true_arm, unedited
from size import sized
from stops import stops

from safe_mrac_ros import Problem, Tracker, check
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.simulation.poses import inner_box

SEED = 2027
SECONDS, LOAD_TIME, LEARNED_AFTER = sized((90.0, 12.7, 70.0), (4.0, 1.5, 3.0))
PICTURE = Path(__file__).parent.parent / "docs" / "servos.png"


def plan(problem: Problem, random: np.random.Generator, seconds: float) -> BPoly:
    """From rest to rest between random poses, each move at up to 90% of the file's limits."""
    low, high = inner_box(problem).T.clip(-1.2, 1.2)
    times, poses = [0.0, 0.2], [random.uniform(low, high)] * 2
    while times[-1] < seconds:
        poses.append(random.uniform(low, high))
        way = np.abs(poses[-1] - poses[-2])
        needed = max(
            (1.875 * way / problem.top_speeds).max(),
            (5.8 * way / problem.reference.ramps).max() ** 0.5,
        )
        times.append(times[-1] + needed / 0.9)
    return BPoly.from_derivatives(times, [[pose, 0 * pose, 0 * pose] for pose in poses])


def ours(problem: Problem, path: BPoly) -> Sender:
    tracker, times = (
        Tracker(problem),
        np.append(np.arange(0.05, path.x[-1] - 0.025, 0.05), path.x[-1]),
    )

    def send(t: float, x: np.ndarray) -> np.ndarray:
        if round(t / problem.loop.period) == 10:
            tracker.follow(times[2:] - t, path(times[2:]), path(times[2:], 1))
        return tracker.step(x, t)

    return send


def with_a_lead(problem: Problem, path: BPoly, lead: float, rate: float) -> Sender:
    """The plan's positions so far ahead, plus an integral of the error."""
    integral = np.zeros(len(problem.names.inputs))

    def send(t: float, x: np.ndarray) -> np.ndarray:
        integral[:] = np.clip(integral + problem.loop.period * rate * (path(t) - x), -0.5, 0.5)
        return path(min(t + lead, path.x[-1])) + integral

    return send


def errors_of(arm: str, guess: str, sender: partial, run: int) -> tuple[Trace, np.ndarray]:
    """From the plan as it was sent, so that any lateness counts too."""
    problem, random = unedited(arm, guess), np.random.default_rng([SEED, run])
    path, truth = plan(problem, random, SECONDS), true_arm(arm, problem, random)
    trace = trace_of(problem, truth, path(0.0), sender(problem, path), SECONDS, LOAD_TIME)
    return trace, trace.positions - path(trace.times)


def figures(arm: str, guess: str, sender: partial, runs: range) -> np.ndarray:
    """In mrad: the RMS error once learned, and the largest of the whole run."""

    def one(index: int) -> tuple[float, float]:
        trace, errors = errors_of(arm, guess, sender, runs[index])
        return np.sqrt(np.mean(errors[trace.times > LEARNED_AFTER] ** 2)), np.abs(errors).max()

    return 1e3 * np.mean(list(in_parallel(one, len(runs), None, warm_up=False)), axis=0)


def forwarding() -> partial:
    return partial(with_a_lead, lead=0.0, rate=0.0)


def tuned(arm: str, guess: str, lead: float) -> partial:
    """The integral with the least error on a run of its own, of those that stand twice the gain."""
    rivals = [partial(with_a_lead, lead=lead, rate=rate) for rate in sized((2, 4, 8, 16), (1, 2))]
    errors = [figures(arm, guess, rival, range(100, 101))[0] for rival in rivals]
    stable = [i for i in range(len(rivals) - 1) if errors[i + 1] < 3 * errors[0]]
    return rivals[min(stable, key=errors.__getitem__, default=0)]


def track(arm: str) -> None:
    for guess in sized(("high", "low"), ("high",)):
        problem, runs = unedited(arm, guess), range(sized(4, 1))
        lead = problem.model.servo.lag + problem.loop.latency + problem.loop.period / 2
        best = tuned(arm, guess, lead)
        plain, led, own = (
            figures(arm, guess, each, runs) for each in (forwarding(), best, partial(ours))
        )
        print(
            f"{arm}, lag guessed {guess}: RMS and largest error in mrad: the plan's positions "
            f"{plain.round(1)}, a lead and an integral of {best.keywords['rate']}/s "
            f"{led.round(1)}, "
            f"ours {own.round(2)}, which is {(own / plain).round(3)} of the first",
            flush=True,
        )


def least_share(arm: str, run: int) -> float:
    """Of h, on the true positions; -1 for a fallback. The goals are too far and too sudden."""
    problem, random = unedited(arm, ("high", "low")[run % 2]), np.random.default_rng([SEED, 1, run])
    tracker, references, (low, high) = Tracker(problem), [], problem.safe_box.T.clip(-3, 3)
    law, start = by_the_law(tracker, references), random.uniform(*inner_box(problem).T.clip(-3, 3))

    def send(t: float, x: np.ndarray) -> np.ndarray:
        if random.random() < 0.02:
            goal = random.uniform(low, high) * 1.1
            tracker.go_to(goal) if random.random() < 0.5 else tracker.follow([0.3], [goal])
        return law(t, x)

    trace = trace_of(
        problem, true_arm(arm, problem, random), start, send, 6.0, random.uniform(0, 5)
    )
    values = (((trace.positions - references) / problem.safety.tolerance) ** 2).max(axis=1)
    return 1 - values.max() if tracker.status == "active" else -1.0


def hold(arm: str) -> None:
    problems, runs = [unedited(arm, guess) for guess in ("high", "low")], sized(200, 1)
    shares = np.array(list(in_parallel(partial(least_share, arm), runs, None)))
    widest = [max(problem.safety.tolerance) for problem in problems]
    print(
        f"{arm}: {(shares <= 0).sum()} of {runs} runs lose h > 0 or fall back; the least h is "
        f"{shares.min():.2f} of its maximum; the widest tolerances are {np.round(widest, 2)} rad",
        flush=True,
    )


def certify(arm: str) -> None:
    for guess in "high", "low":
        report = check(unedited(arm, guess))
        print(
            f"{arm}, lag guessed {guess}: {report.verdict}, with {report.safety_factor}", flush=True
        )


def picture(arm: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7.5, 2.8), layout="constrained")
    axes = figure.subplots()
    for name, sender, colour in (
        ("The plan's own positions", forwarding(), "0.55"),
        ("safe_mrac_ros", partial(ours), "C0"),
    ):
        trace, errors = errors_of(arm, "high", sender, 0)
        axes.plot(trace.times, 1e3 * np.abs(errors).max(axis=1), colour, label=name, linewidth=0.9)
    axes.axvline(LOAD_TIME, color="k", linestyle=":", label=f"It picks up {ARMS[arm].payload:g} kg")
    axes.set(
        xlabel="Time, s", ylabel="Largest joint error, mrad", xlim=(0, SECONDS), ylim=(0, None)
    )
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    with tempfile.TemporaryDirectory() as scratch:
        figure.savefig(sized(PICTURE, Path(scratch, PICTURE.name)), dpi=110)


if __name__ == "__main__":
    tasks = {"track": track, "hold": hold, "check": certify, "picture": picture}
    names = (sys.argv[1:] or ["track,hold,check,stops"])[0].split(",")
    for name, arm in itertools.product(
        sorted(tasks.keys() & names, key=names.index), sys.argv[2:] or ARMS
    ):
        tasks[name](arm)
    if "stops" in names:
        stops()
