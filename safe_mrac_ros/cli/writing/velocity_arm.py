"""The file of an arm that takes velocities."""

import math
from argparse import Namespace

from ...reference.pace import WAITING_LEVEL
from .routes import lead_of, route_parts
from .sizing import Draft
from .text import Constants, enter, filled, joint_table, position_limits, with_sizes

_TOP_SPEED = 1.0  # rad/s or m/s, and at most half of the joint's own
_RAMP = 3.0  # 1/s: the acceleration over that speed
# The error that the template's ranges explain, with the two ticks in which the reference takes the
# robot to stand still: as the time that the joint takes for it at its top speed.
_TRAILING, _DELAY = 0.036, 0.02  # s; the second is the template's latency and lag
_MOST_TRAVEL_SHARE = 0.06
_CREEP = 0.05  # of the top speed


def velocity_arm(constants: Constants, arguments: Namespace, parts: dict[str, str]) -> str:
    """`parts` are those of the template that come from a URDF."""
    through = arguments.through
    seconds = (_TRAILING + lead_of("velocity", through)) / WAITING_LEVEL
    tops = top_speeds(constants, seconds / _MOST_TRAVEL_SHARE, arguments.speed)
    enter(constants, {"top_speed": tops})
    tops = [own["top_speed"] for own in constants.values()]
    sizes = {"acceleration": _RAMP, "tolerance": seconds, "creep": _CREEP}
    enter(constants, {name: [factor * top for top in tops] for name, factor in sizes.items()})
    box = "\n".join(f"    {line}" for line in position_limits(constants)) or "    {}"
    parts = dict.fromkeys(("angles", "others", "obstacles"), "") | parts
    parts |= {"box": box, **route_parts("velocity", through)}
    text = filled("velocity_arm", joints=joint_table(constants), **parts)
    return with_sizes(text, constants, ["tolerance"])


def size_velocity_arm(constants: Constants, draft_of: Draft) -> list[str]:
    """Enters the tolerances. They grow with the delay, and never fall below the template's."""
    draft = draft_of(None)
    further = max(draft.feedback_timing.loop.total_latency - _DELAY, 0.0)
    enter(
        constants,
        {"tolerance": (_TRAILING + further + draft.loop.lead) / WAITING_LEVEL * draft.top_speeds},
    )
    return []


def top_speeds(constants: Constants, shortest_crossing: float, wanted: float | None) -> list[float]:
    """Of the reference. No joint crosses its whole travel in fewer than so many seconds."""
    return [
        min(
            own["speed"] / 2,
            wanted or _TOP_SPEED,
            (own.get("high", math.inf) - own.get("low", 0.0)) / shortest_crossing,
        )
        for own in constants.values()
    ]
