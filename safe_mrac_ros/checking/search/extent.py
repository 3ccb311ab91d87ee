"""How far the reference may go in the safe set.

With many states, a round or slanted set fills little of the box around it. Samples of that box then
miss the set, or come nowhere near its far ends.
"""

import itertools

import numpy as np
from scipy.optimize import minimize

from ...problem.problem import Problem
from ...problem.sets import Halfspaces
from ...simulation.poses import spare_room

_HALVINGS = 10


def pulled_inside(problem: Problem, origin: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each point, moved towards the origin until its tube fits."""
    shares = (spare_room(problem, points) >= 0).astype(float)[:, None]
    for halving in range(1, _HALVINGS + 1):
        further = np.minimum(shares + 0.5**halving, 1.0)
        fits = spare_room(problem, origin + further * (points - origin)) >= 0
        shares[fits] = further[fits]
    return origin + shares * (points - origin)


def far_ends(problem: Problem, origin: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The points of the box at which each state is least and largest, while the tube fits.
    There are none if the safe set is a box itself, as its corners are such points."""
    if _is_a_box(problem):
        return np.empty((0, len(origin)))
    free = np.flatnonzero(box[:, 0] < box[:, 1])

    def point(shares: np.ndarray) -> np.ndarray:
        whole = box[:, 0].copy()
        whole[free] += shares * np.ptp(box[free], axis=1)
        return whole

    def end(index: int, side: float) -> np.ndarray:
        best = minimize(
            lambda shares: side * shares[index],
            (origin[free] - box[free, 0]) / np.ptp(box[free], axis=1),
            method="SLSQP",
            bounds=[(0, 1)] * len(free),
            constraints={"type": "ineq", "fun": lambda s: spare_room(problem, point(s)[None])},
        )
        return point(best.x) if np.isfinite(best.x).all() else origin

    ends = [end(index, side) for index, side in itertools.product(range(len(free)), (1, -1))]
    return pulled_inside(problem, origin, np.reshape(ends, (-1, len(origin))))


def _is_a_box(problem: Problem) -> bool:
    return all(
        isinstance(part, Halfspaces) and (np.count_nonzero(part.normals, axis=1) <= 1).all()
        for part in problem.safety.safe_set.parts
    )
