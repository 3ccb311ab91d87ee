"""Judges a loop's timing: its rate, the age of its states, and gaps in its telemetry."""

import numpy as np

from ..problem.problem import Problem
from .accumulators import Durations, Intervals, Streak
from .judge import Fact, Remarks
from .loop_samples import Samples

NOTED_RATE = 0.9  # of the design's rate: below it, the report has a note
LOWEST_RATE = 0.5  # and below this, evidence is missing
_OFTEN = 0.1  # of the thinned rows


class _NewSamples:
    """The share of the ticks that had a new state."""

    def __init__(self) -> None:
        self._ticks = self._new = 0.0  # in rows that stand for one tick
        self._thinned_ticks = 0.0
        self._lives = Durations()  # for each thinned row: the least ticks that its state served
        self._long_lives = Durations()  # those of them that jitter does not explain
        self._fresh_ages = Durations()  # of the states on which the law stepped

    def add(self, problem: Problem, samples: Samples, counted: np.ndarray) -> np.ndarray:
        """Gives whether each row's state is new."""
        rows, period = samples.rows, problem.loop.period
        self._fresh_ages.add(rows.state_age[rows.stepped])
        # A simulation in continuous time has no steps, so there the stamps alone tell.
        has_steps = self._fresh_ages.count > 0
        continuous = not has_steps and not rows.state_age[counted].any()
        new = samples.new_stamp & (rows.stepped | continuous)
        single, thinned = counted & (rows.ticks <= 1), counted & (rows.ticks > 1)
        self._ticks += single.sum()
        self._new += (single & new).sum()
        # A thinned row shows one of its ticks. If that repeated a state, its age says how often.
        fresh_age = self._fresh_ages.mean if has_steps else problem.loop.latency
        repeats = np.fmax(np.round((rows.state_age - fresh_age) / period), 1.0)
        lives = np.where(new, 1.0, 1.0 + repeats)[thinned]
        self._lives.add(lives)
        self._long_lives.add(lives[lives > 2])
        self._thinned_ticks += rows.ticks[thinned].sum()
        return np.asarray(new)

    @property
    def share(self) -> float:
        # Of ticks with the same h, thinning keeps the first. So most repeats are hidden, and if
        # long ones still show often, they are the rule.
        often = self._long_lives.count > max(_OFTEN * self._lives.count, 2)
        lives = self._long_lives if often else self._lives
        new = self._new + (self._thinned_ticks / lives.mean if lives.count else 0.0)
        ticks = self._ticks + self._thinned_ticks
        return float(new / ticks) if ticks else 1.0


class LoopTiming:
    def __init__(self, gaps: Intervals) -> None:
        """The gaps that it finds are added to `gaps`."""
        self.first_tick = 0.0  # from which on the recorder got every message
        self._gaps, self._intervals, self._ages = gaps, Durations(), Durations()
        self._new_samples, self._repeats = _NewSamples(), Streak()

    @property
    def rate(self) -> float:
        """Of new samples."""
        return self._intervals.rate * self._new_samples.share

    def add(self, problem: Problem, samples: Samples) -> np.ndarray:
        """Gives the seconds per tick before each sample; NaN where that is not known."""
        rows, before = samples.rows, samples.before
        period, timeout = problem.loop.period, problem.ros.timeout
        was_controlling = samples.has_before & before.controlling
        restarted = (rows.tick < rows.ticks) & ~was_controlling
        lost = samples.has_before & (rows.tick - before.tick != rows.ticks) & ~restarted
        unheard = lost & samples.after_backlog & (rows.tick > before.tick)
        starts = (~samples.has_before | unheard) & (rows.tick >= rows.ticks)
        self.first_tick = float(rows.tick[starts].max(initial=self.first_tick))
        kept_control = was_controlling & rows.controlling & ~lost
        thinned = rows.ticks + before.ticks - 2  # unpublished ticks that may lie between the two
        paused = samples.elapsed > timeout + thinned * period
        new = self._new_samples.add(problem, samples, kept_control)
        repeated = kept_control & np.where(thinned > 0, ~samples.new_stamp, ~new)
        unseen = np.fmin(rows.ticks, before.ticks).clip(1, 1e9) * period
        frozen = self._repeats.add(repeated, unseen) - unseen > timeout + period
        self._gaps.add(samples.times, (lost & ~unheard) | (kept_control & paused) | frozen)
        interval = np.where(kept_control, samples.elapsed / (1 + thinned / 2), np.nan)
        self._intervals.add(interval)
        self._ages.add(rows.state_age[rows.controlling])
        return interval

    def compare_with_design(self, problem: Problem, missing: Remarks, notes: Remarks) -> None:
        """What happens between samples is known only at about the rate that was checked."""
        loop, rate, age = problem.loop, self.rate, self._ages.quantile(0.99)
        if self._intervals.count and not self._intervals.mean > 0:
            missing.add("the stamps of the telemetry stand still")
        if rate < NOTED_RATE * loop.rate:
            remarks = missing if rate < LOWEST_RATE * loop.rate else notes
            what = "the loop ran" if self._new_samples.share > NOTED_RATE else "new states came"
            remarks.add(f"{what} at {rate:.4g} Hz, and the design is for {loop.rate:g} Hz")
        if age > loop.latency + loop.period:
            late = f"one state in a hundred is over {age * 1e3:.3g} ms old"
            notes.add(f"{late}, and the declared latency is {loop.latency * 1e3:.3g} ms")

    def facts(self, problem: Problem) -> list[Fact]:
        intervals, ages = self._intervals, self._ages
        longest = f"longest interval {intervals.longest * 1e3:.3f} ms"
        oldest = f"maximum {ages.longest * 1e3:.3f} ms"
        declared = f"the file declares {problem.loop.latency * 1e3:.3g} ms"
        trip = (
            f"about {self.round_trip(problem) * 1e3:.3g} ms or less in 99 ticks of 100; {declared}"
        )
        return [
            Fact("Rate", f"{self.rate:.1f} Hz of {problem.loop.rate:g} Hz"),
            Fact("Jitter", f"{intervals.deviation * 1e3:.3f} ms; {longest}"),
            Fact("Age of the state", f"mean {ages.mean * 1e3:.3f} ms, {oldest}"),
            *([Fact("Round trip", trip)] if ages.longest > 0 else []),
        ]

    def round_trip(self, problem: Problem) -> float:
        """A command acts in the robot's next cycle after the tick, so this is a cycle more."""
        through = problem.loop.through
        return self._ages.quantile(0.99) + (through.period if through else problem.loop.period)

    def to_json(self) -> dict[str, object]:
        return {
            "rate": self.rate,
            "tick_rate": self._intervals.rate,
            "interval": self._intervals.to_json(),
            "state_age": self._ages.to_json(),
        }
