"""Judges one loop from its telemetry. h is computed again from x and x_r, and not trusted."""

import math
from typing import Any

import numpy as np

from ..control.status import ACTIVE, FALLBACK, SATURATED, VIOLATED, WAITING
from ..problem.problem import Problem
from ..supervision.telemetry import (
    EPSILON,
    GAMMA,
    LAW_TIME,
    STATE_AGE,
    STATUS,
    TICK,
    TICKS,
    H,
    Layout,
)
from ..symbolic.functions import wrap
from .accumulators import Durations, Intervals
from .judge import Export, Judge
from .replay import Replay

_ROUNDING = 1e-9
_MOST_CHANGES = 100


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
        self.saturation, self.fallback = Intervals(), Intervals()
        self.intervals, self.ages = Durations(), Durations()
        self.h_difference = 0.0
        self.changes: list[dict[str, Any]] = []
        self.replay = Replay(problem) if replay else None
        self.engaged = False
        self.first_row = self.last_row = np.empty(0)
        self._imposed = imposed
        self._last_stamp = 0
        self._at_limit = np.zeros(len(problem.weight_labels), dtype=int)

    def follow(self, problem: Problem) -> None:
        """Go on under a changed problem with the same names."""
        self.problem = problem
        self._distance = problem.safety.safe_set.distance(np.eye(len(problem.names.states)))
        if self.replay:
            self.replay.follow(problem)

    def add(self, stamps: np.ndarray, rows: np.ndarray) -> None:
        """Rows in the order of `layout`, with their stamps in ns."""
        # A row is stamped with its state's instant, and the tick came later by the state's age.
        stamps = stamps + np.round(
            np.clip(np.nan_to_num(rows[:, STATE_AGE]), -1e6, 1e6) * 1e9
        ).astype(np.int64)
        if not self.samples:
            self.first_row, self.last_row, self._last_stamp = rows[0], rows[0], stamps[0]
        before = np.vstack([self.last_row, rows[:-1]])
        steps = np.maximum(np.diff(stamps, prepend=self._last_stamp) * 1e-9, 0.0)
        times = self.duration + np.cumsum(steps)  # so that a clock that jumps back does not fold it
        status = rows[:, STATUS]
        controlling = np.isin(status, (ACTIVE, SATURATED, VIOLATED))
        with np.errstate(all="ignore"):
            h, epsilon, distance = self._margins(rows)
            judged = status != WAITING
            commanded = judged | np.isfinite(rows[:, self.layout.u.start])  # waiting again, too
            self.violation.add(times, (judged & (h <= 0)) | (commanded & (distance <= 0)))
            self.margin.add(times[judged], h[judged])
            self.edge.add(times[commanded], distance[commanded])
            self._compare(rows, h, controlling)
            interval = self._time(times, steps, rows, before, controlling)
            self._watch_status(times, rows, before)
            self._keep_for_plots(times, rows, h, epsilon, distance, interval)
        if self.replay:
            self.replay.add(rows)
        self.engaged = self.engaged or bool(controlling.any())
        self.last_row, self._last_stamp = rows[-1], stamps[-1]

    def finish(self) -> None:
        if not self.engaged:
            self.missing["the controller was never in control"] = None
        if self.gaps.count:
            self.missing[f"the samples have {self.gaps.count} gap(s)"] = None
        if self.fallback.count:
            self.missing["the bound was not kept up while the fallback was in force"] = None
        self._compare_timing()
        if self.samples and self.first_row[TICK] >= self.first_row[TICKS]:
            self.notes[
                f"the recording starts at the controller's tick {self.first_row[TICK]:.0f}"
            ] = None
        if self.replay and (doubt := self.replay.shortcoming()):
            self.missing[doubt] = None

    def facts(self) -> list[tuple[str, str]]:
        smallest = f"{self.margin.value:.6g} at t = {self.margin.time:.3f} s"
        intervals, ages = self.intervals, self.ages
        limited = [
            f"{label} ({share:.1%} of the samples)"
            for label, share in self._weights_at_limit().items()
        ]
        changes = [f"{c['name']} to {c['value']:g} at {c['time']:.3f} s" for c in self.changes[:10]]
        facts = [
            ("Smallest margin h", smallest if self.margin.value < math.inf else "not seen"),
            *super().facts(),
            ("Saturation", str(self.saturation)),
            ("Fallback", str(self.fallback)),
            ("Weights at their limit", "; ".join(limited[:10]) or "none"),
            ("Rate", f"{intervals.rate:.1f} Hz of {self.problem.loop.rate:g} Hz"),
            (
                "Jitter",
                f"{intervals.deviation * 1e3:.3f} ms; longest interval "
                f"{intervals.longest * 1e3:.3f} ms",
            ),
            (
                "Age of the state",
                f"mean {ages.mean * 1e3:.3f} ms, most {ages.longest * 1e3:.3f} ms",
            ),
            ("Published h differs by", f"{self.h_difference:.3g}"),
            ("Parameter changes", "; ".join(changes) or "none"),
        ]
        return facts + ([("Replay", str(self.replay))] if self.replay else [])

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {
            "saturation": self.saturation.spans,
            "fallback": self.fallback.spans,
            "weights_at_limit": self._weights_at_limit(),
            "rate": self.intervals.rate,
            "interval": self.intervals.to_json(),
            "state_age": self.ages.to_json(),
            "h_difference": self.h_difference,
            "changes": self.changes,
            "replay": self.replay.to_json() if self.replay else None,
        }

    def _compare_timing(self) -> None:
        """What happens between samples is known only at about the rate that was checked."""
        loop, rate, age = self.problem.loop, self.intervals.rate, self.ages.quantile(0.99)
        if rate < 0.9 * loop.rate:
            remarks = self.missing if rate < 0.5 * loop.rate else self.notes
            remarks[f"the loop ran at {rate:.4g} Hz, and the design is for {loop.rate:g} Hz"] = None
        if age > loop.latency + loop.period:
            late = f"one state in a hundred is over {age * 1e3:.3g} ms old"
            self.notes[f"{late}, and the declared latency is {loop.latency * 1e3:.3g} ms"] = None

    def _margins(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """h, epsilon, and the Euclidean distance to the edge of the safe set."""
        problem, layout = self.problem, self.layout
        x, x_r, epsilon = rows[:, layout.x].copy(), rows[:, layout.x_r], rows[:, EPSILON]
        for index in problem.model.angles:
            x[:, index] = x_r[:, index] + wrap(x[:, index] - x_r[:, index])
        if self._imposed and isinstance(problem.safety.bound, float):
            epsilon = np.minimum(epsilon, problem.safety.bound)
        margins: Any = problem.margins
        value, _ = margins.on_arrays(rows[:, LAW_TIME], x.T, x_r.T, rows[:, layout.c].T)
        h = problem.lyapunov.k1 * epsilon**2 - value
        overflowed = np.isnan(h) & np.isfinite(x + x_r).all(axis=1) & np.isfinite(epsilon)
        return np.where(overflowed, -np.inf, h), epsilon, self._distance(x)

    def _compare(self, rows: np.ndarray, h: np.ndarray, controlling: np.ndarray) -> None:
        difference = np.abs(np.nan_to_num(h - rows[:, H], posinf=0.0, neginf=0.0))
        self.h_difference = max(self.h_difference, float(difference.max()))
        scale = self.problem.lyapunov.k1 * rows[:, EPSILON] ** 2 + np.abs(h)
        if (difference > _ROUNDING * scale).any():
            (self.notes if self._imposed else self.missing)[
                "the published h is not what x and x_r give"
            ] = None
        if (controlling & np.isnan(h)).any() or not np.isin(
            rows[:, STATUS], range(FALLBACK + 1)
        ).all():
            self.missing["some samples hold values that cannot be judged"] = None

    def _time(
        self,
        times: np.ndarray,
        steps: np.ndarray,
        rows: np.ndarray,
        before: np.ndarray,
        controlling: np.ndarray,
    ) -> np.ndarray:
        """Find the gaps, and give each sample's interval."""
        follows = np.arange(len(rows)) + self.samples > 0
        was_controlling = follows & np.isin(before[:, STATUS], (ACTIVE, SATURATED, VIOLATED))
        restarted = (rows[:, TICK] < rows[:, TICKS]) & ~was_controlling
        lost = follows & (rows[:, TICK] - before[:, TICK] != rows[:, TICKS]) & ~restarted
        thinned = rows[:, TICKS] + before[:, TICKS] - 2
        unseen = (
            was_controlling
            & controlling
            & (steps > self.problem.ros.timeout + thinned * self.problem.loop.period)
        )
        self.gaps.add(times, lost | unseen)
        interval = np.where(was_controlling & controlling, steps / (1 + thinned / 2), np.nan)
        self.intervals.add(interval)
        self.ages.add(rows[controlling, STATE_AGE])
        return interval

    def _watch_status(self, times: np.ndarray, rows: np.ndarray, before: np.ndarray) -> None:
        status, adaptation = rows[:, STATUS], self.problem.adaptation
        lows, highs = np.transpose(self.problem.loop.input_limits)
        u = rows[:, self.layout.u]
        at_limit = (status == VIOLATED) & ((u <= lows) | (u >= highs)).any(axis=1)
        self.saturation.add(times, (status == SATURATED) | at_limit)
        # Waiting again also sends the fallback. One such row alone is an orderly stop.
        waits_on = (status == WAITING) & (before[:, STATUS] == WAITING) & np.isfinite(u[:, 0])
        self.fallback.add(times, (status == FALLBACK) | waits_on)
        reported = status == VIOLATED
        if reported.any() and not self.violation.count:
            self.violation.add(times, reported)
            self.notes["the controller reports a violation that these samples do not show"] = None
        inner = adaptation.weight_limit - adaptation.projection_margin
        self._at_limit += (np.abs(rows[:, self.layout.weights]) > inner).sum(axis=0)
        watched = {"gamma": GAMMA} | (
            {} if self.problem.safety.bound == "preview" else {"bound": EPSILON}
        )
        for name, column in watched.items():
            changed = np.flatnonzero(np.abs(rows[:, column] - before[:, column]) > 0)
            for index in changed[: _MOST_CHANGES - len(self.changes)]:
                self.changes.append(
                    {"name": name, "time": times[index], "value": rows[index, column]}
                )

    def _keep_for_plots(
        self,
        times: np.ndarray,
        rows: np.ndarray,
        h: np.ndarray,
        epsilon: np.ndarray,
        distance: np.ndarray,
        interval: np.ndarray,
    ) -> None:
        lyapunov, x_r = self.problem.lyapunov, rows[:, self.layout.x_r]
        reach = np.ones(x_r.shape[1])
        if lyapunov.P is not None:
            reach = np.sqrt(lyapunov.k1 * np.linalg.inv(lyapunov.P).diagonal())
        width = epsilon[:, None] * reach
        table = np.column_stack([rows, rows[:, H], distance, interval, x_r - width, x_r + width])
        table[:, H] = h
        self.portrait.add(np.column_stack([rows[:, self.layout.x], x_r, h, distance]))
        self._keep(times, table)

    def _weights_at_limit(self) -> dict[str, float]:
        counts = zip(self.problem.weight_labels, self._at_limit.tolist())
        return {label: count / self.samples for label, count in counts if count}
