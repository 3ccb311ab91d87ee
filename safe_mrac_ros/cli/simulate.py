"""`safe-mrac simulate`."""

from argparse import Namespace

from ..checking.report.check import design_warnings
from ..problem.load import load_problem, parse_overrides
from ..simulation.outcome import Outcome
from ..simulation.run import simulate
from ..simulation.ticks import Recorder
from .output import conclude, warn
from .run_files import RunFiles


def run(arguments: Namespace) -> int:
    files = RunFiles(arguments)
    problem = load_problem(arguments.problem, parse_overrides(arguments.set))
    for warning in design_warnings(problem):
        warn(warning)
    if arguments.continuous and problem.loop.limited:
        warn("the differential equations have no input limits, so this run ignores them")
    if (fault := problem.plant.fault) and arguments.case is not None:
        warn("--case repeats a run of `check`, which ignores plant.fault")
    elif fault and fault.start >= arguments.duration:
        warn(f"the run ends before plant.fault begins, at {fault.start:g} s")

    def simulated(record: Recorder | None) -> Outcome:
        options = {"case": arguments.case, "continuous": arguments.continuous}
        return simulate(problem, arguments.duration, **options, record=record or False).outcome

    outcome = files.around(problem, simulated)
    return conclude(arguments, outcome.to_json(), f"{problem.name}: {outcome.summary}")
