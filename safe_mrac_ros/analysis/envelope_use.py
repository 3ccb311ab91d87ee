"""How much of its envelope a run used, and whether the proof's conditions held in it.

Over a span, z changes by the integral of Lambda u + delta + G (F(x) - F_r). What no effectiveness,
latency and noise within their bounds can account for is the least that delta must have been.
"""

import numpy as np

from ..control.corridor import ACTS, VOID, VOID_REASONS
from ..control.proof import NotCovered, oldest_sample, proof_of
from ..problem.problem import Problem
from ..symbolic.algebra import times
from ..symbolic.codegen import on_arrays
from .judge import Fact, Remarks
from .loop_samples import Samples

_SPANS = (1, 4, 16, 64, 256)  # steps: short ones see a blow, and long ones see through the noise
_ROUNDING = 1.02  # for the integrals, which are taken from samples


class EnvelopeUse:
    def __init__(self) -> None:
        self.used: float | None = None  # the largest share of an input's bound that is certain
        self.void = Remarks()
        self._steps = self._cut = 0
        self._tail = np.empty((0, 0))  # the last steps of the block before

    def add(self, problem: Problem, samples: Samples) -> None:
        rows, stepped = samples.rows, samples.rows.stepped
        self._steps += int(stepped.sum())
        self._cut += int((rows.corridor[stepped, ACTS] == 1).sum())
        for code in np.unique(rows.corridor[stepped, VOID]).tolist():
            if reason := VOID_REASONS.get(code):
                self.void.add(reason)
        try:
            steps = _steps(problem, samples)
        except NotCovered:
            return
        steps = np.vstack([self._tail, steps]) if self._tail.shape[1] == steps.shape[1] else steps
        self._tail = steps[-2 * _SPANS[-1] :]
        for run in np.split(steps, np.flatnonzero(steps[:, 0] == 0)):
            if len(run) > 1:
                self._judge(problem, run[:, 1], run[:, 2], *np.split(run[:, 3:], 5, axis=1))

    def facts(self) -> list[Fact]:
        used = "not known" if self.used is None else f"at least {self.used:.0%} of its uncertainty"
        return [
            Fact("Envelope used", used),
            Fact("Commands that the corridor cut", f"{self._cut} of {self._steps}"),
            Fact("The proof is void", "; ".join(self.void) or "not as far as the samples show"),
        ]

    def to_json(self) -> dict[str, object]:
        cut = self._cut / max(self._steps, 1)
        return {"used": self.used, "corridor_share": cut, "void": list(self.void)}

    def _judge(
        self,
        problem: Problem,
        t: np.ndarray,
        age: np.ndarray,
        z: np.ndarray,
        known: np.ndarray,
        own: np.ndarray,
        bound: np.ndarray,
        u: np.ndarray,
    ) -> None:
        proof, dt = proof_of(problem), np.diff(t)[:, None]
        oldest = float((dt[:, 0] + age[1:]).max())
        if oldest > oldest_sample(problem) * (1 + 1e-6):
            self.void.add("a sample acted for longer than one period and the latency")
        least, most = _drive(problem, t, u)
        # Between two samples, each term lies between its two ends, give or take its bending.
        ends = np.array([known[:-1], known[1:], known[1:] - own[1:] + own[:-1]])
        rise = np.diff(z, axis=0)
        above, below = rise - dt * (ends.max(0) + most), dt * (ends.min(0) + least) - rise
        allowed = dt * np.maximum(bound[:-1], bound[1:])
        sums = np.cumsum(np.array([above, below, allowed]), axis=1)
        sums = np.concatenate([0 * sums[:, :1], sums], axis=1)
        for span in (span for span in _SPANS if span < len(t)):
            over, under, room = sums[:, span:] - sums[:, :-span]
            unexplained = np.maximum(over, under) - 2 * proof.noise - 1e-6 * proof.reach()
            shares = np.maximum(unexplained, 0.0) / np.maximum(room, 1e-300)
            self.used = max(self.used or 0.0, float(np.minimum(np.nan_to_num(shares), 1e6).max()))
            if (shares > _ROUNDING).any():
                name = problem.names.inputs[int(np.nan_to_num(shares).max(axis=0).argmax())]
                self.void.add(f"the robot left the envelope at '{name}'")


def _steps(problem: Problem, samples: Samples) -> np.ndarray:
    """A row for each step: whether it follows on from the last, t, the state's age, and for each
    input z, G (F(x) - F_r), its part that the reference sets, the bound on delta, and u."""
    assert problem.envelope is not None
    rows, proof, inputs = samples.rows, proof_of(problem), len(problem.names.inputs)
    gaps = [f - f_r for f, f_r in zip(problem.model.drift, problem.reference.dynamics)]
    own = [formula for formula, _ in proof.watched[:inputs]]
    terms = [
        *times(proof.to_z, problem.names.e),
        *times(proof.to_z, gaps),
        *own,
        *problem.envelope.uncertainty,
    ]
    values = on_arrays(problem.compile(terms))(rows.t, rows.x.T, rows.x_r.T, rows.c.T)
    whole = (
        (rows.ticks == 1)
        & (rows.tick == samples.before.tick + 1)
        & rows.controlling
        & samples.before.controlling
    )
    breaks = np.cumsum(~whole)[rows.stepped]
    follows = np.diff(breaks, prepend=0) == 0
    table = np.column_stack(np.broadcast_arrays(rows.t, rows.state_age, *values, *rows.u.T))[
        rows.stepped
    ]
    return np.column_stack([follows, table])


def _drive(problem: Problem, t: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of Lambda u in each interval, for any command that may be in force."""
    proof, last = proof_of(problem), np.arange(len(t) - 1)
    first = np.searchsorted(t, t[:-1] - problem.loop.latency + 1e-9, side="right") - 1
    low, high = u[:-1].copy(), u[:-1].copy()
    for back in range(1, int((last - first).max()) + 1):
        earlier = u[np.maximum(last - back, first.clip(0))]
        low, high = np.minimum(low, earlier), np.maximum(high, earlier)
    # What acted before this run's first command is unknown.
    low[first < 0], high[first < 0] = -proof.authority(), proof.authority()
    factors = np.array(proof.effectiveness)[:, None, None]
    return (factors * low).min(axis=0), (factors * high).max(axis=0)
