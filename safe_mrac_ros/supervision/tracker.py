"""The reference and the supervised law in one object, for an arm's own read and write calls."""

import time

import numpy as np
from numpy.typing import ArrayLike

from ..control.status import Status
from ..errors import ProblemError, SafeMracError, Unusable
from ..problem.problem import Problem
from ..reference.generator import ReferenceGenerator
from ..reference.playback import MeasuredState, Playback
from ..reference.trajectory import MOST_POINTS, Trajectory
from ..timestamps import nanoseconds
from .commissioning.procedure import Commissioning, why_not_for
from .controllers import PHASES
from .inputs import Inputs, MissingInput
from .supervisor import Supervisor


class Tracker:
    """What the two nodes do, without ROS. Call `step` at the problem's rate."""

    def __init__(self, problem: Problem) -> None:
        if problem.reference.joints is None:
            raise ProblemError("a Tracker needs reference.follows, as `init arm` writes it")
        if problem.loop.through:
            raise ProblemError(
                "a Tracker gives the inputs themselves, and this design is for a trajectory "
                "controller: write its file with `init arm --through forward`"
            )
        self._problem, self._supervisor, self._inputs = (
            problem,
            Supervisor(problem),
            Inputs(problem),
        )
        self._playback = Playback(problem, PHASES[Status.WAITING], lambda t: None)
        self._places = [link.places(problem.names.states) for link in problem.ros.state]
        self._goal: Trajectory | None = None
        self._plan: Trajectory | None = None  # either waits here until the law has engaged
        self._origin: float | None = None
        self.x_r: np.ndarray | None = None  # the reference at the last step
        self.h = np.nan
        self._commissioning: Commissioning | None = None

    @property
    def status(self) -> Status:
        return self._supervisor.status

    @property
    def reason(self) -> str:
        return str(self._supervisor.reason)

    @property
    def is_moving(self) -> bool:
        """Whether a plan of `follow` has yet to end."""
        generator = self._playback.generator
        if not (generator and generator.follower and self._supervisor.in_control):
            return self._plan is not None
        is_running = (
            generator.follower.has_a_plan and generator.follower.overtime(generator.time) < 0
        )
        return self._plan is not None or is_running

    @property
    def speed_scaling(self) -> float:
        return self._playback.scaling

    @speed_scaling.setter
    def speed_scaling(self, share: float) -> None:
        if not 0 <= share <= 1:
            raise ValueError(f"speed_scaling must be from 0 to 1, and is {share}")
        self._playback.scaling = share

    @property
    def commissioning(self) -> str:
        """Its progress or result. It begins with `running`, `done`, `failed` or `stopped`."""
        return str(self._commissioning or "")

    def commission(self) -> None:
        """From the next step on. A plan or a goal stops it."""
        if reason := why_not_for(self._problem):
            raise ProblemError(reason)
        self._commissioning = Commissioning(self._problem, self._supervisor)
        self._plan = self._goal = None

    def follow(
        self, times: ArrayLike, positions: ArrayLike, velocities: ArrayLike | None = None
    ) -> None:
        """A plan, with a row for each time in seconds from the next step."""
        seconds = np.array(times, float, ndmin=1)
        if not (np.isfinite(seconds).all() and (np.diff(seconds, prepend=-1e-9) > 0).all()):
            raise ValueError("times must start at 0 or later, and increase")
        if len(seconds) > MOST_POINTS:
            raise ValueError(f"a plan may have up to {MOST_POINTS} points")
        tables = (
            self._rows(rows, len(seconds)) for rows in (positions, velocities) if rows is not None
        )
        self._plan, self._goal = Trajectory(seconds, *tables), None

    def go_to(self, positions: ArrayLike) -> None:
        """A goal that may change at every step, as from a leader arm or a policy."""
        self._plan, self._goal = None, Trajectory(np.zeros(1), self._rows(positions, 1))

    def step(self, x: ArrayLike, t: float | None = None) -> np.ndarray | None:
        """The command for the measured state x; None until the law has engaged once.

        t is the time of the measurement in seconds, and by default now.
        """
        values, size = np.array(x, float).ravel(), len(self._problem.names.states)
        if len(values) != size:
            raise ValueError(f"x must have {size} entries, and has {len(values)}")
        t = time.monotonic() if t is None else t
        self._origin = t - 1.0 if self._origin is None else self._origin  # a stamp is never zero
        now, inputs, supervisor = nanoseconds(t - self._origin), self._inputs, self._supervisor
        for link, places in enumerate(self._places if np.isfinite(values).all() else ()):
            inputs.put_state(link, values[places].tolist(), now, now)
        self._advance(now)
        sample = inputs.sample(now)
        if isinstance(sample, MissingInput) and self._playback.start_error:
            sample = MissingInput(str(self._playback.start_error))
        decision = supervisor.tick(sample, inputs.x)
        if self._commissioning:
            decision = self._commissioning.tick(sample, decision, inputs.x)
        self.h, self.x_r = (
            decision.h,
            None if isinstance(sample, MissingInput) else np.array(sample.x_r),
        )
        if supervisor.status is Status.FALLBACK:  # nothing may resume by surprise
            self._plan = self._goal = None
        return None if decision.command is None else np.array(decision.command)

    def reset(self) -> bool:
        """Leave the fallback. False while the law still steers back from a violation."""
        return self._supervisor.reset()

    def _advance(self, now: int) -> None:
        inputs, playback = self._inputs, self._playback
        state = None if inputs.missing_state(now) else MeasuredState(inputs.state_instant, inputs.x)
        playback.hear_controller(PHASES[self.status], now)
        if state:
            playback.hear_robot(state.x, self.status is Status.SATURATED)
        if self._commissioning and (self._plan or self._goal):
            self._commissioning.stop("by a plan or a goal")
        playback.tour(self._commissioning.tour if self._commissioning else None)
        if point := playback.tick(now, state):
            inputs.put_reference(point, now)
        if playback.generator and (start := playback.time_of(now)) is not None:
            self._begin(playback.generator, start)

    def _begin(self, generator: ReferenceGenerator, start: float) -> None:
        plan, goal, self._plan, self._goal = self._plan, self._goal, None, None
        try:
            if plan:
                generator.follow(plan, start)
            elif goal:
                generator.chase(goal)
        except Unusable as reason:
            raise SafeMracError(f"the plan cannot be followed: {reason}") from None

    def _rows(self, positions: ArrayLike, count: int) -> np.ndarray:
        rows, size = np.array(positions, float, ndmin=2), len(self._problem.names.commands)
        if rows.shape != (count, size) or not (np.abs(rows) < 1e9).all():
            raise ValueError(f"expected {count} row(s) of {size} finite values")
        return rows
