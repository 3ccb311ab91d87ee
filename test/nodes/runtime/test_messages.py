"""Field paths against real message types."""

import math

import pytest
from scipy.spatial.transform import Rotation
from support import joint

pytest.importorskip("rclpy")
from geometry_msgs.msg import Quaternion
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from safe_mrac_ros import ProblemError
from safe_mrac_ros.errors import Unusable
from safe_mrac_ros.nodes.runtime.messages import MessageWriter, checked_class
from safe_mrac_ros.supervision.fields import field_reader


def link(kind, q, v):
    return joint(ros__state={"type": kind, "fields": {"q": q, "v": v}}).ros.state[0]


@pytest.mark.parametrize(
    ("kind", "q", "v", "look"),
    [
        ("std_msgs/Float64MultiArray", "data[1]", "data[0]", lambda m: m.data[::-1]),
        ("geometry_msgs/msg/Twist", "linear.x", "angular.z", lambda m: [m.linear.x, m.angular.z]),
        (
            "geometry_msgs/TwistStamped",
            "twist.linear.y",
            "twist.angular.x",
            lambda m: [m.twist.linear.y, m.twist.angular.x],
        ),
        ("geometry_msgs/Wrench", "force.z", "torque.y", lambda m: [m.force.z, m.torque.y]),
        (
            "sensor_msgs/JointState",
            "effort[b/1]",
            "effort['7']",
            lambda m: [m.effort[m.name.index(n)] for n in ("b/1", "7")],
        ),
        (
            "nav_msgs/Odometry",
            "pose.covariance[35]",
            "twist.twist.linear.x",
            lambda m: [m.pose.covariance[35], m.twist.twist.linear.x],
        ),
        (
            "geometry_msgs/PoseArray",
            "poses[1].position.x",
            "poses[0].orientation.yaw",
            lambda m: [m.poses[1].position.x, 2 * math.asin(m.poses[0].orientation.z)],
        ),
    ],
)
def test_values_go_to_their_fields_and_come_back(kind, q, v, look):
    wire = link(kind, q, v)
    writer = MessageWriter(wire)
    message = deserialize_message(
        serialize_message(writer.fill([0.25, -1.5], 3 * 10**9)), writer.kind
    )
    assert list(look(message)) == pytest.approx([0.25, -1.5])
    assert field_reader(list(wire.fields.values()))(message) == pytest.approx([0.25, -1.5])
    assert not hasattr(message, "header") or message.header.stamp.sec == 3


@pytest.mark.parametrize("angles", [(0.3, -0.8, 2.9), (-2.5, 1.2, -0.4)])
def test_roll_pitch_and_yaw_agree_with_scipy(angles):
    quaternion = Quaternion(
        **dict(zip("xyzw", Rotation.from_euler("xyz", angles).as_quat().tolist()))
    )
    for name, angle in zip(("roll", "pitch", "yaw"), angles):
        paths = list(
            link("sensor_msgs/Imu", f"orientation.{name}", "angular_velocity.x").fields.values()
        )
        assert field_reader(paths)(Imu(orientation=quaternion))[0] == pytest.approx(angle)
    with pytest.raises(Unusable, match="unit length"):
        field_reader(paths)(Imu(orientation=Quaternion(w=0.0)))


@pytest.mark.parametrize(
    ("kind", "path", "words"),
    [
        ("nav_msgs/Odometry", "pose.position.x", "no field 'position'"),
        ("nav_msgs/Odometry", "pose.pose", "not a real number"),
        ("nav_msgs/Odometry", "child_frame_id", "not a real number"),
        ("nav_msgs/Odometry", "pose.covariance", "needs \\[index"),
        ("nav_msgs/Odometry", "pose.covariance[36]", "only 36"),
        ("nav_msgs/Odometry", "pose.covariance[elbow]", "no names"),
        ("nav_msgs/Odometry", "pose.pose.position.yaw", "no field 'yaw'"),
        ("nav_msgs/Odometry", "pose.__class__", "not a field path"),
        ("nav_msgs/Odometri", "x", "Did you mean 'Odometry'"),
        ("no_such_msgs/Odometry", "x", "not installed"),
    ],
)
def test_a_wrong_path_is_refused(kind, path, words):
    with pytest.raises(ProblemError, match=words):
        checked_class(link(kind, path, "twist.twist.linear.x"))


def test_a_command_array_with_a_hole_is_refused():
    with pytest.raises(ProblemError, match="no field fills"):
        MessageWriter(link("std_msgs/Float64MultiArray", "data[0]", "data[2]"))
