"""Commissioning, from the first nudge to the last move. It has no ROS in it.

The law stays in control throughout, so the tube and the safe set are watched as ever. What goes out
is the law's command plus an excitation, and telemetry holds both.
"""

from collections.abc import Iterator
from enum import Enum

import numpy as np

from ...control.equations import largest_margin
from ...control.status import Status
from ...problem.problem import Problem
from ...problem.settings import GAMMA_RANGE
from ...reference.bound import half_widths
from ...reference.room import stands_still
from ...reference.tour import TOUR_SECONDS, can_tour
from ...symbolic.expressions import Vector
from ..inputs import MissingInput, Sample
from ..supervisor import Decision, Supervisor
from .axes import Axes
from .excitation import Excitation
from .noise import Noise
from .nudges import Miswired, nudges_for

_FURTHEST = 0.8  # of the tube
_HELD_BACK = 0.4  # s; after a late message, the reference waits for less
_QUIET = 1.5  # s of the tour without noise, at each end
_SETS_OFF_BY, _STOPS_BY = 3.0, 10.0  # s, for the reference


class Phase(str, Enum):
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    STOPPED = "stopped"


class _Surprise(Exception):
    pass


def why_not_for(problem: Problem) -> str:
    """Empty if this file can be commissioned."""
    is_bounded = problem.loop.creep or problem.model.inputs.body
    if problem.adaptation.law == "feedforward" and is_bounded and can_tour(problem):
        return ""
    return (
        "commissioning needs a file as `init arm --urdf` or `init base` writes it: the law "
        "feedforward, and a reference that starts at the measured state and waits"
    )


