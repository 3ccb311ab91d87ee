"""`safe-mrac simulate`."""

from argparse import Namespace
from functools import partial

from ..check.report import design_warnings
from ..errors import SafeMracError
from ..problem.load import load_problem, parse_overrides
from ..simulation.case import parse_case
from ..simulation.continuous import simulate_continuous
from ..simulation.sampled import simulate, simulate_case
from .output import conclude, warn
from .run_files import RunFiles


def run(arguments: Namespace) -> int:
    files = RunFiles(arguments)
    problem = load_problem(arguments.problem, parse_overrides(arguments.set))
    for warning in design_warnings(problem):
        warn(warning)
    if arguments.continuous and problem.loop.limited:
        warn("the differential equations have no input limits, so this run ignores them")
    if arguments.case is None:
        simulator = simulate_continuous if arguments.continuous else simulate
        outcome = files.around(problem, partial(simulator, problem, arguments.duration))
    elif arguments.continuous:
        raise SafeMracError("--case is a run of the sampled loop, so it cannot be --continuous")
    else:
        case = parse_case(problem, arguments.case, arguments.duration)
        outcome = files.around(problem, partial(simulate_case, problem, case))
    return conclude(arguments, outcome.to_json(), f"{problem.name}: {outcome.summary()}")
