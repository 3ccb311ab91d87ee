"""Whether anything takes the command, and whether anything else sends it."""

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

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
    if not any(_can_hear(publisher.qos_profile, peer.qos_profile) for peer in matching):
        return f"the subscriber to {topic} asks for more than our QoS gives: set ros.command.qos"
    return ""


def _can_hear(ours: QoSProfile, theirs: QoSProfile) -> bool:
    """rclpy's own check takes a peer's infinite deadline for a demand."""
    reliable, latched = ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL
    return (ours.reliability == reliable or theirs.reliability != reliable) and (
        ours.durability == latched or theirs.durability != latched
    )


def second_sender(node: Node, publisher: Publisher) -> str:
    """A warning; empty if no other node publishes on the command's topic."""
    topic = publisher.topic_name
    return f"{topic} has another publisher" if node.count_publishers(topic) > 1 else ""
