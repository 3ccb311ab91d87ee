"""`safe-mrac simulate`."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

from ..checking.report.check import design_warnings
from ..errors import SafeMracError
from ..problem.load import load_problem, parse_overrides
from ..problem.problem import Problem
from ..simulation.case import Case
from ..simulation.case_text import parse_case
from ..simulation.conditions import declared_conditions
from ..simulation.continuous import simulate_continuous
from ..simulation.motion import Motion
from ..simulation.outcome import Outcome
from ..simulation.rehearsal import rehearse
from ..simulation.sampled import Recorder, simulate, simulate_case
from .output import conclude, warn
from .run_files import RunFiles


def run(arguments: Namespace) -> int:
    files = RunFiles(arguments)
    problem = load_problem(arguments.problem, parse_overrides(arguments.set))
    for warning in design_warnings(problem):
        warn(warning)
    if arguments.continuous and problem.loop.limited:
        warn("the differential equations have no input limits, so this run ignores them")
    outcome = files.around(problem, _chosen_run(problem, arguments))
    return conclude(arguments, outcome.to_json(), f"{problem.name}: {outcome.summary()}")


def _chosen_run(problem: Problem, arguments: Namespace) -> Callable[[Recorder | None], Outcome]:
    fault = problem.plant.fault
    if arguments.continuous:
        if arguments.case is not None or fault:
            what = "plant.fault" if arguments.case is None else "--case"
            raise SafeMracError(f"{what} needs the sampled loop, so it cannot be --continuous")
        return partial(simulate_continuous, problem, arguments.duration)
    if arguments.case is not None:
        if fault:
            warn("--case repeats a run of `check`, which ignores plant.fault")
        return partial(
            simulate_case, problem, parse_case(problem, arguments.case, arguments.duration)
        )
    if fault is None:
        return partial(simulate, problem, arguments.duration)
    if fault.start >= arguments.duration:
        warn(f"the run ends before plant.fault begins, at {fault.start:g} s")
    case = Case(Motion(arguments.duration), declared_conditions(problem))
    return partial(rehearse, problem, fault, case)
