"""Bases and velocity arms that are stopped, slowed or pushed at random, and then let go.

The robots are written here and share no code with the package's plants.
"""

import contextlib
import tempfile
from collections import deque
from functools import cache, partial

import numpy as np
from size import sized

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.cli.main import main as safe_mrac
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.timestamps import nanoseconds

ROBOTS = {
    "base": ("base",),
    "differential drive": ("base", "--drive", "differential"),
    "velocity arm": ("arm", "--interface", "velocity"),
}
SECONDS = 5.5


@cache
def unedited(robot: str) -> Problem:
    with tempfile.NamedTemporaryFile("w") as file:
        with contextlib.redirect_stdout(file):
            assert safe_mrac(["init", *ROBOTS[robot]]) == 0
        file.flush()
        return load_problem(file.name)


def rate_of(robot: str, x: np.ndarray, u: np.ndarray) -> np.ndarray:
    if robot == "velocity arm":
        return u
    left, turn = (u[1], u[2]) if robot == "base" else (0.25 * u[1], u[1])
    velocity = complex(u[0], left) * np.exp(1j * x[2])
    return np.array([velocity.real, velocity.imag, turn])


def one_run(robot: str, run: int) -> tuple[float, float, bool]:
    """Its highest speed over what is allowed; its least share of h, unless it was pushed; and
    whether it ended in the fallback."""
    problem, random = unedited(robot), np.random.default_rng([2027, run])
    period, x, is_arm = problem.loop.period, np.zeros(len(problem.names.x)), robot == "velocity arm"
    asked = (
        random.uniform(-1, 1, len(problem.names.c)) * problem.top_speeds * random.uniform(0.1, 0.6)
    )
    wanted = (lambda t: asked * (t + 0.5)) if is_arm else (lambda t: asked)  # an arm's is a goal
    reference = ReferenceGenerator(problem, x.tolist(), lambda t: wanted(t).tolist())
    kind, start = run % 3, random.uniform(0.3, 1.5)
    end, share = start + random.uniform(0.2, 3.0), (0.0, random.uniform(0.1, 0.7), 1.0)[kind]
    push = random.normal(size=len(x)) * 0.3 * problem.safety.tolerance.clip(max=0.2) / (end - start)
    strength = problem.plant.effectiveness[0] * random.uniform(*problem.campaign.effectiveness)
    noise = np.array(problem.campaign.noise) * random.choice([0.05, 1.0])
    ramps = np.array(problem.plant.ramps) * period * random.choice([1.0, 100.0])
    inputs, supervisor, delivered = Inputs(problem), Supervisor(problem), 0 * ramps
    on_their_way = deque([0 * ramps] * random.integers(1 + round(problem.loop.latency / period)))
    fastest, least, most_asked = 0.0, 1.0, np.zeros(len(asked))
    for t in np.arange(0, SECONDS, period).tolist():
        now, measured = nanoseconds(1 + t), (x + noise * random.normal(size=len(x))).tolist()
        inputs.put_state(0, measured, now, now)
        inputs.put_reference(reference.point(now), now)
        on_their_way.append(np.array(supervisor.tick(inputs.sample(now), inputs.x).command))
        is_held = start <= t < end
        passed = on_their_way.popleft() * (share if is_held else 1.0)
        delivered = delivered + np.clip(passed - delivered, -ramps, ramps)
        delivered *= not (is_held and share == 0)
        rate = rate_of(robot, x, strength * delivered)
        errors = (x - reference.state)[problem.names.tracked] / problem.safety.tolerance[
            problem.names.tracked
        ]
        least = min(
            least, 1.0 if kind == 2 else 1 - (errors**2).max() if is_arm else 1 - errors @ errors
        )
        x = x + period * (rate + push * (is_held and kind == 2))
        # An arm's goal runs on while it is held, and asks it to catch up.
        own = np.abs(reference.slope(reference.command))[: len(asked)] / max(reference.pace, 0.1)
        most_asked = np.maximum(most_asked, own if is_arm else np.abs(asked))
        speeds, limits = np.abs(rate[: len(asked)]), most_asked.copy()
        if not is_arm:
            speeds[:2], limits[:2] = np.hypot(*speeds[:2]), np.hypot(*limits[:2])
        fastest = max(fastest, (speeds / (1.4 * limits + problem.loop.creep)).max())
        reference.hear(measured)
        reference.advance()
    return fastest, least, not supervisor.in_control


def stops() -> None:
    for robot in ROBOTS:
        runs, _ = sized(334, 3), unedited(robot)
        fastest, least, fell_back = np.transpose(
            list(in_parallel(partial(one_run, robot), runs, None))
        )
        print(
            f"{robot}: {(fastest > 1).sum()} of {runs} runs exceed 1.4 times the speed asked for "
            f"plus the creep, and the fastest reaches {fastest.max():.2f} of that; "
            f"{fell_back.sum():.0f} fall back; in stops and slowdowns the least h is "
            f"{least.min():.2f} of its maximum",
            flush=True,
        )
