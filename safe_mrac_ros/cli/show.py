"""`safe-mrac show`."""

from argparse import Namespace

from ..problem.load import load_problem, parse_overrides
from .writing.ros2_control import manager_yaml


def run(arguments: Namespace) -> int:
    problem = load_problem(arguments.problem, parse_overrides(arguments.set))
    print(manager_yaml(problem) if arguments.ros2_control else problem.to_yaml(), end="")
    return 0
