"""The lines of an arm's file that depend on how its commands reach the robot."""

from typing import NamedTuple

from .text import filled


class _Controller(NamedTuple):
    rate: int
    latency: float
    lead: float  # s


# Torques need no wider tube for a longer lead, so theirs rides out longer stalls.
_CONTROLLERS = {
    "effort": _Controller(500, 0.002, 0.08),
    "velocity": _Controller(100, 0.01, 0.05),
    "position": _Controller(100, 0.01, 0.05),
}


def lead_of(interface: str, through: str | None) -> float:
    return _CONTROLLERS[interface].lead if through == "trajectory" else 0.0


def route_parts(interface: str, through: str | None) -> dict[str, str]:
    """A route's template has a blank line between its parts."""
    if through == "trajectory":
        values = {name: f"{value:g}" for name, value in _CONTROLLERS[interface]._asdict().items()}
        timing, controller, command = filled("through_trajectory", **values).split("\n\n")
        return {"timing": timing, "controller": f"\n{controller}", "command": command.rstrip()}
    timing, command = filled(f"forward_{interface}").split("\n\n")
    return {"timing": timing, "controller": "", "command": command.rstrip()}
