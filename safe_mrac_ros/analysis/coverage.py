"""What a file declares, beside what its run shows. `check` has searched only what was declared."""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import SafeMracError
from ..problem.problem import Problem
from .identification.estimates import Estimate
from .judge import Fact
from .loop_samples import Samples
from .loop_timing import NOTED_RATE, LoopTiming

_PIECE, _PIECES, _LONGEST_PIECE = 5.0, 6, 5_000  # s; those that are kept; and rows
_NOISE_BLOCK, _NOISE_BLOCKS = 100, 2_000  # rows, and the last blocks that count
_MORE_NOISE, _FAINT = 1.5, 0.002  # times the declared; and a share of the tube that is no matter
_NORMAL_MEDIAN = 0.6745 * math.sqrt(math.comb(8, 4))  # of the size of a fourth difference


class Comparison(NamedTuple):
    name: str
    declared: str
    shown: str
    agrees: bool | None  # None if the run does not show it

    def fact(self) -> Fact:
        return Fact(f"Declared {self.name}", f"{self.declared}; the run shows {self.shown}")

    def __str__(self) -> str:
        return f"{self.name}: the file declares {self.declared}, and the run shows {self.shown}"


class Coverage:
    """It keeps the liveliest pieces of the run for the delay, so its memory is bounded."""

    def __init__(self) -> None:
        self._pending: np.ndarray | None = None  # rows of the time, x and u
        self._pieces: list[tuple[float, float, np.ndarray]] = []  # a heap, by liveliness
        self._noise: deque[np.ndarray] = deque(maxlen=_NOISE_BLOCKS)
        self._epsilon = 0.0  # the largest

    def add(self, problem: Problem, samples: Samples, is_excited: np.ndarray) -> None:
        rows, size = samples.rows, len(problem.names.states)
        self._epsilon = float(np.fmax.reduce(rows.epsilon, initial=self._epsilon))
        is_new = rows.stepped & samples.new_stamp & (rows.ticks == 1)
        errors = (rows.x - rows.x_r)[is_new & ~is_excited]
        errors = errors[: len(errors) // _NOISE_BLOCK * _NOISE_BLOCK].reshape(
            -1, _NOISE_BLOCK, size
        )
        self._noise.extend(np.median(np.abs(np.diff(errors, 4, axis=1)), axis=1) / _NORMAL_MEDIAN)
        table = np.column_stack([samples.times - rows.state_age, rows.x, rows.u])[is_new]
        table = table if self._pending is None else np.vstack([self._pending, table])
        length = min(max(round(_PIECE * problem.loop.rate), 10), _LONGEST_PIECE)
        *whole, self._pending = np.split(table, range(length, len(table) + 1, length))
        for piece in whole:
            changes = np.diff(piece[:: max(length // 100, 1), 1 + size :], axis=0)
            liveliness = float(np.nan_to_num(np.log(changes.var(axis=0) + 1e-30).sum()))
            if all(piece[0, 0] != start for _, start, _ in self._pieces):
                keep = heapq.heappush if len(self._pieces) < _PIECES else heapq.heappushpop
                keep(self._pieces, (liveliness, piece[0, 0], piece.copy()))

    def comparisons(
        self, problem: Problem, timing: LoopTiming, pressed: list[str]
    ) -> Iterator[Comparison]:
        """`pressed` has the labels of the weights that stay at an edge of their box."""
        loop = problem.loop
        with np.errstate(all="ignore"):
            yield self._of_the_noise(problem)
            yield self._of_the_delay(problem)
        is_known = math.isfinite(timing.rate) and timing.rate > 0
        agrees = timing.rate >= NOTED_RATE * loop.rate if is_known else None
        yield Comparison(
            "rate", f"{loop.rate:g} Hz", f"{timing.rate:.4g} Hz" if is_known else "none", agrees
        )
        if loop.through and math.isfinite(trip := timing.round_trip(problem)):
            agrees = trip <= max(loop.latency, problem.campaign.latency[1]) + loop.period / 2
            yield Comparison("round trip", _ms(loop.latency), f"about {_ms(trip)}", agrees)
        if problem.adaptation.law != "nominal":
            shown = f"these at its edge for most of the time: {'; '.join(pressed[:5])}"
            yield Comparison(
                "weights", "a box", shown if pressed else "none that stays at its edge", not pressed
            )

    def _of_the_noise(self, problem: Problem) -> Comparison:
        counts = np.multiply(problem.plant.resolution, max(problem.campaign.resolution[1], 1.0))
        declared = np.hypot(problem.campaign.noise, counts / math.sqrt(12))
        if problem.envelope:
            declared = np.maximum(declared, np.array(problem.envelope.noise) / math.sqrt(3))
        if len(self._noise) < 2:
            return Comparison(
                "noise", f"up to {declared.max():.2g}", "too few samples in a row", None
            )
        shown = np.nan_to_num(np.median(self._noise, axis=0))
        allowed = _MORE_NOISE * declared + _FAINT * np.nan_to_num(
            self._epsilon * problem.lyapunov.reach
        )
        if problem.loop.derives_velocity:  # their noise is that of the positions
            allowed[list(problem.model.velocity_positions(problem.names))] = np.inf
        i = int(np.argmax(shown / allowed))
        on_it = f"{declared[i]:.2g} on '{problem.names.states[i]}'"
        return Comparison("noise", on_it, f"{shown[i]:.2g}", bool(shown[i] <= allowed[i]))

    def _of_the_delay(self, problem: Problem) -> Comparison:
        loop, ranges, _ = problem.feedback_timing
        lag = max(problem.model.servo.lag if problem.model.servo else loop.lag, ranges.lag[1])
        declared = max(loop.latency, ranges.latency[1]) + ranges.jitter[1] + lag + loop.filter_delay
        words = f"{_ms(declared)} from a command to its effect"
        if (shown := self._delay(problem)) is None:
            return Comparison(
                "delay", words, "too little motion to tell: commission the robot", None
            )
        ends = f"{_ms(shown.value)} ({shown.low * 1e3:.3g} to {shown.high * 1e3:.3g})"
        return Comparison("delay", words, ends, shown.low <= declared + loop.period / 2)

    def _delay(self, problem: Problem) -> Estimate | None:
        pieces = [piece for _, _, piece in sorted(self._pieces, key=lambda each: each[1])]
        pieces += [] if self._pending is None else [self._pending]
        if sum(map(len, pieces)) < 2 * problem.loop.rate:
            return None
        from .identification.delay import delay_of  # SciPy's filters are slow to import
        from .identification.recording import Log, evenly

        t, x, u = np.hsplit(np.vstack(pieces), [1, 1 + len(problem.names.states)])
        with suppress(SafeMracError):  # too little of it can be used
            return delay_of(problem, evenly(Log(t[:, 0], x, u), problem))
        return None


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms"
