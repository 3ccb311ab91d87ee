"""All findings together."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...errors import UnsafeReferenceError
from ...problem.problem import Problem
from ...progress import stage
from ...result import Result
from ...simulation.case import Case
from ...simulation.case_text import case_text
from ...simulation.path import reference_pieces
from ...symbolic.backend import PYTHON
from ...verdict import Verdict
from ..conditions import actuators, geometry, obstacles, stability, uncertainty
from ..conditions.envelope import Proved, containment, prove
from ..conditions.tube import Tube, joined
from ..finding import Evidence, Finding
from ..margins import loop as margins
from ..search.durations import durations_of
from ..search.repeats import safety_factor
from ..search.search import Search
from . import coverage, runs

_SAMPLES = 4_000
_QUICK_SAMPLES = 300
_QUICK_TICKS = 4_000


@dataclass(frozen=True, repr=False, eq=False)
class CheckReport(Result):
    problem: Problem
    findings: tuple[Finding, ...]
    horizon: float  # s that the verdict covers
    missing: tuple[str, ...] = ()  # evidence without which nothing is certified
    caveats: tuple[str, ...] = ()  # what a user might take to be covered, and is not
    epsilon_min: float | None = None
    lowest_rate: float | None = None
    near_miss: bool = False  # no run inside the ranges fails, but too little is to spare
    half_widths: dict[str, float] | None = None  # of the tube, by state
    proof: Proved = Proved()  # noqa: RUF009
    safety_factor: float | None = None  # by which the worst run's error could grow
    tube_at_the_tool: tuple[float, float] | None = None  # mm: in the median pose, and the worst

    @property
    def verdict(self) -> Verdict:
        if not all(finding.passed for finding in self.findings):
            return Verdict.NOT_CERTIFIED
        return Verdict.INCOMPLETE if self.missing else Verdict.CERTIFIED

    @property
    def counterexample(self) -> Case | None:
        return next((finding.case for finding in self.findings if finding.case), None)

    def replay_command(self, problem: Sequence[str] = ("PROBLEM",)) -> str | None:
        """For the counterexample, with these words for the problem."""
        if not (case := self.counterexample):
            return None
        return shlex.join(
            ["safe-mrac", "simulate", *problem, "--case", case_text(self.problem, case)]
        )

    def __repr__(self) -> str:
        return f"<CheckReport: {self.summary}>"

    @property
    def summary(self) -> str:
        """The verdict, with what it covers."""
        if self.verdict is Verdict.NOT_CERTIFIED:
            failed = sum(not finding.passed for finding in self.findings)
            scope = [f"{failed} of {len(self.findings)} findings fail, over {self.horizon:g} s"]
        elif self.missing:
            scope = [*self.missing, f"what could be tested holds for {self.horizon:g} s"]
        else:
            declared = "for the plant, the ranges and the latency that the file declares"
            scope = [f"for {self.horizon:g} s, by simulation, and only {declared}"]
            scope.append(runs.to_spare(self.problem, self.safety_factor))
        return (
            f"{self.verdict}: {'; '.join(filter(None, [*scope, self.proof.words, *self.caveats]))}"
        )

    def to_json(self) -> dict[str, object]:
        lyapunov = self.problem.lyapunov
        return {
            "verdict": self.verdict,
            "summary": self.summary,
            "horizon": self.horizon,
            "P": None if lyapunov.is_a_box else lyapunov.P,
            "A_e": lyapunov.error_matrix,
            "k0": lyapunov.k0,
            "k1": lyapunov.k1,
            "k2": lyapunov.k2,
            "epsilon_min": self.epsilon_min,
            "proved": self.proof.holds,
            "proved_rate": self.proof.rate,
            "proved_uncertainty": self.proof.factor,
            "safety_factor": self.safety_factor,
            "half_widths": self.half_widths,
            "tube_at_the_tool_mm": self.tube_at_the_tool
            and dict(zip(("median", "largest"), self.tube_at_the_tool)),
            "lowest_rate": self.lowest_rate,
            "case": self.counterexample and case_text(self.problem, self.counterexample),
            "replay": self.replay_command(),
            "findings": [finding.to_json() for finding in self.findings],
        }


@stage("checking")
def check(problem: Problem, search_rate: bool = True) -> CheckReport:
    """With `search_rate`, it also looks for the lowest rate that would pass."""
    durations, of_the_loop = (
        durations_of(problem),
        list(margins.loop_findings(problem, margins.ARMS)),
    )
    if not all(finding.passed for finding in of_the_loop):
        return CheckReport(problem, tuple(of_the_loop), durations.horizon)
    try:
        own = joined(reference_pieces(problem, PYTHON, durations.horizon))
        search = Search(problem, durations)
        result = search.run()
        tube = Tube.of(problem, [own, *search.scene.courses[1:]])
        contained = list(containment(tube, _SAMPLES))
        findings = [*_theorem(tube, _SAMPLES), *of_the_loop, *contained]
        findings += margins.along_the_courses(tube)
        proved = prove(problem, all(finding.passed for finding in contained))
        find_rate = search_rate and all(f.passed or f.name == geometry.FIT for f in findings)
        simulated, lowest = runs.search_findings(problem, durations, result, find_rate)
        simulated += obstacles.obstacle_findings(problem, result.nearest)
    except UnsafeReferenceError as error:
        finding = Finding(geometry.FIT, Evidence.SAMPLED, False, error.reason, error.advice)
        caveats = tuple(coverage.known_hazards(problem))
        return CheckReport(problem, (finding,), durations.horizon, caveats=caveats)
    return CheckReport(
        problem=problem,
        findings=(*findings, *proved.findings, *simulated, *coverage.declared(problem)),
        horizon=durations.horizon,
        missing=tuple(coverage.missing(problem, durations)),
        caveats=tuple(coverage.caveats(problem, durations, result)),
        epsilon_min=tube.courses[0].epsilons.min(),
        lowest_rate=lowest,
        near_miss=result.near_miss is not None and result.worst.outcome.held,
        half_widths=geometry.half_widths(tube),
        proof=proved,
        safety_factor=safety_factor(result.worst),
        tube_at_the_tool=obstacles.tube_at_the_tool(problem),
    )


def design_warnings(problem: Problem) -> list[str]:
    """The failures among the quick checks, which see less than `check` and take far less time."""
    try:
        of_the_design, of_the_ranges = quick_checks(problem)
    except UnsafeReferenceError as error:
        return [f"not certified: {error}"]
    warnings = [f"not certified: {finding}" for finding in (*of_the_design, *of_the_ranges)]
    return [*warnings, *coverage.known_hazards(problem), *coverage.urdf_doubts(problem)]


@stage("the quick checks")
def quick_checks(problem: Problem) -> tuple[list[Finding], list[Finding]]:
    """What fails for the file's own plant, and for others within its ranges."""
    horizon = min(problem.safety.horizon, _QUICK_TICKS * problem.loop.period)
    tube = Tube.of(problem, [joined(reference_pieces(problem, PYTHON, horizon))])
    own = list(_theorem(tube, _QUICK_SAMPLES))
    others = [*runs.quick_findings(problem), *margins.loop_findings(problem, margins.QUICK_ARMS)]
    return [each for each in own if not each.passed], [each for each in others if not each.passed]


def _theorem(tube: Tube, samples: int) -> Iterator[Finding]:
    problem = tube.problem
    if problem.adaptation.law == "feedforward":
        detail = "it does not cover this law: the margins and the runs take its place"
        yield Finding("The paper's theorem", Evidence.ASSUMED, True, detail)
        yield from [uncertainty.effectiveness(tube, samples)] if problem.input_gain else []
        yield from (geometry.start(tube), *geometry.fit(tube), actuators.input_limits(tube))
        return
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
