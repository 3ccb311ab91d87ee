"""What the paper says of its example, each with the number that we measure."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...reference.bound import constant_bound
from .runs import COMPARED, CONSTANT_BOUND, GAMMAS, Run, Runs, example


class Claim(NamedTuple):
    claim: str
    agrees: bool
    measured: str


def claims(runs: Runs) -> Iterator[Claim]:
    yield from _sets(runs.varying[0])
    score = runs.nominal.outcome.score
    yield Claim(
        "The nominal controller cannot keep the state in the safe set",
        runs.nominal.outcome.left_safe_set,
        f"it leaves at t = {score.left_safe_set:.3f} s, and escapes at t = {score.escaped:.3f} s",
    )
    yield from _sweep("time-varying", runs.varying)
    yield from _sweep("constant", runs.constant)
    yield from _comparisons(runs)


def _comparisons(runs: Runs) -> Iterator[Claim]:
    compared = runs.constant[COMPARED], runs.varying[COMPARED], runs.euclidean

    def claim(text: str, name: str, measure: Callable[[Run], float], lower: bool = False) -> Claim:
        """The paper says that the measure is higher with the constant bound, or else `lower`."""
        constant, varying, euclidean = map(measure, compared)
        return Claim(
            text,
            bool(constant < varying if lower else constant > varying),
            f"{name} at gamma {GAMMAS[COMPARED]}: {constant:.4g} constant, {varying:.4g} "
            f"time-varying ({euclidean:.4g} in the Euclidean metric)",
        )

    closer = "The constant bound tracks more closely"
    larger = "The constant bound takes a larger control input"
    slower = "The time-varying bound has the lower effective rate"
    yield claim(closer, "RMS error", lambda run: _rms(run.error), lower=True)
    yield claim(larger, "RMS of u", lambda run: _rms(run.u))
    yield claim(f"{larger} at its peak", "largest |u|", lambda run: np.abs(run.u).max())
    yield claim(slower, "mean rate", lambda run: run.rate.mean())


def _sets(run: Run) -> Iterator[Claim]:
    levels = np.sum(run.x_r @ run.problem.lyapunov.P * run.x_r, axis=1)
    yield Claim(
        "The safe set x'Px < 3.2 holds the start",
        bool(levels[0] < 3.2),
        f"x'Px = {levels[0]:.3f} there, with R = I; we read the set as sqrt(x'Px) < 3.2",
    )
    yield Claim(
        "The reference stays in its set of size 2.8, read in the same way",
        bool(levels.max() < 2.8**2),
        f"sqrt(x_r'Px_r) peaks at {levels.max() ** 0.5:.5f}",
    )
    declared = {
        "safety.bound": "constant",
        "reference.set.ellipsoid": {"matrix": "P", "radius": 2.8},
    }
    euclidean, lyapunov = (
        constant_bound(example(declared | {"safety.metric": m})) for m in ("euclidean", "lyapunov")
    )
    yield Claim(
        f"The constant bound {CONSTANT_BOUND} ensures safety",
        max(euclidean, lyapunov) >= CONSTANT_BOUND,
        f"the two sets are {euclidean:.5f} apart ({lyapunov:.5f} in the Lyapunov metric), "
        "so the theorem does not promise it",
    )


def _sweep(kind: str, runs: list[Run]) -> Iterator[Claim]:
    margins, distances = [run.outcome.h_min for run in runs], [run.edge_distance for run in runs]
    gammas = f"for gamma = {_listed(GAMMAS)}"
    yield Claim(
        f"With the {kind} bound, h stays positive",
        min(margins) > 0,
        f"smallest h = {_listed(margins)} {gammas}",
    )
    measured = f"least distance to the edge = {_listed(distances)} {gammas}"
    yield Claim(
        f"With the {kind} bound, the state stays in the safe set", min(distances) > 0, measured
    )
    if kind == "time-varying":
        yield Claim(
            "A lower gamma comes nearer to the edge", distances == sorted(distances), measured
        )


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:.3g}" for value in values)
