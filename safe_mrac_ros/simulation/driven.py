"""The plant for commands that come from outside, as over DDS."""

import math

from ..plants.choice import faulty_plant
from ..plants.faults import Sensor
from ..problem.problem import Problem
from ..reference.point import ReferencePoint
from ..symbolic.backend import PYTHON
from ..symbolic.expressions import Vector
from ..symbolic.functions import wrap
from .conditions import declared_conditions, encoders_of
from .contacts import Contacts
from .outcome import Outcome, floats
from .path import reference_pieces, single_tick
from .rig import Truth, make_rig
from .scoring import Score, first_time


class DrivenPlant:
    """The true state and its score."""

    def __init__(self, problem: Problem) -> None:
        self.t = 0.0
        self.x_r: Vector = problem.reference.initial
        self._problem = problem
        plant = faulty_plant(problem, problem.plant.fault)
        self._rig = make_rig(problem, plant, declared_conditions(problem))
        self._sensor = Sensor(
            problem.plant.fault, encoders_of(problem, declared_conditions(problem))
        )
        self._truth = Truth(self._rig.plant.initial(problem.plant.initial), Score())
        self._contacts = Contacts(problem)

    @property
    def x(self) -> Vector:
        return self._rig.plant.measure(self._truth.state)

    def reading(self) -> Vector:
        """What the sensor says of x."""
        return self._sensor.read(self.t, self.x)

    @property
    def escaped(self) -> bool:
        return not math.isnan(self._truth.score.escaped)

    def judge(self, x_r: Vector, c: Vector, epsilon: float) -> None:
        score = self._rig.scorer.add(self._truth.score, self.t, self.x, x_r, c, epsilon)
        self.x_r, self._truth = x_r, self._truth._replace(score=score)
        self._contacts.look_if_due(self._rig.scorer.trail)

    def outcome(self, cut_short: str = "") -> Outcome:
        x, x_r = floats(self.x), floats(self.x_r)
        return Outcome(
            self._truth.score, self.t, x, x_r, (), self._problem.names.states, cut_short=cut_short
        ).with_contacts(self._contacts, self._rig.scorer.trail)


class LockstepPlant(DrivenPlant):
    """One period for each command, by the very code of `simulate`, between samples too."""

    def __init__(self, problem: Problem, duration: float) -> None:
        super().__init__(problem)
        self._pieces = reference_pieces(problem, PYTHON, duration)
        self._path, self._tick = next(self._pieces), 0
        self._rig.lead.rest_at(self._path)
        self.judge(self._path.states[0], self._path.commands[0], self._path.epsilons[0])

    def step(self, u: Vector, heard: ReferencePoint | None = None) -> None:
        """A reference that waits for the robot is not known in advance, and has to be `heard`."""
        if heard:
            self._path, self._tick = PYTHON.convert(single_tick(self._problem, heard, self.t)), 0
        elif self._tick == len(self._path.times) - 1:
            self._path, self._tick = next(self._pieces), 0
        self._rig.commands.send(u, self.t + self._problem.loop.latency)
        due, row = self._rig.due_at(self._path, self._tick)
        self._truth = self._rig.advance(self._truth, due, row)
        self._contacts.look_if_due(self._rig.scorer.trail)
        self._tick += 1
        self.t, self.x_r = self._path.times[self._tick], tuple(due.states[row + 1])


class FreePlant(DrivenPlant):
    """Follows a clock. A command acts from its arrival until the plant's own timeout."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._no_input = self._rig.commands.inputs[0]
        self._u, self._expiry = self._no_input, math.inf

    @property
    def timed_out(self) -> bool:
        return self.t >= self._expiry

    def judge(self, x_r: Vector, c: Vector, epsilon: float) -> None:
        """A reference from a topic may be wrapped, so its angles are taken nearest to ours."""
        problem, x, x_r = self._problem, self.x, list(x_r)
        for index in problem.model.angles:
            x_r[index] = x[index] - problem.turns_apart[index] - wrap(x[index] - x_r[index])
        super().judge(x_r, c, epsilon)

    def command(self, u: list[float]) -> None:
        self._u = u
        if not self._problem.loop.through:  # a trajectory controller never falls silent
            self._expiry = self.t + self._problem.plant.command_timeout

    def run_until(self, end: float) -> None:
        plant, longest = self._rig.plant, self._problem.loop.period / self._rig.substeps
        while self.t < end and not self.escaped:
            u, until = self._no_input if self.timed_out else self._u, min(self.t + longest, end)
            state, score = self._truth
            after, self.t = plant.step(state, self.t, until - self.t, u), until
            if all(abs(value) < 1e100 for value in plant.measure(after)):
                self._truth = Truth(after, score)
            else:
                violation = first_time(score.first_violation, True, until)
                self._truth = Truth(state, score._replace(first_violation=violation, escaped=until))
