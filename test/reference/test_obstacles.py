"""A reference among obstacles keeps its whole tube out, stops near them, and gets away again."""

import itertools

import numpy as np
import pytest
from held_robot import HeldRobot
from plans import arc, arc_plan
from scenery import ARMS, arm_among, arm_clearance, base_among, base_clearance
from scipy.spatial import KDTree

from safe_mrac_ros import Controller, simulate
from safe_mrac_ros.control.tail import new_motion, new_tail
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.reference.orders import Order
from safe_mrac_ros.reference.trajectory import Trajectory
from safe_mrac_ros.simulation.operators import random_steps
from safe_mrac_ros.simulation.planner import random_plans

CORNERS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
PAST_THE_POST, INTO_THE_TABLE = (
    ([0, 0, 0], [1.5, 0, 0], [0, 0.1, 0]),
    ([0, 0, 0], [0, -0.8, 0], [0.1, 0, 0]),
)


def run(reference, seconds):
    rows, end = [], reference.time + seconds
    while reference.time < end:
        reference.advance()
        rows.append(reference.state)
    return np.array(rows)


def tubes_clearance(problem, poses):
    """The least of some poses on the edge of each tube."""
    ways = (
        CORNERS
        if problem.lyapunov.is_a_box
        else CORNERS / np.linalg.norm(CORNERS, axis=1).clip(1)[:, None]
    )
    errors = ways * problem.safety.tolerance[:3] + CORNERS * (problem.safety.give or 0)
    return arm_clearance(problem, (poses[:, None, :3] + errors).reshape(-1, 3)).min()


def goal(pose):
    return Trajectory(np.zeros(1), np.array([pose], float))


@pytest.mark.parametrize("kind", ARMS[:3])
@pytest.mark.parametrize(
    ("shape", "words"), [(PAST_THE_POST, "'post'"), (INTO_THE_TABLE, "'table'")]
)
@pytest.mark.parametrize("seconds", [0.5, 5])
def test_a_plan_that_would_touch_ends_just_short_on_its_path(kind, shape, words, seconds):
    problem, plan = arm_among(kind), arc_plan(seconds, *shape, points=4)
    reference = ReferenceGenerator(problem, source=lambda t: None)
    reference.take(whole := Order(plan, 0.0, whole=True))
    assert (words in whole.refusal, reference.follower.has_a_plan) == (True, False)
    reference.follow(arc_plan(seconds, *shape), 0.0)
    rows = run(reference, 3.5)[:, :3]
    assert reference.follower.obstacle.split(" would come too near to ") in (
        ["'forearm'", words],
        ["'hand'", words],
    )
    assert KDTree(arc(np.linspace(0, 1, 50_000), 1.0, *shape)[0]).query(rows)[0].max() < 2e-3
    assert 0 < tubes_clearance(problem, rows) < 0.02


@pytest.mark.parametrize("kind", ARMS[:3])
def test_a_plan_that_stays_clear_is_untouched(kind):
    problem, shape = arm_among(kind), ([0, 0, 0], [-1, 0.3, -0.6], [0, 0.1, 0])
    reference = ReferenceGenerator(problem, source=lambda t: None)
    reference.follow(arc_plan(4, *shape), 0.0)
    rows = run(reference, 4.2)
    times = problem.loop.period * np.arange(1, len(rows) + 1)
    assert np.abs(rows[:, :3] - arc(times, 4, *shape)[0]).max() < 1e-3


@pytest.mark.parametrize("kind", ARMS)
def test_a_stream_stops_short_of_a_thin_post_and_gets_away_again(kind):
    problem = arm_among(kind)
    reference = ReferenceGenerator(problem, source=lambda t: None)
    reference.chase(goal([2, 0, 0]))
    rows = run(reference, 3)
    assert 0 < tubes_clearance(problem, rows) < 0.025
    reference.chase(goal([0, 0.3, 0]))
    assert run(reference, 2.5)[-1, :3] == pytest.approx([0, 0.3, 0], abs=0.01)


@pytest.mark.parametrize("kind", ARMS)
@pytest.mark.parametrize("operator", [random_plans, random_steps])
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2, 3))])
def test_no_commands_bring_the_tube_or_any_tail_to_an_obstacle(kind, operator, seed):
    problem = arm_among(kind)
    rows = run(ReferenceGenerator(problem, source=operator(problem, (seed,))), 20 if seed else 5)
    assert tubes_clearance(problem, rows[:: round(problem.loop.rate / 100)]) > 0
    if problem.loop.through:
        tail, motion, poses = new_tail(problem), new_motion(3), []
        speeds = rows[1:, 3:] if problem.speeds else np.diff(rows, axis=0) * problem.loop.rate
        for pose, speed in zip(rows[1::3, :3], speeds[::3]):
            tail.set_out(0.0, pose, speed)
            for t in np.linspace(0, tail.span[1], 12):
                tail.motion_at(t, motion)
                poses.append(list(motion.positions))
        assert tubes_clearance(problem, np.array(poses)) > 0


