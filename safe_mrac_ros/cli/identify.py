"""`safe-mrac identify`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import ProblemError, SafeMracError
from ..files import write_text
from ..problem.examples import find_problem
from ..problem.load import load_problem
from ..problem.problem import Problem
from ..progress import stage
from .output import print_json, printable, warn
from .run_files import check_target, require_analysis

if TYPE_CHECKING:
    from ..analysis.identification.recording import Log


def run(arguments: Namespace) -> int:
    require_analysis()
    from ..analysis.identification.identify import identify, require_a_robot
    from ..analysis.identification.report import report_html, report_text
    from .writing.redesign import redesigned

    problem, out, report = load_problem(arguments.problem), arguments.out, arguments.report
    require_a_robot(problem)
    if out:
        check_target(out, ".yaml", ".yml")
    if report:
        check_target(report, ".html", ".htm")
    log, title = _read(arguments.recording, problem), arguments.recording.absolute().name
    try:
        found = identify(problem, log)
    except SafeMracError as error:
        raise SafeMracError(f"{arguments.recording}: {error}") from None
    if not arguments.json:  # first, so that nothing is lost if a file cannot be written
        print(printable(report_text(title, found)), flush=True)
    if report:
        with stage("drawing"):
            write_text(report, report_html(title, found))
        print(f"wrote {report}", file=sys.stderr)
    if out:
        try:
            with stage("sizing the design for this robot"):
                text, remarks = redesigned(find_problem(arguments.problem), problem, found, out)
        except ProblemError as error:
            raise SafeMracError(f"{out} is not written, as with these values: {error}") from None
        write_text(out, text)
        for remark in remarks:
            warn(remark)
        print(f"wrote {out}: now run `safe-mrac check` on it", file=sys.stderr)
    if arguments.json:
        print_json(found.to_json())
    return 0


def _read(path: Path, problem: Problem) -> "Log":
    from ..analysis.bags.bag import Bag
    from ..analysis.bags.storage import storage_kind
    from ..analysis.identification.bag_log import read_bag
    from ..analysis.identification.csv_log import read_csv

    if path.is_file() and not storage_kind(path) and path.name != "metadata.yaml":
        with stage("reading"):
            return read_csv(path, problem)
    return read_bag(Bag(path), problem)
