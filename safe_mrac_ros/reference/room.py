"""How near to the edge a reference may come, also if it starts where its tube does not fit.

Parked arms and docked bases start there. Such a reference may stay or move away, but it may not
lose the distance that it has gained from that face. Once its tube fits, the usual rule holds.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import clearance, constant_bound, half_widths

_FITS = 1.011  # bounds from a face: enough for any governor
# What counts as the distance from a face that is too near. It is a little more than fits, since a
# plan begins at the measured state, which noise may put nearer than the reference.
_CREDITED = 1.07
_STILL = 0.25  # of the tube's half-width in a speed
_STANDING = 0.1  # of its half-widths in a second


class Easing:
    """Distances are in bounds, with a row for each face and a column for each reference."""

    def __init__(self, start: np.ndarray | None = None, fits: float = _FITS) -> None:
        self._best = (
            np.full((1, 1), np.inf) if start is None else np.where(start < fits, start, np.inf)
        )
        self.is_eased = bool((self._best < _CREDITED).any())

    def credited(self, distances: np.ndarray, in_order: bool = True) -> np.ndarray:
        """With `in_order`, each reference comes after those before it."""
        best = np.maximum(
            self._best, np.maximum.accumulate(distances, axis=1) if in_order else distances
        )
        return np.asarray(distances + np.maximum(_CREDITED - best, 0.0))

    def note(self, distances: np.ndarray) -> None:
        self._best = np.maximum(self._best, distances)
        self.is_eased = bool((self._best < _CREDITED).any())


class Room:
    """In the convex safe set. `Passage` does the same for obstacles."""

    def __init__(self, problem: Problem, start: Vector | None = None, fits: float = _FITS) -> None:
        """Without a `start`, or if that is far outside the safe set, no face is eased."""
        self._problem, self.easing = problem, Easing()
        if start is not None:
            distances = self._distances([at_rest(problem, start)])
            give = np.divide(problem.safety.give, half_widths(problem)[: len(problem.safety.give)])
            if (distances > -1 - give.max(initial=0.0)).all():
                self.easing = Easing(distances, fits)

    @property
    def is_eased(self) -> bool:
        return self.easing.is_eased

    def clearance(self, references: ArrayLike) -> np.ndarray:
        """As `bound.clearance`, for references in the order in which they would come."""
        if not self.is_eased:
            return clearance(self._problem, references)
        return np.asarray(self.easing.credited(self._distances(references)).min(axis=0))

    def note(self, x_r: Vector) -> None:
        """Where the reference has got to."""
        if self.is_eased:
            self.easing.note(self._distances([x_r]))

    def _distances(self, references: ArrayLike) -> np.ndarray:
        problem = self._problem
        return problem.safety.face_bounds(np.asarray(references)) / constant_bound(problem)


def at_rest(problem: Problem, x: Vector) -> tuple[float, ...]:
    return tuple(0.0 if i in problem.speeds else value for i, value in enumerate(x))


def is_parked(problem: Problem, x: Vector) -> bool:
    return all(abs(x[i]) < _STILL * half_widths(problem)[i] for i in problem.speeds)


def stands_still(problem: Problem, x_r: Vector, c: Vector) -> bool:
    rates = np.abs(problem.reference_rate(0.0, x_r, c))
    return bool((rates <= _STANDING * half_widths(problem)).all())
