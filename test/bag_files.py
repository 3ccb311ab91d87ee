"""Bags for tests, written with rosbags from simulated runs."""

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from safe_mrac_ros.simulation.sampled import simulate_sampled
from safe_mrac_ros.supervision.telemetry import FIRST_STEP, LAW_TIME, STEP, Layout

TYPES = get_typestore(Stores.ROS2_HUMBLE)
EPOCH = 1_700_000_000 * 10**9
EMPTY = np.empty(0)


def text(data):
    return TYPES.types["std_msgs/msg/String"](data)


def joint_state(stamp, names, position, velocity=EMPTY):
    time = TYPES.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = TYPES.types["std_msgs/msg/Header"](time, "")
    values = np.asarray(position, float), np.asarray(velocity, float), EMPTY
    return TYPES.types["sensor_msgs/msg/JointState"](header, names, *values)


def simulated_rows(problem, seconds=2):
    pieces = []
    simulate_sampled(problem, seconds, pieces.append)
    pieces[0][0, STEP] = FIRST_STEP
    return np.vstack(pieces)


def loop_messages(problem, rows, namespace=""):
    """(time, topic, message), as a controller publishes them."""
    names, stamps = Layout(problem).names, [EPOCH + round(t * 1e9) for t in rows[:, LAW_TIME]]
    return [(stamps[0], f"{namespace}/problem", text(problem.to_yaml()))] + [
        (stamp + 1, f"{namespace}/telemetry", joint_state(stamp, names, row))
        for stamp, row in zip(stamps, rows)
    ]


def write(path, messages, storage="MCAP", compression=None, alter=lambda topic, data: data):
    writer, connections = Writer(path, version=8, storage_plugin=StoragePlugin[storage]), {}
    if compression:
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        for time, topic, message in sorted(messages, key=lambda item: item[0]):
            kind = message.__msgtype__
            data = alter(topic, bytes(TYPES.serialize_cdr(message, kind)))
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=TYPES)
            writer.write(connections[topic], time, data)
    return path


def storage_file(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml")


def at(seconds):
    return EPOCH + round(seconds * 1e9)


def states(times, q, topic="/arm/joint_states", name="shoulder", slowness=1):
    """(time, topic, message), as the joint example's driver publishes them."""
    return [
        (at(t * slowness), topic, joint_state(at(t), [name], [value], [0]))
        for t, value in zip(times, np.broadcast_to(q, len(times)))
    ]
