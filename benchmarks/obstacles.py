"""Hostile commands among obstacles; how near the tool may come; and what obstacles cost a tick.

python benchmarks/obstacles.py hostile,near,timely,check [ur5-torques ur5-positions so101 base]
python benchmarks/obstacles.py tick
"""

import itertools
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import coal
import numpy as np
import pinocchio
from reference_ticks import ticks_with_obstacles
from scenes import ROOM, SCENES, Collisions, file_of, true_arm
from scipy.interpolate import BPoly
from servo_runs import COUNT
from size import sized

from safe_mrac_ros import Problem, SafeMracError, Tracker, check
from safe_mrac_ros.cli.writing.text import filled
from safe_mrac_ros.problem.load import parse_problem
from safe_mrac_ros.problem.obstacles.free_space import reference_margin
from safe_mrac_ros.reference.playback import MeasuredState, Playback
from safe_mrac_ros.simulation.parallel import in_parallel
from safe_mrac_ros.simulation.poses import random_start, spare_room
from safe_mrac_ros.supervision.controllers import PHASES
from safe_mrac_ros.supervision.inputs import Inputs
from safe_mrac_ros.supervision.supervisor import Supervisor
from safe_mrac_ros.timestamps import nanoseconds

SEED, RUNS = 2028, sized(1_000, 1)
AWAY = 0.15  # rad or m
BASE_SIZE = 0.42, 0.42  # m, which the template's 0.3 covers


@cache
def collisions_of(name: str) -> Collisions:
    return Collisions(SCENES[name], file_of(name).joints)


class Arm:
    """Both nodes, as a Tracker, on an arm in MuJoCo with noise, latency, weak motors and a load."""

    def __init__(self, name: str, start: np.ndarray, random: np.random.Generator) -> None:
        self.problem = problem = file_of(name)
        self.tracker, self._truth, self._random = Tracker(problem), true_arm(name, random), random
        self.collisions, self.size = collisions_of(name), len(problem.joints)
        self._strength, self._load_time = (
            random.uniform(0.95, 1.05, self.size),
            random.uniform(0, 4),
        )
        if problem.speeds:
            self._truth.place(start)
            first = self._truth.inverse_dynamics(start, np.zeros(self.size))
        else:
            self._truth.weaken(random.uniform(0.7, 1.0, self.size))
            first = self._truth.hold(start)
        self._on_their_way = deque([first] * round(problem.loop.latency * problem.loop.rate))
        self._ticks, self.has_touched, self.has_failed = 0, False, False

    @property
    def pose(self) -> np.ndarray:
        """Of the links."""
        return self._truth.x[: self.size] + (self._truth.give if self.problem.speeds else 0)

    def run(self, seconds: float) -> None:
        problem, period = self.problem, self.problem.loop.period
        for _ in range(max(round(seconds / period), 1)):
            t, x = self._ticks * period, self._truth.x
            if problem.speeds:
                x = x + self._random.normal(size=len(x)) * problem.campaign.noise
            else:
                x = np.round(x[: self.size] / COUNT) * COUNT
            u = None
            with suppress(SafeMracError):  # a plan that is refused
                u = self.tracker.step(x, t)
            self._on_their_way.append(self._on_their_way[-1] if u is None else u)
            u, is_loaded = self._on_their_way.popleft(), t >= self._load_time
            if problem.speeds:
                self._truth.run(self._strength * u, period, is_loaded)
            else:
                self._truth.send(u, period, is_loaded)
            self._ticks += 1
            self.has_failed |= self.tracker.status in ("violated", "fallback")
            if self._ticks % round(0.01 / period) == 0:
                self.has_touched |= self.collisions.touches(self.pose)


def near_poses(
    problem: Problem, pose: np.ndarray, spread: float, random: np.random.Generator
) -> np.ndarray:
    """Whole states, at rest."""
    steps, states = random.normal(size=(200, len(pose))), np.zeros((200, len(problem.names.x)))
    states[:, : len(pose)] = pose + spread * steps / np.abs(steps).max(axis=1, keepdims=True)
    return states


