"""With `start: measured`, the reference may start wherever the controller would engage."""

import bisect
from functools import cached_property

import numpy as np

from ...problem.problem import Problem
from ...problem.required_input import Point, RequiredInput
from ...reference.bound import reference_jacobian
from ...simulation.poses import engages, is_a_rate, spare_room, start_box
from ...symbolic.algebra import finite_or_zero
from ...symbolic.expressions import Vector
from ...symbolic.integration import fastest_rate
from .durations import Durations, telling_times
from .extent import far_ends, pulled_inside
from .space import rounded, sign_patterns, sobol_points

_RANKED, _DEMANDING = 64, 4  # starts whose needs are estimated, and those that are then run
_VARIES = 0.02  # of a load
_CORNERS = 8
Start = tuple[float, ...]


class Starts:
    """The box around the safe set, as a unit cube."""

    def __init__(self, problem: Problem, durations: Durations) -> None:
        self._durations = durations
        self._problem, self._own = problem, np.array(problem.plant.initial)
        self._box, self.size = start_box(problem), len(self._own)
        self._spread = self._poses(256, 0)

    def _at(self, point: np.ndarray) -> Start:
        """That point of the box around the safe set; or else the pose as far towards it as is
        possible, and there the speeds likewise."""
        target = self._states(point)
        rates = is_a_rate(self._problem)
        pose = self._farthest(self._problem.plant.initial, np.where(rates, self._own, target))
        moving = np.where(rates, target, pose)
        return pose if np.allclose(moving, pose) else self._farthest(pose, moving)

    def _farthest(self, origin: tuple[float, ...], target: np.ndarray) -> tuple[float, ...]:
        """The start on this line that is nearest to the target, and still engages."""
        problem, way = self._problem, target - origin

        def towards(share: float) -> tuple[float, ...]:
            return tuple(map(rounded, origin + share * way))

        # The fit of the tube is cheap to test, and the governor is not.
        shares = np.linspace(1, 0, 201)
        fitting = shares[spare_room(problem, origin + np.outer(shares, way)) >= 0]
        if not len(fitting):
            return origin
        if engages(problem, towards(fitting[0])):
            return towards(fitting[0])
        first = bisect.bisect_left(fitting, True, key=lambda s: engages(problem, towards(s)))
        return towards(fitting[first]) if first < len(fitting) else origin

    def near(self, x: Vector) -> Start:
        return self._at(self._points(np.array(x)))

    def moved(self, start: Start, change: np.ndarray) -> Start:
        return self._at(np.clip(self._points(np.array(start or self._own)) + change, 0, 1))

    def samples(self) -> list[Start]:
        """Corners and points all over the box. Most are at rest, as a robot is when it engages."""
        moving = self._moving(self._spread) if is_a_rate(self._problem).any() else ()
        return list(dict.fromkeys(map(self._at, [*self._extremes, *self._spread[:4], *moving])))

    def telling(self) -> list[Start]:
        """Those that are worth a run over the whole horizon."""
        starts = map(self._at, [*self._most_demanding(), *self._extremes])
        return [start for start in starts if start != self._problem.plant.initial]

    def _moving(self, poses: np.ndarray) -> list[np.ndarray]:
        """A load that grows with the speed meets unlearned weights as a step. The fastest starts
        that engage are those from the middle, and those that head for it."""
        rates, dynamics = is_a_rate(self._problem), self._problem.reference.dynamics
        moved = [dynamics.index(x_r) for x_r in np.array(self._problem.names.x_r)[rates]]

        def with_speeds(pose: np.ndarray, speeds: np.ndarray) -> np.ndarray:
            point = pose.astype(float)
            point[rates] = speeds
            return point

        middle, corners = np.full(self.size, 0.5), sign_patterns(self.size, 2)
        outer = [*self._heaviest(poses)[:2], *corners]
        return [
            *(with_speeds(middle, speeds) for speeds in sign_patterns(len(moved), 4)),
            *(with_speeds(pose, pose[moved] < 0.5) for pose in outer),
            *(with_speeds((middle + corner) / 2, corner[moved]) for corner in corners),
            *sobol_points(self.size, 2, 1),
        ]

    @cached_property
    def _extremes(self) -> list[np.ndarray]:
        poses = np.flatnonzero(~is_a_rate(self._problem))
        patterns = sign_patterns(len(poses), _CORNERS)
        corners = np.zeros((len(patterns), self.size))
        corners[:, poses] = patterns
        return [*self._heaviest(self._spread), *self._at_rest(corners), *self._far_ends]

    @cached_property
    def _far_ends(self) -> np.ndarray:
        still = np.where(is_a_rate(self._problem)[:, None], self._own[:, None], self._box)
        return self._points(far_ends(self._problem, self._own, still))

    def _poses(self, count: int, seed: int) -> np.ndarray:
        """All over the safe set, and inside it, so that each is ranked where it will start."""
        states = self._states(self._at_rest(sobol_points(self.size, count, seed)))
        inside = pulled_inside(self._problem, self._own, states)
        return np.vstack([self._points(inside), self._far_ends])

    def _states(self, points: np.ndarray) -> np.ndarray:
        return self._box[:, 0] + points * np.ptp(self._box, axis=1)

    def _points(self, states: np.ndarray) -> np.ndarray:
        width = np.maximum(np.ptp(self._box, axis=1), 1e-300)
        return np.clip((states - self._box[:, 0]) / width, 0, 1)

    def _most_demanding(self) -> np.ndarray:
        """The starts from which the file's commands take the most of an input, or take the robot
        through the sharpest change of a load."""
        problem, points = self._problem, self._poses(_RANKED, 2)
        courses = [RequiredInput(problem, self._rough_course(x)) for x in self._states(points)]
        factors = np.unique([1.0, *problem.campaign.uncertainty])
        inputs = finite_or_zero([np.vstack(list(map(c.inputs, factors))) for c in courses])
        limits = np.abs(np.transpose(problem.loop.input_limits)[::-1].ravel()).clip(1e-9, 1e9)
        shares = np.hstack([inputs.max(axis=1), -inputs.min(axis=1)]) / limits
        by_share = shares.argmax(axis=0)[np.argsort(-shares.max(axis=0), kind="stable")]
        loads = finite_or_zero([course.for_the_load for course in courses])
        changes = np.abs(np.diff(loads, axis=1)).max(axis=1)
        relative = (changes / np.maximum(changes.max(axis=0), 1e-300)).max(axis=1)
        sharpest = np.argsort(-relative, kind="stable")[: _DEMANDING if relative.any() else 0]
        return points[list(dict.fromkeys([*by_share[:_DEMANDING].tolist(), *sharpest.tolist()]))]

    def _rough_course(self, start: np.ndarray) -> list[Point]:
        """On a coarse grid, and the box stands in for the governor: this only chooses runs."""
        problem, (times, commands), x = self._problem, self._script, start.tolist()
        box, points = problem.safe_box.tolist(), list[Point]()
        for t, later, c in zip(times, times[1:], commands):
            points.append((t, x, c))
            after = problem.held_reference_step(t, later - t, x, c)
            x = [min(max(value, low), high) for value, (low, high) in zip(after, box)]
        return points

    @cached_property
    def _script(self) -> tuple[list[float], list[list[float]]]:
        problem, horizon = self._problem, self._durations.horizon
        steps = int(np.clip(horizon * fastest_rate(reference_jacobian(problem)), 200, 1_000))
        after_events = [time + problem.loop.period for time in self._durations.events]
        times = sorted({*np.linspace(0, horizon, steps + 1).tolist(), *after_events})
        limits = np.reshape(problem.reference.limits, (-1, 2)).T
        return times, [np.clip(problem.commands(t), *limits).tolist() for t in times]

    def _at_rest(self, points: np.ndarray) -> np.ndarray:
        return np.where(is_a_rate(self._problem), self._points(self._own), points)

    def _heaviest(self, points: np.ndarray) -> np.ndarray:
        """Those at which the uncertainty is the largest or the least, for a few of the inputs:
        at the start, after each event, and over all times."""
        problem, times = self._problem, telling_times(self._problem, self._durations)
        states = self._states(points).tolist()
        instants = ([(t, x, problem.commands(t)) for x in states] for t in times)
        values = np.nan_to_num([RequiredInput(problem, each).for_the_load for each in instants])
        values = values[..., self._most_strained(values)]
        tables = [*values[: 1 + len(self._durations.events)], values.max(0), values.min(0)]
        chosen = np.unique([(table.argmin(0), table.argmax(0)) for table in tables])
        # The likeliest to fail come first, so that a counterexample starts at its cause.
        return points[sorted(chosen, key=lambda index: -np.abs(values[:, index]).max())]

    def _most_strained(self, loads: np.ndarray) -> list[int]:
        """Of the inputs whose load depends on the place, those whose load pushes the error the
        most, and those whose load is nearest to their limit. Their units differ."""
        problem, own = self._problem, self._problem.plant.initial
        peaks = np.abs(loads).max(axis=(0, 1))
        peaks *= np.ptp(loads, axis=1).max(axis=0) > _VARIES * peaks
        stiffness = problem.law_terms(0.0, own, own, problem.commands(0.0)).stiffness
        limits = np.maximum(np.abs(problem.loop.input_limits).min(axis=1), 1e-9)
        by_push, by_limit = (
            np.argsort(-peaks * weight, kind="stable").tolist()
            for weight in (np.sqrt(np.abs(stiffness)), 1 / limits)
        )
        return [j for j in dict.fromkeys(by_push[:4] + by_limit[:2]) if peaks[j]] or [0]
