"""What a loop went through: saturation, the fallback, weights at their limit, new parameters."""

from typing import NamedTuple

import numpy as np

from ..control.status import FALLBACK, SATURATED, VIOLATED, WAITING
from ..problem.problem import Problem
from ..problem.weights import learned_load
from ..supervision.reasons import WRONG_SIGN, reason_for
from .accumulators import Intervals
from .judge import Fact
from .loop_samples import Samples

_MAX_CHANGES = 100


class Change(NamedTuple):
    name: str
    time: float
    value: float


class Handover(NamedTuple):
    """To the fallback."""

    time: float
    reason: str


class LoopEvents:
    def __init__(self, weights: int) -> None:
        self.saturation, self.fallback = Intervals(), Intervals()
        self.handovers: list[Handover] = []
        self._changes: list[Change] = []
        self._last_load: float | None = None
        self._samples = 0
        self._samples_at_limit, self._samples_pressed = np.zeros((2, weights), dtype=int)

    def add(self, problem: Problem, samples: Samples) -> None:
        times, rows, before = samples.times, samples.rows, samples.before
        # The status `violated` hides `saturated`, so there the input itself is looked at.
        lows, highs = np.transpose(problem.loop.input_limits)
        at_limit = (rows.status == VIOLATED) & ((rows.u <= lows) | (rows.u >= highs)).any(axis=1)
        self.saturation.add(times, (rows.status == SATURATED) | at_limit)
        # A controller that waits again sends the fallback too. One such row is an orderly stop.
        waits_again = (rows.status == WAITING) & (before.status == WAITING) & rows.has_input
        self.fallback.add(times, (rows.status == FALLBACK) | waits_again)
        self._add_handovers(problem, samples)
        centres, limits, fading = np.transpose([weight[2:] for weight in problem.weights])
        # A physical weight may well rest at an end of its declared range, as an empty hand's does.
        inner = limits - fading * (0.5 if problem.adaptation.law == "feedforward" else 1.0)
        self._samples += len(times)
        is_at_limit = np.abs(rows.weights - centres) > inner
        self._samples_at_limit += is_at_limit.sum(axis=0)
        # No robot has less than no friction or load, so that end says nothing against the file.
        self._samples_pressed += (is_at_limit & (np.abs(rows.weights) > 1.01 * fading)).sum(axis=0)
        self._last_load = learned_load(problem.weights, rows.weights[-1])
        self._add_changes("gamma", times, rows.gamma, before.gamma)
        if problem.safety.bound != "preview":
            self._add_changes("bound", times, rows.epsilon, before.epsilon)

    def facts(self, problem: Problem) -> list[Fact]:
        shares = self._weights_at_limit(problem).items()
        limited = [f"{label} ({share:.1%} of the samples)" for label, share in shares]
        changes = [f"{c.name} to {c.value:g} at {c.time:.3f} s" for c in self._changes]
        reasons = [f"at {handover.time:.3f} s, {handover.reason}" for handover in self.handovers]
        load = self._last_load
        return [
            *([] if load is None else [Fact("Learned load", f"{load:.2f} kg at the end")]),
            Fact("Saturation", str(self.saturation)),
            Fact("Fallback", "; ".join([str(self.fallback), *reasons[:10]])),
            Fact("Weights at their limit", "; ".join(limited[:10]) or "none"),
            Fact("Parameter changes", "; ".join(changes[:10]) or "none"),
        ]

    def to_json(self, problem: Problem) -> dict[str, object]:
        return {
            "load": self._last_load,
            "saturation": self.saturation.spans,
            "fallback": self.fallback.spans,
            "fallback_reasons": [handover._asdict() for handover in self.handovers],
            "weights_at_limit": self._weights_at_limit(problem),
            "changes": [change._asdict() for change in self._changes],
        }

    def pressed_weights(self, problem: Problem) -> list[str]:
        """Those that would have left their box for most of the run."""
        counts = zip(problem.weight_labels, self._samples_pressed.tolist())
        return [label for label, count in counts if count > self._samples / 2]

    def _add_handovers(self, problem: Problem, samples: Samples) -> None:
        rows = samples.rows
        begins = (samples.before.status != FALLBACK) | ~samples.has_before
        begins |= (rows.cause == WRONG_SIGN) & (samples.before.cause != WRONG_SIGN)
        known = np.isfinite(rows.cause) & np.isfinite(rows.suspect)
        indices = np.flatnonzero((rows.status == FALLBACK) & begins & known)
        for i in indices[: _MAX_CHANGES - len(self.handovers)]:
            reason = reason_for(int(rows.cause[i]), int(rows.suspect[i]), problem.names.states)
            if reason.text:
                self.handovers.append(Handover(float(samples.times[i]), reason.text))

    def _add_changes(self, name: str, times: np.ndarray, new: np.ndarray, old: np.ndarray) -> None:
        changed = np.flatnonzero(np.abs(new - old) > 0)[: _MAX_CHANGES - len(self._changes)]
        self._changes += [Change(name, times[index], new[index]) for index in changed]

    def _weights_at_limit(self, problem: Problem) -> dict[str, float]:
        counts = zip(problem.weight_labels, self._samples_at_limit.tolist())
        return {label: count / self._samples for label, count in counts if count}
