"""Real arms with gears in MuJoCo, the files that `init` writes for them, and runs of both."""

import contextlib
import io
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mujoco_arm import Drives, MujocoArm, example_urdf

from safe_mrac_ros import Problem, load_problem
from safe_mrac_ros.cli.main import main as safe_mrac
from safe_mrac_ros.problem.urdf.robot import Urdf
from safe_mrac_ros.reference.generator import CommandSource, ReferenceGenerator

SEED = 2026


class Robot(NamedTuple):
    """Where no figure is published, it is our estimate from the effort limit."""

    urdf: str
    payload: float  # kg
    armature: tuple[float, ...] = ()  # else 0.008 s^2 times the effort
    stiffness: tuple[float, ...] = ()  # else a wind-up of 0.008 rad at the effort
    friction: tuple[float, ...] = ()  # else 1.5% of the effort


ARMS = {
    # Drake's franka_description has this armature, and Franka's own has the stiffness.
    "panda": Robot(
        "panda_description/urdf/panda.urdf", 1.5, (0.606,) * 2 + (0.462,) * 2 + (0.206,) * 3, (7e3,)
    ),
    "ur5": Robot("ur_description/urdf/ur5_robot.urdf", 2.0),
    "kinova": Robot("kinova_description/robots/kinova.urdf", 0.5),
    # The STS3215 servo of MuJoCo Menagerie.
    "so101": Robot("so_arm_description/urdf/so101.urdf", 0.2, (0.028,), (), (0.052,)),
    "ur10": Robot("ur_description/urdf/ur10_robot.urdf", 5.0),
    "xarm7": Robot("xarm_description/urdf/xarm7.urdf", 0.5),
    "z1": Robot("z1_description/urdf/z1.urdf", 1.0),
}


class Point(NamedTuple):
    t: float
    x_r: np.ndarray
    c: tuple[float, ...]


Law = Callable[[float, np.ndarray, np.ndarray, tuple[float, ...]], np.ndarray]  # of t, x, x_r, c


class Trace(NamedTuple):
    """A row for each tick."""

    errors: np.ndarray
    inputs: np.ndarray
    give: np.ndarray


def written(*options: object) -> Problem:
    with tempfile.NamedTemporaryFile("w") as file:
        with contextlib.redirect_stdout(file), contextlib.redirect_stderr(io.StringIO()):
            assert safe_mrac(["init", "arm", *map(str, options)]) == 0
        file.flush()
        return load_problem(file.name)


def urdf_of(arm: str) -> Path:
    return example_urdf(ARMS[arm].urdf)


@cache
def figures(arm: str) -> np.ndarray:
    """Rows of armature, stiffness and dry friction."""
    urdf = Urdf(urdf_of(arm))
    joints = [joint for joint in urdf.arm_joints() if joint != "gripper"]  # as `init` leaves it out
    efforts = np.array([urdf.limits(joint).effort for joint in joints])
    estimates = 0.008 * efforts, efforts / 0.008, 0.015 * efforts
    return np.array(
        [np.resize(own or ours, len(efforts)) for own, ours in zip(ARMS[arm][2:], estimates)]
    )


@cache
def unedited(arm: str, stiffness_given: bool = True, through: str = "forward") -> Problem:
    """The friction is never given."""
    armature, stiffness, _ = (",".join(f"{value:.4g}" for value in row) for row in figures(arm))
    options = ["--urdf", urdf_of(arm), "--payload", ARMS[arm].payload, "--armature", armature]
    options += ["--through", through]
    return written(*options, *(["--stiffness", stiffness] if stiffness_given else []))


def true_arm(arm: str, problem: Problem, random: np.random.Generator, load: float) -> MujocoArm:
    """Each joint's figures are off by factors of its own, the stiffness by any in its range."""
    armature, _, friction = figures(arm)
    body, size = problem.model.inputs.body, len(armature)
    stiffness = problem.plant.gears.stiffness * np.exp(
        random.uniform(*np.log(problem.campaign.stiffness), size)
    )
    friction = friction * random.uniform(0.5, 1.5, size)
    viscous = [link.damping for link in body.by_joint]
    viscous += friction / np.array(problem.safety.box)[size:, 1] * random.random(size)
    direction = random.normal(size=3)
    offset = 0.1 * random.random() ** (1 / 3) * direction / np.linalg.norm(direction)
    armature = armature * random.uniform(0.8, 1.2, size)
    drives = Drives(stiffness, friction, viscous)
    return MujocoArm(urdf_of(arm), body.joints, armature, load, offset, drives)


def reference_points(
    problem: Problem, start: tuple[float, ...], source: CommandSource, seconds: float
) -> Iterator[Point]:
    reference = ReferenceGenerator(problem, start, source)
    while reference.time < seconds:
        yield Point(reference.time, np.array(reference.state), reference.command)
        reference.advance()


def trace_of(
    problem: Problem,
    truth: MujocoArm,
    law: Law,
    points: Iterable[Point],
    load_time: float,
    random: np.random.Generator,
    on_its_way: np.ndarray | None = None,
) -> Trace:
    """With noise, and one period of latency. No torque acts until the first command arrives."""
    limits, noise = np.transpose(problem.loop.input_limits), np.array(problem.campaign.noise)
    errors, give, inputs = [], [], [0 * limits[0] if on_its_way is None else on_its_way]
    for t, x_r, c in points:
        x = truth.x
        errors.append(x - x_r)
        give.append(truth.give)
        inputs.append(np.clip(law(t, x + random.normal(size=len(x)) * noise, x_r, c), *limits))
        truth.run(inputs[-2], problem.loop.period, t >= load_time)
    return Trace(np.array(errors), np.array(inputs[1:]), np.array(give))


def least_share(problem: Problem, errors: np.ndarray) -> float:
    """Of h in its maximum."""
    values = np.sum(errors @ problem.lyapunov.P * errors, axis=1)
    share = 1 - values.max() / (problem.lyapunov.k1 * problem.safety.bound**2)
    return float(np.nan_to_num(share, nan=-np.inf))
