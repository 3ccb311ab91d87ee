"""One line of the check."""

from dataclasses import dataclass
from enum import Enum


class Evidence(str, Enum):
    PROVED = "proved"  # by algebra or by construction, for all states and times
    SAMPLED = "sampled"  # at many points of the tube, over `safety.horizon`
    SIMULATED = "simulated"  # in runs of the sampled loop
    ASSUMED = "assumed"  # the file gives nothing to test it with

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Finding:
    name: str
    evidence: Evidence
    passed: bool
    detail: str  # with the number that was found
    advice: str = ""  # what to change if it has not passed

    def __str__(self) -> str:
        return f"{self.name}: {self.detail}" + ("" if self.passed else f". {self.advice}")
