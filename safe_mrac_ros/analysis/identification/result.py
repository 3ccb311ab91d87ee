"""What `identify` has found."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .estimates import Estimate, Finding

_OF_EACH_JOINT = "armature", "friction", "damping", "stiffness"


class Response(NamedTuple):
    """Of a joint's motion to its own input."""

    frequencies: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray


class Prediction(NamedTuple):
    """Each part of it comes from a fit that left that part out. Unused times are NaN."""

    quantity: str
    times: np.ndarray
    measured: np.ndarray
    predicted: np.ndarray

    @property
    def misfit(self) -> float:
        """The RMS of its error, as a share of the signal's own variation."""
        error = np.sqrt(np.nanmean((self.measured - self.predicted) ** 2))
        return float(error / (np.nanstd(self.measured) + 1e-30))


@dataclass
class Joint:
    findings: dict[str, Finding] = field(default_factory=dict)
    response: Response | None = None
    prediction: Prediction | None = None

    def measured(self, name: str) -> Estimate | None:
        finding = self.findings.get(name)
        return finding if isinstance(finding, Estimate) else None


@dataclass
class Identification:
    joints: dict[str, Joint]
    latency: Finding
    noise: dict[str, float]  # NaN for a state that was not recorded
    remarks: list[str]
    seconds: float = 0.0
    jitter: float = 0.0  # s by which one command in a hundred is later than the mean

    def to_json(self) -> dict[str, object]:
        findings = {
            f"joints.{name}.{key}": finding
            for name, joint in self.joints.items()
            for key, finding in joint.findings.items()
        }
        return {
            "joints": {
                name: dict.fromkeys(_OF_EACH_JOINT)
                | {k: _as_json(v) for k, v in joint.findings.items()}
                for name, joint in self.joints.items()
            },
            "latency": _as_json(self.latency),
            "noise": self.noise,
            "not_shown": {
                key: finding.why
                for key, finding in (findings | {"latency": self.latency}).items()
                if not isinstance(finding, Estimate)
            },
            "remarks": self.remarks,
            "seconds": self.seconds,
        }


def _as_json(finding: Finding) -> dict[str, float] | None:
    return finding._asdict() if isinstance(finding, Estimate) else None
