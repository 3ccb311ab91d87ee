"""The messages to a trajectory controller, read by SciPy's spline and not by our plant's."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from support import through_trajectory

from safe_mrac_ros.control.laws import choose_law
from safe_mrac_ros.control.memory import new_memory
from safe_mrac_ros.control.plan_message import INTERFACES, controller_gains, points_of
from safe_mrac_ros.control.short_plans import short_plans
from safe_mrac_ros.control.tail import new_motion, new_tail
from safe_mrac_ros.plants.trajectory_controller import desired_at
from safe_mrac_ros.problem.body.arm import make_arm
from safe_mrac_ros.reference.bound import clearance, constant_bound
from safe_mrac_ros.simulation.case import motion_pieces
from safe_mrac_ros.simulation.motion import Motion, Random, Reverse

AT_THE_EDGES = Motion(8.0, (Reverse((1.0, -1.0, 1.0), (4.0, 4.0), 2),), planned=False)
AT_RANDOM = Motion(8.0, (Random(3),), planned=True)


def messages(problem, motion, every=7):
    """With the reference at each one's points, and the law's own command for an error."""
    (path,), plans = motion_pieces(problem, motion), short_plans(problem)
    law, memory, lead = choose_law(problem), new_memory(problem), problem.loop.through.lead
    memory.weights[:] = [weight.declared[1] for weight in problem.weights]
    for k in range(0, len(path.times) - lead - 1, every):
        ahead = path.states[k : k + lead + 1].tolist()
        x = np.add(ahead[0], 0.002).tolist()
        law.step(memory, path.times[k], x, ahead[0], path.commands[k], constant_bound(problem))
        plans.compose(memory, 0.0, ahead, len(ahead))
        columns = map(np.array, zip(*points_of(plans.message, 3)))
        yield *columns, np.array(ahead), plans, memory


@pytest.mark.parametrize("interface", INTERFACES)
def test_each_message_is_one_that_the_controller_takes_and_ends_at_rest(interface):
    for times, positions, speeds, efforts, *_ in messages(through_trajectory(interface), AT_RANDOM):
        assert (times[0], (np.diff(times) > 1e-3).all()) == (0, True)
        assert np.isfinite([positions, speeds, efforts]).all()
        assert not speeds[-1].any()


@pytest.mark.parametrize("motion", [AT_THE_EDGES, AT_RANDOM])
def test_the_tube_fits_all_along_each_tail_which_brakes_within_its_limit(motion):
    problem, least = through_trajectory("effort"), np.inf
    for times, positions, speeds, _, _, plans, _ in messages(problem, motion, every=2):
        curve, instants = (
            CubicHermiteSpline(times, positions, speeds),
            np.linspace(0, times[-1], 300),
        )
        poses = np.hstack([curve(instants), 0 * curve(instants)])
        least = min(least, clearance(problem, poses).min())
        braking = 2 * np.abs(plans.tail.first_speeds) / plans.tail.durations
        assert (braking <= 4 / 3 * problem.top_accelerations + 1e-9).all()
    assert 0.999 < least < (1.02 if motion is AT_THE_EDGES else np.inf)


def test_a_tail_is_straight_but_for_a_joint_near_its_limit():
    tail, end = new_tail(through_trajectory("effort")), new_motion(3)
    tail.set_out(1.0, [0, 0, tail.highs[2] - 0.01], [0.5, -0.1, 0.1])
    tail.motion_at(tail.span[1], end)
    seconds = 2 * 0.5 / tail.braking[0]
    assert end.positions == pytest.approx([0.5 * seconds / 3, -0.1 * seconds / 3, tail.highs[2]])
    assert (tail.span[1], end.speeds) == (pytest.approx(1 + seconds), pytest.approx([0, 0, 0]))


def test_the_last_torque_holds_the_arm_and_the_load_that_was_learned():
    problem = through_trajectory("effort")
    plans, memory = short_plans(problem), new_memory(problem)
    memory.weights[:] = [0.8] + [0.0] * (len(memory.weights) - 1)
    plans.compose_a_stop(memory, 0.0, [0.3, 0.4, -0.5, 0.2, 0.3, 0.1])
    *_, last = points_of(plans.message, 3)
    arm = make_arm(problem.model.body.holding(0.8, (0, 0, 0)))
    assert last.efforts == pytest.approx(arm.torques_at([*last.positions, 0, 0, 0], [0, 0, 0]))


@pytest.mark.parametrize(
    ("interface", "within"), [("effort", 0.3), ("velocity", 0.02), ("position", 2e-3)]
)
def test_the_controllers_output_is_the_laws_command(interface, within):
    """They differ by how each takes the reference's rates."""
    problem, gaps = through_trajectory(interface), []
    p, d, scale, _ = np.array(controller_gains(problem))
    for _, positions, speeds, efforts, ahead, _, memory in messages(problem, AT_RANDOM, every=1):
        x = np.resize(ahead[0] + 0.002, 6)
        pd = p * (positions[0] - x[:3]) + d * (speeds[0] - x[3:]) + scale * speeds[0] + efforts[0]
        gaps.append((positions[0] if interface == "position" else pd) - memory.u)
    assert np.quantile(np.abs(gaps), 0.9) < within


def test_the_plant_reads_a_message_as_a_cubic_spline():
    *_, (times, positions, speeds, efforts, _, plans, _) = messages(
        through_trajectory("effort"), Motion(1.0)
    )
    curve, desired = CubicHermiteSpline(times, positions, speeds), np.zeros((3, 3)).tolist()
    for t in np.linspace(0, 1.5 * times[-1], 97):
        desired_at(plans.message, t, desired)
        held = min(t, times[-1])
        linear = [np.interp(held, times, column) for column in efforts.T]
        np.testing.assert_allclose(desired, [curve(held), curve(held, 1), linear], atol=1e-9)
