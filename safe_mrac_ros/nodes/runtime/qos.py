"""The QoS of each kind of topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...problem.wiring import Qos

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# Nothing is lost, not even before discovery is complete.
KEPT = QoSProfile(depth=2_000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A late subscriber gets the whole history at once, and `ros2 bag record` has room for ten messages.
RECENT = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def telemetry(demo: str) -> QoSProfile:
    """The demo's recorder gets every tick from the first."""
    return KEPT if demo else RECENT


def listening(demo: str, qos: Qos | None = None) -> QoSProfile:
    """Best effort by default, which hears reliable publishers too."""
    return KEPT if demo == "lockstep" else _profile(qos or Qos(), "best_effort")


def sending(demo: str, qos: Qos | None = None) -> QoSProfile:
    """Reliable by default, which reaches best-effort subscribers too."""
    return KEPT if demo else _profile(qos or Qos(), "reliable")


def _profile(qos: Qos, reliability: str) -> QoSProfile:
    return QoSProfile(
        depth=qos.depth,
        reliability=ReliabilityPolicy[(qos.reliability or reliability).upper()],
        durability=DurabilityPolicy[qos.durability.upper()],
    )
