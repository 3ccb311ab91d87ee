"""`safe-mrac show`."""

from argparse import Namespace

from ..problem.load import load_problem, parse_overrides


def run(arguments: Namespace) -> int:
    print(load_problem(arguments.problem, parse_overrides(arguments.set)).to_yaml(), end="")
    return 0
