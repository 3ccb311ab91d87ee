"""Whether anything takes the command, and whether anything else sends it."""

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSCompatibility, qos_check_compatible

from .runtime.messages import type_name

# A recorder or `ros2 topic echo` listens, but moves no robot.
_ONLOOKERS = ("rosbag2_recorder", "_ros2cli", "mrac_recorder")


def missing_receiver(node: Node, publisher: Publisher) -> str:
    """A warning; empty if a subscriber can hear the command."""
    topic, ours = publisher.topic_name, type_name(publisher.msg_type)
    peers = node.get_subscriptions_info_by_topic(topic)
    receivers = [peer for peer in peers if not peer.node_name.startswith(_ONLOOKERS)]
    if not receivers:
        return f"nobody subscribes to {topic}, so the {ours} that is sent there moves no robot"
    matching = [peer for peer in receivers if peer.topic_type == ours]
    if not matching:
        theirs = receivers[0].topic_type
        return f"{topic} is subscribed to as {theirs}, but {ours} is sent: set ros.command.type"
    checks = [qos_check_compatible(publisher.qos_profile, peer.qos_profile) for peer in matching]
    if all(verdict == QoSCompatibility.ERROR for verdict, _ in checks):
        return f"the QoS of the subscriber to {topic} does not fit ours: {checks[0][1]}"
    return ""


def second_sender(node: Node, publisher: Publisher) -> str:
    """A warning; empty if no other node publishes on the command's topic."""
    topic = publisher.topic_name
    return f"{topic} has another publisher" if node.count_publishers(topic) > 1 else ""
