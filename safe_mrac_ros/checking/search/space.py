"""All that the file leaves open about a run, as a unit cube that the search moves in."""

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import hadamard

from ...problem.problem import Problem
from ...problem.required_input import load_may_come_at_any_time
from ...problem.syntax.scope import Interval
from ...simulation.conditions import (
    FACTORS,
    Conditions,
    declared_conditions,
    error_in_tube,
    load_offset,
    longest_drive_latency,
    tube_axes,
)

_MOST_DIRECTIONS = 24
_GAMMA_STEP, _MOST_GAMMA_STEPS = 2.0, 10
_LOGARITHMIC = "gamma", "stiffness"
_TIMING = "latency", "jitter", "dropped", "lag", "drive_latency"
_WRONG_END = 0.75  # the chance that a corner has a weight at the end opposite to its plant

Direction = tuple[float, ...]  # -1, 0 or 1 for each command


def longest_latency(problem: Problem) -> float:
    ranges = problem.campaign
    return max(problem.loop.latency, ranges.latency[1]) + ranges.jitter[1]


def longest_delay(problem: Problem) -> float:
    """Of the feedback, with the actuators' lag and the velocity filter."""
    loop, ranges, _ = problem.feedback_timing
    latency = max(loop.latency, ranges.latency[1]) + ranges.jitter[1]
    return latency + max(problem.plant.lag, ranges.lag[1]) + loop.filter_delay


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


def rounded(value: float, interval: Interval = (-math.inf, math.inf)) -> float:
    """Few digits keep the command that replays a case short, and still exact."""
    return min(max(float(f"{value:.4g}"), interval[0]), interval[1])