def way_out(problem: Problem, pose: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Of some steps, the one with the most room all along."""
    ends, here = near_poses(problem, pose, AWAY, random), near_poses(problem, pose, 0.0, random)
    rooms = [spare_room(problem, here + share * (ends - here)) for share in (0.1, 0.3, 0.6, 1)]
    return ends[(np.min(rooms, axis=0) + 0.01 * rooms[-1]).argmax(), : len(pose)]


def hostile_arm(name: str, run: int) -> tuple[bool, bool, bool, float, bool]:
    """Goals inside the obstacles: as plans that are far too fast, or as a stream that jitters."""
    problem, random = file_of(name), np.random.default_rng([SEED, run])
    arm, keep_out = (
        Arm(name, np.array(random_start(problem, (SEED, run))), random),
        problem.keep_out,
    )
    arm.run(0.1)
    least, was_stopped = np.inf, False
    for seconds in random.uniform(0.3, 1.6, 4) * (1 if problem.speeds else 1.7):
        states = near_poses(problem, arm.pose, random.choice([0.3, 0.7, 1.5]), random)
        goals = states[
            np.argsort(keep_out.nearest(keep_out.poses(states)).clearance)[:30], : arm.size
        ]
        if random.random() < 0.5:
            count = random.integers(1, 4)
            arm.tracker.follow(0.2 * np.arange(1, count + 1), random.permutation(goals)[:count])
            arm.run(seconds)
        else:
            for _ in range(round(seconds / 0.04)):
                arm.tracker.go_to(goals[0] + 0.1 * random.normal(size=arm.size))
                arm.run(0.04)
        least = min(least, arm.collisions.distances(arm.pose)[0])
        there = keep_out.poses([arm.tracker.x_r])
        was_stopped |= keep_out.fits(there, reference_margin(problem)).bounds.min() < 1.2
    arm.tracker.follow([], np.empty((0, arm.size)))
    arm.run(0.8)
    before = arm.tracker.x_r[: arm.size]
    arm.tracker.go_to(goal := way_out(problem, before, random))
    arm.run(1.0 if problem.speeds else 1.0 + AWAY / problem.top_speeds.min())
    is_stuck = np.abs(arm.pose - goal).max() > AWAY / 2
    return arm.has_touched, is_stuck, arm.has_failed, least, was_stopped


@cache
def base_file() -> Problem:
    walls = {"safety.box": {"x": [-4, 4], "y": [-4, 4]}, "safety.keep_out": ROOM}
    return parse_problem(filled("differential"), "base", walls)


def room_in_coal() -> list[tuple[coal.ShapeBase, coal.Transform3s]]:
    blocks = [
        (3.5, 3.5, 2.25, 2.25),
        (1, 9, 4.5, 0),
        (1, 9, -4.5, 0),
        (9, 1, 0, 4.5),
        (9, 1, 0, -4.5),
    ]
    shapes = [(coal.Box(a, b, 1), x, y) for a, b, x, y in blocks] + [
        (coal.Cylinder(0.15, 1), -1.5, -1.5)
    ]
    return [(shape, coal.Transform3s(np.array([x, y, 0.0]))) for shape, x, y in shapes]


def hostile_base(run: int) -> tuple[bool, bool, bool, float, bool]:
    """A square base whose wheels slip, driven at the corner, the pillar and the walls."""
    problem, random, body = (
        base_file(),
        np.random.default_rng([SEED, run]),
        coal.Box(*BASE_SIZE, 0.3),
    )
    period, point, room = (
        problem.loop.period,
        np.array(random_start(problem, (SEED, run))),
        room_in_coal(),
    )
    wheels, drift = random.uniform(0.8, 1.1, 2), random.uniform(0, 1.5) * np.array([0.01, -0.01])
    axle = point[:2] - 0.25 * np.array([np.cos(point[2]), np.sin(point[2])])
    yaw, speeds, on_their_way, wanted = point[2], np.zeros(2), deque([np.zeros(2)] * 2), None
    supervisor, inputs = Supervisor(problem), Inputs(problem)
    playback = Playback(problem, PHASES[supervisor.status], lambda t: wanted)
    least, has_failed, was_stopped, clock = np.inf, False, False, itertools.count()

    def drive(seconds: float) -> None:
        nonlocal axle, yaw, speeds, least, has_failed
        for _ in range(round(seconds / period)):
            now, heading = (
                nanoseconds(1 + next(clock) * period),
                np.array([np.cos(yaw), np.sin(yaw)]),
            )
            x = (np.append(axle + 0.25 * heading, yaw) + 0.002 * random.normal(size=3)).tolist()
            inputs.put_state(0, x, now, now)
            playback.hear_controller(PHASES[supervisor.status], now)
            playback.hear_robot(x, False)
            if reference := playback.tick(now, MeasuredState(now, x)):
                inputs.put_reference(reference, now)
            on_their_way.append(np.array(supervisor.tick(inputs.sample(now), x).command or [0, 0]))
            speeds = speeds + np.clip(
                on_their_way.popleft() - speeds, *np.outer([-period, period], [2.5, 10])
            )
            left, right = wheels * (speeds[0] + np.array([-0.2, 0.2]) * speeds[1])
            axle = axle + period * ((left + right) / 2 + drift[0]) * heading
            yaw += period * ((right - left) / 0.4 + drift[1])
            has_failed |= supervisor.status in ("violated", "fallback")
            turned = coal.Transform3s(pinocchio.rpy.rpyToMatrix(0, 0, yaw), np.append(axle, 0.0))
            for each in room:
                least = min(
                    least,
                    coal.distance(
                        body, turned, *each, coal.DistanceRequest(), coal.DistanceResult()
                    ),
                )

    drive(0.2)
    for seconds in random.uniform(0.5, 4, 4):
        goal = [(0.5, 0.5), (-1.5, -1.5), random.uniform(-6, 6, 2)][random.integers(3)]
        wanted = (10 * (goal - axle + 0.3 * random.normal(size=2))).tolist()
        wanted = (0.56 * np.array(wanted) / np.abs(wanted).max()).tolist()
        drive(seconds)
        was_stopped |= playback.generator is not None and playback.generator.intervening
    wanted = None
    drive(1.2)
    before = np.array(inputs.x[:2])
    wanted = (way_out(problem, np.array(playback.generator.state[:2]), random) - before).tolist()
    drive(1.2)
    return (
        least <= 0,
        np.abs(inputs.x[:2] - before).max() < AWAY / 2,
        has_failed,
        least,
        was_stopped,
    )


def hostile(name: str) -> Iterator[str]:
    base_file() if name == "base" else collisions_of(name)  # once, for all processes
    one = hostile_base if name == "base" else lambda run: hostile_arm(name, run)
    touched, stuck, failed, least, stopped = np.transpose(list(in_parallel(one, RUNS, None)))
    yield (
        f"of {RUNS} sequences, {touched.sum():.0f} touch, {stuck.sum():.0f} get stuck, and "
        f"{failed.sum():.0f} end in a violation or the fallback. {stopped.sum():.0f} run into an "
        f"obstacle's limit; the least distance is {least.min() * 1e3:.1f} mm"
    )
    if len(bad := np.flatnonzero(touched + stuck + failed)):
        yield f"those runs are {bad[:20].tolist()}"


def near(name: str) -> Iterator[str]:
    """A plan lowers the UR5's flange, face down, into the table."""
    for reach in sized((0.3, 0.45, 0.6, 0.75), (0.45,)) if name.startswith("ur5") else ():
        poses, times = [], np.linspace(0, 12, 60)
        for height in np.linspace(0.25, -0.05, len(times)) + 0.0823 - 0.0892:
            across = (reach**2 - 0.109**2) ** 0.5 - 0.0947
            elbow = np.arccos((across**2 + height**2 - 0.425**2 - 0.392**2) / (2 * 0.425 * 0.392))
            lift = -np.arctan2(height, across) - np.arctan2(
                0.392 * np.sin(elbow), 0.425 + 0.392 * np.cos(elbow)
            )
            poses.append([-1.2, lift, elbow, -np.pi / 2 - lift - elbow, -np.pi / 2, 0.0])
        start = np.append(poses[0], np.zeros(6))[: len(file_of(name).names.x)]
        arm = Arm(name, start, np.random.default_rng(SEED))
        arm.run(0.1)
        arm.tracker.follow(times + 0.1, poses)
        arm.run(13)
        height = arm.collisions.distances(arm.pose)[1]
        yield f"{reach} m from the base, the tool stops {height * 1e3:.0f} mm above the table"


def timely(name: str) -> Iterator[str]:
    """Smooth plans at 80% of the limits, between poses from which a straight line stays clear."""
    problem, random, delays = file_of(name), np.random.default_rng(SEED), []
    size = len(problem.joints)
    speeds = np.abs(problem.safe_box[size:, 1]) / 2 if problem.speeds else problem.top_speeds
    for run in range(sized(40, 1)):
        start = np.array(random_start(problem, (SEED, run)))
        lines = (
            np.linspace(start, end, 100) for end in near_poses(problem, start[:size], 0.6, random)
        )
        end = next(line[-1, :size] for line in lines if spare_room(problem, line).min() >= 0)
        way, arm = np.abs(end - start[:size]), Arm(name, start, random)
        seconds = (
            max((1.875 * way / speeds).max(), (5.8 * way / problem.top_accelerations).max() ** 0.5)
            / 0.8
        )
        path = BPoly.from_derivatives(
            [0, seconds], [[q, 0 * q, 0 * q] for q in (start[:size], end)]
        )
        arm.run(0.1)
        arm.tracker.follow(times := np.linspace(0, seconds, 30), path(times), path(times, 1))
        arm.run(seconds)
        for ticks in itertools.count():
            if not arm.tracker.is_moving:
                delays.append(
                    ticks * problem.loop.period
                    if np.abs(arm.tracker.x_r[:size] - end).max() < 0.005
                    else np.inf
                )
                break
            arm.run(0)
    yield f"{len(delays)} plans that stay clear arrive at most {max(delays) * 1e3:.0f} ms late"


def checking(name: str) -> Iterator[str]:
    report = check(base_file() if name == "base" else file_of(name))
    yield f"{report.verdict}; the tube costs {report.tube_at_the_tool} mm at the tool"
    yield from (
        str(each) for each in report.findings if not each.passed or each.name == "Obstacles"
    )


TASKS = {"hostile": hostile, "near": near, "timely": timely, "check": checking}


def main(tasks: str = "hostile", *names: str) -> None:
    *tasks_of_each, last = tasks.split(",")
    tasks_of_each += [last] * (last != "tick")
    for name, task in itertools.product(names or [*SCENES, "base"], tasks_of_each):
        for line in TASKS[task](name) if name != "base" or task != "timely" else ():
            print(f"{name}: {line}", flush=True)
    for line in ticks_with_obstacles() if last == "tick" else ():
        print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
