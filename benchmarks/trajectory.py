"""Through a trajectory controller, in MuJoCo: beside the forwarding route, and beside that
controller alone.

python benchmarks/trajectory.py errors,endings,check [panda ur5 so101 soft ...]
"""

import itertools
import sys
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import geared_runs
import numpy as np
import servo_runs
from arms import far_goals
from mujoco_arm import MujocoArm
from scipy.interpolate import CubicHermiteSpline
from size import sized

from safe_mrac_ros import Problem, check
from safe_mrac_ros.plants.interface import Structure
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.simulation.conditions import declared_conditions
from safe_mrac_ros.simulation.outcome import Outcome
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.simulation.path import pieces_of
from safe_mrac_ros.simulation.planner import random_plans
from safe_mrac_ros.simulation.poses import random_start
from safe_mrac_ros.simulation.sampled import SampledLoop
from safe_mrac_ros.supervision.telemetry import LAW_TIME, Layout
from safe_mrac_ros.symbolic.backend import PYTHON

SEED = 2028
SECONDS, LEARNED_AFTER, LOAD_TIME, WARMING_UP = sized((30.0, 20.0, 2.0, 3.0), (0.2, 0.1, 0.1, 0.1))
RUNS, TUNING_RUN, ENDINGS = range(sized(6, 1)), 100, sized(100, 1)
INTEGRALS = sized((1, 2, 3, 4.5, 6.5, 9, 13, 18, 25), (1, 2))  # 1/s: i over p
STEP = 0.002  # s


@dataclass
class Truth:
    """MuJoCo's arm, as a plant of ours."""

    arm: MujocoArm
    has_servos: bool
    structure = Structure.COUPLED

    def substeps(self, period: float) -> int:
        return round(period / STEP)

    def initial(self, x: list[float]) -> list[float]:
        self._held = self.arm.hold(np.array(x)) if self.has_servos else self.arm.place(x)
        return list(x)

    def step(self, state: list[float], t: float, dt: float, u: list[float]) -> list[float]:
        if self.has_servos:
            self.arm.send(self._held if np.isnan(u[0]) else u, dt, t >= LOAD_TIME)
        else:
            self.arm.run(u, dt, t >= LOAD_TIME)
        return self.arm.x[: len(state)].tolist()

    def measure(self, state: list[float]) -> list[float]:
        return state


@dataclass(frozen=True)
class Setup:
    arm: str
    has_servos: bool
    through: str = "trajectory"

    @property
    def problem(self) -> Problem:
        if self.has_servos:
            return servo_runs.unedited(self.arm, "high", self.through)
        return geared_runs.unedited(self.arm, True, self.through)

    def truth(self, run: int) -> Truth:
        arm, random = self.arm, np.random.default_rng([SEED, run])
        if self.has_servos:
            return Truth(servo_runs.true_arm(arm, self.problem, random), True)
        load = geared_runs.ARMS[arm].payload
        return Truth(geared_runs.true_arm(arm, self.problem, random, load), False)

    def reference(self, run: int) -> ReferenceGenerator:
        """Plans that run at the limits, or far goals. Both routes get the same ones."""
        problem, own = self.problem, replace(self, through="trajectory").problem
        goals = far_goals(own, np.random.default_rng([SEED, run, 2]))
        source = random_plans(problem, (SEED, run)) if run % 2 else goals
        return ReferenceGenerator(problem, random_start(problem, (SEED, run, 1)), source)


def run_ours(
    setup: Setup, run: int, seconds: float, **changes: float
) -> tuple[Outcome, np.ndarray]:
    """With the file's whole latencies, its noise and its encoder."""
    problem, rows = setup.problem, []
    conditions = replace(declared_conditions(problem), noise=1.0, seed=(SEED, run), **changes)
    pieces = map(PYTHON.convert, pieces_of(problem, setup.reference(run), seconds))
    outcome = SampledLoop(problem, PYTHON).run(
        pieces,
        conditions,
        rows.append,
        plant=setup.truth(run),
        reference=partial(setup.reference, run),
    )
    return outcome, np.vstack(rows)


