"""`simulate`: one run of a problem, as arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import SafeMracError
from ..problem.problem import Problem
from ..result import Result
from ..supervision.telemetry import LAW_TIME, H, Layout
from ..verdict import Verdict
from .case import Case
from .case_text import parse_case
from .conditions import declared_conditions
from .continuous import simulate_continuous
from .motion import Motion
from .outcome import Outcome
from .own_controller import OwnController
from .rehearsal import rehearse
from .sampled import simulate_case, simulate_sampled
from .ticks import Recorder

DURATION = 30.0  # s


@dataclass(frozen=True, repr=False, eq=False)
class Run(Result):
    """Each array has a row for each tick."""

    outcome: Outcome
    t: np.ndarray
    x: np.ndarray
    x_r: np.ndarray
    u: np.ndarray
    h: np.ndarray
    weights: np.ndarray

    def __repr__(self) -> str:
        return f"<Run: {self.outcome.summary}>"

    @property
    def verdict(self) -> Verdict:
        return self.outcome.verdict

    def to_json(self) -> dict[str, object]:
        return self.outcome.to_json()


def simulate(
    problem: Problem,
    duration: float | None = None,
    controller: OwnController | None = None,
    *,
    case: str | None = None,
    continuous: bool = False,
    record: Recorder | bool = True,
) -> Run:
    """One run against the problem's plant. `controller(t, x, x_r, c)` gives u in place of the law.

    `case` and `continuous` are as the command's flags. With `record=False` the arrays stay empty,
    and a function in its place gets the rows of telemetry, a block at a time.
    """
    seconds = DURATION if duration is None else duration
    if not 0 < seconds < math.inf:
        raise SafeMracError(f"duration: expected a positive number of seconds, found {duration!r}")
    layout = Layout(problem)
    blocks = [np.empty((0, len(layout.names)))]
    recorder = record if callable(record) else blocks.append if record else None
    outcome = _chosen_run(problem, seconds, controller, case, continuous)(recorder)
    rows = np.vstack(blocks)
    columns = LAW_TIME, layout.x, layout.x_r, layout.u, H, layout.weights
    return Run(outcome, *(rows[:, column] for column in columns))


def _chosen_run(
    problem: Problem,
    seconds: float,
    controller: OwnController | None,
    case: str | None,
    continuous: bool,
) -> Callable[[Recorder | None], Outcome]:
    fault = problem.plant.fault
    if continuous:
        for what, given in (
            ("--case", case is not None),
            ("plant.fault", fault),
            ("a controller", controller),
        ):
            if given:
                raise SafeMracError(f"{what} needs the sampled loop, so it cannot be --continuous")
        return partial(simulate_continuous, problem, seconds)
    if case is not None:
        return partial(simulate_case, problem, parse_case(problem, case, seconds), own=controller)
    if fault is None:
        return partial(simulate_sampled, problem, seconds, own=controller)
    if controller:
        raise SafeMracError("plant.fault rehearses the node, which cannot run your own controller")
    return partial(rehearse, problem, fault, Case(Motion(seconds), declared_conditions(problem)))
