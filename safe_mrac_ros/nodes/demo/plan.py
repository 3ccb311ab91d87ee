"""What the demo starts. The launch file and `safe-mrac demo` both follow this plan."""

import os
import random
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import SafeMracError, require_extra

Parameters = dict[str, bool | float | str | list[str]]

PLANT, RECORDER, VIEWER = "mrac_plant", "mrac_recorder", "mrac_viewer"
_DOMAINS = range(60, 102)  # away from the usual low numbers, and below Linux's ephemeral ports
# A robot's topics stay untouched, whatever the file says.
_DEFAULT_TOPICS = ("ros.state=null", "ros.command=null")
_claims: list[socket.socket] = []


@dataclass(frozen=True)
class DemoPlan:
    problem: str
    overrides: Sequence[str]
    duration: float
    realtime: bool = False
    paced: bool = True
    record: Path | None = None
    view: bool = False
    markers: bool = False
    commission: bool = False

    def check(self) -> None:
        """Raise for bad input here, once, and not in three processes."""
        from ...problem.load import load_problem, parse_overrides
        from ...reference.generator import ReferenceGenerator
        from ...supervision.commissioning.procedure import why_not_for

        require_extra("ros", "rclpy")
        problem = load_problem(self.problem, parse_overrides(self.overrides))
        ReferenceGenerator(problem, problem.simulated_reference_start)
        if self.commission and (reason := why_not_for(problem)):
            raise SafeMracError(reason)
        if self.view:
            require_extra("analysis", "matplotlib")
            if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
                raise SafeMracError("the window needs a display, and DISPLAY is not set")
        if self.record:
            require_extra("analysis", "mcap", "rosbags")
            if os.path.lexists(self.record):
                raise SafeMracError(f"{self.record} exists, and a recording never overwrites")

    def parameters(self) -> dict[str, Parameters]:
        """For each executable."""
        shared: Parameters = {
            "problem": self.problem,
            "overrides": [*self.overrides, *_DEFAULT_TOPICS],
            "demo": "realtime" if self.realtime else "lockstep",
        }
        recording = self.record is not None
        viewing: Parameters = {"window": self.view, "markers": self.markers}
        return {
            **({VIEWER: viewing} if self.view or self.markers else {}),
            **({RECORDER: {"folder": str(self.record)}} if recording else {}),
            "mrac_controller": shared | {"commission": self.commission},
            "mrac_reference": shared | {"wait_for_controller": True, "rest": self.commission},
            PLANT: shared
            | {"duration": self.duration, "paced": self.paced, "wait_for_recorder": recording}
            | {"until_commissioned": self.commission},
        }


def isolated_environment(domain: int | None = None) -> dict[str, str]:
    """Variables that keep DDS on this machine, and in a domain that no other demo uses."""
    humble = os.environ.get("ROS_DISTRO") == "humble"
    return {
        "ROS_DOMAIN_ID": str(_claim_domain() if domain is None else domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1" if humble else "",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }


def _claim_domain() -> int:
    """The claim is a named socket, which the system frees when this process ends."""
    free = [domain for domain in _DOMAINS if str(domain) != os.environ.get("ROS_DOMAIN_ID")]
    for domain in random.SystemRandom().sample(free, len(free)):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0safe_mrac_ros domain {domain}")
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return domain
    raise SafeMracError("all the demo's DDS domains are in use: choose one with --domain")
