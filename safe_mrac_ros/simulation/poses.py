"""Where a robot with `start: measured` may be when its controller engages."""

import numpy as np

from ..errors import UnsafeReferenceError
from ..problem.obstacles.free_space import reference_margin
from ..problem.problem import Problem
from ..reference.bound import clearance, constant_bound
from ..reference.generator import ReferenceGenerator

_ATTEMPTS = 200
_ROOM = 1.02  # bounds from the edge; the governor keeps a little less


def start_box(problem: Problem) -> np.ndarray:
    """Around the safe set. Where that leaves a side open, only an angle has a natural end."""
    own = np.array(problem.plant.initial)
    box = problem.safe_box
    reach = np.pi * np.isin(range(len(own)), problem.model.angles)
    return np.where(np.isfinite(box), box, own[:, None] + np.outer(reach, (-1, 1)))


def inner_box(problem: Problem) -> np.ndarray:
    """Around the references whose tube fits."""
    widths = _ROOM * constant_bound(problem) * np.nan_to_num(problem.lyapunov.reach, posinf=0.0)
    if problem.lyapunov.P is None or np.array_equal(problem.safety.metric, np.eye(len(widths))):
        widths = np.full(len(widths), _ROOM * constant_bound(problem))
    return problem.safe_box + np.outer(widths, (1, -1))


def is_a_rate(problem: Problem) -> np.ndarray:
    """For each state, whether it is the rate of another."""
    return np.array([x_r in problem.reference.dynamics for x_r in problem.names.x_r])


def spare_room(problem: Problem, references: np.ndarray) -> np.ndarray:
    """Negative for those whose tube is too near the edge, or an obstacle."""
    room = clearance(problem, references)
    if keep_out := problem.keep_out:
        bounds = keep_out.fits(
            keep_out.poses(references), reference_margin(problem), ample=2.0
        ).bounds
        room = np.minimum(room, bounds.min(axis=0))
    return room - _ROOM


def engages(problem: Problem, start: tuple[float, ...]) -> bool:
    try:
        ReferenceGenerator(problem, start)
    except UnsafeReferenceError:
        return False
    return True


def random_start(problem: Problem, seed: tuple[int, ...]) -> tuple[float, ...]:
    """A pose anywhere that the tube fits, with the speeds of `plant.initial`."""
    own, box, random = (
        np.array(problem.plant.initial),
        start_box(problem),
        np.random.default_rng(seed),
    )
    for attempt in range(_ATTEMPTS):
        # Little of a box is inside a round set of many states, so later attempts stay nearer.
        pose = own + (1 - attempt / _ATTEMPTS) * (random.uniform(*box.T) - own)
        start = tuple(np.where(is_a_rate(problem), own, pose).tolist())
        if spare_room(problem, np.array([start]))[0] >= 0 and engages(problem, start):
            return start
    return problem.plant.initial
