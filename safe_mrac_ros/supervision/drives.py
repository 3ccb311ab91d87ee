"""Whether an arm answers its torques as the file says. Two mistakes would turn the fallback against
it: a motor with the wrong sign, and a robot that holds its own weight unbeknown to the file.

Both show in the torques that the model needs for the measured motion, beside those that were sent.
So does a hand that pushes the arm. So an arm that has shown itself sound gets the benefit of doubt.
"""

import math

import numpy as np

from ..problem.body.arm import make_arm
from ..problem.problem import Problem
from ..symbolic.expressions import Vector

_UNDER_THE_LAW = 0.01  # s between looks, as long as nothing hangs on them
_LONGEST_GAP = 0.1  # s, over which two states say nothing of the acceleration
_RECENT, _SETTLED = 0.03, 0.08  # s: time constants. Two of the second smooth a gear's ringing
_UNEXPLAINED = 0.02  # of the effort, beside the friction
_SURGE = 0.5  # of the tube's half-width in speed
_LONG_WAY = 4.0  # of that in position
_LEAST_RUN = 0.01  # rad or m without turning round; a gear that rings seldom gets so far


class DriveWatch:
    def __init__(self, problem: Problem) -> None:
        body = problem.arms.body
        self._arm, self._size = make_arm(body.as_commanded()), len(body.joints)
        size, efforts = self._size, np.abs(problem.loop.input_limits).max(axis=1)
        dry = np.array([link.friction for link in body.by_joint]) * problem.campaign.friction[1]
        self.friction = dry + _UNEXPLAINED * np.nan_to_num(efforts, posinf=1.0)
        self._reach = problem.lyapunov.reach
        self._top_speeds = np.abs(problem.safety.box[size:]).max(axis=1)
        self._least_run = np.maximum(np.array(problem.safety.give or 0.0) / 2, _LEAST_RUN)

        self._x: np.ndarray | None = None
        self._elapsed, self._impulse = 0.0, np.zeros(size)  # since then
        self._followed = np.zeros(size)  # along the reference, in half-widths of the tube

        self.holds_itself = False
        self._settled = np.zeros((2, 2, size))  # after each stage: the weight, and what is missing
        self._carried = self._always_carried = False  # by our torques, as far as the law has seen

        self.signs = np.ones(size)  # with which each motor is taken to act
        self.wrong_sign = -1  # the last joint that the other sign has slowed
        self._recent = np.zeros((2, size))  # the torques that were needed, and that acted
        self._run, self._surge, self._tried_at = np.zeros((3, size))
        self._alarm_speeds = np.full(size, np.inf)

    @property
    def load(self) -> np.ndarray:
        """The torques that a robot which holds itself has needed of us, beyond its friction."""
        weight, missing = self._settled[1]
        return weight - missing - np.clip(weight - missing, -self.friction, self.friction)

    def sent(self, u: Vector, seconds: float) -> None:
        self._elapsed += seconds
        self._impulse += seconds * self.signs * u

    def under_the_law(self, x: Vector, x_r: Vector, epsilon: float, safe: bool) -> None:
        size, seconds = self._size, min(self._elapsed, _LONGEST_GAP)
        if seconds >= _UNDER_THE_LAW or self._x is None:
            self._followed += safe * seconds * np.abs(x_r[size:]) / (epsilon * self._reach[:size])
            self._take(np.array(x))
            self._carried = self._weigh() and safe
            self._always_carried |= self._carried and self._followed.min() > _LONG_WAY

    def hand_over(self, x: Vector, x_r: Vector, epsilon: float, safe: bool) -> None:
        """For a joint that has followed the reference a long way, only a speed beyond its limit
        puts the sign in doubt."""
        size, self._carried = self._size, self._carried and safe
        self._surge = _SURGE * epsilon * self._reach[size:]
        speeds = np.maximum(np.abs(x_r[size:]) + self._surge, np.abs(x[size:]))
        is_sound = (self._followed > _LONG_WAY) & np.isfinite(self._top_speeds)
        self._alarm_speeds = np.where(is_sound, np.maximum(speeds, self._top_speeds), speeds)

    def under_the_fallback(self, x: Vector) -> None:
        self._take(np.array(x))
        self._try_other_signs(np.array(x[self._size :]))
        if not self._carried:
            self._weigh()

    def _take(self, x: np.ndarray) -> None:
        size, before, dt = self._size, self._x, self._elapsed
        if before is not None and 0 < dt < _LONGEST_GAP:
            v, v_before = x[size:], before[size:]
            self._run = np.where(v * v_before > 0, self._run + dt * np.abs(v), 0.0)
            needed = self._arm.torques_at(x.tolist(), ((v - v_before) / dt).tolist())
            weight = self._arm.torques_at([*x[:size], *0 * v], (0 * v).tolist())
            acting, fresh = self._impulse / dt, -math.expm1(-dt / _SETTLED)
            if np.isfinite(needed + acting).all():
                self._recent -= math.expm1(-dt / _RECENT) * ([needed, acting] - self._recent)
                self._settled[0] += fresh * ([weight, needed - acting] - self._settled[0])
                self._settled[1] += fresh * (self._settled[0] - self._settled[1])
        self._x, self._elapsed, self._impulse = x, 0.0, np.zeros(size)

    def _weigh(self) -> bool:
        """Whether our torques clearly carry the arm. Where friction could, as when it is nearly
        upright, the last answer stands."""
        weight, missing = self._settled[1] / self.friction
        whole, by_others, doubt = weight @ weight, weight @ missing, np.abs(weight).sum()
        carried = bool(whole - by_others > max(0.75 * whole, doubt))
        if carried or self._always_carried:
            self.holds_itself = False
        elif by_others > max(0.5 * whole, doubt):
            self.holds_itself = True
        return carried

    def _try_other_signs(self, v: np.ndarray) -> None:
        """For each joint that gains speed as if its torque acted backwards. If a push was the
        cause, it gains more, and gets the first sign back."""
        needed, acting = self._recent
        backwards = (needed * v > 0) & (needed * acting < -0.5 * acting**2)
        runs_away = backwards & (np.abs(v) > self._alarm_speeds) & (self._run > self._least_run)
        for j in np.flatnonzero(runs_away):
            self.signs[j], acting[j], self._run[j] = -self.signs[j], -acting[j], 0.0
            self._tried_at[j], self._alarm_speeds[j] = abs(v[j]), abs(v[j]) + self._surge[j]
            self._settled[:] = 0.0
        for j in np.flatnonzero((self.signs < 0) & (np.abs(v) < self._tried_at / 2)):
            self.wrong_sign, self._tried_at[j] = int(j), 0.0
        if self.wrong_sign >= 0 and self.signs[self.wrong_sign] > 0:
            self.wrong_sign = -1