class Commissioning:
    """Pass each of the supervisor's decisions through `tick`, and tell the reference of `tour`."""

    def __init__(self, problem: Problem, supervisor: Supervisor) -> None:
        self._problem, self._supervisor, self._axes = problem, supervisor, Axes(problem)
        self._nudges = nudges_for(problem, self._axes)
        self._noise = Noise(problem, self._axes, half_widths(problem))
        self._excitation = Excitation(problem, supervisor, self._nudges, self._noise)
        self.phase, self._step = Phase.RUNNING, "waiting for the law to engage"
        self.tour: float | None = None  # s into the moves; negative while the reference is to rest
        self._script = self._steps()
        self._sample: Sample | None = None
        self._interval = self._held_back_for = 0.0
        self._gamma = supervisor.controller.gamma

    def __str__(self) -> str:
        return f"{self.phase.value}: {self._step}"

    def tick(self, sample: Sample | MissingInput, decision: Decision, x: Vector) -> Decision:
        """x is as for `Supervisor.tick`."""
        if self.phase is not Phase.RUNNING:
            return decision
        if self._sample is None and self._supervisor.status is Status.WAITING:
            return decision
        decision = decision._replace(gamma=self._supervisor.controller.gamma)
        try:
            self._follow(sample, decision)
        except (Miswired, _Surprise) as trouble:
            self._fail(trouble)
        if self.phase is Phase.RUNNING:
            return self._excitation.added_to(decision, max(self.tour or 0.0, 0.0))
        if decision.output and not self._supervisor.in_control:
            return Decision(self._supervisor.fallback_command(x), decision.h, decision.epsilon)
        return decision

    def stop(self, reason: str) -> None:
        if self.phase is Phase.RUNNING:
            self._end(Phase.STOPPED, reason)

    def _steps(self) -> Iterator[None]:
        self._step, self.tour = "coming to rest", -1.0
        yield from self._until_the_reference_rests()
        yield from self._test_the_wiring()
        yield from self._move()
        self.tour = -1.0
        yield from self._until_the_reference_rests()
        self._end(Phase.DONE, "the wiring is right. Now run `safe-mrac identify` on the recording")

    def _until_the_reference_rests(self) -> Iterator[None]:
        waited = 0.0
        while self._sample and not stands_still(self._problem, self._sample.x_r, self._sample.c):
            if (waited := waited + self._interval) > _STOPS_BY:
                raise _Surprise("the reference does not come to rest: is it mrac_reference?")
            yield

    def _test_the_wiring(self) -> Iterator[None]:
        supervisor, names, sample = self._supervisor, self._axes.names, self._sample
        assert sample is not None
        if not supervisor.tube_fits(sample.x_r, sample.epsilon or supervisor.bound):
            raise _Surprise("the robot is too near to the edge of the safe set: move it inwards")
        # What the law learned would wind up against a joint that sticks, or a loop that is open.
        self._gamma, supervisor.controller.gamma = supervisor.controller.gamma, GAMMA_RANGE[0]
        self._excitation.open_the_loops()
        yield from self._nudges.settle()
        for j, name in enumerate(names):
            self._step = f"nudging '{name}', {j + 1} of {len(names)}"
            yield from self._nudges.test(j)
            self._nudges.untested[j] = False
        self._excitation.held = None
        if not self._excitation.leaves_the_servos_alone:
            self._learn_again()

    def _learn_again(self) -> None:
        if self._supervisor.controller.gamma == GAMMA_RANGE[0]:  # or else a user has set it since
            self._supervisor.controller.gamma = self._gamma

    def _move(self) -> Iterator[None]:
        self.tour, has_moved = 0.0, False
        while self.tour < TOUR_SECONDS and (sample := self._sample):
            self._step = f"slow moves with noise, {5 * int(self.tour / 5)} of {TOUR_SECONDS:.0f} s"
            has_moved = has_moved or not stands_still(self._problem, sample.x_r, sample.c)
            if self.tour > _SETS_OFF_BY and not has_moved:
                raise _Surprise("the reference does not move: check speed_scaling, and its node")
            errors = np.subtract(sample.x, sample.x_r)
            errors[self._axes.places] = self._axes.between(sample.x_r, sample.x) * self._axes.levers
            self._noise.adjust(
                errors, self._interval, not _QUIET < self.tour < TOUR_SECONDS - _QUIET
            )
            yield
            self.tour += self._interval

    def _follow(self, sample: Sample | MissingInput, decision: Decision) -> None:
        supervisor, is_new = self._supervisor, False
        if isinstance(sample, Sample) and (sample.new or self._sample is None):
            self._interval, is_new = sample.seconds_since(self._sample or sample), True
            self._sample = sample
            if self._nudges.untested.any():
                self._nudges.hear(sample)
        if supervisor.status is not Status.ACTIVE or decision.output is None:
            raise _Surprise(f"{supervisor.status}: {supervisor.reason}")
        largest = largest_margin(self._problem.lyapunov.k1, decision.epsilon)
        if decision.h < (1 - _FURTHEST**2) * largest:
            raise _Surprise("the robot strays too far from its reference: check the latency")
        if is_new and self._sample:
            self._held_back_for = (self._held_back_for + self._interval) * (self._sample.pace < 1)
        if self._held_back_for > _HELD_BACK:
            raise _Surprise("the robot is held back")
        if is_new:
            next(self._script, None)

    def _fail(self, trouble: Exception) -> None:
        is_unexplained = isinstance(trouble, _Surprise) and self._nudges.untested.any()
        sample, supervisor = self._sample, self._supervisor
        if is_unexplained and sample and self._has_strayed(sample):
            mistake = self._nudges.explain()
            trouble = (
                Miswired(f"{mistake} ({trouble})", mistake.reversed_joint) if mistake else trouble
            )
        self._end(Phase.FAILED, str(trouble))
        if isinstance(trouble, Miswired):
            supervisor.distrust(
                f"commissioning {self}", self._excitation.held, trouble.reversed_joint
            )

    def _has_strayed(self, sample: Sample) -> bool:
        """If not, the trouble lies elsewhere, as with a lost topic."""
        errors = np.abs(np.subtract(sample.x, sample.x_r)) / half_widths(self._problem)
        return bool(errors.max() > 0.25)

    def _end(self, phase: Phase, text: str) -> None:
        """An open loop is not closed again before its wiring has passed."""
        self.phase, self._step, self.tour = phase, text, None
        self._learn_again()
        if self._excitation.held is not None:
            self._supervisor.distrust(f"commissioning {self}", self._excitation.held)
