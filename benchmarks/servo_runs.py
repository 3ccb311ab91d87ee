"""Arms that take positions, in MuJoCo; the files that `init` writes for them; and runs of both."""

from collections import deque
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from geared_runs import written
from mujoco_arm import MujocoArm, Servos, example_urdf

from safe_mrac_ros import Problem, Tracker

COUNT = 2 * np.pi / 4096  # rad
_GUESSES = {"high": (1.3, 0.7), "low": (0.7, 1.3)}  # factors on the true lag and stiffness
Sender = Callable[[float, np.ndarray], np.ndarray]  # of the time and the measured positions


class Robot(NamedTuple):
    urdf: str
    payload: float  # kg
    lag: float  # s
    stiffness: tuple[float, ...]  # none for drives that only lag
    armature: float
    friction: tuple[float, ...]
    effort: tuple[float, ...]


_UR5, _UR5_EFFORT = "ur_description/urdf/ur5_robot.urdf", (150.0,) * 3 + (28.0,) * 3
ARMS = {
    # The STS3215 of MuJoCo Menagerie, whose damping of 0.6 is the lag. The others are made up.
    "so101": Robot(
        "so_arm_description/urdf/so101.urdf", 0.2, 0.6 / 17.8, (17.8,), 0.028, (0.052,), (2.94,)
    ),
    "soft": Robot(
        _UR5, 1.0, 0.1, (600, 800, 500, 120, 100, 80), 0.2, (1.5,) * 3 + (0.3,) * 3, _UR5_EFFORT
    ),
    "stiff": Robot(_UR5, 2.0, 0.1, (), 0.2, (0.0,), (1e6,)),
}


class Trace(NamedTuple):
    """A row for each tick."""

    times: np.ndarray
    positions: np.ndarray  # the true ones
    commands: np.ndarray


def urdf_of(arm: str) -> Path:
    return example_urdf(ARMS[arm].urdf)


@cache
def unedited(arm: str, guess: str, through: str = "forward") -> Problem:
    """From guesses that are 30% off. The armature and the friction are not given."""
    robot, (on_lag, on_stiffness) = ARMS[arm], _GUESSES[guess]
    stiffness = ",".join(f"{on_stiffness * k:.4g}" for k in robot.stiffness) or "rigid"
    options = "--urdf", urdf_of(arm), "--interface", "position", "--payload", robot.payload
    options += "--through", through
    return written(*options, "--lag", f"{on_lag * robot.lag:.3g}", "--servo-stiffness", stiffness)


def true_arm(
    arm: str, problem: Problem, random: np.random.Generator, load: float | None = None
) -> MujocoArm:
    robot, joints = ARMS[arm], problem.model.body.joints
    stiffness, friction, effort = (
        np.resize(values or 3e6, len(joints))
        for values in (robot.stiffness, robot.friction, robot.effort)
    )
    inner, outer = (robot.lag, 0.0) if robot.stiffness else (0.002, robot.lag - 0.002)
    servos = Servos(stiffness, inner * stiffness, friction, effort, outer)
    direction = random.normal(size=3)
    offset = 0.1 * random.random() ** (1 / 3) * direction / np.linalg.norm(direction)
    load = robot.payload if load is None else load
    return MujocoArm(urdf_of(arm), joints, robot.armature, load, offset, servos)


def trace_of(
    problem: Problem,
    truth: MujocoArm,
    start: np.ndarray,
    send: Sender,
    seconds: float,
    load_time: float,
) -> Trace:
    """With the file's whole latency, and a 12-bit encoder."""
    period, size = problem.loop.period, len(start)
    on_their_way = deque([truth.hold(start)] * round(problem.loop.latency / period))
    times, positions, commands = np.arange(0, seconds, period), [], []
    for t in times.tolist():
        positions.append(truth.x[:size])
        u = send(t, np.round(positions[-1] / COUNT) * COUNT)
        commands.append(on_their_way[-1] if u is None else u)
        on_their_way.append(commands[-1])
        truth.send(on_their_way.popleft(), period, t >= load_time)
    return Trace(times, np.array(positions), np.array(commands))


def by_the_law(tracker: Tracker, references: list[np.ndarray]) -> Sender:
    def send(t: float, x: np.ndarray) -> np.ndarray:
        u = tracker.step(x, t)
        references.append(x if tracker.x_r is None else tracker.x_r)
        return u

    return send
