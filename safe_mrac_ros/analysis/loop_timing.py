"""Judges a loop's timing: its rate, the age of its states, and gaps in its telemetry."""

import numpy as np

from ..problem.problem import Problem
from .accumulators import Durations, Intervals
from .judge import Fact, Remarks
from .loop_samples import Samples

_NOTED_RATE = 0.9  # of the design's rate: below it, the report has a note
_LOWEST_RATE = 0.5  # and below this, evidence is missing


class LoopTiming:
    def __init__(self, gaps: Intervals) -> None:
        """The gaps that it finds are added to `gaps`."""
        self._gaps, self._intervals, self._ages = gaps, Durations(), Durations()

    def add(self, problem: Problem, samples: Samples) -> np.ndarray:
        """Gives the seconds per tick before each sample; NaN where the law was not in control."""
        rows, before = samples.rows, samples.before
        was_controlling = samples.has_before & before.controlling
        kept_control = was_controlling & rows.controlling
        restarted = (rows.tick < rows.ticks) & ~was_controlling
        lost = samples.has_before & (rows.tick - before.tick != rows.ticks) & ~restarted
        thinned = rows.ticks + before.ticks - 2  # unpublished ticks that may lie between the two
        paused = samples.elapsed > problem.ros.timeout + thinned * problem.loop.period
        self._gaps.add(samples.times, lost | (kept_control & paused))
        interval = np.where(kept_control, samples.elapsed / (1 + thinned / 2), np.nan)
        self._intervals.add(interval)
        self._ages.add(rows.state_age[rows.controlling])
        return interval

    def compare_with_design(self, problem: Problem, missing: Remarks, notes: Remarks) -> None:
        """What happens between samples is known only at about the rate that was checked."""
        loop, rate, age = problem.loop, self._intervals.rate, self._ages.quantile(0.99)
        if rate < _NOTED_RATE * loop.rate:
            remarks = missing if rate < _LOWEST_RATE * loop.rate else notes
            remarks.add(f"the loop ran at {rate:.4g} Hz, and the design is for {loop.rate:g} Hz")
        if age > loop.latency + loop.period:
            late = f"one state in a hundred is over {age * 1e3:.3g} ms old"
            notes.add(f"{late}, and the declared latency is {loop.latency * 1e3:.3g} ms")

    def facts(self, problem: Problem) -> list[Fact]:
        intervals, ages = self._intervals, self._ages
        longest = f"longest interval {intervals.longest * 1e3:.3f} ms"
        oldest = f"maximum {ages.longest * 1e3:.3f} ms"
        return [
            Fact("Rate", f"{intervals.rate:.1f} Hz of {problem.loop.rate:g} Hz"),
            Fact("Jitter", f"{intervals.deviation * 1e3:.3f} ms; {longest}"),
            Fact("Age of the state", f"mean {ages.mean * 1e3:.3f} ms, {oldest}"),
        ]

    def to_json(self) -> dict[str, object]:
        return {
            "rate": self._intervals.rate,
            "interval": self._intervals.to_json(),
            "state_age": self._ages.to_json(),
        }