@pytest.mark.parametrize("gap", [0.015, -0.01])
def test_an_arm_that_starts_too_near_engages_comes_no_nearer_and_gets_away(gap):
    problem, angles = arm_among(), np.linspace(0, -0.8, 4_000)
    start = [0, angles[np.argmax(arm_clearance(problem, np.outer(angles, [0, 1, 0])) < gap)], 0]
    robot = HeldRobot(problem, start)
    robot.run(0.1)
    assert (robot.tracker.status, "and 'table', so the robot may only" in robot.tracker.reason) == (
        "active",
        True,
    )
    for down in robot.tracker.go_to, lambda pose: robot.tracker.follow([1], [pose]):
        down([0, -0.8, 0])
        assert arm_clearance(problem, robot.run(1)).min() > gap - 0.004
    robot.tracker.follow([1], [[0.2, 0, 0]])
    robot.run(2)
    assert (robot.tracker.status, robot.tracker.reason, robot.x[1] > -0.01) == ("active", "", True)
    robot.tracker.go_to(start)
    assert arm_clearance(problem, robot.run(2)).min() > 0.045


def test_an_arm_that_is_pushed_into_an_obstacle_has_left_the_safe_set():
    problem = arm_among()
    inside = [0.7, 0.0, 0.0]
    assert arm_clearance(problem, [inside]) < 0
    out = Controller(problem).step(0.0, inside, inside, inside)
    assert (out.h > 0, out.status) == (True, "violated")
    robot = HeldRobot(problem, [0.77, 0, 0])
    robot.run(0.1)
    assert (robot.tracker.status, "too near to 'post'" in robot.tracker.reason) == ("waiting", True)


def test_contact_counts_also_while_the_tube_does_not_fit_yet():
    problem, angles = arm_among(), np.linspace(0, -0.8, 4_000)
    start = [0, angles[np.argmax(arm_clearance(problem, np.outer(angles, [0, 1, 0])) < 0.008)], 0]
    robot = HeldRobot(problem, start)
    robot.share = 0.0
    robot.run(0.1)
    robot.run(0.3, lambda: np.subtract(robot.x, [0, 0.0007, 0], out=robot.x))
    assert (robot.tracker.status, "touches 'table'" in robot.tracker.reason) == ("fallback", True)


def driven(drive, x, y, seconds=8, **overrides):
    commands = {"reference__commands__speed_x": x, "reference__commands__speed_y": y}
    return simulate(base_among(drive, **commands | overrides), seconds)


@pytest.mark.parametrize(("drive", "radius"), [("omni", 0.3), ("differential", 0.55)])
@pytest.mark.parametrize("way", [(0.4, 0.4), (-0.4, -0.35)])
def test_a_base_stops_short_of_a_corner_or_a_pillar_and_backs_off(drive, radius, way):
    done = driven(drive, *(f"{speed}*sign(5 - t)" for speed in way))
    assert done.verdict == "held"
    assert 0.2 < base_clearance(done.x_r).min() - radius < 0.21
    assert done.to_json()["clearance"] == pytest.approx(
        base_clearance(done.x).min() - radius, abs=1e-3
    )
    assert base_clearance(done.x[-1:]) > radius + 0.5


@pytest.mark.parametrize(
    ("slides", "towards", "goes_on"), [(False, 0.3, False), (True, 0.3, True), (False, 0.03, True)]
)
def test_a_base_goes_on_along_an_obstacle_if_it_may_slide_or_only_grazes(slides, towards, goes_on):
    done = driven("omni", 0.3, towards, 6, reference__slide=slides, plant__initial=[1.2, 0.45, 0])
    assert (done.verdict, done.x[-1, 0] > 2.5) == ("held", goes_on)


@pytest.mark.parametrize("drive", ["omni", "differential"])
@pytest.mark.parametrize("start", [-0.5, 0.15])
def test_a_frozen_sensor_is_caught_before_the_base_touches(drive, start):
    done = driven(
        drive,
        0,
        0.3,
        30,
        plant__initial=[2, start, 1.57],
        plant__fault={"kind": "freeze", "time": 0.1},
    )
    assert ("frozen sensor" in done.outcome.fallback_reason, done.outcome.contact) == (True, None)


def test_a_simulation_may_start_too_near():
    done = driven("omni", 0, -0.3, 3, plant__initial=[2, 0.65, 0])
    assert (done.verdict, done.outcome.nearest.clearance) == (
        "held",
        pytest.approx(0.05, abs=0.003),
    )
