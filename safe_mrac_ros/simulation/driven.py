"""The plant for commands that come from outside, as over DDS."""

import math
from collections.abc import Sequence

from ..problem.problem import Problem
from ..symbolic.backend import PYTHON
from . import plant
from .outcome import Outcome
from .path import reference_pieces


class DrivenPlant:
    """The true state and its score."""

    def __init__(self, problem: Problem) -> None:
        self.t = 0.0
        self.x: tuple[float, ...] = problem.plant.initial
        self.x_r: Sequence[float] = problem.reference.initial
        self.score = plant.new_score()
        self._problem = problem
        self._judge = plant.make_judge(problem, PYTHON)
        self._steps = plant.plant_substeps(problem, problem.loop.period)

    @property
    def escaped(self) -> bool:
        return not math.isnan(self.score[plant.ESCAPED])

    def judge(self, x_r: Sequence[float], c: Sequence[float], epsilon: float) -> None:
        self.x_r = x_r
        self._judge(self.t, self.x, x_r, c, epsilon, self.score)

    def outcome(self, cut_short: str = "") -> Outcome:
        return Outcome(tuple(self.score), self.t, self.x, tuple(self.x_r), (), cut_short=cut_short)


class LockstepPlant(DrivenPlant):
    """One period for each command, by the very code of `simulate`, between samples too."""

    def __init__(self, problem: Problem, duration: float) -> None:
        super().__init__(problem)
        delay = problem.loop.latency * problem.loop.rate
        self._actuator = plant.new_actuator(PYTHON, problem.plant.effectiveness, 1.0, delay)
        self._advance = plant.make_advance(problem, PYTHON)
        self._pieces = reference_pieces(problem, PYTHON, duration)
        self._path, self._tick = next(self._pieces), 0
        self.judge(self._path.states[0], self._path.commands[0], self._path.epsilons[0])

    def step(self, u: Sequence[float]) -> None:
        if self._tick == len(self._path.times) - 1:
            self._path, self._tick = next(self._pieces), 0
        plant.send(self._actuator, u, self.t + self._problem.loop.latency)
        self.x = self._advance(
            self._tick, self.x, self._path, self._steps, self._actuator, self.score
        )
        self._tick += 1
        self.t, self.x_r = self._path.times[self._tick], self._path.states[self._tick]


class FreePlant(DrivenPlant):
    """Follows a clock. A command acts from its arrival until the plant's own timeout."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._step = plant.plant_step(problem)
        self._no_input = [0.0] * len(problem.names.inputs)
        self._u, self._expiry = self._no_input, math.inf

    @property
    def timed_out(self) -> bool:
        return self.t >= self._expiry

    def command(self, u: list[float]) -> None:
        self._u, self._expiry = u, self.t + self._problem.plant.command_timeout

    def run_until(self, end: float) -> None:
        longest = self._problem.loop.period / self._steps
        while self.t < end and not self.escaped:
            u = self._no_input if self.timed_out else self._u
            until = min(self.t + longest, end)
            after = self._step(
                self.t, until - self.t, self.x, [*u, *self._problem.plant.effectiveness, 1.0]
            )
            self.t = until
            if all(abs(value) < 1e100 for value in after):
                self.x = after
            else:
                self.score[plant.ESCAPED] = until
                if math.isnan(self.score[plant.FIRST_VIOLATION]):
                    self.score[plant.FIRST_VIOLATION] = until
