"""Judges one loop from its telemetry. h is computed again from x and x_r, and not trusted."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from ..control.equations import largest_margin, margin
from ..control.status import STATUSES, VIOLATED, WAITING
from ..problem.problem import Problem
from ..supervision.reasons import JUMP, reason_for
from ..supervision.telemetry import STATE_AGE, STATUS, H, Layout
from ..symbolic.algebra import finite_or_zero
from ..symbolic.codegen import on_arrays
from .accumulators import Points
from .angles import LoopUnwrapper, Track
from .backlog import backlog_length
from .coverage import Comparison, Coverage
from .envelope_use import EnvelopeUse
from .judge import Export, Fact, Judge
from .loop_events import LoopEvents
from .loop_samples import Columns, Margins, Samples
from .loop_timing import LOWEST_RATE, LoopTiming
from .replay import Replay
from .skips import MOST, Skip, skips_in
from .state_judge import StateJudge

_ROUNDING = 1e-9  # relative: how far the published h may be from ours
_SAME_RATE = 1.01  # relative: how far a median may be from the true interval


def _without_wrapping(problem: Problem) -> Problem:
    return replace(problem, model=replace(problem.model, angles=()))


def _margin(
    problem: Problem, rows: Columns, x: np.ndarray, x_r: np.ndarray, epsilon: np.ndarray
) -> np.ndarray:
    value = np.asarray(on_arrays(problem.margins)(rows.t, x.T, x_r.T, rows.c.T).lyapunov_value)
    h = margin(problem.lyapunov.k1, epsilon, value)
    overflowed = np.isnan(h) & np.isfinite(x + x_r).all(axis=1) & np.isfinite(epsilon)
    return np.where(overflowed, -np.inf, h)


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
        self.ends_waiting = False  # as a controller does that stops in good order
        self.track, self.skips = Track(problem), list[Skip]()
        self.timing, self._events = LoopTiming(self.gaps), LoopEvents(len(problem.weight_labels))
        self._replay = Replay(problem) if replay else None
        self._use = EnvelopeUse() if problem.envelope else None
        self._coverage, self._comparisons = Coverage(), list[Comparison]()
        self._imposed, self._engaged, self._h_difference = imposed, False, 0.0
        self._last_row, self._last_stamp, self._last_tick_time = np.empty(0), 0, 0
        self._first_tick_time = self._first_recorded = 0
        self._unwrapper, self._robots = LoopUnwrapper(), list[StateJudge]()
        self._without_wrapping = _without_wrapping(problem)

    def follow(self, problem: Problem) -> None:
        """Go on under a changed problem with the same names."""
        self.problem, self._without_wrapping = problem, _without_wrapping(problem)
        if self._replay:
            self._replay.follow(problem)

    def add(
        self,
        stamps: np.ndarray,
        table: np.ndarray,
        recorded: np.ndarray | None = None,
        excitation: np.ndarray | None = None,
    ) -> None:
        """Rows in the order of `layout`, with their stamps and times of recording in ns."""
        excitation = np.zeros_like(table[:, self.layout.u]) if excitation is None else excitation
        samples = self._next_samples(stamps, table, stamps if recorded is None else recorded)
        with np.errstate(all="ignore"):
            margins = self._margins(samples.rows)
            # A controller that waits again sends the fallback.
            driven = (samples.rows.status != WAITING) | samples.rows.has_input
            clearances = self._clearances(samples.times, margins.x, driven)
            self._find_violations(samples, margins, driven, clearances)
            interval = self.timing.add(self.problem, samples)
            self._events.add(self.problem, samples)
            self._coverage.add(self.problem, samples, np.abs(excitation).sum(axis=1) > 0)
            if self._use:
                self._use.add(self.problem, samples)
            self._keep_for_plots(samples, margins, interval, clearances)
        if self._replay:
            of_the_law = table.copy()
            of_the_law[:, self.layout.u] -= excitation
            self._replay.add(of_the_law)
        if recorded is not None:
            self.track.add(recorded, margins.x)
            self.skips = [*self.skips, *skips_in(self.problem, samples.rows, recorded)][:MOST]
        self._engaged = self._engaged or bool(samples.rows.controlling.any())

    def finish(self) -> None:
        if not self._engaged:
            self.missing.add("the controller was never in control")
        if self.gaps.count:
            self.missing.add(f"the samples have {self.gaps.count} gap(s)")
        if self._events.fallback.count:
            self.missing.add("the bound was not enforced while the fallback was active")
        for handover in self._events.handovers:
            self.notes.add(f"the fallback took over because {handover.reason}")
        for state, count in Counter(skip.state for skip in self.skips).items():
            jump = reason_for(JUMP, state, self.problem.names.states)
            self.notes.add(f"{count} tick(s) skipped a sample, which is not judged: {jump}")
        for reason in self._use.void if self._use else ():
            self.notes.add(f"the proof is void: {reason}")
        self.timing.compare_with_design(self.problem, self.missing, self.notes)
        pressed = self._events.pressed_weights(self.problem)
        self._comparisons = list(self._coverage.comparisons(self.problem, self.timing, pressed))
        self.uncovered = [str(each) for each in self._comparisons if each.agrees is False]
        if tick := self.timing.first_tick:
            self.notes.add(f"the recording starts at the controller's tick {tick:.0f}")
        if self._replay and (reason := self._replay.shortcoming()):
            self.missing.add(reason)

    def include(self, robot: StateJudge) -> None:
        """Take up what the state topics of this loop's robot show."""
        self._robots.append(robot)
        self.missing.update(robot.missing)
        self.notes.update(robot.notes)
        if not robot.samples:
            return
        start = self._start_of(robot)
        if robot.edge.value < self.edge.value:
            self.edge.value, self.edge.time = robot.edge.value, robot.edge.time + start
        if robot.nearest and not (self.nearest and self.nearest <= robot.nearest):
            self.nearest = robot.nearest._replace(time=robot.nearest.time + start)
            self.nearest_state = robot.nearest_state
        if robot.violation.count and not self.violation.count:
            self.violation = robot.violation.shifted(start)
            self.culprit, self.contact = robot.culprit, robot.contact
            topics = ", ".join(stream.topic for stream in robot.heard)
            self.notes.add(f"the state is outside the safe set on {topics}, not in the telemetry")
        loop = self.problem.loop
        for stream in robot.heard:
            slow = stream.intervals.quantile(0.5) * LOWEST_RATE > loop.period * _SAME_RATE
            may_be_hidden = self.problem.ros.telemetry_every > 1 or stream.repeats.dropped
            if slow and may_be_hidden:  # from the telemetry's own rate
                design = f"the design is for {loop.rate:g} Hz"
                rate = f"{stream.intervals.rate:.4g} Hz"
                self.missing.add(f"{stream.topic} comes at {rate}, and {design}")

    def facts(self) -> list[Fact]:
        smallest = f"{self.margin.value:.6g} at t = {self.margin.time:.3f} s"
        return [
            Fact("Smallest margin h", smallest if self.margin.value < math.inf else "not seen"),
            *super().facts(),
            *self._events.facts(self.problem),
            *(self._use.facts() if self._use else []),
            *self.timing.facts(self.problem),
            *(comparison.fact() for comparison in self._comparisons),
            *(stream.fact() for robot in self._robots for stream in robot.heard),
            Fact("Published h differs by", f"{self._h_difference:.3g}"),
            *([Fact("Replay", str(self._replay))] if self._replay else []),
        ]

    def to_json(self) -> dict[str, object]:
        return super().to_json() | {
            **self._events.to_json(self.problem),
            **self.timing.to_json(),
            "streams": {s.topic: s.to_json() for robot in self._robots for s in robot.heard},
            "envelope": self._use.to_json() if self._use else None,
            "declared": {each.name: each._asdict() for each in self._comparisons},
            "h_difference": self._h_difference,
            "replay": self._replay.to_json() if self._replay else None,
        }

    def _start_of(self, robot: StateJudge) -> float:
        """The time of the robot's first sample: by the stamps, if both are on one clock."""
        stream = robot.heard[0]
        first, last = self._first_tick_time, self._last_tick_time
        if stream.stamped and stream.first_stamp <= last and first <= stream.last_stamp:
            return (stream.first_stamp - first) * 1e-9
        return (stream.first_recorded - self._first_recorded) * 1e-9

    def _next_samples(self, stamps: np.ndarray, table: np.ndarray, recorded: np.ndarray) -> Samples:
        """Join the rows to those that came before."""
        # A row is stamped with its state's instant, and the tick came later by the state's age.
        ages = np.clip(np.nan_to_num(table[:, STATE_AGE]), -1e6, 1e6)
        tick_times = stamps + np.round(ages * 1e9).astype(np.int64)
        if not self.samples:
            self._last_row, self._last_stamp = table[0], stamps[0]
            self._first_tick_time = self._last_tick_time = int(tick_times[0])
            self._first_recorded = int(recorded[0])
        elapsed = np.maximum(np.diff(tick_times, prepend=self._last_tick_time) * 1e-9, 0.0)
        times = self.duration + np.cumsum(elapsed)  # rises even if the clock jumps back
        backlog = 0
        if not self.samples:
            interval = self.problem.ros.telemetry_every * self.problem.loop.period
            backlog = backlog_length((recorded - recorded[0]) * 1e-9, times, interval)
        numbers = np.arange(len(table)) + self.samples
        samples = Samples(
            times=times,
            elapsed=elapsed,
            rows=Columns(table, self.layout),
            before=Columns(np.vstack([self._last_row, table[:-1]]), self.layout),
            has_before=numbers > 0,
            new_stamp=np.diff(stamps, prepend=self._last_stamp) != 0,
            after_backlog=numbers <= backlog,
        )
        self._last_row, self._last_stamp = table[-1], stamps[-1]
        self._last_tick_time = int(tick_times[-1])
        self.ends_waiting = table[-1, STATUS] == WAITING
        return samples

    def _margins(self, rows: Columns) -> Margins:
        problem, epsilon = self.problem, rows.epsilon
        if self._imposed and isinstance(problem.safety.bound, float):
            epsilon = np.minimum(epsilon, problem.safety.bound)
        h = _margin(problem, rows, rows.x, rows.x_r, epsilon)
        self._compare_with_published(rows, h)
        x, x_r = self._unwrapper.unwrap(problem, rows.x, rows.x_r, rows.controlling)
        # The controller wraps the error, and so cannot see that it has slipped by a turn.
        slipped = (np.abs(x - x_r)[:, list(problem.model.angles)] > math.pi).any(axis=1)
        if slipped.any():
            true_h = _margin(self._without_wrapping, rows, x, x_r, epsilon)
            h = np.where(slipped, np.minimum(h, true_h), h)
        return Margins(h, epsilon, x, problem.safety.edge_distance(x))

    def _find_violations(
        self, samples: Samples, margins: Margins, driven: np.ndarray, clearances: np.ndarray
    ) -> None:
        times, rows, h, distance = samples.times, samples.rows, margins.h, margins.edge_distance
        engaged = rows.status != WAITING
        violated = (engaged & (h <= 0)) | (driven & ((distance <= 0) | (clearances <= 0)))
        if violated.any() and not self.violation.count:
            first = violated.argmax()
            self._name_culprit(margins.x[first], None if h[first] > 0 else rows.x_r[first])
        self.violation.add(times, violated)
        self.margin.add(times[engaged], h[engaged])
        self.edge.add(times[driven], distance[driven])
        reported = rows.status == VIOLATED
        if reported.any() and not self.violation.count:
            self.violation.add(times, reported)
            self.notes.add("the controller reports a violation that these samples do not show")

    def _compare_with_published(self, rows: Columns, h: np.ndarray) -> None:
        difference = np.abs(finite_or_zero(h - rows.h))
        self._h_difference = max(self._h_difference, float(difference.max()))
        scale = largest_margin(self.problem.lyapunov.k1, rows.epsilon) + np.abs(h)
        if (difference > _ROUNDING * scale).any():
            remarks = self.notes if self._imposed else self.missing
            remarks.add("the published h is not what x and x_r give")
        unknown_status = ~np.isin(rows.status, range(len(STATUSES)))
        if (unknown_status | (rows.controlling & np.isnan(h))).any():
            self.missing.add("some samples hold values that cannot be judged")

    def _keep_for_plots(
        self, samples: Samples, margins: Margins, interval: np.ndarray, clearances: np.ndarray
    ) -> None:
        rows, distance = samples.rows, margins.edge_distance
        half_width = margins.epsilon[:, None] * self.problem.lyapunov.reach
        half_width[np.isinf(half_width)] = np.nan  # an untracked state has no tube
        tube = rows.x_r - half_width, rows.x_r + half_width
        table = np.column_stack([rows.table, rows.h, distance, interval, *tube])
        table[:, H] = margins.h
        self.portrait.add(Points(rows.x, rows.x_r, margins.h, distance))
        self._keep(samples.times, table, clearances)
