"""The command that a robot gets when the law is not in control."""

import math
from contextlib import suppress

import numpy as np

from ..problem.body.arm import make_arm
from ..problem.loop.formulas import slope_at_the_start
from ..problem.problem import Problem
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import Vector
from ..symbolic.functions import clip
from .drives import DriveWatch
from .holding import learned_torques
from .inputs import Sample

_NEGLIGIBLE = 1e-4  # N m


class AgainstGravity:
    """Holds an arm and the load that was learned, and brakes each joint. Call it once a tick."""

    def __init__(self, problem: Problem, damping: Vector) -> None:
        self.drives = DriveWatch(problem)
        self._arm = make_arm(problem.arms.body.as_commanded())
        self._learned = learned_torques(problem)
        self._damping, self._period = np.array(damping), problem.loop.period
        self._limits = np.transpose(problem.loop.input_limits)
        self._weights: Vector = [0.0] * len(problem.weights)
        self._seen: list[float] = []
        self._speeds, self._load, self._trim = np.zeros((3, len(damping)))
        self._trim_rates = self._damping / problem.arms.heaviest / 4  # 1/s: it is critically damped

    def take_over(self, weights: Vector) -> None:
        self._weights, self._load = weights, self.drives.holds_itself * self.drives.load
        self._trim[:] = 0.0

    def __call__(self, x: Vector) -> Vector:
        size, drives = len(self._damping), self.drives
        if list(x) != self._seen:
            self._seen, self._speeds = list(x), np.array(x[size:])
            drives.under_the_fallback(x)
            self._stop_creeping()
        elif self._speeds.any():
            # Braking against a stale speed for ever would drive the arm backwards. So that speed
            # is taken to fall as the model says, in an implicit step that cannot overshoot.
            inertia = self._arm.inertia_at(x)
            braked = inertia + self._period * np.diag(self._damping)
            self._speeds = np.linalg.solve(braked, inertia @ self._speeds)
            self._speeds *= np.abs(self._damping * self._speeds).max() > _NEGLIGIBLE
        torques = self._hold(x) + self._trim - self._damping * self._speeds
        u = np.clip(drives.signs * torques, *self._limits)
        drives.sent(u.tolist(), self._period)
        return u.tolist()

    def _stop_creeping(self) -> None:
        """What was learned in motion is off by about the friction. The trim makes up for that and
        no more, so an arm that is pushed away does not spring back."""
        braking, most = self._damping * self._speeds, self.drives.friction
        creep = np.where(np.abs(braking) < 2 * most, braking, 0.0)
        self._trim = np.clip(self._trim - self._period * self._trim_rates * creep, -most, most)

    def _hold(self, x: Vector) -> np.ndarray:
        """What was learned under a mistake in the file is no load."""
        if self.drives.holds_itself:
            return self._load
        still = [0.0] * len(self._damping)
        at_rest = [*x[: len(still)], *still]
        learned = np.nan_to_num(self._learned(self._weights, at_rest), posinf=0.0, neginf=0.0)
        return self._arm.torques_at(at_rest, still) + (self.drives.wrong_sign < 0) * learned


class Fallback:
    def __init__(self, problem: Problem) -> None:
        formulas, damping = problem.ros.fallback, problem.ros.fallback_damping
        self._arm = None if damping is None else AgainstGravity(problem, damping)
        self._formulas = compile_function([problem.names.x], formulas) if formulas else self._arm
        self._limits = problem.loop.input_limits
        self._positions = _commanded_positions(problem)

    @property
    def keeps_positions(self) -> bool:
        return bool(self._positions)

    @property
    def finds_no_weight(self) -> bool:
        """Whether something else seems to carry an arm."""
        return bool(self._arm and self._arm.drives.holds_itself)

    @property
    def reversed_joint(self) -> int:
        """The one whose motor was found to have the wrong sign; or -1."""
        return self._arm.drives.wrong_sign if self._arm else -1

    def reverse(self, joint: int) -> None:
        """Its motor has the wrong sign; -1 for none."""
        if self._arm and joint >= 0:
            self._arm.drives.signs[joint] = -1.0

    def watch(self, before: Sample, u: Vector, sample: Sample, epsilon: float, safe: bool) -> None:
        """While the law is in control: what its command u did between these two samples."""
        if self._arm:
            self._arm.drives.sent(u, sample.seconds_since(before))
            self._arm.drives.under_the_law(sample.x, sample.x_r, epsilon, safe)

    def take_over(self, last: Sample, epsilon: float, safe: bool, weights: Vector) -> None:
        """From the law's last step."""
        if self._arm:
            self._arm.drives.hand_over(last.x, last.x_r, epsilon, safe)
            self._arm.take_over(weights)

    def __call__(self, x: Vector, last: list[float] | None) -> list[float]:
        """From the last usable state and command. Where there is no value, the input is zero."""
        values: Vector = [0.0] * len(self._limits)
        if self._formulas is None:
            values = last or values
        else:
            # A user's Python function may fail, and something must go out all the same.
            with suppress(Exception):
                values = self._formulas(x)
        if self._positions:
            values = list(values)
            for j, state in self._positions.items():
                values[j] = last[j] if last else x[state]
        return [
            clip(value if math.isfinite(value) else 0.0, *limits)
            for value, limits in zip(values, self._limits)
        ]


def _commanded_positions(problem: Problem) -> dict[int, int]:
    """For each input that is a servo's goal and is to stay, the state that it is the goal of.

    Such a fallback keeps the last command. Were it to copy the measured position, as its formula
    may say, an arm would sag below each new command and sink.
    """
    names, formulas = problem.names, problem.ros.fallback
    if formulas is None:
        return {j: j for j in range(len(names.u))} if problem.model.servo else {}
    copied = {j: names.x.index(f) for j, f in enumerate(formulas) if f in names.x}
    if not copied:
        return {}
    slopes = slope_at_the_start(problem.compile(problem.model.drift), names, problem.reference)
    pushes = problem.model.inputs.directions(problem.reference.initial)

    def follows(j: int, state: int) -> bool:
        """Whether the model takes back, with the state, about what it gives with the input."""
        left = slopes[:, names.tracked.index(state)] + pushes[:, j]
        return bool(np.linalg.norm(left) < 0.5 * np.linalg.norm(pushes[:, j]))

    return {j: state for j, state in copied.items() if state in names.tracked and follows(j, state)}
