"""The commands that `mrac_reference` takes from a topic."""

from collections.abc import Callable

from ..message_type import Message
from ..problem.problem import Problem
from ..reference.trajectory import TRAJECTORY, Trajectory, check_trajectory_fields
from ..supervision.fields import field_reader, stamp_of
from ..supervision.inputs import Inputs
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import Vector
from ..timestamps import NANOSECOND
from .listener import Listener
from .runtime import qos
from .runtime.loop import MainLoop
from .runtime.messages import checked_class, message_class
from .runtime.warnings import Warnings

_OTHER_CLOCK_OFFSET = 3600.0  # s; a trajectory stamped further from now is on another clock


class LiveCommands:
    def __init__(
        self, loop: MainLoop, problem: Problem, inputs: Inputs, current: Callable[[], Vector]
    ) -> None:
        """`current` gives the commands in force, from which a trajectory starts."""
        link, formulas = problem.ros.live_commands, problem.ros.live_formulas
        assert link is not None
        self._now, self._timeout, self._current = loop.now, problem.ros.live_timeout, current
        self._inputs, self._formulas = inputs, None
        if formulas:
            self._formulas = compile_function([link.symbols, problem.names.x], formulas)
        self._warnings = Warnings(loop.node)
        self._paths = list(link.fields.values())
        self._read = field_reader(self._paths)
        if link.type == TRAJECTORY:
            check_trajectory_fields(self._paths)
            kind, use = message_class(link), self._use_trajectory
        else:
            kind, use = checked_class(link), self._use_values
        self.listener = Listener(loop, kind, link.topic, qos.listening("", link.qos), use)
        self.clear()

    def clear(self) -> None:
        self._command_at: Callable[[float], Vector] | None = None
        self._arrival, self._duration = 0, 0.0

    def wanted(self, _: float) -> Vector | None:
        """None once the commands have timed out, or the state that their formulas need."""
        now = self._now()
        elapsed = (now - self._arrival) * NANOSECOND
        if not self._command_at or elapsed > self._duration + self._timeout:
            return None
        values = self._command_at(elapsed)
        if self._formulas is None:
            return values
        return None if self._inputs.missing_state(now) else self._formulas(values, self._inputs.x)

    def _use_values(self, message: Message) -> None:
        values = self._read(message)
        self._command_at, self._arrival, self._duration = lambda _: values, self._now(), 0.0

    def _use_trajectory(self, message: Message) -> None:
        if not message.points:  # the usual way to cancel one
            self.clear()
            return
        now, stamp = self._now(), stamp_of(message)
        lead = (stamp - now) * NANOSECOND if stamp else 0.0
        if abs(lead) > _OTHER_CLOCK_OFFSET:
            self._warnings.log(
                "stamps", "a trajectory is stamped by another clock, so it starts now"
            )
            lead = 0.0
        trajectory = Trajectory(message, self._paths, self._current(), lead)
        self._command_at, self._arrival, self._duration = trajectory.at, now, trajectory.end
