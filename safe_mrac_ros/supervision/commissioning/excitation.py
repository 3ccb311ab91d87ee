"""How the nudges and the noise join the law's command, or its short plan."""

import numpy as np

from ...control.controller import memory_of
from ...control.plan_message import (
    EFFORT,
    POSITION,
    VELOCITY,
    Point,
    flat_message,
    interface_of,
    points_of,
)
from ...control.short_plans import TAIL_POINTS
from ...problem.problem import Problem
from ...reference.spline import hermite
from ...symbolic.expressions import Vector
from ..supervisor import Decision, Supervisor
from .noise import Noise
from .nudges import Nudges

POINTS_IN_A_TICK = 3  # of a message with torques
_SLOPE_OVER = 1e-4  # s


class Excitation:
    def __init__(
        self, problem: Problem, supervisor: Supervisor, nudges: Nudges, noise: Noise
    ) -> None:
        self._problem = problem
        self._nudges, self._noise, self._memory = nudges, noise, memory_of(supervisor.controller)
        self._interface, is_through = interface_of(problem), problem.loop.through is not None
        self._has_feedback_outside = is_through and self._interface == VELOCITY
        # A trajectory controller gets the law's answers later than the rest of a message, and no
        # recording says by how much. Servos need no such answers to be stable.
        self.leaves_the_servos_alone = is_through and self._interface == POSITION
        self.held: np.ndarray | None = None  # in place of the law's command, on untested inputs
        self._clock = 0.0
        self._sent: Vector | None = None
        self._planned: np.ndarray | None = None  # what the last message has for the next tick

    def open_the_loops(self) -> None:
        """Where the robot needs no feedback of ours to stay."""
        if self._interface != EFFORT and not self._has_feedback_outside:
            self.held = np.multiply(self._memory.u, self._interface == POSITION)

    def added_to(self, decision: Decision, clock: float) -> Decision:
        """One with the law in control. `clock` is that of the noise."""
        self._clock, law = clock, np.array(self._memory.u)
        if decision.step or self._sent is None:
            wanted = law + self._on_the_inputs(0.0) if self._planned is None else self._planned
            self._sent = np.clip(wanted, *np.transpose(self._problem.loop.input_limits)).tolist()
        decision = decision._replace(command=self._sent, excitation=(self._sent - law).tolist())
        return (
            decision._replace(message=self._message(decision.message))
            if decision.message
            else decision
        )

    def _message(self, plain: Vector) -> list[float]:
        """The tail stays as it is."""
        points = list(points_of(plain, len(self._nudges.push)))
        lead = _finer(points[:-TAIL_POINTS]) if self._interface == EFFORT else points[:-TAIL_POINTS]
        lead = [Point(at, *(self._on_a_point(at) + values).tolist()) for at, *values in lead]
        if self._interface == POSITION:  # its feedforward is smoother than the law's
            self._planned = np.array(lead[1].positions)
        return flat_message(plain[0], lead + points[-TAIL_POINTS:])

    def _on_the_inputs(self, ahead: float) -> np.ndarray:
        """So many seconds from the newest sample."""
        nudges = self._nudges
        if self._has_feedback_outside:
            way, speed = self._as_a_motion(ahead)
            return np.asarray(self._problem.gains.matrix.diagonal() * way + speed)
        if self.held is not None:
            return np.asarray(nudges.untested * (self.held - self._memory.u) + nudges.push)
        undone = np.multiply(self._memory.feedback, self.leaves_the_servos_alone)
        return np.asarray(nudges.push + self._noise.at(self._clock + ahead) - undone)

    def _as_a_motion(self, ahead: float) -> tuple[np.ndarray, np.ndarray]:
        """A way and its speed, for a controller that closes the loop on velocities. The law would
        ease that loop off, as for a robot that is held back; this undoes it."""
        seconds = self._clock + ahead
        eased = self._memory.withheld / self._problem.gains.matrix.diagonal()
        return self._nudges.push + eased + self._noise.integral_at(seconds), self._noise.at(seconds)

    def _on_a_point(self, ahead: float) -> np.ndarray:
        """On its positions, its speeds and its efforts."""
        through, none = self._problem.loop.through, 0 * self._nudges.push
        assert through is not None
        if self._interface == EFFORT:  # efforts are taken from one of its periods ahead
            return np.array([none, none, self._on_the_inputs(ahead - through.period)])
        if self._has_feedback_outside:
            return np.array([*self._as_a_motion(ahead), none])
        now, soon = self._on_the_inputs(ahead), self._on_the_inputs(ahead + _SLOPE_OVER)
        return np.array([now, (soon - now) / _SLOPE_OVER, none])


def _finer(points: list[Point]) -> list[Point]:
    """The same motion and efforts. On straight lines between our own ticks, the noise would have
    images above half of our rate, and a gear that rang there would be recorded as a softer one."""
    times, positions, speeds, efforts = map(np.array, zip(*points))
    finer = np.linspace(times[0], times[-1], POINTS_IN_A_TICK * (len(times) - 1) + 1)
    curve = hermite(times, positions, speeds)
    lines = np.transpose([np.interp(finer, times, column) for column in efforts.T])
    return list(map(Point, finer.tolist(), curve(finer), curve(finer, 1), lines))
