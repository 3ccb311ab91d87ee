"""The plant's side of a sampled loop: it takes commands after their delay, and is scored."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import sympy

from ..control.short_plans import longest_message
from ..plants.choice import no_input
from ..plants.delay_line import DelayLine, new_delay_line
from ..plants.interface import FEWEST_SUBSTEPS, Plant
from ..plants.trajectory_controller import followed
from ..problem.problem import Problem
from ..symbolic.backend import compilable
from ..symbolic.codegen import Function, compile_function
from ..symbolic.expressions import Vector
from .conditions import Conditions, deviations_of, encoders_of
from .lead import Lead, new_lead
from .path import ReferencePath
from .scoring import Score, Scorer, make_scorer


class Truth(NamedTuple):
    """Where the plant is, and how it has done."""

    state: object  # the plant's own
    score: Score


class Rig(NamedTuple):
    plant: Plant[object]
    commands: DelayLine
    scorer: Scorer
    lead: Lead
    substeps: int
    interpolate: Callable[[float, float, Vector, Vector, Vector, Vector], Vector]

    def start(self, x: Vector, path: ReferencePath) -> Truth:
        state = self.plant.initial(x)
        self.lead.rest_at(path)
        reference = path.states[0], path.commands[0], path.epsilons[0]
        return Truth(state, self.scorer.add(Score(), 0.0, self.plant.measure(state), *reference))

    def due_at(self, path: ReferencePath, k: int) -> tuple[ReferencePath, int]:
        """The rows that the robot is to follow as the reference gets to row k. Ask once a tick."""
        if not self.lead.ticks:
            return path, k
        self.lead.take(path, k)
        return self.lead.due, 0

    @compilable
    def advance(self, truth: Truth, path: ReferencePath, k: int) -> Truth:
        """From tick k of the path to the next.

        The state is scored after each substep and wherever the input changes. If the plant
        escapes, the result holds the last state before that.
        """
        state, score = truth
        t, start, period = path.times[k], path.times[k], path.times[k + 1] - path.times[k]
        ends = path.states[k], path.leaving[k], path.states[k + 1], path.arriving[k + 1]
        instant, substep = 1e-9 * period, 1
        while substep <= self.substeps:
            u = self.commands.inputs[self.commands.slot_at(t + instant)]
            until, change = start + period * substep / self.substeps, self.commands.next_change()
            if change < until - instant:
                until = change
            else:
                substep += 1
            after = self.plant.step(state, t, until - t, u)
            t, part = until, (until - start) / period
            x_r = self.interpolate(part, period, *ends)
            epsilon = path.epsilons[k] + part * (path.epsilons[k + 1] - path.epsilons[k])
            x = self.plant.measure(after)
            score = self.scorer.add(score, t, x, x_r, path.commands[k], epsilon)
            if not math.isnan(score.escaped):
                break
            state = after
        return Truth(state, score)


def make_rig(
    problem: Problem,
    plant: Plant[object],
    conditions: Conditions,
    window: float = math.inf,
) -> Rig:
    names, loop, at_first = problem.names, problem.loop, no_input(problem)
    if loop.through:
        sensors = encoders_of(problem, conditions), deviations_of(problem, conditions)
        plant = followed(problem, plant, conditions.drive_latency, *sensors, conditions.seed)
        at_first = [0.0] * longest_message(problem)
    return Rig(
        plant=plant,
        commands=new_delay_line(at_first, (conditions.latency + conditions.jitter) * loop.rate),
        scorer=make_scorer(problem, window),
        lead=new_lead(problem),
        substeps=max(FEWEST_SUBSTEPS, plant.substeps(loop.period)),
        interpolate=_cubic(len(names.states)),
    )


@cache
def _cubic(size: int) -> Function:
    """Hermite interpolation: (part, period, start, its slope, end, its slope) -> the point."""
    part, period, rise, out, back = sympy.symbols("part period rise out back")
    ends = [sympy.symbols(f"{name}:{size}") for name in "abcd"]
    weights = {
        rise: part**2 * (3 - 2 * part),
        out: period * part * (1 - part) ** 2,
        back: period * part**2 * (part - 1),
    }
    point = [a + rise * (c - a) + out * b + back * d for a, b, c, d in zip(*ends)]
    return compile_function([part, period, *ends], point, weights)
