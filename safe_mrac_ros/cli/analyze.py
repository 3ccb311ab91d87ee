"""`safe-mrac analyze`."""

from argparse import Namespace

from ..problem.load import load_problem, parse_overrides
from .output import conclude
from .run_files import RunFiles, require_analysis


def run(arguments: Namespace) -> int:
    require_analysis()
    from ..analysis.analyze import analyze
    from ..analysis.bags.bag import Bag
    from ..analysis.report import report_text

    files, overrides = RunFiles(arguments), parse_overrides(arguments.set)
    problem = load_problem(arguments.problem, overrides) if arguments.problem else None
    bag = Bag(arguments.bag)
    analysis = analyze(bag, problem, overrides, arguments.replay, files.export)
    files.write(analysis)
    return conclude(arguments, analysis.to_json(), report_text(analysis))
