"""Declaring parameters, so that a value means the same from a file, a launch file or a shell."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TypeVar

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node

from ...checking.report.check import design_warnings
from ...errors import ProblemError, SafeMracError
from ...problem.load import changed, load_problem, parse_overrides
from ...problem.problem import Problem
from ...problem.syntax.scope import Interval

Value = bool | float | str | Sequence[object] | None  # what a ROS parameter can hold
Declared = TypeVar("Declared", bound=Value)
_BEFORE_A_KEY = re.compile(r"\s*;\s*(?=[\w.$]+=)")


def given(node: Node, name: str) -> Value:
    """The value that the node was started with, whatever its type; None if there is none."""
    value = node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)
    return value


def declare(
    node: Node,
    name: str,
    value: Declared,
    description: str,
    span: Interval | None = None,
    live: bool = False,
) -> Declared:
    """Declare a parameter with this value, whatever the node was started with."""
    descriptor = ParameterDescriptor(
        description=description, read_only=not live, dynamic_typing=live
    )
    if span:
        low, high = map(float, span)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    node.declare_parameter(name, value, descriptor, ignore_override=True)
    return value


def as_real(name: str, value: Value, span: Interval) -> float:
    """ROS delivers `50` as an integer, and `5e-06` as text by some routes."""
    try:
        number = float(str(value))  # through text, so that a bool or a list is refused
    except ValueError:
        number = math.nan
    if not span[0] <= number <= span[1]:
        raise SafeMracError(
            f"{name} must be a number from {span[0]:g} to {span[1]:g}, not {value!r}"
        )
    return number


def real(node: Node, name: str, default: float, span: Interval, description: str) -> float:
    value = given(node, name)
    number = default if value is None else as_real(name, value, span)
    return declare(node, name, number, description, span)


def flag(node: Node, name: str, default: bool, description: str) -> bool:
    value = given(node, name)
    word = str(default if value is None else value).lower()
    if word not in ("true", "false"):
        raise SafeMracError(f"{name} must be true or false, not {value!r}")
    return declare(node, name, word == "true", description)


def text(node: Node, name: str, description: str, live: bool = False) -> str:
    value = given(node, name)
    return declare(node, name, "" if value is None else str(value), description, live=live)


def texts(node: Node, name: str, description: str) -> list[str]:
    value = given(node, name)
    values = [] if value is None else [value] if isinstance(value, str | int | float) else value
    words = [str(item) for item in values if item != ""]
    declare(node, name, words or [""], description)  # ROS cannot tell the type of an empty list
    return words


def node_problem(
    node: Node, problem: Problem | None, more: Mapping[str, Value] | None = None
) -> Problem:
    """The problem of the parameters `problem` and `overrides`."""
    path = text(node, "problem", "The problem file, or the name of a shipped example")
    assignments = texts(node, "overrides", "Strings KEY=VALUE that replace values of the problem")
    # A launch argument is one text.
    assignments = [each for words in assignments for each in _BEFORE_A_KEY.split(words)]
    overrides = {**parse_overrides(assignments), **(more or {})}
    if problem is not None:
        return changed(problem, overrides) if overrides else problem
    if not path:
        raise ProblemError(
            "no problem was given: set the parameter `problem` to a problem file. If it is set in "
            "a parameter file, check that file's path, and that its first key is /** or "
            f"{node.get_fully_qualified_name()}"
        )
    return load_problem(path, overrides)


def demo_mode(node: Node) -> str:
    mode = text(node, "demo", "Set by the demo: lockstep or realtime. Leave it empty on a robot")
    if mode not in ("", "lockstep", "realtime"):
        raise SafeMracError(f"demo must be lockstep, realtime or empty, not {mode!r}")
    return mode


def log_design_warnings(node: Node, problem: Problem) -> None:
    for warning in design_warnings(problem):
        node.get_logger().warning(warning)
