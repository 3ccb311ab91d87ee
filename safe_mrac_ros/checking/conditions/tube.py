"""Seeded sample points in the tube around the reference."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...simulation.conditions import tube_axes
from ...simulation.path import ReferencePath
from ...symbolic.expressions import Vector

_TURN_RATE = 1.0  # rad/s


class Point(NamedTuple):
    """The arguments of a problem's functions."""

    t: float
    x: Vector
    x_r: Vector
    c: Vector


class Course(NamedTuple):
    """One whole reference, with a row for each tick."""

    times: np.ndarray
    states: np.ndarray
    commands: np.ndarray
    epsilons: np.ndarray

    def points(self, ticks: np.ndarray) -> list[tuple[float, Vector, Vector]]:
        return list(zip(*(column[ticks].tolist() for column in self[:3])))


@dataclass(frozen=True)
class Tube:
    """The reference at each tick, and `points` near it."""

    problem: Problem
    courses: tuple[Course, ...]  # the first follows the file's commands

    @classmethod
    def of(cls, problem: Problem, courses: Iterable[Course]) -> "Tube":
        """An untracked angle does not follow its reference, so here it turns through all values."""
        untracked = np.setdiff1d(problem.model.angles, problem.tracked_angles)
        turning = np.isin(range(len(problem.names.states)), untracked) * _TURN_RATE
        return cls(
            problem,
            tuple(c._replace(states=c.states + np.outer(c.times, turning)) for c in courses),
        )

    def points(self, count: int) -> list[Point]:
        return [point for point, _ in self.points_with_bounds(count)]

    def points_with_bounds(self, count: int) -> Iterator[tuple[Point, float]]:
        """Points with their epsilon. Half are spread over the tube, and half crowd the reference.

        If V is not quadratic, they fill |e| < epsilon, which contains the errors with h > 0.
        """
        random, size = np.random.default_rng(0), len(self.problem.names.states)
        axes = np.eye(size) if self.problem.lyapunov.P is None else tube_axes(self.problem)
        is_tracked = np.isfinite(self.problem.lyapunov.reach)
        for index in range(count):
            course = self.courses[random.integers(len(self.courses))]
            tick = random.integers(len(course.times))
            direction = random.normal(size=size) * is_tracked
            radius = random.random() ** 0.3 if index % 2 else 10 ** random.uniform(-4, 0)
            epsilon, x_r = float(course.epsilons[tick]), course.states[tick]
            x = x_r + axes @ direction * (epsilon * radius / np.linalg.norm(direction))
            t, c = float(course.times[tick]), course.commands[tick].tolist()
            yield Point(t, x.tolist(), x_r.tolist(), c), epsilon


def joined(path: Iterable[ReferencePath]) -> Course:
    pieces = list(path)

    def column(name: str) -> np.ndarray:
        first, *later = (getattr(piece, name) for piece in pieces)
        return np.concatenate([first, *(rows[1:] for rows in later)])

    return Course._make(map(column, Course._fields))