def figures(times: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """In mrad: the RMS error once learned, and the largest."""
    return 1e3 * np.array([np.sqrt(np.mean(errors[times > LEARNED_AFTER] ** 2)), abs(errors).max()])


def ours(setup: Setup, run: int) -> np.ndarray:
    layout, rows = Layout(setup.problem), run_ours(setup, run, SECONDS)[1]
    errors = (rows[:, layout.x] - rows[:, layout.x_r])[:, : len(setup.problem.joints)]
    return figures(rows[:, LAW_TIME], errors)


@cache
def whole_plan(setup: Setup, run: int) -> CubicHermiteSpline:
    size, pieces = (
        len(setup.problem.joints),
        pieces_of(setup.problem, setup.reference(run), SECONDS),
    )
    columns = ((p.times[:-1], p.states[:-1, :size], p.leaving[:-1, :size]) for p in pieces)
    return CubicHermiteSpline(*map(np.concatenate, zip(*columns)))


def alone(setup: Setup, run: int, integral: float) -> np.ndarray:
    """The controller has the whole plan, and some seconds to take up the arm's weight. On positions
    it has no integral of its own, so that one is added to its output."""
    problem, plan, truth = setup.problem, whole_plan(setup, run), setup.truth(run)
    through, size = problem.loop.through, len(problem.joints)
    times = np.arange(-WARMING_UP, plan.x[-1], through.period)
    desired = np.hstack([plan(times.clip(0)), plan(times.clip(0), 1) * (times >= 0)[:, None]])
    x, random = (
        truth.initial(desired[0, : len(problem.names.x)].tolist()),
        np.random.default_rng(run),
    )
    noise = random.normal(size=(len(times), len(x))) * problem.campaign.noise
    held = (
        np.full(size, np.nan) if setup.has_servos else truth.arm.inverse_dynamics(x, np.zeros(size))
    )
    on_their_way = deque([held] * round(through.latency / through.period))
    limits, summed, errors = np.transpose(problem.loop.input_limits), np.nan_to_num(held), []
    for t, now, soon, wrong in zip(times, desired, desired[1:], noise):
        errors.append(x[:size] - now[:size])
        if setup.has_servos:
            counted = np.round(np.divide(x, servo_runs.COUNT)) * servo_runs.COUNT
            summed += through.period * integral * (now[:size] - counted)
            u = soon[:size] + summed
        else:
            p, d = np.array(problem.gains.of_the_motors)
            gap, lag = np.split(now - x - wrong, 2)
            summed = np.clip(summed + through.period * integral * p * gap, *limits)
            u = p * gap + d * lag + summed
        on_their_way.append(np.clip(u, *limits))
        x = truth.step(x, t, through.period, on_their_way.popleft())
    return np.nan_to_num(
        figures(times[:-1][times[:-1] >= 0], np.array(errors)[times[:-1] >= 0]), nan=np.inf
    )


def mean_of(one: Callable[[int], np.ndarray]) -> np.ndarray:
    return np.mean(list(in_parallel(one, len(RUNS), None, warm_up=False)), axis=0)


def best_integral(setup: Setup) -> float:
    """For the RMS error of the very runs that count, which favours it. It need keep no margin."""
    whole_plan(setup, TUNING_RUN)
    errors = in_parallel(lambda i: alone(setup, TUNING_RUN, INTEGRALS[i])[0], len(INTEGRALS), None)
    likely = INTEGRALS[: np.argmin(list(errors)) + 1][-3:]
    return min(likely, key=lambda integral: mean_of(partial(alone, setup, integral=integral))[0])


def compare(setup: Setup) -> None:
    arm, integral = setup.arm, best_integral(setup)
    rivals = {
        "ours": partial(ours, setup),
        "ours, forwarded": partial(ours, replace(setup, through="forward")),
        f"the controller alone, with an integral of {integral}/s": partial(
            alone, setup, integral=integral
        ),
    }
    if setup.has_servos:
        rivals["with none"] = partial(alone, setup, integral=0.0)
    for name, one in rivals.items():
        print(
            "{}, {}: RMS {:.3g} mrad, largest {:.3g}".format(arm, name, *mean_of(one)), flush=True
        )


def endings(setup: Setup) -> None:
    """The messages end at a random moment, before or after the load comes."""

    def one(run: int) -> tuple[float, float]:
        ends = np.random.default_rng([SEED, run, 3]).uniform(0, 2 * LOAD_TIME)
        outcome, rows = run_ours(setup, run, max(ends, LOAD_TIME) + WARMING_UP, ends=ends)
        late = rows[-50:, Layout(setup.problem).x][:, : len(setup.problem.joints)]
        return outcome.least_share if outcome.held else -1.0, np.ptp(late, axis=0).max()

    shares, drifts = np.transpose(list(in_parallel(one, ENDINGS, None)))
    print(
        f"{setup.arm}: {(shares <= 0).sum()} of {ENDINGS} endings lose h > 0 or leave the safe "
        f"set; the least h is {shares.min():.2f}; in its last 0.5 s, an arm moves by "
        f"{drifts.max() * 1e3:.2g} mrad"
    )


def certify(setup: Setup) -> None:
    report = check(setup.problem)
    print(f"{setup.arm}: {report.verdict}, with {report.safety_factor}", flush=True)
    print(*(finding for finding in report.findings if not finding.passed), sep="\n", end="")


TASKS = {"errors": compare, "endings": endings, "check": certify}

if __name__ == "__main__":
    names = (sys.argv[1:] or ["errors,endings,check"])[0].split(",")
    for arm, name in itertools.product(sys.argv[2:] or ("panda", "so101"), names):
        TASKS[name](Setup(arm, arm in servo_runs.ARMS))
