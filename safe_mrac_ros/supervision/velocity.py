"""Filters the velocities, or derives them from the positions."""

from typing import NamedTuple

from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable, copy_into
from ..symbolic.expressions import Vector
from ..symbolic.functions import wrap


class VelocityFilter(NamedTuple):
    """`begin` it with a first sample, and `update` each one after that."""

    position_of: list[int]  # for each state; -1 unless it is a velocity to estimate
    is_angle: list[bool]
    time_constant: float
    derives: bool
    last: Buffer

    @compilable
    def begin(self, x: Vector) -> None:
        copy_into(self.last, x)

    @compilable
    def update(self, x: Buffer, dt: float) -> None:
        """Replace the velocities in x, which was measured dt after the sample before."""
        last = self.last
        for i, position in enumerate(self.position_of):
            if position >= 0:
                moved = x[position] - last[position] if self.derives else x[i] * dt
                if self.derives and self.is_angle[position]:
                    moved = wrap(moved)
                # Written so that a very short dt does no harm, as when samples come in a burst.
                change = (moved - last[i] * dt) / (self.time_constant + dt) if dt > 0.0 else 0.0
                x[i] = last[i] + change
        if dt > 0.0:
            copy_into(last, x)


def velocity_filter(problem: Problem, topic: int | None = None) -> VelocityFilter:
    """For the velocities that come from one link of `ros.state`, or by default for all."""
    loop, states = problem.loop, range(len(problem.names.states))
    positions = problem.model.velocity_positions(problem.names) if loop.filter_delay else {}
    return VelocityFilter(
        position_of=[
            positions.get(i, -1) if topic in (None, problem.state_topics[i]) else -1 for i in states
        ],
        is_angle=[i in problem.model.angles for i in states],
        time_constant=loop.velocity_filter,
        derives=loop.derives_velocity,
        last=[0.0] * len(states),
    )


class TopicVelocities:
    """The filter for the messages of one topic, which may start late and have gaps."""

    def __init__(self, problem: Problem, topic: int) -> None:
        self._filter, self._timeout = velocity_filter(problem, topic), problem.ros.timeout
        estimated = [i for i, position in enumerate(self._filter.position_of) if position >= 0]
        self._derived = estimated if self._filter.derives else []

    def update(self, x: Buffer, dt: float) -> None:
        """A dt of NaN marks the first message. Until the second, a derived velocity is zero."""
        if 0.0 <= dt <= self._timeout:
            self._filter.update(x, dt)
            return
        for index in self._derived:
            x[index] = 0.0
        self._filter.begin(x)
