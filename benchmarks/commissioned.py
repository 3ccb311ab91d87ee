"""Arms in MuJoCo whose truth is up to twice off the guess, and their commissioning."""

from collections import deque
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import geared_runs
import numpy as np
import servo_runs
from mujoco_arm import Drives, MujocoArm, Servos

from safe_mrac_ros import Problem, Tracker
from safe_mrac_ros.analysis.identification.recording import Log
from safe_mrac_ros.simulation.poses import random_start

SEED = 2031
_TUTORIAL = Path(__file__).parent.parent / "config" / "arm.urdf"
_STEP = 0.0005  # s; latencies are multiples of it
_STIFF = 3e6  # N m/rad


class Kind(NamedTuple):
    arm: str
    interface: str

    @property
    def options(self) -> tuple[object, ...]:
        urdf = _TUTORIAL if self.arm == "tutorial" else geared_runs.urdf_of(self.arm)
        payload = 1.0 if self.arm == "tutorial" else geared_runs.ARMS[self.arm].payload
        return "--urdf", urdf, "--payload", payload, "--interface", self.interface


class Arm(NamedTuple):
    kind: Kind
    values: dict[str, np.ndarray]  # for each joint, by their names in `identify`
    latency: float

    def in_mujoco(self, load: float = 0.0) -> MujocoArm:
        problem, values = cautious(self.kind), self.values
        if "stiffness" in values:
            drives = Drives(values["stiffness"], values["friction"], values["damping"])
        else:
            springs = values.get("servo_stiffness", np.full(len(problem.joints), _STIFF))
            inner = values["lag"] if "servo_stiffness" in values else _STEP
            outer = 0.0 if "servo_stiffness" in values else values["lag"][0] - _STEP
            drives = Servos(springs, inner * springs, values["friction"], 0 * springs + 1e6, outer)
        return MujocoArm(
            self.kind.options[1], problem.joints, values["armature"], load, (0, 0, 0.05), drives
        )


@cache
def cautious(kind: Kind) -> Problem:
    """`init` is told nothing of the drives."""
    return geared_runs.written(*kind.options)


def drawn(kind: Kind, run: int) -> Arm:
    problem, random = cautious(kind), np.random.default_rng([SEED, run])
    body, size = problem.model.body, len(problem.joints)

    def near(guess: object, count: int = size) -> np.ndarray:
        return np.resize(np.multiply(guess, 2 ** random.uniform(-1, 1, count)), size)

    friction = np.array([link.friction for link in body.by_joint])
    values = {"armature": near(body.armature), "friction": near(friction)}
    if servo := problem.model.servo:
        values["lag"] = near(servo.lag, 1)
        values |= {"servo_stiffness": near(servo.stiffness)} if run % 3 else {}
    else:
        values["stiffness"] = near(problem.plant.gears.stiffness)
        values["damping"] = near(friction / 2)
    return Arm(kind, values, round(near(problem.loop.latency)[0] / _STEP) * _STEP)


def run_of(
    problem: Problem, arm: Arm, run: int, load: float, goes_on: Callable[[Tracker, float], bool]
) -> tuple[Tracker, Log, np.ndarray]:
    """Also the true errors. The arm is held until the first command arrives."""
    random, truth, tracker = (
        np.random.default_rng([SEED, run, 1]),
        arm.in_mujoco(load),
        Tracker(problem),
    )
    start = np.add(random_start(problem, (SEED, run)), problem.plant.initial) / 2
    period, size = problem.loop.period, len(problem.joints)
    if problem.model.servo:
        first, advance = truth.hold(start), truth.send
    else:
        truth.place(start)
        first, advance = truth.inverse_dynamics(start, np.zeros(size)), truth.run
    whole, part = divmod(round(arm.latency / _STEP), round(period / _STEP))
    on_their_way, rows, errors = deque([first] * (whole + 2), whole + 2), [], []
    while goes_on(tracker, t := len(rows) * period):
        x = truth.x[: len(start)]
        reading = x + random.normal(size=len(x)) * problem.campaign.noise
        if problem.model.servo:
            reading = np.round(reading / servo_runs.COUNT) * servo_runs.COUNT
        u = tracker.step(reading, t)
        on_their_way.append(on_their_way[-1] if u is None else u)
        rows.append([t, *reading, *on_their_way[-1]])
        errors.append((x - (x if tracker.x_r is None else tracker.x_r))[:size])
        for command, seconds in zip(on_their_way, (part * _STEP, period - part * _STEP)):
            if seconds:
                advance(command, seconds, t >= 2)
    t, x, u = np.split(np.array(rows), [1, 1 + len(start)], axis=1)
    return tracker, Log(t[:, 0], x, u), np.array(errors)


def commissioned(arm: Arm, run: int, problem: Problem | None = None) -> tuple[str, Log]:
    def goes_on(tracker: Tracker, t: float) -> bool:
        if not t:
            tracker.commission()
        return tracker.commissioning.startswith("running") and t < 200

    tracker, log, _ = run_of(problem or cautious(arm.kind), arm, run, 0.0, goes_on)
    return tracker.commissioning, log
