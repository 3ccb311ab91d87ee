"""`mrac_reference`: runs the reference model, and publishes x_r, c and the preview bound.

The reference waits at its start while the controller waits, so that the two set out together.
"""

from array import array
from collections.abc import Callable, Sequence

import sympy
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, String

from ..control.status import Status
from ..errors import UnsafeReferenceError
from ..problem.problem import Problem
from ..reference.generator import ReferenceGenerator
from ..supervision.inputs import NANOSECOND, Inputs, nanoseconds
from ..symbolic.expressions import TIME
from .listener import reference_names, state_listeners
from .live_commands import LiveCommands
from .runtime import parameters, qos
from .runtime.loop import Client, MainLoop
from .runtime.messages import set_stamp

_PATIENCE = nanoseconds(0.2)  # a controller that engages sooner does not send the reference back
_REFRESH = nanoseconds(0.05)  # between fits of the waiting reference to the measured state
_LONGEST_CATCH_UP = 1.0  # s; after a longer stall, the reference goes on from where it was


class ReferenceNode(Node, Client):
    def __init__(self, problem: Problem | None = None) -> None:
        super().__init__("mrac_reference")
        self._problem = problem = parameters.node_problem(self, problem)
        demo = parameters.demo_mode(self)
        waits = parameters.flag(
            self, "wait_for_controller", False, "Stay at the start until a controller has engaged"
        )
        if not demo:
            parameters.log_design_warnings(self, problem)
        self._loop = loop = MainLoop(self, problem.loop.rate, lockstep=demo == "lockstep")
        self._measured = problem.reference.from_measured_state
        self._inputs = Inputs(problem, loop.simulated_time)
        listens = self._measured or loop.lockstep
        self._states = state_listeners(self, loop, problem, self._inputs, demo) if listens else []
        self._live = None
        if problem.ros.live_commands and not demo:
            link, timeout = problem.ros.live_commands, problem.ros.live_timeout
            self._live = LiveCommands(self, loop, link, timeout, self._current_commands)
        self._generator = None if self._measured else self._new_generator(None)
        self._origin: int | None = None  # the instant of t = 0; None while waiting at the start
        self._refreshed = self._published = -_REFRESH
        self._status, self._status_since = Status.WAITING if waits else Status.ACTIVE, 0
        loop.subscribe(String, "status", self._hear_status, qos.LATCHED)
        self._publisher = self.create_publisher(JointState, "reference", qos.sending(demo))
        self._governor = self.create_publisher(Bool, "governor", qos.LATCHED)
        self._intervening: bool | None = None
        self._extras = ["epsilon"] if problem.safety.bound == "preview" else []
        known = [*problem.reference.dynamics, *(f for sigma in problem.regressors for f in sigma)]
        known += [cell for row in problem.model.inputs.gain or () for cell in row]
        self._extras += ["t"] if sympy.Tuple(*known).has(TIME) else []
        self._message = JointState(name=reference_names(problem) + self._extras)

    def run(self, stopped: Callable[[], bool]) -> int:
        self._loop.run(self, stopped)
        return 0

    def tick(self, now: int) -> None:
        if self._loop.lockstep:
            now = self._inputs.state_instant
            if self._inputs.missing_state(now) or now == self._published:
                return
        elif self._waits(now):
            self._wait(now)
            return
        if self._origin is None and not self._set_out(now):
            return
        generator, period = self._generator, self._problem.loop.period
        assert generator is not None and self._origin is not None
        if (now - self._origin) * NANOSECOND - generator.time > _LONGEST_CATCH_UP + period:
            self._origin = now - nanoseconds(generator.time + period)
        while nanoseconds((generator.tick + 1) * period) <= now - self._origin:
            generator.advance()
        self._publish(generator, generator.state, self._origin + nanoseconds(generator.time))

    def on_clock_jump(self, back: int) -> None:
        self._inputs.clear()
        self._status_since, self._refreshed = self._status_since - back, -_REFRESH
        if self._live:
            self._live.clear()
        if self._loop.simulated_time:
            self._rewind()
        elif self._origin is not None:  # a real robot stays where it is, and so does its reference
            self._origin -= back

    def deferred_work(self) -> None:
        for listener in self._states:
            listener.deferred_work()
        if self._live:
            self._live.listener.deferred_work(expected=False)

    def _hear_status(self, message: String) -> None:
        self._status = next((s for s in Status if s.value == message.data), self._status)
        self._status_since = self._loop.now()

    def _waits(self, now: int) -> bool:
        if self._status is Status.FALLBACK:
            return self._measured
        if self._status is not Status.WAITING:
            return False
        return self._origin is None or self._measured or now - self._status_since > _PATIENCE

    def _wait(self, now: int) -> None:
        if self._origin is not None:
            self._rewind()
        if not self._measured:
            assert self._generator is not None
            self._publish(self._generator, self._generator.state, now)
        elif not self._inputs.missing_state(now):
            if now - self._refreshed >= _REFRESH:
                self._fit_to_state(now)
            if self._generator:
                self._publish(self._generator, self._inputs.x, self._inputs.state_instant)

    def _rewind(self) -> None:
        if self._live:
            self._live.clear()  # an old trajectory must not resume by surprise
        self._origin = None
        self._generator = None if self._measured else self._new_generator(None)

    def _set_out(self, now: int) -> bool:
        if self._measured:
            if self._inputs.missing_state(now) or not self._fit_to_state(now):
                return False
            now = self._inputs.state_instant
        self._origin = now
        return True

    def _fit_to_state(self, now: int) -> bool:
        self._refreshed = now
        try:
            self._generator = self._new_generator(self._inputs.x)
        except UnsafeReferenceError as error:
            if self._loop.lockstep:
                raise
            self._generator = None
            self._states[0].say("start", f"no reference from the measured state: {error}")
        return self._generator is not None

    def _new_generator(self, start: Sequence[float] | None) -> ReferenceGenerator:
        return ReferenceGenerator(self._problem, start, self._live.wanted if self._live else None)

    def _current_commands(self) -> Sequence[float]:
        return self._generator.command if self._generator else ()

    def _publish(self, generator: ReferenceGenerator, x_r: Sequence[float], stamp: int) -> None:
        extras = {"epsilon": generator.epsilon, "t": generator.time}
        values = [*x_r, *generator.command, *(extras[name] for name in self._extras)]
        self._message.position = array("d", values)
        set_stamp(self._message, stamp)
        self._publisher.publish(self._message)
        self._published = stamp
        if self._problem.reference.rest and generator.intervening != self._intervening:
            self._intervening = generator.intervening
            self._governor.publish(Bool(data=self._intervening))
            if self._intervening:
                warning = (
                    "the governor intervenes: the command is beyond its limits or the safe set"
                )
                self.get_logger().warning(warning, throttle_duration_sec=2.0)
