"""One line of the check."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from ..simulation.case import Case


class Evidence(str, Enum):
    PROVED = "proved"  # by algebra or by construction, for all states and times
    SAMPLED = "sampled"  # at many points of the tube, over the horizon
    SIMULATED = "simulated"  # in runs of the sampled loop
    ASSUMED = "assumed"  # the file declares it, or gives nothing to test it with

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Finding:
    name: str
    evidence: Evidence
    passed: bool
    detail: str  # with the number that was found
    advice: str = ""  # what to change if it has not passed
    case: Case | None = None  # the run that did not hold
    figures: Mapping[str, float] = field(default_factory=dict)  # for programs

    def to_json(self) -> dict[str, object]:
        return {
            "name": self.name,
            "evidence": self.evidence,
            "passed": self.passed,
            "detail": self.detail,
            "advice": "" if self.passed else self.advice,
            **self.figures,
        }

    def __str__(self) -> str:
        return f"{self.name}: {self.detail}" + ("" if self.passed else f". {self.advice}")
