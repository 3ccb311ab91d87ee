"""The commands and plans that `mrac_reference` takes from a topic."""

from collections.abc import Callable

import numpy as np

from ..errors import Unusable
from ..message_type import Message
from ..problem.keys import TRAJECTORY
from ..problem.problem import Problem
from ..reference.generator import ReferenceGenerator
from ..reference.trajectory import (
    TrailingCommands,
    Trajectory,
    check_trajectory_fields,
    joint_positions,
    joints_of,
    read_plan,
    require_few_points,
    require_unfinished,
)
from ..supervision.fields import field_reader, stamp_of
from ..supervision.inputs import Inputs
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import Vector
from ..timestamps import NANOSECOND
from .listener import Listener
from .long_plans import LONG, UnreadPlan, unpacked, without_points
from .runtime import qos
from .runtime.loop import MainLoop
from .runtime.messages import checked_class, message_class
from .runtime.warnings import Warnings

_OTHER_CLOCK_OFFSET = 3600.0  # s; a trajectory stamped further ahead is on another clock


class LiveCommands:
    def __init__(
        self,
        loop: MainLoop,
        problem: Problem,
        inputs: Inputs,
        generator: Callable[[], ReferenceGenerator | None],
    ) -> None:
        link, formulas = problem.ros.live_commands, problem.ros.live_formulas
        assert link is not None
        self._now, self._problem, self._generator = loop.now, problem, generator
        self._inputs, self._formulas = inputs, None
        if formulas:
            self._formulas = compile_function([link.symbols, problem.names.x], formulas)
        self._warnings = Warnings(loop.node)
        self._paths = list(link.fields.values())
        self._read = field_reader(self._paths)
        self.muted_for = ""  # the reason for which it takes none
        self.joints: list[str] = []  # if the topic carries trajectories
        # If set, it takes each plan, with the instant at which that starts.
        self.on_plan: Callable[[Trajectory | UnreadPlan, int], None] | None = None
        profile = qos.listening("", link.qos)
        if link.type == TRAJECTORY:
            check_trajectory_fields(self._paths)
            self.joints, kind = joints_of(self._paths), message_class(link)
            self.listener = Listener(
                loop, kind, link.topic, profile, self._use_trajectory, raw=True
            )
            if link.qos.reliability is None:
                self.listener.prefer_reliable()
        else:
            self.listener = Listener(
                loop, checked_class(link), link.topic, profile, self._use_values
            )
        self.clear()

    def clear(self) -> None:
        self._command_at: Callable[[float], Vector] | None = None
        self._arrival, self._duration = 0, 0.0

    def wanted(self, _: float) -> Vector | None:
        """None once the commands have timed out, or the state that their formulas need."""
        now, generator = self._now(), self._generator()
        elapsed = (now - self._arrival) * NANOSECOND
        # The last point of a trajectory stays the goal for as long as the governor holds it back.
        held_back = self.joints and generator and generator.intervening
        if not self._command_at or (
            elapsed > self._duration + self._problem.ros.live_timeout and not held_back
        ):
            return None
        values = self._command_at(elapsed)
        if self._formulas is None:
            return values
        return None if self._inputs.missing_state(now) else self._formulas(values, self._inputs.x)

    def start_of(self, message: Message, plan: Trajectory) -> int:
        """The instant at which a trajectory's own time begins. Raises Unusable if it is over."""
        now, stamp = self._now(), stamp_of(message)
        lead = (stamp - now) * NANOSECOND if stamp else 0.0
        require_unfinished(plan, -lead)
        if lead > _OTHER_CLOCK_OFFSET:
            self._warnings.log(
                "stamps", "a trajectory is stamped by another clock, so it starts now"
            )
            return now
        return stamp or now

    def _refuse_if_muted(self) -> None:
        if self.muted_for:
            raise Unusable(self.muted_for)

    def _use_values(self, message: Message) -> None:
        self._refuse_if_muted()
        values = self._read(message)
        self._command_at, self._arrival, self._duration = lambda _: values, self._now(), 0.0

    def _use_trajectory(self, data: bytes) -> None:
        self._refuse_if_muted()
        message, points = without_points(data) if len(data) > LONG else (unpacked(data), 0)
        require_few_points(points)
        plan = read_plan(message, self.joints)
        start, generator = self.start_of(message, plan), self._generator()
        if points:
            age = (self._now() - start) * NANOSECOND
            unread = UnreadPlan(np.frombuffer(data, np.uint8), self.joints, points, age)
            if self.on_plan:
                self.on_plan(unread, start)
                return
            plan = unread()
        if self.on_plan:
            self.on_plan(plan, start)
        elif not len(plan.times):
            self.clear()
        else:
            now, current = self._now(), generator.command if generator else ()
            plan = self._on_the_nearest_turn(plan, generator.state) if generator else plan
            trajectory = TrailingCommands(plan, self._paths, current, (start - now) * NANOSECOND)
            self._command_at, self._arrival, self._duration = trajectory.at, now, trajectory.end

    def _on_the_nearest_turn(self, plan: Trajectory, x_r: Vector) -> Trajectory:
        states = [joint_positions(self._problem).get(joint, -1) for joint in self.joints]
        return plan.near(
            [x_r[i] for i in states], [i in self._problem.model.angles for i in states]
        )
