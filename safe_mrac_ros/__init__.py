"""Barrier model reference adaptive control. Importing this needs no ROS."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import ProblemError, SafeMracError

if TYPE_CHECKING:
    from .checking.report.check import CheckReport, check
    from .control.controller import Controller, Output
    from .control.status import Status
    from .problem.load import build_problem, load_problem
    from .problem.problem import Problem
    from .simulation.campaign import Campaign, campaign
    from .simulation.run import Run, simulate
    from .supervision.tracker import Tracker
    from .verdict import Verdict

__all__ = [
    "Campaign",
    "CheckReport",
    "Controller",
    "Output",
    "Problem",
    "ProblemError",
    "Run",
    "SafeMracError",
    "Status",
    "Tracker",
    "Verdict",
    "build_problem",
    "campaign",
    "check",
    "load_problem",
    "simulate",
]

# Loaded on first use, so that `safe-mrac --help` does not wait for NumPy and SymPy.
_HOMES = {
    "Controller": ".control.controller",
    "Output": ".control.controller",
    "Status": ".control.status",
    "Problem": ".problem.problem",
    "build_problem": ".problem.load",
    "load_problem": ".problem.load",
    "Tracker": ".supervision.tracker",
    "Verdict": ".verdict",
    **dict.fromkeys(("Run", "simulate"), ".simulation.run"),
    **dict.fromkeys(("Campaign", "campaign"), ".simulation.campaign"),
    **dict.fromkeys(("CheckReport", "check"), ".checking.report.check"),
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