class Space:
    """Its coordinates come in blocks, most of which are named as the `Conditions` are."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._declared, ranges = (
            problem,
            declared_conditions(problem),
            problem.campaign,
        )
        blocks = _blocks(problem)
        self._ranges = [interval for block in blocks.values() for interval in block]
        ends = itertools.pairwise(itertools.accumulate(map(len, blocks.values()), initial=0))
        self._places = {name: slice(*pair) for name, pair in zip(blocks, ends)}
        self.size = len(self._ranges)
        self.free = [index for index, (low, high) in enumerate(self._ranges) if low < high]
        self.has_gaps = bool(ranges.jitter[1] or ranges.dropped[1])
        self.is_random = self.has_gaps or any(ranges.noise) or any(problem.plant.resolution)

    def changed(self, point: np.ndarray, **shares: ArrayLike) -> np.ndarray:
        result = point.astype(float)
        for name, share in shares.items():
            result[self._places[name]] = share
        return result

    def conditions(self, point: np.ndarray, seed: int) -> Conditions:
        values = {name: self._values(name, point) for name in self._places}
        (size,), direction = values.pop("error_size"), np.array(values.pop("error_direction"))
        if size and direction.any():
            exact = np.array(error_in_tube(self._problem, direction, size))
            values["initial_error"] = tuple(
                map(rounded, exact * (abs(exact) > 1e-9 * abs(exact).max()))
            )
        if self._problem.plant.simulator != "formulas":  # a load has one factor for all inputs
            values["uncertainty"] = values["uncertainty"][:1] * len(values["uncertainty"])
        values["load_offset"] = load_offset(self._problem, np.array(values["load_offset"]))
        single = "gamma", "noise", "load_time", *_TIMING, *FACTORS
        given = {name: v[0] if name in single else v for name, v in values.items() if v}
        return replace(self._declared, **given, seed=(seed * self.is_random,))  # type: ignore[arg-type]

    def _values(self, name: str, point: np.ndarray) -> tuple[float, ...]:
        place, by_ratio = self._places[name], name in _LOGARITHMIC
        return tuple(
            rounded(low * (high / low) ** at if by_ratio else low + at * (high - low), (low, high))
            for at, (low, high) in zip(point[place].tolist(), self._ranges[place])
        )

    def own_point(self) -> np.ndarray:
        """The run of `simulate`, as far as the ranges have it."""
        own = vars(self._declared) | {"error_size": 0.0, "error_direction": 0.0}
        own |= {"weights": self._problem.adaptation.initial_weights}
        own |= {"load_time": self._problem.plant.load_time}
        point = np.zeros(self.size)
        for name, place in self._places.items():
            if ranges := self._ranges[place]:
                scale = np.log if name in _LOGARITHMIC else np.asarray
                (low, high), value = scale(np.transpose(ranges)), scale(own[name])
                point[place] = (value - low) / np.maximum(high - low, 1e-300)
        return point.clip(0, 1)

    def family(self, point: np.ndarray) -> tuple[bool, bool]:
        """Whether it is strong, and whether it is prompt too. Each family fails in its own way."""
        is_strong = bool((point[self._places["effectiveness"]] > 0.5).all())
        return is_strong, is_strong and point[self._places["latency"]][0] < 0.5

    def corner(
        self, strength: ArrayLike, uncertainty: ArrayLike = 1, gamma: float = 1
    ) -> np.ndarray:
        """With the longest delays and all the noise. A weak arm is heavy, and its gears soft."""
        first = np.ravel(strength)[0]
        return self.changed(
            np.ones(self.size),
            effectiveness=strength,
            uncertainty=uncertainty,
            gamma=gamma,
            stiffness=first,
            load_offset=np.resize(1 - np.ravel(strength)[::-1], 3),
            error_size=0,
            load_time=0,
            weights=1 - np.ravel(uncertainty)[0],
            **dict.fromkeys(("mass", "armature", "friction"), 1 - first),
        )

    def corners(self, most: int, seed: int = 0) -> list[np.ndarray]:
        """Those that fail most often come first."""
        strengths = sign_patterns(len(self._problem.names.inputs), 16 if most > 16 else 8)
        # The uncertainty: all of it; none; where the input is weak; where it is strong.
        choices = np.ones_like, np.zeros_like, lambda s: 1 - s, lambda s: s
        every = (
            self.corner(strength, choose(strength), gamma)
            for choose, strength, gamma in itertools.product(choices, strengths, (0.0, 1.0))
        )
        points = list({point[self.free].tobytes(): point for point in every}.values())
        weights, random = self._places["weights"], np.random.default_rng(seed)
        if len(points) > most or self._ranges[weights]:
            # A negative factor can be the worst, so the second half samples the other kinds.
            others = np.linspace(most // 2, len(points) - 1, most - most // 2).round().astype(int)
            points = [points[index % len(points)].copy() for index in (*range(most // 2), *others)]
        for point in points:
            point[weights] = abs(point[weights] - (random.random(point[weights].size) > _WRONG_END))
            point[self._places["load_time"]] = random.random() * random.integers(2)
        return points

    def prone_to_ring(self) -> np.ndarray:
        """Heavy links on soft gears, which throw light motors about that no friction holds."""
        return self.changed(self.corner(0), armature=0, friction=0)

    def prone_to_drift(self) -> list[np.ndarray]:
        """The strongest plant and the weakest come first. Drift quickens with gamma until the cap
        slows it again, and a delay also smooths the commands. So the worst may lie inside."""
        strongest, place = self.corner(1), self._places["gamma"]
        (low, high), own = self._ranges[place][0], float(self.own_point()[place][0])
        steps = min(math.ceil(math.log(high / low, _GAMMA_STEP)), _MOST_GAMMA_STEPS)
        shares = sorted({*np.linspace(0, 1, steps + 1).tolist(), own} - {0, 1})
        between = (self.changed(strongest, gamma=share) for share in shares)
        undelayed = self.changed(strongest, **dict.fromkeys(_TIMING, 0))
        return [strongest, self.corner(0), *between, undelayed]

    def inside(self, seed: int) -> list[np.ndarray]:
        """Away from the corners. Noise may help a law, and a careful user overstates it."""
        spread = (self.changed(p, error_size=0, noise=1) for p in sobol_points(self.size, 8, seed))
        quiet = itertools.product(self.corners(2), (0.0, 0.1, 0.3, 0.6))
        undelayed = self.changed(self.corner(1, gamma=0), **dict.fromkeys(_TIMING, 0))
        quieter = (self.changed(point, noise=share) for point, share in quiet)
        return [self.own_point(), *spread, *self.prone_to_drift(), undelayed, *quieter]

    def bad_starts(self, most: int) -> list[np.ndarray]:
        """Corners with the largest initial error, in several directions."""
        problem, states = self._problem, len(self._problem.names.states)
        if not (most and problem.campaign.initial_error[1]):
            return []
        # Along the inputs, the uncertainty pushes straight at the edge of the tube.
        pushes = problem.model.inputs.directions(problem.plant.initial)
        directions = list((np.linalg.pinv(tube_axes(problem)) @ pushes).T)
        directions += [sum(directions), *np.eye(states), *(sign_patterns(states, 4) - 0.5)]
        signed = [sign * d / np.abs(d).max() for d in directions if d.any() for sign in (1, -1)]
        unique = list({np.round(d + 0.0, 3).tobytes(): d for d in signed}.values())
        pairs = list(itertools.product(self.corners(max(most // 6, 8)), unique[:_MOST_DIRECTIONS]))
        chosen = (pairs[i] for i in sorted(np.random.default_rng(0).permutation(len(pairs))[:most]))
        return [self.changed(p, error_size=1, error_direction=0.5 + d / 2) for p, d in chosen]


def _blocks(problem: Problem) -> dict[str, list[Interval]]:
    """The file's own values count too, even where its ranges leave them out."""
    ranges, truth, fixed = problem.campaign, problem.plant, (0.0, 0.0)
    has_load = truth.simulator != "formulas"
    varies = [f != 0 or (has_load and j == 0) for j, f in enumerate(truth.uncertainty)]
    any_time = problem.loop.period, max(1.0, 4 * problem.lyapunov.time_constant)
    error = 0.999 * ranges.initial_error[1]
    return {
        "effectiveness": [_including(ranges.effectiveness, 1.0)] * len(varies),
        "uncertainty": [_including(ranges.uncertainty if v else (1.0, 1.0), 1.0) for v in varies],
        "gamma": [_including(ranges.gamma, problem.adaptation.gamma)],
        "latency": [_including(ranges.latency, problem.loop.latency)],
        "jitter": [ranges.jitter],
        "dropped": [ranges.dropped],
        "lag": [_including(ranges.lag, truth.lag)],
        **{name: [_including(getattr(ranges, name), 1.0)] for name in FACTORS},
        "drive_latency": [(0.0, longest_drive_latency(problem))] * bool(problem.loop.through),
        "noise": [(0.0, float(any(ranges.noise)))],
        "load_offset": [(-1.0, 1.0) if any(load_offset(problem, np.ones(3))) else fixed] * 3,
        "load_time": [any_time] * load_may_come_at_any_time(problem),
        "weights": [w.span for w in problem.weights if problem.adaptation.law == "feedforward"],
        "error_size": [(0.0, error)],
        "error_direction": [(-1.0, 1.0) if error else fixed] * len(problem.names.states),
    }


def _including(interval: Interval, value: float) -> Interval:
    return min(interval[0], value), max(interval[1], value)
