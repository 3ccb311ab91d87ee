"""A reference that follows plans: exactly if it may, and otherwise on their path."""

import numpy as np
import pytest
from plans import arc, arc_plan
from scipy.interpolate import BPoly
from scipy.spatial import KDTree
from support import damped_arm, position_arm, template, urdf_arm

from safe_mrac_ros import Controller, ProblemError
from safe_mrac_ros.reference.bound import constant_bound
from safe_mrac_ros.reference.generator import ReferenceGenerator
from safe_mrac_ros.reference.trajectory import Trajectory
from safe_mrac_ros.simulation.case import motion_pieces
from safe_mrac_ros.simulation.motion import Motion, square_wave
from safe_mrac_ros.simulation.operators import random_steps
from safe_mrac_ros.simulation.planner import random_plans

SHAPE = [0.0, 0.0], [1.0, -0.6], [0.1, 0.3]
CANCEL = Trajectory(np.empty(0), np.empty((0, 2)))


def run(reference, seconds):
    """A row for each tick: the time, the state, and the rate of the state."""
    rows, end = [], reference.time + seconds
    while reference.time < end:
        reference.advance()
        rows.append([reference.time, *reference.state, *reference.slope(reference.command)])
    return np.array(rows)


def resting(problem, start=None):
    return ReferenceGenerator(problem, start, lambda t: None)


def off_the_path(positions, *shape):
    path = arc(np.linspace(0, 1, 50_000), 1.0, *shape)[0]
    return KDTree(path).query(positions)[0].max()


@pytest.mark.parametrize("options", [[], ["--interface", "velocity"]])
@pytest.mark.parametrize(("derivatives", "points"), [(2, 12), (1, 31), (0, 151)])
@pytest.mark.parametrize("start", [0.0, 0.7])
def test_a_safe_plan_is_followed_within_a_milliradian(options, derivatives, points, start):
    reference = resting(template("arm", *options))
    reference.follow(arc_plan(4, *SHAPE, points=points, derivatives=derivatives), start)
    rows = run(reference, 5)
    assert np.abs(rows[:, 1:3] - arc(rows[:, 0] - start, 4, *SHAPE)[0]).max() < 1e-3
    assert not reference.intervening


@pytest.mark.parametrize("derivatives", [1, 2])
def test_between_few_points_it_is_the_spline_of_joint_trajectory_controller(derivatives):
    values = np.random.default_rng(0).uniform(-0.3, 0.3, (4, 1 + derivatives, 2))
    values[0], values[-1, 1:] = 0, 0
    times, reference = np.array([0, 1.5, 3, 5.0]), resting(template("arm"))
    reference.follow(Trajectory(times[1:], *values[1:].transpose(1, 0, 2)), reference.time + 0.004)
    rows = run(reference, 4.9)
    spline = BPoly.from_derivatives(times + 0.004, values)
    np.testing.assert_allclose(rows[:, 1:3], spline(rows[:, 0]), atol=2e-5)


def test_a_plan_may_end_right_at_the_edge_that_the_tube_leaves():
    problem = template("arm")
    edge = 1.5 - 1.01 * constant_bound(problem) * problem.lyapunov.reach[0]
    reference, shape = resting(problem), ([0, 0], [edge, 0], [0, 0])
    reference.follow(arc_plan(3, *shape), 0.0)
    rows = run(reference, 4)
    assert np.abs(rows[:, 1:3] - arc(rows[:, 0], 3, *shape)[0]).max() < 1e-3


@pytest.mark.parametrize("options", [[], ["--interface", "velocity"]])
def test_a_plan_that_is_too_fast_keeps_its_path_and_reaches_its_goal(options):
    problem = template("arm", *options)
    reference = resting(problem)
    reference.follow(arc_plan(0.4, *SHAPE), 0.0)
    assert reference.intervening
    rows = run(reference, 5)
    assert off_the_path(rows[:, 1:3], *SHAPE) < 1e-3
    assert rows[-1, 1:3] == pytest.approx(SHAPE[1])
    assert not reference.intervening
    if not options:  # and it is no slower than it has to be
        clearance = problem.safety.largest_bound(rows[:, 1:5]).min() / constant_bound(problem)
        assert 1 < clearance < 1.1


def test_a_plan_that_leaves_the_safe_set_ends_before_the_edge_on_its_path():
    problem, shape = template("arm"), ([0, 0], [0.5, 2.5], [0.3, 0])
    reference = resting(problem)
    reference.follow(arc_plan(8, *shape), 0.0)
    rows = run(reference, 9)
    assert "in 'q_elbow'" in reference.follower.obstacle
    assert off_the_path(rows[:, 1:3], *shape) < 1e-3
    assert problem.safety.largest_bound(rows[-1:, 1:5]) == pytest.approx(0.515, abs=0.012)


