"""The continuous-time runs behind the paper's figures."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...problem.examples import shipped_examples
from ...problem.load import load_problem
from ...problem.problem import Problem
from ...progress import counted
from ...simulation.continuous import simulate_continuous
from ...simulation.outcome import Outcome
from ...supervision.telemetry import EFFECTIVE_RATE, LAW_TIME, H, Layout

DURATION = 30.0
GAMMAS = (0.05, 0.15, 0.5, 1.5, 5.0)
COMPARED = GAMMAS.index(0.5)  # the paper does not say which gamma its comparisons use
CONSTANT_BOUND = 1.3


@dataclass(frozen=True)
class Run:
    problem: Problem
    outcome: Outcome
    t: np.ndarray
    x: np.ndarray
    x_r: np.ndarray
    u: np.ndarray
    h: np.ndarray
    rate: np.ndarray

    @property
    def error(self) -> np.ndarray:
        return np.linalg.norm(self.x - self.x_r, axis=1)

    @property
    def edge_distance(self) -> float:
        return float(self.problem.safety.edge_distance(self.x).min())


@dataclass(frozen=True)
class Runs:
    nominal: Run
    varying: list[Run]  # one for each gamma
    constant: list[Run]
    euclidean: Run  # the compared gamma, with the time-varying bound in the paper's own metric


def example(overrides: Mapping[str, object]) -> Problem:
    return load_problem(shipped_examples()["vdp"], {"adaptation.law": "paper", **overrides})


def paper_runs() -> Runs:
    varying: list[dict[str, object]] = [{"adaptation.gamma": gamma} for gamma in GAMMAS]
    constant = [changes | {"safety.bound": CONSTANT_BOUND} for changes in varying]
    euclidean = varying[COMPARED] | {"safety.metric": "euclidean"}
    wanted: list[Mapping[str, object]] = [
        {"adaptation.law": "nominal"},
        *varying,
        *constant,
        euclidean,
    ]
    first, *runs, last = counted("the paper's runs", map(_run, wanted), len(wanted))
    return Runs(first, runs[: len(GAMMAS)], runs[len(GAMMAS) :], last)


def _run(overrides: Mapping[str, object]) -> Run:
    problem, pieces = example(overrides), list[np.ndarray]()
    outcome = simulate_continuous(problem, DURATION, pieces.append)
    rows, layout = np.vstack(pieces), Layout(problem)
    return Run(
        problem,
        outcome,
        t=rows[:, LAW_TIME],
        x=rows[:, layout.x],
        x_r=rows[:, layout.x_r],
        u=rows[:, layout.u.start],
        h=rows[:, H],
        rate=rows[:, EFFECTIVE_RATE],
    )
