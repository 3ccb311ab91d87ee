"""A row of CSV for each run of a campaign: what was drawn, and how it went."""

import csv
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..files import naming_failures
from ..problem.problem import Problem
from .conditions import FACTORS, drawn_conditions
from .outcome import Outcome

_DRAWN = "uncertainty", "gamma", "latency", "jitter", "dropped", "lag", *FACTORS
Outcomes = Iterable[tuple[int, Outcome]]  # each with the number of its run


def written_to(
    path: Path, problem: Problem, seed: int, outcomes: Outcomes
) -> Iterator[tuple[int, Outcome]]:
    """Passes them on. The header holds checked names, so no cell can be a formula."""
    with naming_failures(path), path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        for index, (run, outcome) in enumerate(outcomes):
            row = _row(problem, seed, run, outcome)
            cells = [
                "" if isinstance(v, float) and not math.isfinite(v) else v for v in row.values()
            ]
            table.writerows([cells] if index else [list(row), cells])
            yield run, outcome


def _row(problem: Problem, seed: int, run: int, outcome: Outcome) -> dict[str, object]:
    drawn = drawn_conditions(problem, seed, run)
    by_name = {
        "rms_error": outcome.rms_error,
        "effort": outcome.effort,
        "effectiveness": dict(zip(problem.names.inputs, drawn.effectiveness)),
    }
    return {
        "run": run,
        "verdict": outcome.verdict,
        "h_min": outcome.h_min,
        "least_share": outcome.least_share,
        "first_violation": outcome.first_violation,
        **{f"{key}.{name}": v for key, values in by_name.items() for name, v in values.items()},
        **{name: getattr(drawn, name) for name in _DRAWN},
        "initial_error": float(np.linalg.norm(drawn.initial_error)),
    }
