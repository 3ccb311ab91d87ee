"""Whether the tube around the reference fits in the safe set, so that h > 0 means safe."""

from ..problem.problem import Problem
from ..reference.bound import clearance, constant_bound, required_clearance
from ..reference.room import Room
from ..symbolic.expressions import Vector
from .obstacles import ObstacleWatch

_RUNNING_FIT = 0.99  # of the clearance that engaging needs, so that noise cannot undo it at once
_NEAR = 1.05  # bounds from a face. More than for the reference, whose start was measured apart


class Fit:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._room = problem, Room(problem)
        self._may_be_parked = bool(problem.reference.from_measured_state and problem.reference.rest)
        self.is_at_the_edge = False  # of the convex set. It began there, and has yet to get clear
        self.obstacles = ObstacleWatch(problem, problem.keep_out) if problem.keep_out else None
        # The first call is too slow for a tick.
        required_clearance(problem, constant_bound(problem))

    @property
    def is_too_near(self) -> bool:
        """To an edge or an obstacle, where it began."""
        return self.is_at_the_edge or bool(self.obstacles and self.obstacles.is_too_near)

    def fits(self, x_r: Vector, epsilon: float) -> bool:
        needed = required_clearance(self._problem, epsilon)
        is_inside = bool(clearance(self._problem, [x_r], epsilon)[0] >= needed)
        return is_inside and (not self.obstacles or self.obstacles.fits(x_r, epsilon, needed))

    def allows_a_start(self, x_r: Vector, epsilon: float) -> bool:
        """A governed reference may also start at the edge, as it then only moves inwards."""
        is_usual = self._may_be_parked and epsilon <= constant_bound(self._problem)
        self._room = Room(self._problem, x_r if is_usual else None, _NEAR)
        if self.obstacles:
            self.obstacles.begin(x_r if is_usual else None, _NEAR)
        return self.allows(x_r, epsilon, 1.0)

    def allows(self, x_r: Vector, epsilon: float, share: float = _RUNNING_FIT) -> bool:
        needed, room = share * required_clearance(self._problem, epsilon), self._room
        fits = bool(clearance(self._problem, [x_r], epsilon)[0] >= needed)
        is_usual = epsilon <= constant_bound(self._problem)
        self.is_at_the_edge = (
            not fits and is_usual and room.is_eased and bool(room.clearance([x_r])[0] >= needed)
        )
        room.note(x_r)
        is_inside = fits or self.is_at_the_edge
        return is_inside and (not self.obstacles or self.obstacles.allows(x_r, epsilon, needed))
