"""The corridor around the law's command, which carries the proof of `proof.py`."""

from typing import NamedTuple

from ..problem.problem import Problem, StateFunction
from ..symbolic.algebra import times
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from ..symbolic.functions import clip
from .proof import NotCovered, oldest_sample, proof_of, shortfall

# The entries of a corridor's report, which telemetry carries.
ACTS, VOID = range(2)
# Why the proof is void. Bags hold these numbers.
INTACT, REFERENCE, BOUND, ESCAPED, UNPROVED = range(5)
VOID_REASONS = {
    REFERENCE: "the reference left the range that the proof assumes",
    BOUND: "the bound is smaller than the proof assumes",
    ESCAPED: "the error went beyond the corridor's reach, so that was lifted",
    UNPROVED: "this design is not proved, so there is no corridor",
}
_RAMP = 0.4  # of z0, over which a limit goes from one extreme to the other


class NoCorridor(NamedTuple):
    is_wanted: bool

    @compilable
    def confine(
        self,
        t: float,
        x: Vector,
        x_r: Vector,
        c: Vector,
        epsilon: float,
        u: Buffer,
        cut: Buffer,
        report: Buffer,
    ) -> bool:
        if self.is_wanted:
            report[VOID] = UNPROVED
        return False


class Corridor(NamedTuple):
    z_and_watched: StateFunction[tuple[Vector, Vector]]
    authority: Buffer  # U
    threshold: Buffer  # z0
    largest_z: Buffer  # the largest measured z that the theorem allows
    watched_low: Buffer
    watched_high: Buffer
    least_epsilon: float

    @compilable
    def confine(
        self,
        t: float,
        x: Vector,
        x_r: Vector,
        c: Vector,
        epsilon: float,
        u: Buffer,
        cut: Buffer,
        report: Buffer,
    ) -> bool:
        """Clip u, put what was taken off in `cut`, and tell whether there was any."""
        z, watched = self.z_and_watched(t, x, x_r, c)
        void = BOUND if epsilon < self.least_epsilon else INTACT
        for i, value in enumerate(watched):
            if not self.watched_low[i] <= value <= self.watched_high[i]:
                void = REFERENCE
        report[ACTS], report[VOID] = 0.0, report[VOID] or void
        for j, own in enumerate(z):
            # The envelope was wrong, then. Holding u to U would now only hinder the law.
            if not abs(own) <= self.largest_z[j]:
                report[VOID] = ESCAPED
        if report[VOID] == ESCAPED:
            return False
        for j, own in enumerate(z):
            most, threshold = self.authority[j], self.threshold[j]
            high, low = _upper_limit(own, threshold, most), -_upper_limit(-own, threshold, most)
            # The proof holds whatever the law does, even if that gives no number.
            allowed = clip(u[j] if u[j] == u[j] else 0.0, low, high)
            cut[j], u[j] = u[j] - allowed, allowed
            if cut[j]:
                report[ACTS] = 1.0
        return report[ACTS] > 0.0


@compilable
def _upper_limit(z: float, threshold: float, most: float) -> float:
    """U while z is small, and -U from z0 on."""
    return (
        -most
        if z >= threshold
        else min(most, most * (2 * (threshold - z) / (_RAMP * threshold) - 1))
    )


def make_corridor(problem: Problem) -> Corridor | NoCorridor:
    """None acts in a loop that is not proved: it would only switch between its extremes."""
    if problem.envelope is None:
        return NoCorridor(False)
    try:
        proof = proof_of(problem)
    except NotCovered:
        return NoCorridor(True)
    if shortfall(problem, proof):
        return NoCorridor(True)
    watched, ranges = zip(*proof.watched)
    return Corridor(
        z_and_watched=problem.compile([times(proof.to_z, problem.names.e), watched]),
        authority=proof.authority().tolist(),
        threshold=proof.threshold(oldest_sample(problem)).tolist(),
        largest_z=((proof.reach() + proof.noise) * (1 + 1e-6)).tolist(),
        watched_low=[float(low) for low, _ in ranges],
        watched_high=[float(high) for _, high in ranges],
        least_epsilon=proof.epsilon,
    )


def void_warning(report: Vector) -> str:
    """Empty if the proof stands, or nobody has asked for one."""
    reason = VOID_REASONS.get(int(report[VOID])) if len(report) else None
    return f"the proof is void: {reason}" if reason else ""
