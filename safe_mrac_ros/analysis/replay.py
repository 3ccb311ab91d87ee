"""Runs the recorded inputs through the law again, and compares the commands."""

import math
from typing import Any

import numpy as np

from ..control.law import make_step, new_memory
from ..problem.problem import Problem
from ..supervision import telemetry
from ..supervision.fallback import Fallback
from ..supervision.telemetry import EPSILON, GAMMA, LAW_TIME, STEP, TICK, TICKS, Layout
from ..symbolic.backend import PYTHON

_TOLERANCE = 1e-6  # of the largest command; another machine's libm may round differently


class Replay:
    def __init__(self, problem: Problem) -> None:
        self.difference = self._largest = 0.0
        self.compared = self.skipped = 0
        self._layout = Layout(problem)
        self._memory = new_memory(problem, PYTHON)
        self._last_time = math.inf
        self._last_tick = -1.0
        self._last_u = [math.nan]
        self._in_step = False
        self.follow(problem)

    def follow(self, problem: Problem) -> None:
        self._problem, self._step = problem, make_step(problem, PYTHON)

    def add(self, rows: np.ndarray) -> None:
        for row in rows.tolist():
            whole = row[TICKS] == 1 and row[TICK] == self._last_tick + 1
            self._in_step = self._in_step and whole
            if row[STEP] != telemetry.NO_STEP and row[EPSILON] > 0:
                self._redo(row, whole)
            self._last_tick, self._last_u = row[TICK], row[self._layout.u]

    def doubt(self) -> str:
        if self.skipped > self.compared or not self.compared:
            return "too few steps could be replayed: that needs telemetry that is not thinned"
        if not self.difference <= _TOLERANCE * max(self._largest, 1.0):
            return "the recorded commands are not what the law gives"
        return ""

    def to_json(self) -> dict[str, Any]:
        return {"u_difference": self.difference, "compared": self.compared, "skipped": self.skipped}

    def __str__(self) -> str:
        return (
            f"u differs by at most {self.difference:.3g} in {self.compared} steps; "
            f"{self.skipped} skipped"
        )

    def _redo(self, row: list[float], whole: bool) -> None:
        layout, memory, loop = self._layout, self._memory, self._problem.loop
        t, x, u = row[LAW_TIME], row[layout.x], row[layout.u]
        if row[STEP] == telemetry.FIRST_STEP:
            # A first step does not learn, so its row shows the weights that it started from.
            memory.weights[:], memory.last_h[0], self._last_time = (
                row[layout.weights],
                math.nan,
                math.inf,
            )
            if math.isnan(self._last_u[0]):
                memory.u[:] = Fallback(self._problem)(x, None)
            else:
                memory.u[:] = self._last_u
            self._in_step = whole
        dt = t - self._last_time if t > self._last_time else 0.0
        self._last_time = t
        self._step(
            t,
            dt,
            x,
            row[layout.x_r],
            row[layout.c],
            row[EPSILON],
            row[GAMMA],
            loop.period,
            loop.latency,
            memory,
        )
        if self._in_step and row[STEP] != telemetry.STEP_FROM_NEW_WEIGHTS:
            difference = max(abs(ours - theirs) for ours, theirs in zip(memory.u, u))
            self.difference = max(
                self.difference, math.inf if math.isnan(difference) else difference
            )
            self._largest = max(self._largest, *map(abs, u))
            self.compared += 1
        else:  # what came before is unknown, so take up the recording from here
            memory.weights[:], memory.u[:], self._in_step = row[layout.weights], u, True
            self.skipped += 1
