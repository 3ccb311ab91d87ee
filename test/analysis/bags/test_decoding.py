"""Messages with spare bytes are read, and damaged ones are not."""

import random

import numpy as np
import pytest
from support import joint

pytest.importorskip("rosbags")
from bag_files import TYPES, joint_state, loop_messages, simulated_rows, states

from safe_mrac_ros.analysis.bags.decoding import Decoder, Undecodable
from safe_mrac_ros.analysis.bags.records import Topic

JOINTS = Topic("/joint_states", "sensor_msgs/msg/JointState")
MESSAGES = loop_messages(joint(), simulated_rows(joint()), "/arm") + states(np.arange(400) / 200, 0)


def test_spare_bytes_of_any_length_and_value(analyzed):
    source = random.Random(0)
    result = analyzed(MESSAGES, alter=lambda _, data: data + source.randbytes(source.randrange(40)))
    assert (result["verdict"], result["loops"][0]["samples"]) == ("held", 400)


def test_what_rclpy_serializes_is_read_as_one_group():
    serialize = pytest.importorskip("rclpy.serialization").serialize_message
    from sensor_msgs.msg import JointState

    messages = [
        serialize(JointState(name=["a", "bb"], position=[k, 1.0], velocity=[2.0, -k]))
        for k in map(float, range(50))
    ]
    (group,) = Decoder().joint_states(JOINTS, messages)
    assert group.position[:, 0].tolist() == (-group.velocity[:, 1]).tolist() == list(range(50))
    assert Decoder().message(JOINTS, messages[7]).position.tolist() == [7, 1]


@pytest.mark.parametrize("topic", ["/arm/problem", "/arm/telemetry", "/arm/joint_states"])
def test_a_message_that_is_cut_short_never_passes(analyzed, topic):
    cuts = iter([1] if topic == "/arm/problem" else [0] * 399 + [1])
    result = analyzed(
        MESSAGES, alter=lambda name, data: data[:-1] if name == topic and next(cuts) else data
    )
    assert result["verdict"] == "incomplete"
    assert "cannot be decoded" in str(result)


@pytest.mark.parametrize("little_endian", [True, False])
def test_arrays_agree_with_the_decoder_whichever_byte_is_damaged(little_endian):
    message = joint_state(1_500_000_000, ["a", "elbow"], [1, 2], [3, 4])
    good = bytes(TYPES.serialize_cdr(message, JOINTS.type, little_endian=little_endian))
    flipped = [good[:k] + bytes([good[k] ^ 2]) + good[k + 1 :] for k in range(len(good))]
    messages, decoder = [good, *flipped, *(good[:k] for k in range(len(good)))], Decoder()
    read = {
        index: (group.names, group.position[row].tolist(), group.velocity[row].tolist())
        for group in decoder.joint_states(JOINTS, messages)
        if not isinstance(group, Undecodable)
        for row, index in enumerate(group.indices)
    }
    assert read[0] == (["a", "elbow"], [1, 2], [3, 4])
    assert max(read) <= len(flipped)
    for index, values in read.items():
        one = decoder.message(JOINTS, messages[index])
        assert values == (one.name, one.position.tolist(), one.velocity.tolist())
