"""Motions that drive at each obstacle, from a start at which the tube fits."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...problem.obstacles.free_space import reference_margin
from ...problem.problem import Problem
from ...reference.bound import clearance
from ...simulation.poses import spare_room
from .space import rounded, sobol_points

_POSES, _TARGETS, _STARTS, _STEPS = 2_048, 8, 4, 40
_RUN_UP = 0.5  # m of travel, as far as there is room for it


class Drive(NamedTuple):
    obstacle: int
    start: tuple[float, ...]
    target: tuple[float, ...]  # at which the robot would touch


@lru_cache(maxsize=4)
def drives_at_obstacles(problem: Problem) -> list[Drive]:
    """One for each obstacle that a straight line meets before any other."""
    if not (keep_out := problem.keep_out):
        return []
    own, (lows, highs), margin = problem.plant.initial, keep_out.region.T, reference_margin(problem)
    states = np.tile(own, (_POSES, 1))
    states[:, keep_out.body.states] = lows + sobol_points(len(lows), _POSES, 0) * (highs - lows)
    states = states[clearance(problem, states) > 1.02]
    bounds = keep_out.fits(keep_out.poses(states), margin).bounds
    starts = [own, *states[spare_room(problem, states) > 0.02]]
    starts = starts if problem.reference.from_measured_state else starts[:1]

    def lines(obstacle: int) -> Iterator[Drive]:
        is_its = keep_out.shapes.owners == obstacle
        depths, others = bounds[is_its].min(axis=0), bounds[~is_its].min(axis=0, initial=1.0)
        touching = np.flatnonzero(depths < 0.5)
        for target in states[touching[np.argsort(-others[touching], kind="stable")[:_TARGETS]]]:
            travel = np.abs(keep_out.poses(starts - target)) @ keep_out.levers
            for index in np.argsort(np.abs(travel - _RUN_UP))[:_STARTS]:
                line = keep_out.poses(np.linspace(starts[index], target, _STEPS))
                along = keep_out.fits(line, margin).bounds
                if is_its[along[:, (along < 1).any(axis=0).argmax()].argmin()]:
                    yield Drive(
                        obstacle, *(tuple(map(rounded, x)) for x in (starts[index], target))
                    )

    found = (next(lines(obstacle), None) for obstacle in range(len(keep_out.obstacles)))
    return [drive for drive in found if drive]
