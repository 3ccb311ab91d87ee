"""What the judges of a loop's telemetry and of a robot's own topics have in common."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..control.contact import touching
from ..problem.culprit import culprits, naming
from ..problem.obstacles.keep_out import Approach
from ..problem.problem import Problem
from ..verdict import Verdict
from .accumulators import Envelope, Intervals, Least, Portrait

CLEARANCE = "least clearance"  # a column. A name of the user's has no space
SILENCE = 2.0  # s by which a topic may start later or end sooner than its bag

# Receives (the judge, the columns' names, rows) for export.
Export = Callable[["Judge", list[str], np.ndarray], None]


class Fact(NamedTuple):
    """A line of a report."""

    label: str
    text: str


class Remarks(dict[str, None]):
    """A set of sentences that keeps their order."""

    def add(self, sentence: str) -> None:
        self[sentence] = None


def portrait_axes(problem: Problem) -> tuple[int, int]:
    """The first state, and its derivative if that is a state too."""
    derivative, x = problem.model.drift[0], problem.names.x
    return 0, x.index(derivative) if derivative in x else min(1, len(x) - 1)


class Judge:
    def __init__(
        self, namespace: str, problem: Problem, columns: list[str], export: Export | None
    ) -> None:
        """`columns` names what is kept of each sample for plots."""
        columns = columns + [CLEARANCE] * bool(problem.keep_out)
        self.namespace, self.problem, self.columns = namespace, problem, columns
        self.nearest: Approach | None = None  # to an obstacle
        self.nearest_state = np.empty(0)
        self.contact = ""  # in words, if the first violation is one
        self.samples, self.duration = 0, 0.0
        self.violation, self.gaps = Intervals(), Intervals()
        self.culprit = -1  # the state that the first violation is about
        self.margin, self.edge = Least(), Least()
        self.shortfalls = Remarks()  # each makes the verdict `not certified`
        self.missing = Remarks()  # each makes it `incomplete`
        self.notes = Remarks()
        self.uncovered: list[str] = []  # how the robot differs from what `check` has searched
        self.envelope = Envelope(len(columns))
        self.portrait = Portrait(len(problem.names.states))
        self._export = export

    @property
    def verdict(self) -> Verdict:
        if self.violation.count:
            return Verdict.VIOLATED
        if self.shortfalls:
            return Verdict.NOT_CERTIFIED
        return Verdict.INCOMPLETE if self.missing else Verdict.HELD

    def series(self, name: str) -> np.ndarray:
        return self.envelope.series(self.columns.index(name))

    def facts(self) -> list[Fact]:
        edge = "there is no safe set" if not self.problem.safety.safe_set.parts else "not seen"
        if self.edge.value < math.inf:
            edge = f"{self.edge.value:.6g} at t = {self.edge.time:.3f} s"
        first = naming(self.culprit, self.problem.names.states, "; the first is in")
        first = f"; at first, {self.contact}" if self.contact else first
        return [
            Fact("Samples", f"{self.samples} over {self.duration:.3f} s"),
            Fact("Least distance to the edge", edge),
            *([Fact("Least clearance", str(self.nearest))] if self.nearest else []),
            Fact("Violations", f"{self.violation}{first}"),
            Fact("Samples that follow a gap", str(self.gaps)),
        ]

    def to_json(self) -> dict[str, object]:
        return {
            "namespace": self.namespace,
            "problem": self.problem.name,
            "verdict": self.verdict,
            "samples": self.samples,
            "duration": self.duration,
            "h_min": self.margin.value,
            "h_min_time": self.margin.time,
            "edge_distance": self.edge.value,
            "edge_distance_time": self.edge.time,
            "clearance": self.nearest and self.nearest.clearance,
            "nearest": self.nearest and self.nearest._asdict(),
            "violations": self.violation.spans,
            "culprit": self.problem.names.states[self.culprit] if self.culprit >= 0 else None,
            "gaps": self.gaps.spans,
            "shortfalls": list(self.shortfalls),
            "missing": list(self.missing),
            "uncovered": self.uncovered,
            "notes": list(self.notes),
        }

    def _name_culprit(self, x: np.ndarray, x_r: np.ndarray | None) -> None:
        """Of a state that has left the tube around x_r; or the safe set, with no x_r."""
        suspects = culprits(self.problem)
        if x_r is None:
            self.culprit = suspects.outside(x.tolist(), 0.0)
            if self.culprit < 0 and (keep_out := self.problem.keep_out):
                is_in_touch = keep_out.nearest(keep_out.poses([x.tolist()])).clearance[0] <= 0
                self.contact = touching(keep_out, x.tolist()) if is_in_touch else ""
        else:
            self.culprit = suspects.farthest(x.tolist(), x_r.tolist())

    def _clearances(self, times: np.ndarray, x: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """From the obstacles; NaN without them, or where a joint is unknown. The least of those
        that `counts` is kept."""
        clearances = np.full(len(x), np.nan)
        if (keep_out := self.problem.keep_out) is None:
            return clearances
        if len(known := np.flatnonzero(np.isfinite(keep_out.poses(x)).all(axis=1))):
            found = keep_out.nearest(keep_out.poses(x[known]))
            clearances[known] = found.clearance
            row = int(np.where(counts[known], found.clearance, np.inf).argmin())
            here = keep_out.approach(found, row, times[known[row]])
            if counts[known[row]] and not (self.nearest and self.nearest <= here):
                self.nearest, self.nearest_state = here, x[known[row]]
        return clearances

    def _keep(self, times: np.ndarray, table: np.ndarray, clearances: np.ndarray) -> None:
        table = np.column_stack([table, clearances]) if CLEARANCE in self.columns else table
        self.samples, self.duration = self.samples + len(times), float(times[-1])
        self.envelope.add(times, table)
        if self._export:
            self._export(self, ["time", *self.columns], np.column_stack([times, table]))
