"""The topic that slows or pauses the reference."""

from std_msgs.msg import Float64

from ..errors import Unusable
from ..problem.problem import Problem
from ..reference.governed import can_be_slowed
from ..reference.playback import Playback
from .listener import Listener
from .runtime import qos
from .runtime.loop import MainLoop


def scaling_listener(loop: MainLoop, problem: Problem, playback: Playback) -> Listener:
    """The last value stays in force, so a publisher that dies does not end a pause."""
    full = problem.ros.full_speed

    def use(message: Float64) -> None:
        if not can_be_slowed(problem):
            raise Unusable(
                "this reference has no path to slow down on: that needs reference.follows, "
                "or reference.rest with commands that are speeds"
            )
        if not 0 <= message.data <= full * (1 + 1e-6):
            raise Unusable(
                f"expected a value from 0 to {full:g}, found {message.data:g}. "
                "For per cent, set ros.speed_scaling.full: 100"
            )
        playback.scaling = min(message.data / full, 1.0)

    return Listener(loop, Float64, problem.ros.scaling_topic, qos.listening(""), use)
