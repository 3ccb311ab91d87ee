"""One tick as a row of named numbers: the same in the node, in a bag and from the simulator."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

from ..control.status import FALLBACK
from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .reasons import JUMP, NO_CAUSE


class Row(NamedTuple):
    """One tick. On the topic, the values come in this order."""

    h: float
    epsilon: float
    status: float  # the position in `Status`
    effective_rate: float
    gamma: float
    state_age: float  # s from the state's stamp to this tick
    t: float  # s on the law's clock, at the state's stamp
    step: float  # what the law did: NO_STEP, NEXT_STEP, FIRST_STEP or STEP_FROM_NEW_WEIGHTS
    tick: float  # the number of the last tick that this row stands for
    ticks: float  # how many ticks it stands for: more than one if telemetry is thinned
    x: Vector
    x_r: Vector
    c: Vector
    u: Vector
    u_n: Vector
    weights: Vector
    corridor: Vector  # whether it acts, and why the proof is void; empty without an envelope
    # Bags of format 1 end here.
    anti_drift: float  # 1 or 0
    cause: float = NO_CAUSE  # of a violation or the fallback, as `reasons` numbers them
    suspect: float = -1  # the position of the state that a sensor's fault is about
    # Bags of format 2 end here.
    revision: float = 1  # of the law, as `control.laws` numbers them
    # Bags of format 3 end here.
    pace: float = 1  # of the reference

    def flat(self) -> list[float]:
        """The values that go with `Layout.names`."""
        numbers = cast("tuple[float, ...]", self[: len(SCALARS)])
        vectors = *self.x, *self.x_r, *self.c, *self.u, *self.u_n, *self.weights, *self.corridor
        added = self.anti_drift, self.cause, self.suspect, self.revision, self.pace
        return [*numbers, *vectors, *added]


SCALARS = Row._fields[: Row._fields.index("x")]
# The columns of these numbers, in a table of flat rows.
H, EPSILON, STATUS = map(SCALARS.index, ("h", "epsilon", "status"))
EFFECTIVE_RATE, GAMMA, STATE_AGE = map(SCALARS.index, ("effective_rate", "gamma", "state_age"))
LAW_TIME, STEP, TICK, TICKS = map(SCALARS.index, ("t", "step", "tick", "ticks"))
# The last columns, with their values in a bag that lacks them. A user's names have no dots.
ADDED_COLUMNS = {
    "adaptation.anti_drift": 0.0,
    "status.cause": NO_CAUSE,
    "status.state": -1.0,
    "adaptation.revision": 1.0,
    "reference.pace": 1.0,
}
ANTI_DRIFT, CAUSE, SUSPECT, REVISION, PACE = range(-len(ADDED_COLUMNS), 0)
# From format 5, a row may go on: with this in a dry run, or else with `Layout.excitation`.
DRY_RUN_COLUMN = "status.dry_run"
NO_STEP, NEXT_STEP, FIRST_STEP, STEP_FROM_NEW_WEIGHTS = 0.0, 1.0, 2.0, 3.0


class Layout:
    """The names of a row's entries, and the slice of each vector."""

    def __init__(self, problem: Problem) -> None:
        names = problem.names
        self.names = list(SCALARS)
        self.x = self._add(names.states)
        self.x_r = self._add([f"{name}_r" for name in names.states])
        self.c = self._add(names.commands)
        self.u = self._add(names.inputs)
        self.u_n = self._add([f"{name}_n" for name in names.inputs])
        self.weights = self._add([weight.name for weight in problem.weights])
        self.corridor = self._add(["corridor.acts", "corridor.void"] if problem.envelope else [])
        self.names += ADDED_COLUMNS
        self.excitation = [f"excitation.{name}" for name in names.inputs]

    def row(self, flat: list[float]) -> Row:
        """The inverse of `Row.flat`."""
        vectors = self.x, self.x_r, self.c, self.u, self.u_n, self.weights, self.corridor
        return Row._make(
            [*flat[: len(SCALARS)], *(flat[part] for part in vectors), *flat[ANTI_DRIFT:]]
        )

    def _add(self, names: Sequence[str]) -> slice:
        start = len(self.names)
        for name in names:
            while name in self.names:  # a state may be called h or gamma
                name = f"model.{name}"
            self.names.append(name)
        return slice(start, len(self.names))


class StampedRow(NamedTuple):
    stamp: int  # ns
    row: Row


class Thinner:
    """Lets through the row with the least h of every `every` ticks, each change of status, and
    each tick that skipped a sample."""

    def __init__(self, every: int) -> None:
        self._every = every
        self._worst: StampedRow | None = None
        self._status = math.nan
        self._count = 0
        self._tick = 0.0

    def add(self, stamp: int, row: Row) -> list[StampedRow]:
        """Take the row of one tick, and give the rows to publish now."""
        if self._every == 1:
            return [StampedRow(stamp, row)]
        changed = row.status != self._status or (row.cause == JUMP and row.status != FALLBACK)
        due = self.flush() if changed else []
        self._status, self._tick = row.status, row.tick
        self._count += 1
        if self._worst is None or row.h < self._worst.row.h or math.isnan(self._worst.row.h):
            self._worst = StampedRow(stamp, row)
        return due + self.flush() if changed or self._count >= self._every else due

    def flush(self) -> list[StampedRow]:
        if self._worst is None:
            return []
        stamp, row = self._worst
        row = row._replace(tick=self._tick, ticks=float(self._count))
        self._worst, self._count = None, 0
        return [StampedRow(stamp, row)]
