"""Judges one loop from its telemetry. h is computed again from x and x_r, and not trusted."""

import math

import numpy as np

from ..control.equations import largest_margin, margin
from ..control.status import STATUSES, VIOLATED, WAITING
from ..problem.problem import Problem
from ..supervision.telemetry import STATE_AGE, STATUS, TICK, TICKS, H, Layout
from ..symbolic.codegen import on_arrays
from ..symbolic.functions import wrap
from .accumulators import Points
from .judge import Export, Fact, Judge
from .loop_events import LoopEvents
from .loop_samples import Columns, Margins, Samples
from .loop_timing import LoopTiming
from .replay import Replay

_ROUNDING = 1e-9  # relative: how far the published h may be from ours


class LoopJudge(Judge):
    def __init__(
        self,
        namespace: str,
        problem: Problem,
        export: Export | None = None,
        replay: bool = False,
        imposed: bool = False,
    ) -> None:
        """An `imposed` problem is the user's choice, and may differ from the controller's."""
        self.layout = Layout(problem)
        tube = [f"{name} {side}" for side in ("low", "high") for name in problem.names.states]
        columns = [*self.layout.names, "h published", "edge distance", "interval", *tube]
        super().__init__(namespace, problem, columns, export)
        self.starts_late = False  # the controller had ticks before the first sample
        self.ends_waiting = False  # as a controller does that stops in good order
        self._timing, self._events = LoopTiming(self.gaps), LoopEvents(len(problem.weight_labels))
        self._replay = Replay(problem) if replay else None
        self._imposed, self._engaged, self._h_difference = imposed, False, 0.0
        self._first_tick, self._last_row, self._last_stamp = 0.0, np.empty(0), 0

    def follow(self, problem: Problem) -> None:
        """Go on under a changed problem with the same names."""
        self.problem = problem
        if self._replay:
            self._replay.follow(problem)

    def add(self, stamps: np.ndarray, table: np.ndarray) -> None:
        """Rows in the order of `layout`, with their stamps in ns."""
        samples = self._next_samples(stamps, table)
        with np.errstate(all="ignore"):
            margins = self._margins(samples.rows)
            self._compare_with_published(samples.rows, margins.h)
            self._find_violations(samples, margins)
            interval = self._timing.add(self.problem, samples)
            self._events.add(self.problem, samples)
            self._keep_for_plots(samples, margins, interval)
        if self._replay:
            self._replay.add(table)
        self._engaged = self._engaged or bool(samples.rows.controlling.any())

    def finish(self) -> None:
        if not self._engaged:
            self.missing.add("the controller was never in control")
        if self.gaps.count:
            self.missing.add(f"the samples have {self.gaps.count} gap(s)")
        if self._events.fallback.count:
            self.missing.add("the bound was not enforced while the fallback was active")
        self._timing.compare_with_design(self.problem, self.missing, self.notes)
        if self.starts_late:
            self.notes.add(f"the recording starts at the controller's tick {self._first_tick:.0f}")
        if self._replay and (reason := self._replay.shortcoming()):
            self.missing.add(reason)

    def facts(self) -> list[Fact]:
        smallest = f"{self.margin.value:.6g} at t = {self.margin.time:.3f} s"
        return [
            Fact("Smallest margin h", smallest if self.margin.value < math.inf else "not seen"),
            *super().facts(),
            *self._events.facts(self.problem),
            *self._timing.facts(self.problem),
            Fact("Published h differs by", f"{self._h_difference:.3g}"),
            *([Fact("Replay", str(self._replay))] if self._replay else []),
        ]

    def to_json(self) -> dict[str, object]:
        return super().to_json() | {
            **self._events.to_json(self.problem),
            **self._timing.to_json(),
            "h_difference": self._h_difference,
            "replay": self._replay.to_json() if self._replay else None,
        }

    def _next_samples(self, stamps: np.ndarray, table: np.ndarray) -> Samples:
        """Join the rows to those that came before."""
        # A row is stamped with its state's instant, and the tick came later by the state's age.
        ages = np.clip(np.nan_to_num(table[:, STATE_AGE]), -1e6, 1e6)
        stamps = stamps + np.round(ages * 1e9).astype(np.int64)
        if not self.samples:
            self._first_tick, self._last_row, self._last_stamp = table[0, TICK], table[0], stamps[0]
            self.starts_late = table[0, TICK] >= table[0, TICKS]
        elapsed = np.maximum(np.diff(stamps, prepend=self._last_stamp) * 1e-9, 0.0)
        samples = Samples(
            times=self.duration + np.cumsum(elapsed),  # rises even if the clock jumps back
            elapsed=elapsed,
            rows=Columns(table, self.layout),
            before=Columns(np.vstack([self._last_row, table[:-1]]), self.layout),
            has_before=np.arange(len(table)) + self.samples > 0,
        )
        self._last_row, self._last_stamp = table[-1], stamps[-1]
        self.ends_waiting = table[-1, STATUS] == WAITING
        return samples

    def _margins(self, rows: Columns) -> Margins:
        problem, x, x_r, epsilon = self.problem, rows.x.copy(), rows.x_r, rows.epsilon
        for index in problem.model.angles:
            x[:, index] = x_r[:, index] + wrap(x[:, index] - x_r[:, index])
        if self._imposed and isinstance(problem.safety.bound, float):
            epsilon = np.minimum(epsilon, problem.safety.bound)
        value = np.asarray(on_arrays(problem.margins)(rows.t, x.T, x_r.T, rows.c.T).lyapunov_value)
        h = margin(problem.lyapunov.k1, epsilon, value)
        overflowed = np.isnan(h) & np.isfinite(x + x_r).all(axis=1) & np.isfinite(epsilon)
        return Margins(np.where(overflowed, -np.inf, h), epsilon, problem.safety.edge_distance(x))

    def _find_violations(self, samples: Samples, margins: Margins) -> None:
        times, rows, h, distance = samples.times, samples.rows, margins.h, margins.edge_distance
        engaged = rows.status != WAITING
        driven = engaged | rows.has_input  # a controller that waits again sends the fallback
        self.violation.add(times, (engaged & (h <= 0)) | (driven & (distance <= 0)))
        self.margin.add(times[engaged], h[engaged])
        self.edge.add(times[driven], distance[driven])
        reported = rows.status == VIOLATED
        if reported.any() and not self.violation.count:
            self.violation.add(times, reported)
            self.notes.add("the controller reports a violation that these samples do not show")

    def _compare_with_published(self, rows: Columns, h: np.ndarray) -> None:
        difference = np.abs(np.nan_to_num(h - rows.h, posinf=0.0, neginf=0.0))
        self._h_difference = max(self._h_difference, float(difference.max()))
        scale = largest_margin(self.problem.lyapunov.k1, rows.epsilon) + np.abs(h)
        if (difference > _ROUNDING * scale).any():
            remarks = self.notes if self._imposed else self.missing
            remarks.add("the published h is not what x and x_r give")
        unknown_status = ~np.isin(rows.status, range(len(STATUSES)))
        if (unknown_status | (rows.controlling & np.isnan(h))).any():
            self.missing.add("some samples hold values that cannot be judged")

    def _keep_for_plots(self, samples: Samples, margins: Margins, interval: np.ndarray) -> None:
        lyapunov, rows, distance = self.problem.lyapunov, samples.rows, margins.edge_distance
        reach = np.ones(rows.x.shape[1])  # of the tube along each state, for epsilon = 1
        if lyapunov.P is not None:
            reach = np.sqrt(lyapunov.k1 * np.linalg.inv(lyapunov.P).diagonal())
        half_width = margins.epsilon[:, None] * reach
        tube = rows.x_r - half_width, rows.x_r + half_width
        table = np.column_stack([rows.table, rows.h, distance, interval, *tube])
        table[:, H] = margins.h
        self.portrait.add(Points(rows.x, rows.x_r, margins.h, distance))
        self._keep(samples.times, table)
