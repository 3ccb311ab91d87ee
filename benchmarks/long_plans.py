"""Long plans on the real reference node, and the time that taught paths take."""

import time

import numpy as np
from reference_ticks import running
from scenes import file_of
from size import sized

from safe_mrac_ros import Problem
from safe_mrac_ros.problem.load import changed
from safe_mrac_ros.reference.curve import Motions
from safe_mrac_ros.reference.pacing import Pacer
from safe_mrac_ros.reference.trajectory import Trajectory

START = np.array([0.0, -1.7, 1.6, -1.5, -1.5, 0.0])
WAY = np.array([-0.9, -0.2, -0.4, 0.5, 0.4, 0.9])


def path(times: np.ndarray, rounds: float = 1.0) -> list[np.ndarray]:
    """There and back, so many times: positions, velocities and accelerations."""
    rate = 2 * np.pi * rounds / times[-1]
    angles = rate * times[:, None]
    return [
        START + WAY * (1 - np.cos(angles)) / 2,
        WAY * rate * np.sin(angles) / 2,
        WAY * rate**2 * np.cos(angles) / 2,
    ]


def long_plan(problem: Problem, points: int) -> str:
    """At 1 kHz, and sent during a move that hardly leaves its start."""
    times = np.arange(points) / 1_000
    with running(problem) as robot:
        plan = robot.plan(times, *path(times, max(points // 10_000, 1)))
        robot.plans.publish(robot.plan(np.array([60.0]), START[None] + 0.3 * np.eye(6)[-1]))
        robot.run(1.0)
        sent = time.monotonic()
        robot.plans.publish(plan)
        while abs(robot.x[0] - START[0]) < 1e-5 and time.monotonic() < sent + 60:
            robot.run(0.02)
        began = time.monotonic() - sent
        robot.run(1.0)
        robot.plans.publish(robot.plan(np.empty(0)))
        robot.run(1.0)
    starts, longest = robot.ticks[:, 0], robot.ticks[:, 1].max()
    return (
        f"{points} points begin after {began:.2f} s; a tick takes up to {longest * 1e3:.1f} ms, "
        f"or {longest / problem.ros.timeout:.2f} of the timeout; the longest gap is "
        f"{np.diff(starts).max() * 1e3:.1f} ms"
    )


def taught(problem: Problem) -> str:
    """With 0.5 mrad of noise, at several rates and speeds."""
    random, ratios, rest = np.random.default_rng(2028), [], Motions(START, 0 * START, 0 * START)
    for rate in sized((10, 30, 100, 250, 1_000), (30,)):
        for seconds in 2, 4, 8, 20:
            times = np.arange(rate * seconds + 1) / rate
            clean = path(times)[0]
            plans = (
                Trajectory(times, clean + size * random.normal(size=clean.shape))
                for size in (5e-4, 0)
            )
            noisy, twin = (
                Pacer(problem).paced(plan, rest, 0, 0, False).curve.end for plan in plans
            )
            ratios.append(noisy / twin)
    return f"{len(ratios)} taught paths take up to {max(ratios):.2f} times as long as their twins"


if __name__ == "__main__":
    for name in sized(("ur5-torques", "ur5-positions"), ("ur5-positions",)):
        start = np.append(START, 0 * START)[: len(file_of(name).names.x)]
        problem = changed(file_of(name), {"reference.initial": start})
        print(f"{name}: {taught(problem)}", flush=True)
        for points in sized((10_000, 100_000), (3_000,)):
            print(f"{name}: {long_plan(problem, points)}", flush=True)
