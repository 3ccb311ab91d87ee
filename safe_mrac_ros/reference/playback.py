"""When the reference waits, starts and rewinds. Times are nanoseconds on the caller's clock.

It waits at its start while the controller waits, so that the two start together. With
`start: measured`, its start follows the robot meanwhile, and it also waits after a fault.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from ..errors import UnsafeReferenceError
from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from ..timestamps import NANOSECOND, nanoseconds
from .generator import CommandSource, ReferenceGenerator, Wanted
from .point import ReferencePoint, standing
from .room import at_rest, is_parked
from .tour import Tour

_REWIND_DELAY = nanoseconds(0.2)  # a controller that engages sooner does not rewind the reference
_FIT_INTERVAL = nanoseconds(0.05)  # between fits of the start to the measured state
_LONGEST_CATCH_UP = 1.0  # s; after a longer stall, the reference goes on from where it was


class ControllerPhase(Enum):
    WAITING = auto()
    ENGAGED = auto()  # the law commands the robot
    FALLBACK = auto()


class MeasuredState(NamedTuple):
    instant: int
    x: Vector


class Playback:
    """Runs a ReferenceGenerator on a clock. A `state` of None means that no fresh one is known."""

    def __init__(
        self,
        problem: Problem,
        controller: ControllerPhase,
        source: CommandSource | None = None,
        on_rewind: Callable[[], None] = lambda: None,
    ) -> None:
        """`controller` is the phase to assume until a controller is heard."""
        self._problem, self._on_rewind = problem, on_rewind
        self._source = source or problem.commands
        self._tour: Tour | None = None
        self._from_measured = problem.reference.from_measured_state
        self.controller, self._heard_at = controller, 0
        self.generator = self._initial_generator()
        self.start_error: UnsafeReferenceError | None = None  # why the last fit failed, if it did
        self._origin: int | None = None  # the instant of t = 0; None while waiting at the start
        self._fitted_at = -_FIT_INTERVAL
        self.scaling = 1.0  # of the reference's speed

    def hear_robot(self, x: Vector, at_a_limit: bool) -> None:
        if self.generator and self._origin is not None:
            self.generator.hear(x, at_a_limit)

    def hear_controller(self, phase: ControllerPhase, now: int) -> None:
        if phase is not self.controller:
            self.controller, self._heard_at = phase, now

    def tour(self, seconds: float | None) -> None:
        """So far into the moves of commissioning, which take the place of all commands. While it
        is negative, the reference comes to rest. None ends it."""
        if seconds is None and self._tour:
            self._tour.go_on(-1.0)
            self._tour = None
        elif seconds is not None and self.generator and self._origin is not None:
            self._tour = self._tour or Tour(self._problem, self.generator)
            self._tour.go_on(seconds)

    def tick(self, now: int, state: MeasuredState | None) -> ReferencePoint | None:
        """The point to publish, if there is one."""
        return self._wait(now, state) if self._must_wait(now) else self.play(now, state)

    def play(self, now: int, state: MeasuredState | None) -> ReferencePoint | None:
        """As `tick`, but without waiting for the controller."""
        if self._origin is None:
            self._start(now, state)
        generator, period = self.generator, self._problem.loop.period
        if generator is None or self._origin is None:
            return None
        if (now - self._origin) * NANOSECOND - generator.time > _LONGEST_CATCH_UP + period:
            self._origin = now - nanoseconds(generator.time + period)
        if generator.governed:
            generator.governed.pace.scaling = self.scaling
        while nanoseconds((generator.tick + 1) * period) <= now - self._origin:
            generator.advance()
        return generator.point(self._origin + nanoseconds(generator.time))

    def time_of(self, instant: int) -> float | None:
        """On the reference's clock, of the point that is due then; None before its start."""
        if self._origin is None:
            return None
        return (instant - self._origin) * NANOSECOND - self._problem.loop.lead

    def on_clock_jump(self, back: int, simulated_time: bool) -> None:
        self._heard_at, self._fitted_at = self._heard_at - back, -_FIT_INTERVAL
        if simulated_time:
            self._rewind()
        elif self._origin is not None:  # a real robot stays where it is, and so does its reference
            self._origin -= back

    def _wanted(self, t: float) -> Wanted:
        return self._tour.speeds if self._tour else self._source(t)

    def _must_wait(self, now: int) -> bool:
        if self.controller is ControllerPhase.ENGAGED:
            return False
        if self.controller is ControllerPhase.FALLBACK:
            return self._from_measured
        return self._origin is None or self._from_measured or now - self._heard_at > _REWIND_DELAY

    def _wait(self, now: int, state: MeasuredState | None) -> ReferencePoint | None:
        if self._origin is not None:
            self._rewind()
        if not self._from_measured:
            assert self.generator is not None
            return self.generator.point(now)
        if state is None:
            return None
        if self._fit_is_due(now):
            self._fit(now, state)
        if self.generator is None:
            return None
        point = self.generator.point(state.instant)._replace(x_r=state.x)
        return standing(self._problem, point) if self._problem.loop.through else point

    def _start(self, now: int, state: MeasuredState | None) -> None:
        if not self._from_measured:
            self._origin = now
        # A fit is costly, so one that failed is not tried again at each tick.
        elif state is not None and (self.start_error is None or self._fit_is_due(now)):
            self._fit(now, state)
            self._origin = state.instant if self.generator else None

    def _rewind(self) -> None:
        self._on_rewind()
        self._origin, self._tour, self.generator = None, None, self._initial_generator()

    def _initial_generator(self) -> ReferenceGenerator | None:
        if self._from_measured:
            return None
        return ReferenceGenerator(self._problem, source=self._wanted)

    def _fit_is_due(self, now: int) -> bool:
        return now - self._fitted_at >= _FIT_INTERVAL

    def _fit(self, now: int, state: MeasuredState) -> None:
        """Make the measured state the start of the reference, if it can be kept safe."""
        self._fitted_at, problem = now, self._problem
        # A jolt, as when controllers are switched, may be more than the reference can stop.
        is_slight = problem.speeds and is_parked(problem, state.x)
        for start in (state.x, at_rest(problem, state.x)) if is_slight else (state.x,):
            try:
                self.generator = ReferenceGenerator(
                    problem, start, self._wanted, may_be_parked=True
                )
                self.start_error = None
                return
            except UnsafeReferenceError as error:
                self.generator, self.start_error = None, error