def test_a_cancel_stops_soon_smoothly_and_on_the_path():
    reference = resting(template("arm"))
    reference.follow(arc_plan(3, *SHAPE), 0.0)
    before = run(reference, 1.4)
    reference.follow(CANCEL, 0.0)
    rows = run(reference, 2)
    assert off_the_path(rows[:, 1:3], *SHAPE) < 1e-3
    assert 0 < rows[-1, 1] - before[-1, 1] < 0.1
    assert np.abs(rows[:, 7:]).max() <= 6
    assert np.abs(rows[100:, 3:5]).max() < 1e-6


@pytest.mark.parametrize("written", [urdf_arm, position_arm])
@pytest.mark.parametrize("corners", [1, 3])
def test_a_plan_that_runs_at_the_limits_stops_soon_whenever_it_is_cancelled(written, corners):
    problem = written()
    goals = np.array([[1.5, 1.0, -1.4], [-0.5, 0.1, 0.6], [0.9, -0.5, 1.3]])[:corners]
    plan = Trajectory(0.2 * np.arange(1, corners + 1), goals)
    # From full speed, the limits themselves need this long.
    speeds = problem.safe_box[3:, 1] if problem.speeds else problem.top_speeds
    needed, limits = (speeds / problem.top_accelerations).max(), problem.top_accelerations

    def started():
        reference = resting(problem, np.zeros(len(problem.names.x)))
        reference.follow(plan, 0.0)
        return reference

    def last_motion(rows):
        return rows[1:, 0][np.abs(np.diff(rows[:, 1:4], axis=0)).max(axis=1) > 1e-6].max()

    end = last_motion(run(started(), 10))
    for moment in np.linspace(0, end, 14)[1:-1]:
        run(reference := started(), moment)
        reference.follow(Trajectory(np.empty(0), np.empty((0, 3))), reference.time)
        rows = run(reference, 2 * needed + 0.6)
        assert last_motion(rows) <= min(moment + 2 * needed + 0.3, end + 0.05)
        accelerations = np.diff(rows[:, 1:4], 2, axis=0) / problem.loop.period**2
        assert (np.abs(accelerations) <= 1.01 * limits).all()


def test_a_plan_that_starts_at_the_measured_position_is_joined():
    reference, shape = resting(template("arm")), ([0.004, -0.003], *SHAPE[1:])
    reference.follow(arc_plan(3, *shape), 0.0)
    rows = run(reference, 3)[100:]
    assert np.abs(rows[:, 1:3] - arc(rows[:, 0], 3, *shape)[0]).max() < 1e-4


def test_sharp_corners_without_velocities_are_not_cut():
    reference, corners = resting(template("arm")), np.array([[0, 0], [0.8, 0.1], [0.9, 0.9]])
    reference.follow(Trajectory(np.array([2.0, 4.0]), corners[1:]), 0.0)
    path = np.vstack([np.linspace(*ends, 5_000) for ends in (corners[:2], corners[1:])])
    assert KDTree(path).query(run(reference, 4)[:, 1:3])[0].max() < 1e-3


def test_a_plan_from_a_wrapped_angle_is_shifted_by_whole_turns():
    problem = template("arm", model__angles=["q_elbow"], safety__box={"v_$j": [-2, 2]})
    reference = resting(problem, [0, 7.0, 0, 0])
    reference.follow(arc_plan(2, [0, 7.0 - 2 * np.pi], [0, 0.1], [0, 0]), 0.0)
    elbow = run(reference, 3)[:, 2]
    assert (elbow.min(), elbow.max()) == pytest.approx((7.0, 7.1))


