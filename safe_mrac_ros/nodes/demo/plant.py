"""`mrac_plant`: the true plant of the problem. It knows the truth, so it also judges the demo."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Float64, String

from ...files import write_text
from ...json_text import json_text
from ...message_type import Message
from ...problem.problem import Problem
from ...reference.bound import constant_bound
from ...simulation.driven import FreePlant, LockstepPlant
from ...supervision.commissioning.procedure import Phase
from ...supervision.fields import field_reader, offset_adder, stamp_of
from ...supervision.inputs import Inputs, MissingInput
from ...symbolic.expressions import Vector
from ...timestamps import NANOSECOND, nanoseconds
from ..listener import Listener, reference_listener
from ..runtime import parameters, qos
from ..runtime.loop import LoopCallbacks, MainLoop
from ..runtime.messages import MessageWriter, checked_class
from ..runtime.trajectories import TrajectoryWriter, read_trajectory
from ..runtime.warnings import Warnings

_LONGEST_CATCH_UP = 10.0  # s; beyond this the clock was set, and no time has passed


class _StateTopic(NamedTuple):
    publisher: Publisher
    writer: MessageWriter
    places: list[int]  # of its fields, in the state
    without_offsets: Callable[[Vector], Vector]


class PlantNode(Node, LoopCallbacks):
    def __init__(self, problem: Problem | None = None) -> None:
        super().__init__("mrac_plant")
        self._problem = problem = parameters.node_problem(self, problem)
        demo = parameters.demo_mode(self)
        seconds = parameters.real(
            self, "duration", 0.0, (0, 1e9), "Seconds to run for; 0 for no end"
        )
        self._duration = seconds or math.inf
        self._paced = parameters.flag(self, "paced", True, "In lockstep, keep to the wall clock")
        self._awaits_recorder = parameters.flag(
            self, "wait_for_recorder", False, "Start when mrac_recorder listens"
        )
        self._summary_file = parameters.text(
            self, "summary_file", "Where to write the outcome as JSON"
        )
        self._in_demo = bool(demo)
        if not demo:
            parameters.log_design_warnings(self, problem)
        self._loop = loop = MainLoop(
            self, problem.loop.rate, lockstep=demo == "lockstep", wakes=True
        )
        self._state_topics = []
        for link in problem.ros.state:
            writer = MessageWriter(link)
            publisher = self.create_publisher(writer.kind, link.topic, qos.sending(demo, link.qos))
            places = link.places(problem.names.states)
            self._state_topics.append(
                _StateTopic(publisher, writer, places, offset_adder(link, -1))
            )
        link = problem.ros.command
        self._read_command = field_reader(list(link.fields.values()))
        profile = qos.listening(demo, link.qos)
        kind = TrajectoryWriter.kind if problem.loop.through else checked_class(link)
        self._commands = Listener(loop, kind, link.topic, profile, self._hear_command)
        self._inputs = Inputs(problem, loop.simulated_time, loop.lockstep)
        if not loop.lockstep or problem.reference.waits:
            reference_listener(loop, problem, self._inputs, demo)
        loop.subscribe(Float64, "h", self._hear_margin, qos.listening(""))
        self._commissioning = ""  # its last report
        if parameters.flag(self, "until_commissioned", False, "End when commissioning ends"):
            self._commissioning = "running: it has not begun"
            loop.subscribe(String, "commission_status", self._hear_commissioning, qos.LATCHED)
        self._summary = self.create_publisher(String, "summary", qos.LATCHED)
        self._margin, self._warnings = math.nan, Warnings(self)
        self._origin: int | None = None  # the plant stands still until the loop is connected
        self._start_over()

    def run(self, stopped: Callable[[], bool]) -> int:
        self._loop.run(self, lambda: stopped() or self._finished())
        gap, note = self._gap, "" if self._finished() else "; stopped before its end"
        if self._commissioning.startswith(Phase.DONE):
            note += "; commissioning is done"
        elif self._commissioning:
            gap = f"commissioning {self._commissioning}"
        outcome = self._plant.outcome(gap if self._plant.t else "the loop never ran")
        result = json_text(outcome.to_json() | {"summary": outcome.summary + note})
        if self._summary_file:
            write_text(Path(self._summary_file), result)
        else:
            self.get_logger().info(outcome.summary + note)
        self._summary.publish(String(data=result))
        self._summary.wait_for_all_acked(Duration(seconds=1))
        return outcome.verdict.exit_status if self._finished() else 0

    def tick(self, now: int) -> None:
        if self._awaits_recorder:
            self._awaits_recorder = self._summary.get_subscription_count() == 0
        elif isinstance(self._plant, FreePlant):
            self._run_until(self._plant, now)
            self._publish(now)
            self._judge(now)
        elif self._origin is None:
            self._origin = 0
            self._publish(0)
        else:
            self._step_if_ready(self._plant)

    def on_clock_jump(self, back: int) -> None:
        self._inputs.clear()
        if self._loop.simulated_time:
            self._start_over()
        elif self._origin is not None:
            self._origin -= back

    def _start_over(self) -> None:
        problem, lockstep = self._problem, self._loop.lockstep
        self._plant = LockstepPlant(problem, self._duration) if lockstep else FreePlant(problem)
        self._origin = None
        self._due = 0.0
        self._gap = ""
        self._waiting_command: Vector | None = None  # in lockstep, for the reference of its tick

    def deferred_work(self) -> None:
        plant = self._plant
        if not plant.t:
            self.get_logger().info("waiting for the first command", once=True)
        elif self._duration < math.inf and not self._commissioning:
            self.get_logger().info(
                f"t = {plant.t:5.1f} of {self._duration:g} s   h = {self._margin:.4f}   "
                f"smallest h = {plant.outcome().h_min:.4f}"
            )
        if isinstance(plant, FreePlant) and plant.timed_out:
            then = "the servos keep the last" if self._problem.model.servo else "the input is zero"
            self._warnings.log("timeout", f"the command timed out, so {then}")

    def _finished(self) -> bool:
        plant = self._plant
        if self._commissioning and not self._commissioning.startswith(Phase.RUNNING):
            return True
        if plant.t == 0:  # from a start with h <= 0, no controller engages
            return self._in_demo and plant.outcome().violated
        return plant.escaped or plant.t >= self._duration - 1e-6 * self._problem.loop.period

    def _hear_commissioning(self, message: String) -> None:
        self._commissioning = message.data

    def _hear_margin(self, message: Float64) -> None:
        self._margin = message.data

    def _hear_command(self, message: Message) -> None:
        plant, now = self._plant, self._loop.now()
        origin = now if self._origin is None else self._origin
        if self._problem.loop.through:
            begins = (stamp_of(message) or (0 if self._loop.lockstep else now)) - origin
            u = read_trajectory(message, self._problem.joints, begins * NANOSECOND)
        else:
            u = self._read_command(message)
        if isinstance(plant, FreePlant):
            self._origin = origin
            self._run_until(plant, now)
            plant.command(u)
        else:
            self._waiting_command = u
            self._step_if_ready(plant)

    def _step_if_ready(self, plant: LockstepPlant) -> None:
        u, heard = self._waiting_command, self._inputs.reference_at(nanoseconds(plant.t))
        if u is None or self._finished() or (self._problem.reference.waits and not heard):
            return
        self._waiting_command = None
        plant.step(u, heard)
        if self._paced:
            # After a stall the demo goes on at its pace, and does not hurry to catch up.
            self._due = max(self._due + self._problem.loop.period, time.monotonic() - 0.1)
            time.sleep(max(self._due - time.monotonic(), 0.0))
        if not self._finished():
            self._publish(nanoseconds(plant.t))

    def _run_until(self, plant: FreePlant, now: int) -> None:
        if self._origin is not None:
            if (now - self._origin) * NANOSECOND - plant.t > _LONGEST_CATCH_UP:
                self._origin = now - nanoseconds(plant.t)
            plant.run_until(min((now - self._origin) * NANOSECOND, self._duration))

    def _publish(self, stamp: int) -> None:
        reading = self._plant.reading()
        for index, (publisher, writer, places, without_offsets) in enumerate(self._state_topics):
            values = [reading[place] for place in places]
            publisher.publish(writer.fill(without_offsets(values), stamp))
            self._inputs.put_state(index, values, stamp, stamp)

    def _judge(self, now: int) -> None:
        sample = self._inputs.sample(now)
        if not isinstance(sample, MissingInput):
            if self._origin is not None or self._in_demo:  # only then is it this run's reference
                epsilon = sample.epsilon or constant_bound(self._problem)
                self._plant.judge(sample.x_r, sample.c, epsilon)
        elif self._plant.t > self._problem.ros.timeout:
            self._gap = f"part of the run could not be judged: {sample.reason}"
