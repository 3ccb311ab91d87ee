"""How a run ended."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..problem.culprit import naming
from ..problem.obstacles.keep_out import Approach
from ..verdict import Verdict
from .contacts import Contacts, Trail
from .scoring import Score

_MISFIT = "the tube stops fitting the safe set, so a node would fall back"


class Dip(NamedTuple):
    share: float  # of h in k1 epsilon^2
    time: float


@dataclass(frozen=True)
class Outcome:
    score: Score
    time: float
    x: tuple[float, ...]
    x_r: tuple[float, ...]
    weights: tuple[float, ...]  # empty if the controller ran in another process
    states: tuple[str, ...] = ()  # their names
    saturated: float = 0.0  # s
    fallback_time: float = math.nan  # when a node would have fallen back
    fallback_reason: str = ""
    fallback_cause: int = 0  # as `reasons` numbers them
    skipped: int = 0  # samples that were not plausible
    misfit_time: float = math.nan  # when the tube stopped fitting the safe set
    cut_short: str = ""  # why the run ended early, if not for a violation
    dips: tuple[Dip, ...] = ()  # the least in each window of the run
    load: float | None = None  # kg, as learned at the end
    rms_error: dict[str, float] = field(default_factory=dict)  # of each tracked state
    effort: dict[str, float] = field(default_factory=dict)  # the RMS of each input
    nearest: Approach | None = None  # to an obstacle
    contact: Approach | None = None  # the first

    def with_contacts(self, contacts: Contacts, trail: Trail) -> "Outcome":
        """A contact counts as leaving the safe set."""
        contacts.look(trail)
        score, contact = self.score, contacts.first
        if contact:
            times = (
                float(np.fmin(t, contact.time))
                for t in (score.first_violation, score.left_safe_set)
            )
            score = score._replace(**dict(zip(("first_violation", "left_safe_set"), times)))
        return replace(self, score=score, nearest=contacts.nearest, contact=contact)

    @property
    def h_min(self) -> float:
        return self.score.h_min

    @property
    def least_share(self) -> float:
        """The least h as a share of k1 epsilon^2: 1 on the reference, 0 at the tube's edge."""
        return self.score.least_share

    @property
    def first_violation(self) -> float:
        return self.score.first_violation

    @property
    def violated(self) -> bool:
        return not math.isnan(self.first_violation)

    @property
    def culprit(self) -> str:
        """The end of a sentence that names the state which the first violation is about."""
        if (contact := self.contact) and contact.time == self.first_violation:
            return f", as {contact.link} touches {contact.obstacle}"
        return naming(int(self.score.culprit), self.states, ", most of all in")

    @property
    def left_safe_set(self) -> bool:
        return not math.isnan(self.score.left_safe_set)

    @property
    def fell_back(self) -> bool:
        return not (math.isnan(self.fallback_time) and math.isnan(self.misfit_time))

    @property
    def badness(self) -> tuple[bool, bool, float]:
        """Orders runs from the best to the worst."""
        return self.violated, self.fell_back, -self.least_share

    @property
    def held(self) -> bool:
        return self.verdict is Verdict.HELD

    @property
    def verdict(self) -> Verdict:
        if self.violated:
            return Verdict.VIOLATED
        return Verdict.INCOMPLETE if self.cut_short or self.fell_back else Verdict.HELD

    @property
    def summary(self) -> str:
        events = [
            f"{what} at t = {time:.3f} s"
            for what, time in (
                ("first violation", self.score.first_violation),
                ("left the safe set", self.score.left_safe_set),
                ("escaped to infinity", self.score.escaped),
                (
                    f"{self.fallback_reason}, so a node would fall back",
                    self.fallback_time,
                ),
                (_MISFIT, self.misfit_time),
            )
            if not math.isnan(time)
        ]
        if self.violated:
            events[0] += self.culprit
        if self.nearest:
            events.append(f"the least clearance is {self.nearest}")
        if self.saturated:
            events.append(f"an input was at its limit for {self.saturated:.3g} s")
        if self.skipped:
            events.append(f"{self.skipped} sample(s) were not plausible, and were skipped")
        if self.load is not None:
            events.append(f"the learned load is {self.load:.2f} kg")
        if self.cut_short:
            events.append(self.cut_short)
        smallest = f"smallest h = {self.h_min:.6g} at t = {self.score.h_min_time:.3f} s"
        return "; ".join([f"{self.verdict} over {self.time:.4g} s: {smallest}", *events])

    def to_json(self) -> dict[str, object]:
        return {
            "verdict": self.verdict,
            "h_min": self.h_min,
            "h_min_time": self.score.h_min_time,
            "first_violation": self.first_violation,
            "left_safe_set": self.score.left_safe_set,
            "clearance": self.nearest and self.nearest.clearance,
            "nearest": self.nearest and self.nearest._asdict(),
            "escaped": self.score.escaped,
            "fallback_time": self.fallback_time,
            "fallback_reason": self.fallback_reason,
            "skipped_samples": self.skipped,
            "load": self.load,
            "rms_error": self.rms_error,
            "effort": self.effort,
            "duration": self.time,
            "summary": self.summary,
            "final": {"x": self.x, "x_r": self.x_r}
            | ({"weights": self.weights} if self.weights else {}),
        }


def floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))
