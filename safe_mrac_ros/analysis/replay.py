"""Runs the recorded inputs through the law again, and compares the commands."""

import math

import numpy as np

from ..control.law import Law
from ..control.laws import REVISIONS, choose_law
from ..control.memory import new_memory
from ..problem.problem import Problem
from ..supervision.fallback import Fallback
from ..supervision.telemetry import FIRST_STEP, NO_STEP, STEP_FROM_NEW_WEIGHTS, Layout, Row
from ..symbolic.expressions import Vector

_TOLERANCE = 1e-6  # of the largest command; another machine's libm may round differently


class Replay:
    def __init__(self, problem: Problem) -> None:
        self.difference = self._largest = 0.0
        self.compared = self.skipped = 0
        self._layout = Layout(problem)
        self._memory = new_memory(problem)
        self._last_tick = -1.0
        self._last_u: Vector = [math.nan]
        self._in_step = False  # whether our memory is the one that the controller had
        self._unknown_revision: float | None = None
        self.follow(problem)

    def follow(self, problem: Problem) -> None:
        self._problem, self._law = problem, choose_law(problem)

    def add(self, rows: np.ndarray) -> None:
        for row in map(self._layout.row, rows.tolist()):
            follows_on = row.ticks == 1 and row.tick == self._last_tick + 1
            self._in_step = self._in_step and follows_on
            if row.revision != REVISIONS[self._problem.adaptation.law]:
                self._unknown_revision, self._in_step = row.revision, False
            elif row.step != NO_STEP and row.epsilon > 0:
                self._redo(row, follows_on)
            self._last_tick, self._last_u = row.tick, row.u

    def shortcoming(self) -> str:
        """Why the replay does not confirm the recording; empty if it does."""
        if self._unknown_revision is not None:
            law = self._problem.adaptation.law
            return (
                f"revision {self._unknown_revision:g} of the law '{law}' wrote it, and this "
                f"release has revision {REVISIONS[law]}"
            )
        if self.skipped > self.compared or not self.compared:
            return "too few steps could be replayed: that needs telemetry that is not thinned"
        if not self.difference <= _TOLERANCE * max(self._largest, 1.0):
            return "the recorded commands are not what the law gives"
        return ""

    def to_json(self) -> dict[str, object]:
        return {"u_difference": self.difference, "compared": self.compared, "skipped": self.skipped}

    def __str__(self) -> str:
        return (
            f"u differs by at most {self.difference:.3g} in {self.compared} steps; "
            f"{self.skipped} skipped"
        )

    def _redo(self, row: Row, follows_on: bool) -> None:
        memory = self._memory
        if row.step == FIRST_STEP:
            memory.forget_last_sample()
            # A first step does not learn, so its row shows the weights that it started from.
            memory.weights[:] = row.weights
            commanded = not math.isnan(self._last_u[0])
            memory.u[:] = self._last_u if commanded else Fallback(self._problem)(row.x, None)
            self._in_step = follows_on
        # A bag replays with the law that wrote it, whatever the problem's defaults are today.
        if row.gamma != self._law.gamma:
            self._law = self._law._replace(gamma=row.gamma)
        law, anti_drift = self._law, bool(row.anti_drift)
        if isinstance(law, Law) and law.guards.damped and law.guards.anti_drift != anti_drift:
            self._law = law._replace(guards=law.guards._replace(anti_drift=anti_drift))
        memory.pace[0] = row.pace
        self._law.step(memory, row.t, row.x, row.x_r, row.c, row.epsilon)
        if self._in_step and row.step != STEP_FROM_NEW_WEIGHTS:
            difference = max(abs(ours - theirs) for ours, theirs in zip(memory.u, row.u))
            difference = math.inf if math.isnan(difference) else difference
            self.difference = max(self.difference, difference)
            self._largest = max(self._largest, *map(abs, row.u))
            self.compared += 1
        else:  # what came before is unknown, so take up the recording from here
            memory.weights[:], memory.u[:], self._in_step = row.weights, row.u, True
            if not isinstance(law, Law) and any(law.kept):  # u_n is u_ff and the filter's output
                memory.feedback[:] = (np.subtract(row.u_n, memory.u_n) + memory.feedback).tolist()
            memory.corridor[:] = row.corridor
            self.skipped += 1
