"""All findings together."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..errors import UnsafeReferenceError
from ..problem.problem import Problem
from ..verdict import Verdict
from . import actuators, geometry, stability, timing, uncertainty
from .finding import Evidence, Finding
from .tube import Tube

_SAMPLES = 4_000
_QUICK_SAMPLES = 300
_QUICK_TICKS = 4_000


@dataclass(frozen=True)
class CheckReport:
    problem: Problem
    findings: tuple[Finding, ...]
    epsilon_min: float | None = None
    lowest_rate: float | None = None

    @property
    def verdict(self) -> Verdict:
        passed = all(finding.passed for finding in self.findings)
        return Verdict.CERTIFIED if passed else Verdict.NOT_CERTIFIED

    def to_json(self) -> dict[str, object]:
        lyapunov = self.problem.lyapunov
        return {
            "verdict": self.verdict,
            "P": lyapunov.P,
            "A_e": lyapunov.error_matrix,
            "k0": lyapunov.k0,
            "k1": lyapunov.k1,
            "k2": lyapunov.k2,
            "epsilon_min": self.epsilon_min,
            "lowest_rate": self.lowest_rate,
            "findings": [vars(f) | ({"advice": ""} if f.passed else {}) for f in self.findings],
        }


def check(problem: Problem, search_rate: bool = True) -> CheckReport:
    try:
        horizon = max(problem.safety.horizon, problem.campaign.duration)
        tube = Tube.of(problem, horizon, random_commands=True)
        findings = list(_theorem(tube, _SAMPLES))
        search = search_rate and all(f.passed or f.name == geometry.FIT for f in findings)
        simulated, lowest = timing.sampled_loop(problem, search)
    except UnsafeReferenceError as error:
        finding = Finding(geometry.FIT, Evidence.SAMPLED, False, error.reason, error.advice)
        return CheckReport(problem, (finding,))
    return CheckReport(problem, (*findings, *simulated), tube.courses[0].epsilons.min(), lowest)


def design_warnings(problem: Problem) -> list[str]:
    """The failures among the quick checks, which see less than `check` and take far less time."""
    try:
        horizon = min(problem.safety.horizon, _QUICK_TICKS * problem.loop.period)
        tube = Tube.of(problem, horizon, random_commands=False)
        findings = [*_theorem(tube, _QUICK_SAMPLES), *timing.quick_findings(problem)]
    except UnsafeReferenceError as error:
        return [f"not certified: {error}"]
    return [f"not certified: {finding}" for finding in findings if not finding.passed]


def _theorem(tube: Tube, samples: int) -> Iterator[Finding]:
    problem = tube.problem
    form, box = uncertainty.true_weights(tube, samples)
    yield form
    yield uncertainty.effectiveness(tube, samples)
    yield stability.nominal_stability(tube, samples)
    yield stability.bound_rate(problem)
    yield geometry.start(tube)
    yield from geometry.fit(tube)
    yield box
    yield actuators.input_limits(tube)
    if problem.adaptation.law == "nominal":
        detail = "the nominal law does not adapt, so the theorem does not apply"
        yield Finding("Adaptive law", Evidence.PROVED, False, detail, "Use adaptation.law: damped")
