"""All that the file leaves open about a run, as a unit cube that the search moves in."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.linalg import hadamard

from ..problem.problem import Problem
from ..problem.syntax.scope import Interval
from ..simulation.conditions import (
    FACTORS,
    Conditions,
    declared_conditions,
    error_in_tube,
    load_offset,
    tube_axes,
)

_MOST_DIRECTIONS = 24
_GAMMA_STEP, _MOST_GAMMA_STEPS = 2.0, 10
_MOST_UNEVEN = 5  # inputs

Direction = tuple[float, ...]  # -1, 0 or 1 for each command


def longest_latency(problem: Problem) -> float:
    ranges = problem.campaign
    return max(problem.loop.latency, ranges.latency[1]) + ranges.jitter[1]


def longest_delay(problem: Problem) -> float:
    """With the actuators' lag and the velocity filter."""
    lag = max(problem.plant.lag, problem.campaign.lag[1])
    return longest_latency(problem) + lag + problem.loop.filter_delay


def sign_patterns(size: int, most: int) -> np.ndarray:
    """Rows of 0 and 1: all of them if they are few, or else some in which every two columns
    differ. All ones and all zeros come first."""
    if 2**size <= most:
        rows = np.array(list(itertools.product((1, 0), repeat=size))).reshape(2**size, size)
        return np.vstack([rows[:1], rows[:0:-1]])
    order = 2 ** math.ceil(math.log2(size))
    # Rows 1, 2, 4 and so on spell out the number of the column.
    rows = hadamard(order)[[0, *(2**bit for bit in range(order.bit_length() - 1))], :size]
    return np.array([(1 + sign * row) // 2 for row in rows for sign in (1, -1)])[:most]


def sobol_points(size: int, count: int, seed: int) -> np.ndarray:
    from scipy.stats import qmc  # slow to import, and the quick checks do without it

    return qmc.Sobol(size, seed=seed).random_base2(math.ceil(math.log2(count)))[:count]


def short(value: float, interval: Interval = (-math.inf, math.inf)) -> float:
    """Few digits keep the command that replays a case short, and still exact."""
    return min(max(float(f"{value:.4g}"), interval[0]), interval[1])


class Space:
    """A point has each input's effectiveness and uncertainty; gamma, latency, jitter, lost samples,
    lag and the `FACTORS`; the place of an arm's load; and the direction of the initial error."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._declared = problem, declared_conditions(problem)
        ranges, inputs = problem.campaign, len(problem.names.inputs)
        # A load has one factor for all inputs, which the first of them holds.
        self._has_load = problem.plant.simulator != "formulas"
        varies = [
            f != 0 or (self._has_load and j == 0) for j, f in enumerate(problem.plant.uncertainty)
        ]
        # The file's own values count too, even where its ranges leave them out.
        uncertain = _including(ranges.uncertainty, 1.0)
        self._ranges = [
            *[_including(ranges.effectiveness, 1.0)] * inputs,
            *(uncertain if free else (1.0, 1.0) for free in varies),
            _including(ranges.gamma, self._declared.gamma),
            _including(ranges.latency, problem.loop.latency),
            ranges.jitter,
            ranges.dropped,
            _including(ranges.lag, problem.plant.lag),
            *(_including(getattr(ranges, name), 1.0) for name in FACTORS),
            *[(-1.0, 1.0) if any(load_offset(problem, np.ones(3))) else (0.0, 0.0)] * 3,
        ]
        self._heaviness = slice(len(self._ranges) - 6, len(self._ranges) - 3)
        self._stiffness = self._heaviness.start - 1
        self._load_offset = slice(len(self._ranges) - 3, len(self._ranges))
        self._effectiveness, self._uncertainty = slice(0, inputs), slice(inputs, 2 * inputs)
        self._gamma = 2 * inputs
        self._timing = slice(self._gamma + 1, self._gamma + 5)
        self._error = slice(len(self._ranges), len(self._ranges) + len(problem.names.states))
        self.size = self._error.stop
        self.has_bad_starts = ranges.initial_error[1] > 0
        self.timing_varies = any(low < high for low, high in self._ranges[self._timing])
        self.has_gaps = bool(ranges.jitter[1] or ranges.dropped[1])
        self.is_random = self.has_gaps or any(ranges.noise) or any(problem.plant.resolution)

    def free(self, bad_start: bool) -> list[int]:
        """The coordinates that make a difference."""
        varying = [index for index, (low, high) in enumerate(self._ranges) if low < high]
        direction = range(self.size)[self._error] if bad_start and self.has_bad_starts else ()
        return [*varying, *direction]

    def conditions(self, point: np.ndarray, seed: int, bad_start: bool) -> Conditions:
        """With `bad_start`, the run has the largest initial error; otherwise the smallest."""
        values = [
            short(low * (high / low) ** at if i == self._gamma else low + at * (high - low), ends)
            for i, (at, ends) in enumerate(zip(point.tolist(), self._ranges))
            for low, high in [ends]
        ]
        gamma, latency, jitter, dropped, lag, resolution = values[self._gamma : self._gamma + 6]
        mass, armature, friction = values[self._heaviness]
        uncertainty = values[self._uncertainty]
        direction = point[self._error] - 0.5
        size = 0.999 * self._problem.campaign.initial_error[1] if bad_start else 0.0
        error = self._declared.initial_error
        if size and direction.any():
            exact = np.array(error_in_tube(self._problem, direction, size))
            error = tuple(map(short, exact * (np.abs(exact) > 1e-9 * np.abs(exact).max())))
        return replace(
            self._declared,
            effectiveness=tuple(values[self._effectiveness]),
            uncertainty=tuple(
                uncertainty[:1] * len(uncertainty) if self._has_load else uncertainty
            ),
            initial_error=error,
            gamma=gamma,
            latency=latency,
            jitter=jitter,
            dropped=dropped,
            noise=float(any(self._problem.campaign.noise)),
            seed=(seed if self.is_random else 0,),
            lag=lag,
            resolution=resolution,
            mass=mass,
            armature=armature,
            friction=friction,
            stiffness=values[self._stiffness],
            load_offset=load_offset(self._problem, np.array(values[self._load_offset])),
        )

    def own_point(self) -> np.ndarray:
        """The file's own plant and timing, as far as the ranges have them."""
        own, (low, high) = self._declared, np.transpose(self._ranges)
        values = np.ones(len(low))
        values[self._gamma : self._gamma + 5] = own.gamma, own.latency, 0.0, 0.0, own.lag
        values[self._load_offset] = 0.0
        for column in values, low, high:
            column[self._gamma] = math.log(column[self._gamma])
        shares = np.clip((values - low) / np.maximum(high - low, 1e-300), 0, 1)
        return np.concatenate([shares, np.ones(self.size - len(low))])

    def with_start_of(self, point: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.concatenate([point[: self._error.start], other[self._error]])

    def with_shortest_delays(self, point: np.ndarray) -> np.ndarray:
        """With the least latency, jitter, losses and lag."""
        prompt = point.copy()
        prompt[self._timing] = 0.0
        return prompt

    def is_strong(self, point: np.ndarray) -> bool:
        return bool((point[self._effectiveness] > 0.5).all())

    def strongest_corners(self) -> list[np.ndarray]:
        """With the lowest gamma and then, if it differs, the highest."""
        return [corner for corner in self.corners(4)[:2] if self.is_strong(corner)]

    def weakest_corner(self) -> np.ndarray:
        """With the highest gamma, and all of the uncertainty."""
        point = np.ones(self.size)
        point[self._effectiveness] = 0.0
        return point

    def strongest_between_the_gammas(self) -> list[np.ndarray]:
        """Drift quickens with gamma, until the cap slows it again. So the worst may lie inside."""
        (low, high), strongest = self._ranges[self._gamma], self.strongest_corners()[-1]
        steps = min(math.ceil(math.log(high / low, _GAMMA_STEP)), _MOST_GAMMA_STEPS)
        shares = {*np.linspace(0, 1, steps + 1).tolist(), self.own_point()[self._gamma]} - {0, 1}
        is_gamma = np.arange(self.size) == self._gamma
        return [np.where(is_gamma, share, strongest) for share in sorted(shares)]

    def corners(self, most: int) -> list[np.ndarray]:
        """With the longest delays. Those that fail most often come first."""
        corners: dict[bytes, np.ndarray] = {}
        strengths, free = sign_patterns(self._effectiveness.stop, 8), self.free(False)
        # The uncertainty: all of it; none; where the input is weak; where it is strong.
        for choose in (np.ones_like, np.zeros_like, lambda s: 1 - s, lambda s: s):
            for strength, gamma in itertools.product(strengths, (0.0, 1.0)):
                point = np.ones(self.size)
                point[self._effectiveness], point[self._uncertainty] = strength, choose(strength)
                point[self._gamma], point[self._heaviness] = gamma, 1 - strength[0]
                point[self._stiffness] = strength[0]  # soft gears give most, stiff ones burst
                point[self._load_offset] = np.resize(1 - strength[::-1], 3)
                corners.setdefault(point[free].tobytes(), point)
        points = list(corners.values())
        if len(points) <= most:
            return points
        # A negative factor can be the worst, so the second half samples the other kinds.
        others = np.linspace(most // 2, len(points) - 1, most - most // 2).round().astype(int)
        return [*points[: most // 2], *(points[index] for index in others)]

    def with_uneven_inputs(self, point: np.ndarray) -> list[np.ndarray]:
        """Every set of weak inputs, if they are few; otherwise orthogonal sets, and those that
        push one state the most. With two inputs, the corners have them all."""
        problem, inputs = self._problem, self._effectiveness.stop
        if inputs <= 2 or 0 not in self.free(False):
            return []
        patterns = sign_patterns(inputs, 2**inputs) if inputs <= _MOST_UNEVEN else None
        if patterns is None:
            pushes = problem.model.inputs.directions(problem.plant.initial)
            shared = pushes[np.count_nonzero(pushes, axis=1) > 1]
            rows = np.vstack(
                [hadamard(2 ** math.ceil(math.log2(inputs)))[:16, :inputs], shared[:16]]
            )
            patterns = np.unique(np.vstack([rows > 0, rows < 0]), axis=0)
        return [np.concatenate([pattern, point[inputs:]]) for pattern in patterns]

    def with_bad_starts(self, points: list[np.ndarray], most: int) -> list[np.ndarray]:
        """Each point with initial errors in several directions."""
        if not self.has_bad_starts:
            return points
        problem, states = self._problem, len(self._problem.names.states)
        # Along the inputs, the uncertainty pushes straight at the edge of the tube.
        pushes = problem.model.inputs.directions(problem.plant.initial)
        directions = list((np.linalg.pinv(tube_axes(problem)) @ pushes).T)
        directions += [sum(directions), *np.eye(states), *(sign_patterns(states, 4) - 0.5)]
        signed = [sign * d / np.abs(d).max() for d in directions if d.any() for sign in (1, -1)]
        unique = list({np.round(d + 0.0, 3).tobytes(): d for d in signed}.values())
        pairs = list(itertools.product(points, unique[:_MOST_DIRECTIONS]))
        chosen = sorted(np.random.default_rng(0).permutation(len(pairs))[:most].tolist())
        return [
            np.concatenate([pairs[i][0][: self._error.start], 0.5 + pairs[i][1] / 2])
            for i in chosen
        ]


def _including(interval: Interval, value: float) -> Interval:
    return min(interval[0], value), max(interval[1], value)
