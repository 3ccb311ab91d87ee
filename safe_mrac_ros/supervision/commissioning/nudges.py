"""The test of the wiring: each input in turn is nudged, and its own joint has to answer.

A test is a generator, which waits for the next sample at each `yield`.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ...control.plan_message import EFFORT, POSITION, interface_of
from ...problem.body.arm import make_arm
from ...problem.problem import Problem
from ..inputs import Sample
from .axes import Axes

_GLANCE, _CALM_FOR, _LONGEST_REST = 0.1, 0.3, 3.0  # s
_CLEAR = 8.0  # standard deviations of the noise
_LEAST_MOTION = 0.002  # rad or m
# Torques: shares of the effort, and the seconds in which a nudge grows to its cap.
_USUAL_CAP, _HIGHEST_CAP, _PUSHING = 0.1, 0.3, 0.7
# Others: the share of the tube that a nudge may take, its usual size, and its speed over the creep.
_SHARE, _STROKE, _PACE = 0.3, 0.05, 2.0
_NO_ANSWER, _TOO_LITTLE, _TOO_MUCH = 0.15, 0.5, 2.0  # of the motion that was asked for
_DEAD = "Check its brake, that the robot's controller is active, and the unit of its command"


class Miswired(Exception):
    def __init__(self, text: str, reversed_joint: int = -1) -> None:
        super().__init__(text)
        self.reversed_joint = reversed_joint


class Nudges:
    """`hear` each sample, and then advance the test that is running."""

    def __init__(self, problem: Problem, axes: Axes) -> None:
        self._problem, self._axes, size = problem, axes, len(axes.names)
        self.push = np.zeros(size)  # the nudge: on a position, or else on the input
        self.untested = np.ones(size, bool)
        self._t = self._interval = 0.0
        self._pose = self._error = np.zeros(size)  # as far as it has moved; from the reference
        self._last: Sample | None = None
        self._recent: deque[tuple[float, np.ndarray]] = deque()
        self._clear = np.full(size, _LEAST_MOTION)  # a motion that no noise explains

    def hear(self, sample: Sample) -> None:
        last, self._last = self._last or sample, sample
        self._interval = sample.seconds_since(last)
        self._t += self._interval
        self._pose = self._pose + self._axes.between(last.x, sample.x)
        self._error = self._axes.between(sample.x_r, sample.x)
        self._recent.append((self._t, self._pose))
        while self._recent[0][0] < self._t - _CALM_FOR - _GLANCE:
            self._recent.popleft()

    def settle(self) -> Iterator[None]:
        """Before the first nudge. It also learns how noisy the sensors are."""
        yield from self._rest(2 * _CALM_FOR)
        steps = np.diff([pose for _, pose in self._recent], axis=0)
        noise = steps.std(axis=0) / math.sqrt(2) if len(steps) > 1 else 0.0
        counts = np.take(self._problem.plant.resolution, self._axes.places) / self._axes.levers
        self._clear = np.maximum(self._clear, _CLEAR * noise + 2 * counts)

    def test(self, j: int) -> Iterator[None]:
        """Raises Miswired."""
        raise NotImplementedError

    def explain(self) -> Miswired | None:
        """A surprise that has cut the test short."""
        raise NotImplementedError

    def _rest(self, at_least: float) -> Iterator[None]:
        began = self._t
        while self._t - began < at_least or (self._moves() and self._t - began < _LONGEST_REST):
            yield

    def _moves(self) -> bool:
        return bool((np.abs(self._mean(0.0) - self._mean(_CALM_FOR)) > self._clear / 4).any())

    def _mean(self, ago: float) -> np.ndarray:
        poses = [pose for t, pose in self._recent if ago <= self._t - t <= ago + _GLANCE]
        return np.mean(poses or [self._pose], axis=0)

    def _wrong_joint_or_way(self, j: int, k: int, way: float) -> Miswired | None:
        """Input j has moved joint k."""
        asked, moved = self._axes.names[j], self._axes.names[k]
        if k != j:
            return Miswired(
                f"'{asked}' and '{moved}' are swapped: the command for the first moved the "
                "second. Check the order of ros.command.fields, and of the robot's own joints"
            )
        if way < 0:
            return Miswired(f"'{asked}' has a reversed sign: it moved against its command", j)
        return None


class OfTorques(Nudges):
    """The law holds the arm meanwhile. A nudge grows until a joint moves."""

    def test(self, j: int) -> Iterator[None]:
        assert self._last is not None
        inertia = make_arm(self._problem.arms.body).inertia_at(self._last.x)
        began, start, error, cap = self._t, self._pose, np.abs(self._error), self._cap(j)
        while self._t - began < _PUSHING + _CALM_FOR:
            self.push[j] = cap * min((self._t - began) / _PUSHING, 1.0)
            yield
            moved = self._pose - start
            # The feedback may bring any joint nearer to the reference at any time.
            shown = np.minimum(np.abs(moved), np.abs(self._error) - error)
            shown[j] = max(shown[j], moved[j])
            # The joints drag each other along, and only the driven one does work.
            k = int(np.argmax(self.untested * moved * (inertia @ moved)))
            if self.untested[k] and shown[k] > self._clear[k]:
                if mistake := self._wrong_joint_or_way(j, k, moved[k]):
                    raise mistake
                self.push[j] = 0.0
                yield from self._rest(_CALM_FOR)
                return
        raise Miswired(
            f"'{self._axes.names[j]}' does not answer a torque of {cap:.3g}. {_DEAD}; "
            "if its friction is that large, raise it in the file"
        )

    def explain(self) -> Miswired | None:
        assert self._last is not None
        size = len(self.push)
        errors = np.abs(np.subtract(self._last.x, self._last.x_r)) / self._problem.lyapunov.reach
        return Miswired(
            f"'{self._axes.names[int(errors.argmax()) % size]}' does not hold its pose. Check "
            "for a reversed sign, swapped joints, a wrong unit or a drive that does not answer; "
            "and then gravity_compensated, and the latency"
        )

    def _cap(self, j: int) -> float:
        """It has to overcome the friction, and then the feedback and what that learns."""
        problem = self._problem
        effort = min(map(abs, problem.loop.input_limits[j]))
        friction = problem.campaign.friction[1] * problem.arms.body.by_joint[j].friction
        stiffness = problem.gains.of_the_motors[0][j] * (1 + problem.gains.learning_rate * _PUSHING)
        needed = max(_USUAL_CAP * effort, 2 * friction) + stiffness * self._clear[j]
        return float(min(needed, _HIGHEST_CAP * effort))


class OfMotions(Nudges):
    """Velocities and positions say how far a joint should go. The law leaves it alone meanwhile."""

    def __init__(self, problem: Problem, axes: Axes) -> None:
        super().__init__(problem, axes)
        loop, servo = problem.loop, problem.model.servo
        self._is_a_speed = interface_of(problem) != POSITION and not loop.through
        lag = max(problem.campaign.lag[1], servo.lag if servo else 0.0)
        self._answers_in = _CALM_FOR + loop.latency + 2 * lag
        self._joint, self._asked, self._began, self._start = -1, 0.0, 0.0, self._pose
        self._drift, self._sticking = np.zeros((2, len(self.push)))
        if servo:
            friction = problem.campaign.friction[1] / problem.campaign.effectiveness[0]
            self._sticking = friction * servo.compliance * [k.friction for k in servo.body.by_joint]

    def settle(self) -> Iterator[None]:
        yield from super().settle()
        self._drift = self._is_a_speed * (self._mean(0.0) - self._mean(_CALM_FOR)) / _CALM_FOR

    def test(self, j: int) -> Iterator[None]:
        """A servo gets two strokes. The first takes up its friction, so the second is exact."""
        strokes = 2 if self._sticking[j] else 1
        size = max(_STROKE / strokes, 2 * self._sticking[j], 4 * self._clear[j])
        size = min(size, _SHARE * self._axes.room[j] / strokes)
        speed = max(_PACE * self._problem.loop.creep[j] / self._axes.levers[j], size)
        for stroke in range(1, strokes + 1):
            yield from self._stroke(j, size, speed)
            if mistake := self._judge(self._moved(self._mean(0.0)), is_exact=stroke == strokes):
                raise mistake
        self._joint = -1
        while self.push[j] > 0:
            self.push[j] = max(self.push[j] - speed * self._interval, 0.0)
            yield

    def _stroke(self, j: int, size: float, speed: float) -> Iterator[None]:
        self._joint, self._asked, self._began, self._start = j, 0.0, self._t, self._mean(0.0)
        before = self.push[j]
        while self._asked < size:
            self.push[j] = speed if self._is_a_speed else before + self._asked
            yield
            self._asked += speed * self._interval
            if (np.abs(self._moved(self._pose)) > _TOO_MUCH * size + self._clear).any():
                raise self.explain() or Miswired("the robot moves by itself")
        self.push[j] = 0.0 if self._is_a_speed else before + self._asked
        yield from self._rest(self._answers_in)

    def explain(self) -> Miswired | None:
        if self._joint >= 0:
            return self._judge(self._moved(self._pose), is_exact=False)
        off = self.untested * np.abs(self._error) / self._axes.room
        return (
            Miswired(
                f"'{self._axes.names[int(off.argmax())]}' has moved, although it was told to stay. "
                "Check for a reversed sign, swapped joints, and a wrong unit or zero"
            )
            if off.max() > _SHARE
            else None
        )

    def _moves(self) -> bool:
        return not self._is_a_speed and super()._moves()  # a drift never ends

    def _moved(self, pose: np.ndarray) -> np.ndarray:
        """Joints that have passed are under the law again."""
        return self.untested * (pose - self._start - self._drift * (self._t - self._began))

    def _judge(self, moved: np.ndarray, is_exact: bool) -> Miswired | None:
        j, k = self._joint, int(np.argmax(np.abs(moved) / self._axes.room))
        name, asked = self._axes.names[j], self._asked
        figures = f"it moved by {moved[j]:.2g} for a command of {asked:.2g}"
        if abs(moved[k]) < max(_NO_ANSWER * asked, self._clear[k] / 2):
            return Miswired(f"'{name}' does not answer: {figures}. {_DEAD}") if is_exact else None
        if mistake := self._wrong_joint_or_way(j, k, moved[k]):
            return mistake
        least = is_exact * (_TOO_LITTLE * asked - self._clear[j] / 2)
        if not least <= moved[j] <= _TOO_MUCH * asked + self._clear[j] / 2:
            return Miswired(f"'{name}' has a wrong unit or gear ratio: {figures}")
        return None


def nudges_for(problem: Problem, axes: Axes) -> Nudges:
    return (OfTorques if interface_of(problem) == EFFORT else OfMotions)(problem, axes)
