"""`speed_scaling`, and goals that come as a stream."""

import numpy as np
import pytest
from plans import arc, arc_plan
from scipy.spatial import KDTree
from support import released, template, urdf_arm

from safe_mrac_ros.reference.bound import clearance
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.reference.trajectory import Trajectory

ARMS = {
    "torques": lambda: template("arm"),
    "gears": urdf_arm,
    "velocities": lambda: template("arm", "--interface", "velocity"),
    "released velocities": lambda: released("velocity_arm"),
}


def run(reference, seconds, before_each_tick=lambda: None):
    rows, end = [], reference.time + seconds
    while reference.time < end:
        before_each_tick()
        reference.advance()
        rows.append(reference.state)
    return np.array(rows)


def assert_within_limits(problem, rows):
    size, period, reference = len(problem.names.c), problem.loop.period, problem.reference
    limits = reference.ramps or reference.rate_limits[size:] or np.inf
    assert (np.abs(np.diff(rows[:, :size], 2, axis=0)) / period**2 <= 1.03 * np.array(limits)).all()
    assert clearance(problem, rows).min() > 1
    if reference.jerk_limits:
        assert np.abs(np.diff(rows[:, size:], 2, axis=0)).max() / period**2 < 1.1 * 100


@pytest.mark.parametrize("arm", ARMS)
def test_a_plan_is_slowed_and_paused_on_its_path(arm):
    problem = ARMS[arm]()
    size = len(problem.names.c)
    shape = np.array([[0, 0, 0], [0.9, -0.5, 0.4], [0.05, 0.1, 0]])[:, :size]
    reference, parts = ReferenceGenerator(problem, None, lambda t: None), []
    reference.follow(arc_plan(3, *shape), 0.0)
    for scaling, seconds in (1, 1), (0.5, 1), (0, 1.5), (1, 3):
        reference.governed.pace.scaling = scaling
        parts.append(run(reference, seconds))
    rows, path = np.vstack(parts), arc(np.linspace(0, 1, 50_000), 1.0, *shape)[0]
    distances, along = KDTree(path).query(rows[:, :size])
    half = len(parts[0]) + len(parts[1])
    pace = 3 * (along[half - 1] - along[half - 21]) / 50_000 / (20 * problem.loop.period)
    assert (distances.max() < 1e-3, pace) == (True, pytest.approx(0.5, abs=0.02))
    assert np.ptp(parts[2][-50:], axis=0).max() < 1e-4
    assert rows[-1, :size] == pytest.approx(shape[1], abs=1e-4)
    assert_within_limits(problem, rows)


@pytest.mark.parametrize("arm", ARMS)
def test_a_plan_that_comes_during_a_pause_does_not_move(arm):
    problem = ARMS[arm]()
    reference = ReferenceGenerator(problem, None, lambda t: None)
    reference.governed.pace.scaling = 0.0
    run(reference, 0.1)
    reference.follow(
        Trajectory(np.array([1.0]), np.full((1, len(problem.names.c)), 0.3)), reference.time
    )
    assert np.abs(run(reference, 0.5)).max() < 1e-4


@pytest.mark.parametrize("written", [template, released])
def test_a_bases_commands_are_scaled(written):
    reference = ReferenceGenerator(written("base"), None, lambda t: [0.4, -0.2, 0.1])
    reference.governed.pace.scaling = 0.25
    run(reference, 1)
    assert reference.command == pytest.approx((0.1, -0.05, 0.025))


@pytest.mark.parametrize("arm", ARMS)
def test_a_stream_of_goals_is_kept_up_with_even_from_a_plan_and_back(arm):
    problem = ARMS[arm]()
    size = len(problem.names.c)
    reference = ReferenceGenerator(problem, None, lambda t: None)
    reference.follow(Trajectory(np.array([2.0]), np.full((1, size), -0.3)), 0.0)
    parts = [run(reference, 0.3)]

    def goal():
        return min(0.3 * (reference.time - 0.3), 0.6)

    def stream():
        if round(reference.time / problem.loop.period) % round(0.02 / problem.loop.period) == 0:
            reference.chase(Trajectory(np.zeros(1), np.full((1, size), goal())))

    parts.append(run(reference, 1.9, stream))
    assert np.abs(parts[-1][-1, :size] - goal()).max() < 0.08
    parts.append(run(reference, 1.2, stream))
    assert (
        parts[-1][-1, :size] == pytest.approx(0.6, abs=0.002),
        parts[-1][:, :size].max() < 0.605,
    ) == (True, True)
    reference.chase(Trajectory(np.zeros(1), np.full((1, size), 9.0)))
    parts.append(run(reference, 0.6))
    reference.follow(Trajectory(np.array([2.5]), np.zeros((1, size))), reference.time)
    parts.append(run(reference, 4))
    assert parts[-1][-1, :size] == pytest.approx(0, abs=1e-4)
    assert_within_limits(problem, np.vstack(parts))
