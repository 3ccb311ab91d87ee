"""How a run ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..verdict import Verdict
from . import plant


@dataclass(frozen=True)
class Outcome:
    score: tuple[float, ...]
    time: float
    x: tuple[float, ...]
    x_r: tuple[float, ...]
    weights: tuple[float, ...]  # empty if the controller ran in another process
    saturated: float = 0.0  # s
    cut_short: str = ""  # why the run ended early, if not for a violation

    @property
    def h_min(self) -> float:
        return self.score[plant.H_MIN]

    @property
    def least_share(self) -> float:
        """The least h as a share of k1 epsilon^2: 1 on the reference, 0 at the tube's edge."""
        return self.score[plant.LEAST_SHARE]

    @property
    def first_violation(self) -> float:
        return self.score[plant.FIRST_VIOLATION]

    @property
    def violated(self) -> bool:
        return not math.isnan(self.first_violation)

    @property
    def left_safe_set(self) -> bool:
        return not math.isnan(self.score[plant.LEFT_SAFE_SET])

    @property
    def fell_back(self) -> bool:
        return not math.isnan(self.score[plant.FELL_BACK])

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

    def summary(self) -> str:
        events = [
            f"{what} at t = {self.score[index]:.3f} s"
            for what, index in (
                ("first violation", plant.FIRST_VIOLATION),
                ("left the safe set", plant.LEFT_SAFE_SET),
                ("escaped to infinity", plant.ESCAPED),
                (
                    "no finite command or no sample in time, so a node would fall back",
                    plant.FELL_BACK,
                ),
            )
            if not math.isnan(self.score[index])
        ]
        if self.saturated:
            events.append(f"an input was at its limit for {self.saturated:.3g} s")
        if self.cut_short:
            events.append(self.cut_short)
        smallest = f"smallest h = {self.h_min:.6g} at t = {self.score[plant.H_MIN_TIME]:.3f} s"
        return "; ".join([f"{self.verdict} over {self.time:.4g} s: {smallest}", *events])

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "h_min": self.h_min,
            "h_min_time": self.score[plant.H_MIN_TIME],
            "first_violation": self.first_violation,
            "left_safe_set": self.score[plant.LEFT_SAFE_SET],
            "escaped": self.score[plant.ESCAPED],
            "duration": self.time,
            "summary": self.summary(),
            "final": {"x": self.x, "x_r": self.x_r}
            | ({"weights": self.weights} if self.weights else {}),
        }


def floats(values: Sequence[Any]) -> tuple[float, ...]:
    return tuple(map(float, values))
