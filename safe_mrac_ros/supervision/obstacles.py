"""What the controller watches of the obstacles: contact, and whether the tube keeps out of them."""

import numpy as np

from ..control.contact import Sentry, contact_sentry, touching
from ..problem.obstacles.keep_out import KeepOut, Margin
from ..problem.problem import Problem
from ..reference.bound import constant_bound
from ..reference.room import Easing
from ..symbolic.expressions import Vector
from .plausibility import Finding, Monitor
from .reasons import NO_CAUSE, STUCK
from .unseen_motion import UnseenMotion

_RESTS_ON_IT = 0.003  # m: from so near, noise alone would make a contact
_POSES = 32  # on the way that a robot may have gone unseen


class ObstacleWatch:
    def __init__(self, problem: Problem, keep_out: KeepOut) -> None:
        self._keep_out, self._bound = keep_out, constant_bound(problem)
        self._contact = contact_sentry(keep_out)
        self._tube = Sentry(keep_out, lambda pose: float(keep_out.fits(pose, Margin()).free[0]))
        self._easing, self._began_in_touch = Easing(), False
        self.is_too_near = False  # it began so, and has yet to get clear

    def begin(self, x_r: Vector | None, fits: float) -> None:
        """A reference that is given may be parked nearer than `fits` bounds."""
        self._easing, self._began_in_touch, keep_out = Easing(), False, self._keep_out
        if x_r is not None and not keep_out.is_buried((pose := keep_out.poses([x_r]))[0]):
            self._easing = Easing(keep_out.fits(pose, Margin()).bounds, fits)
            self._began_in_touch = keep_out.nearest(pose).clearance[0] < _RESTS_ON_IT

    def fits(self, x_r: Vector, epsilon: float, needed: float) -> bool:
        if epsilon <= self._bound and needed <= 1 and self._tube.is_clear(x_r):
            return True
        return bool(self._bounds(x_r, epsilon).min() >= needed)

    def allows(self, x_r: Vector, epsilon: float, needed: float) -> bool:
        """As `fits`; or it began too near, and has come no nearer since."""
        if not (self._easing.is_eased and epsilon <= self._bound):
            self.is_too_near = self._began_in_touch = False
            return self.fits(x_r, epsilon, needed)
        bounds = self._bounds(x_r, self._bound)
        is_allowed = bool(self._easing.credited(bounds).min() >= needed)
        self.is_too_near = is_allowed and bool(bounds.min() < needed)
        self._easing.note(bounds)
        return is_allowed

    def contact(self, x: Vector) -> str:
        """In words. Empty without one, and while a robot that began in touch gets clear."""
        if (self._began_in_touch and self.is_too_near) or self._contact.is_clear(x):
            return ""
        return touching(self._keep_out, x)

    def where(self, x_r: Vector) -> str:
        """The end of a sentence about a tube that does not fit."""
        names = self._keep_out.tightest(self._keep_out.poses([x_r])[0], Margin())
        return ", between {} and {}".format(*names)

    def unseen_contact(self, monitor: Monitor | UnseenMotion, x: Vector) -> Finding:
        """Whether a robot with a frozen sensor might touch, even if the commands ended now."""
        if isinstance(monitor, Monitor) or monitor.suspect[0] < 0:
            return Finding(NO_CAUSE, -1)
        keep_out, (way, radius) = self._keep_out, monitor.unseen_way()
        poses = keep_out.poses(np.add(x, np.outer(np.linspace(0, 1, _POSES), way)))
        clearances = keep_out.nearest(poses).clearance
        may_touch = clearances.min() - radius < min(clearances[0], 0.0)
        return Finding(STUCK, int(monitor.suspect[0])) if may_touch else Finding(NO_CAUSE, -1)

    def _bounds(self, x_r: Vector, epsilon: float) -> np.ndarray:
        return self._keep_out.fits(self._keep_out.poses([x_r]), Margin(), epsilon).bounds
