"""`--report` and `--csv`, for every command that has a run to show."""

import mimetypes
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import SafeMracError, require_extra
from ..files import write_text
from ..problem.problem import Problem
from ..progress import stage
from ..supervision.telemetry import LAW_TIME
from ..verdict import Verdict

if TYPE_CHECKING:
    from ..analysis.analyze import Analysis
    from ..simulation.outcome import Outcome
    from ..simulation.ticks import Recorder

# A name with one of these promises its format. Python's own list is the same on every machine.
_FORMATS = {*mimetypes.MimeTypes().types_map[True]} - {".txt"} | {
    *(".docx", ".xlsx", ".odt", ".ods", ".md", ".tex", ".yaml", ".yml"),
    *(".mat", ".npy", ".npz", ".parquet", ".mcap", ".db3", ".gz"),
}


def require_analysis() -> None:
    require_extra("analysis", "rosbags", "mcap", "matplotlib")


def check_target(path: Path, *suffixes: str) -> None:
    """Refuse before the work is done, and never write over another kind of file."""
    if not path.parent.is_dir():
        raise SafeMracError(f"{path}: the folder {path.parent} does not exist")
    if path.suffix.lower() in _FORMATS - set(suffixes):
        raise SafeMracError(f"{path}: the formats are {', '.join(suffixes)}, and not {path.suffix}")
    other_kind = path.is_file() and path.stat().st_size and path.suffix.lower() not in suffixes
    if path.is_dir() or other_kind:
        raise SafeMracError(
            f"{path} exists, and only a file that ends in {suffixes[0]} is replaced"
        )


class RunFiles:
    def __init__(self, arguments: Namespace) -> None:
        self._report, self._csv = arguments.report, arguments.csv
        self.wanted = bool(self._report or self._csv)
        self.export = None
        if self.wanted:
            require_analysis()
        if self._report:
            check_target(self._report, ".html", ".htm")
        if self._csv:
            from ..analysis.csv_export import CsvExport

            check_target(self._csv, ".csv")
            self.export = CsvExport(self._csv)

    def write(self, analysis: "Analysis") -> None:
        from ..analysis.report import report_html

        with stage("writing the files"):
            written = self.export.save(analysis.judges) if self.export else []
            if self._report:
                write_text(self._report, report_html(analysis))
                written.append(self._report)
        for path in written:
            print(f"wrote {path}", file=sys.stderr)

    def write_from_bag(self, bag: Path, result: dict[str, object]) -> None:
        from ..analysis.analyze import analyze
        from ..analysis.bags.bag import Bag

        self._write_with_plant_verdict(analyze(Bag(bag), export=self.export), result)

    def around(
        self, problem: Problem, simulate: "Callable[[Recorder | None], Outcome]"
    ) -> "Outcome":
        """Run a simulation, and judge its samples by the code that judges a bag."""
        if not self.wanted:
            return simulate(None)
        from ..analysis.analyze import Analysis
        from ..analysis.loop_judge import LoopJudge

        judge = LoopJudge("the simulator", problem, self.export)
        outcome = simulate(
            lambda rows: judge.add(np.round(rows[:, LAW_TIME] * 1e9).astype(np.int64), rows)
        )
        judge.finish()
        self._write_with_plant_verdict(Analysis(problem.name, [judge]), outcome.to_json())
        return outcome

    def _write_with_plant_verdict(self, analysis: "Analysis", result: dict[str, object]) -> None:
        analysis.plant_verdict = Verdict(result["verdict"])
        analysis.notes.append(
            f"the simulated plant, which is also judged between samples: {result['summary']}"
        )
        self.write(analysis)