@pytest.mark.parametrize("operator", [random_plans, random_steps])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.long
def test_nothing_takes_the_reference_past_a_limit(operator, seed, coupled):
    limits = {"waist": 3, "shoulder": 20, "elbow": 4} if coupled else {"shoulder": 2, "elbow": 1}
    weak = {"controller__input_limits": {f"torque_{j}": [-u, u] for j, u in limits.items()}}
    slanted = {"safety__halfspaces": [{"normal": {"q_elbow": 1, "v_shoulder": 0.5}, "offset": 1.4}]}
    problem = (
        damped_arm(**weak, reference__input_reserve=0.3)
        if coupled
        else template("arm", **weak, **slanted)
    )
    reference, states, shares = (
        ReferenceGenerator(problem, source=operator(problem, (seed,))),
        [],
        [],
    )
    nominal = Controller(problem)
    while reference.time < 12:
        reference.advance()
        x_r, c = reference.state, reference.command
        states.append(x_r)
        assert (np.abs(reference.slope(c)) <= 1.03 * np.array(problem.reference.rate_limits)).all()
        shares.append(max(np.abs(nominal.step(0, x_r, x_r, c).u_n) / list(limits.values())))
    assert problem.safety.largest_bound(np.array(states)).min() > constant_bound(problem)
    assert 0.6 < max(shares) < 0.73


@pytest.mark.parametrize(("torque", "least", "most"), [(40, 0.98, 1.0), (1.5, 0.33, 0.44)])
def test_a_planned_shake_keeps_its_pace_and_is_as_hard_as_the_limits_allow(torque, least, most):
    """The weak joints give 0.7 * 1.5 / 0.5 rad/s^2, of the 4.9 that the file allows."""
    problem = template("arm", controller__input_limits={"torque_$j": [-torque, torque]})
    shake = Motion(1.2, (square_wave((1, 1), 0.012, 1.2),), planned=True)
    speeds = next(motion_pieces(problem, shake)).states[1:, 3]
    accelerations = np.diff(speeds) / problem.loop.period / problem.reference.rate_limits[-1]
    assert least < np.abs(accelerations).max() < most * 1.03
    spectrum = np.abs(np.fft.rfft(speeds))
    frequency = np.fft.rfftfreq(len(speeds), problem.loop.period)[spectrum.argmax()]
    assert frequency == pytest.approx(1 / 0.024, rel=0.02)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"reference__follows": ["q_elbow", "q_shoulder"]}, "at its own command"),
        ({"reference__follows": ["v_$j"]}, "the states must be these positions"),
        ({"reference__dynamics": {"q_$j": "v_$j_r", "v_$j": "sin(goal_$j - q_$j_r)"}}, "linear"),
    ],
)
def test_a_reference_that_cannot_follow_is_refused(overrides, words):
    with pytest.raises(ProblemError, match=words):
        template("arm", **overrides)


@pytest.mark.parametrize(("seconds", "speed"), [(0.15, 0.0), (2.0, 0.3)])
def test_a_short_plan_and_one_that_ends_at_speed_both_stop_at_their_last_point(seconds, speed):
    reference, points = resting(template("arm")), np.array([[0.003, 0], [0.005 + speed, 0]])
    reference.follow(
        Trajectory(np.array([0, seconds]), points, np.array([[0, 0], [speed, 0]])), 0.0
    )
    rows = run(reference, 3)
    assert rows[-1, 1:5] == pytest.approx([*points[1], 0, 0], abs=1e-6)
    assert np.abs(rows[:, 7:]).max() <= 6


@pytest.mark.parametrize("operator", [random_plans, random_steps])
def test_a_limit_on_jerk_holds_together_with_all_others(operator):
    problem = urdf_arm()
    rows = run(ReferenceGenerator(problem, source=operator(problem, (0,))), 12)
    speeds = rows[:, 4:7]
    assert 50 < np.abs(np.diff(speeds, 2, axis=0)).max() * problem.loop.rate**2 < 102
    accelerations = np.abs(np.diff(speeds, axis=0)) * problem.loop.rate
    assert (accelerations <= 1.03 * np.array(problem.reference.rate_limits[3:])).all()
    assert problem.safety.largest_bound(rows[:, 1:7]).min() > constant_bound(problem)


def test_steps_in_a_plans_acceleration_are_smoothed_without_slowing_it():
    """As MoveIt's plans have them: 2 rad/s^2 for 0.2 s, and then as long the other way."""
    times = np.linspace(0, 0.4, 41)[1:, None]
    early = times <= 0.2
    positions = np.where(early, times**2, 0.08 - (0.4 - times) ** 2) * np.ones(3)
    speeds = np.where(early, 2 * times, 2 * (0.4 - times)) * np.ones(3)
    reference = resting(urdf_arm())
    reference.follow(Trajectory(times[:, 0], positions, speeds), 0.0)
    assert not reference.intervening
    rows = run(reference, 0.6)
    assert np.abs(np.diff(rows[:, 4:7], 2, axis=0)).max() / 0.002**2 < 102
    assert np.abs(rows[rows[:, 0] > 0.43, 1:4] - 0.08).max() < 1e-4
