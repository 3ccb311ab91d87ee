"""Angles are followed through whole turns, on state topics and in telemetry."""

import math

import numpy as np
import pytest
from support import cli, joint, sets

pytest.importorskip("rosbags")
from bag_files import at, loop_messages, simulated_rows, states

from safe_mrac_ros.control.status import ACTIVE, WAITING
from safe_mrac_ros.supervision.telemetry import EPSILON, LAW_TIME, STATUS, TICK, TICKS, H, Layout

TURN = 2 * np.pi
TIMES = np.arange(5000) / 200  # more than one batch
RAMP = np.linspace(0, 1, len(TIMES))
FIRST_ROW = simulated_rows(joint(), 0.1)[0]


def wrapped(angle):
    return (angle + np.pi) % TURN - np.pi


def positive(angle):
    return angle % TURN


def counted(angle):
    return angle


def loop(q, q_r, box, bound=0.5, status=ACTIVE, every=1):
    """Telemetry as a controller publishes it, with h from the wrapped error."""
    limits = {"q": box} if box else {"v": [-3, 3]}
    problem = joint(
        model__angles=["q"], safety__box=limits, safety__bound=bound, ros__telemetry_every=every
    )
    layout, rows = Layout(problem), np.tile(FIRST_ROW, (len(TIMES), 1))
    rows[:, LAW_TIME], rows[:, TICK], rows[:, TICKS] = TIMES, np.arange(len(TIMES)), every
    rows[:, layout.x.start], rows[:, layout.x_r.start] = q, q_r
    rows[:, EPSILON], rows[:, STATUS] = bound, status
    rows[:, H] = problem.lyapunov.k1 * bound**2 - problem.lyapunov.P[0, 0] * wrapped(q - q_r) ** 2
    return loop_messages(problem, rows[::every], "/arm")


@pytest.mark.parametrize(
    ("q", "box", "verdict"),
    [
        (wrapped(20 * RAMP), [-4, 4], "violated"),
        (positive(-20 * RAMP), [-7, 7], "violated"),
        (wrapped(20 * RAMP), [-1, 21], "held"),
        (wrapped(2.8 + 0.8 * RAMP), [2.5, 3.8], "held"),
        (wrapped(3.6 - 0.8 * RAMP), [2.5, 3.8], "held"),
        (wrapped(3.6 + 0.8 * RAMP), [2.5, 3.8], "violated"),
        (np.where(TIMES == 1, 4, 0), [-3, 3], "violated"),
        (7 + 0 * RAMP, [-3, 3], "violated"),
    ],
)
def test_an_angle_without_telemetry(analyzed, q, box, verdict):
    options = sets("model.angles=[q]", f"safety.box={{q: {box}}}")
    assert analyzed(states(TIMES, q), "--problem", "joint", *options)["verdict"] == verdict


@pytest.mark.parametrize("reading", [wrapped, positive, counted])
@pytest.mark.parametrize("reference", [wrapped, counted])
@pytest.mark.parametrize(("box", "verdict"), [(None, "held"), ([-7, 7], "violated")])
def test_a_joint_that_keeps_turning(analyzed, reading, reference, box, verdict):
    q = reading(20 * RAMP - 0.01)
    assert analyzed(loop(q, reference(20 * RAMP), box))["verdict"] == verdict


@pytest.mark.parametrize("reading", [wrapped, counted])
def test_a_slip_of_a_turn_inside_a_wide_tube(analyzed, reading):
    lyapunov = joint().lyapunov
    bound = 4 * np.sqrt(lyapunov.P[0, 0] / lyapunov.k1)  # the tube reaches 4 rad
    result = analyzed(loop(reading(TURN * RAMP), 0 * RAMP, None, float(bound)))
    assert result["loops"][0]["violations"] == [pytest.approx([25 * 4 / TURN, 25], abs=0.01)]


def test_a_counted_turn_is_not_taken_back_to_the_reference(analyzed):
    assert analyzed(loop(TURN + 0.01 + 0 * RAMP, 0 * RAMP, [-3, 3]))["verdict"] == "violated"


def test_a_turn_by_hand_before_engaging_is_no_slip(analyzed):
    q, status = wrapped(TURN * np.minimum(2 * RAMP, 1)), np.where(RAMP < 0.6, WAITING, ACTIVE)
    messages = loop(q, 0 * RAMP, None, status=status)
    for (_, _, message), code in zip(messages[1:], status):
        message.position[message.name.index("torque")] = np.nan if code == WAITING else 0
    assert analyzed(messages)["verdict"] == "held"


def test_thinned_telemetry_keeps_count_by_the_reference(analyzed):
    result = analyzed(loop(wrapped(100 * RAMP), 100 * RAMP, [-1, 101], every=200))
    assert (result["verdict"], result["loops"][0]["edge_distance"]) == ("held", pytest.approx(1))


@pytest.mark.parametrize("reading", [wrapped, positive])
def test_a_state_topic_starts_on_the_turn_of_the_telemetry(analyzed, reading):
    q = -4 + 8 * RAMP
    result = analyzed(loop(reading(q), q, [-5, 5]) + states(TIMES, reading(q)))
    assert (result["verdict"], result["loops"][0]["edge_distance"]) == ("held", pytest.approx(1))


def test_a_state_topic_that_begins_as_the_telemetry_ends_goes_on_from_its_turn(analyzed):
    later = states(TIMES + 25.3, wrapped(4 + 2 * RAMP))
    result = analyzed(loop(wrapped(4 * RAMP), 4 * RAMP, [-5, 5]) + later)
    assert result["loops"][0]["edge_distance"] == pytest.approx(-1)


@pytest.mark.parametrize(("end", "verdict"), [(2.8, "held"), (-9, "violated")])
def test_the_yaw_of_odometry_as_rclpy_serializes_it(tmp_path, end, verdict):
    serialize = pytest.importorskip("rclpy.serialization").serialize_message
    from nav_msgs.msg import Odometry

    from safe_mrac_ros.analysis.bags.writer import BagWriter

    bag = BagWriter(tmp_path / "bag")
    channel = bag.add_topic("/odom", "nav_msgs/msg/Odometry")
    for t, yaw in zip(TIMES, np.linspace(3.5, end, 200)):
        message = Odometry()
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(at(t), 10**9)
        message.pose.pose.orientation.z = math.sin(yaw / 2)
        message.pose.pose.orientation.w = math.cos(yaw / 2)
        bag.write(channel, at(t), serialize(message) + b"spare bytes")
    bag.close()
    options = ["--problem", "mobile_base", *sets("safety.box={yaw: [2, 4]}"), "--json"]
    assert cli("analyze", tmp_path / "bag", *options).json["verdict"] == verdict
