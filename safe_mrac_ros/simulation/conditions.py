"""The unknowns of one run: as the file gives them, or drawn from the campaign's ranges."""

import math
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from ..plants.faults import Encoders
from ..plants.interface import Variation
from ..problem.design.lyapunov import for_all_states, tracked_part
from ..problem.problem import Problem

# Named alike in the campaign's ranges.
FACTORS = ("resolution", "stiffness", "mass", "armature", "friction")


@dataclass(frozen=True)
class Conditions:
    effectiveness: tuple[float, ...]  # factors on the plant's, for each input
    uncertainty: float | tuple[float, ...]  # a factor on the plant's: one for all, or one for each
    initial_error: tuple[float, ...]  # added to the plant's start, in units of the first epsilon
    gamma: float
    latency: float
    jitter: float = 0.0
    dropped: float = 0.0
    noise: float = 0.0  # a factor on the campaign's
    seed: tuple[int, ...] = (0,)
    # From this time, so many samples in a row are lost, and the next have the whole jitter.
    burst: tuple[float, ...] = ()
    lag: float = 0.0  # s
    resolution: float = 1.0  # a factor on the plant's, as are the next three
    mass: float = 1.0
    armature: float = 1.0
    friction: float = 1.0
    load_offset: tuple[float, ...] = (0.0, 0.0, 0.0)  # in units of `plant.load_reach`
    stiffness: float = 1.0  # a factor
    load_time: float | None = None  # s; by default the file's, as are the weights at the start
    weights: tuple[float, ...] = ()
    # From this time, and for so many seconds, the robot makes only this share of its motion.
    held: tuple[float, ...] = ()
    drive_latency: float = 0.0  # s, of a trajectory controller
    ends: float | None = None  # s, after which that gets no further message

    @property
    def variation(self) -> Variation:
        return Variation(**{field.name: getattr(self, field.name) for field in fields(Variation)})

    def __str__(self) -> str:
        extras = {"jitter": self.jitter, "dropped": self.dropped, "lag": self.lag}
        extras["drive latency"] = self.drive_latency
        extras["initial error"] = math.hypot(*self.initial_error)
        factors = {name: getattr(self, name) for name in FACTORS}
        factors["noise"] = self.noise or 1.0
        burst = ", {1:g} samples lost at t = {0:g} s".format(*self.burst) if self.burst else ""
        return (
            (
                f"effectiveness x{_factors(self.effectiveness)}, "
                f"uncertainty x{_factors(self.uncertainty)}, gamma {self.gamma:.3g}, "
                f"latency {self.latency * 1e3:.3g} ms"
            )
            + "".join(f", {name} {value:.2g}" for name, value in extras.items() if value)
            + "".join(f", {name} x{value:.3g}" for name, value in factors.items() if value != 1)
            + (f", the load at {_factors(self.load_offset)}" if any(self.load_offset) else "")
            + ("" if self.load_time is None else f", picked up at t = {self.load_time:.3g} s")
            + ", wrong weights at the start" * bool(self.weights)
            + burst
            + ("" if self.ends is None else f", the last message at t = {self.ends:g} s")
            + (
                ", slowed to {2:.0%} at t = {0:g} s for {1:g} s".format(*self.held)
                if self.held
                else ""
            )
        )


def _factors(values: float | tuple[float, ...]) -> str:
    return "/".join(f"{factor:.3g}" for factor in np.atleast_1d(values))


def declared_conditions(problem: Problem) -> Conditions:
    return Conditions(
        effectiveness=(1.0,) * len(problem.names.inputs),
        uncertainty=1.0,
        initial_error=(0.0,) * len(problem.names.states),
        gamma=problem.adaptation.gamma,
        latency=problem.loop.latency,
        lag=problem.plant.lag,
        drive_latency=longest_drive_latency(problem),
    )


def longest_drive_latency(problem: Problem) -> float:
    return problem.loop.through.latency if problem.loop.through else 0.0


def drawn_conditions(problem: Problem, seed: int, run: int) -> Conditions:
    """Uniform in each range, and in the logarithm for gamma and the stiffness.

    It depends on seed and run alone.
    """
    ranges, random = problem.campaign, np.random.default_rng([seed, run])
    direction = random.normal(size=len(problem.names.states))
    return Conditions(
        effectiveness=tuple(
            random.uniform(*ranges.effectiveness, len(problem.names.inputs)).tolist()
        ),
        uncertainty=random.uniform(*ranges.uncertainty),
        initial_error=error_in_tube(problem, direction, random.uniform(*ranges.initial_error)),
        gamma=_log_uniform(random, *ranges.gamma),
        latency=random.uniform(*ranges.latency),
        jitter=random.uniform(*ranges.jitter),
        dropped=random.uniform(*ranges.dropped),
        noise=1.0,
        seed=(seed, run, 1),
        lag=random.uniform(*ranges.lag),
        resolution=random.uniform(*ranges.resolution),
        mass=random.uniform(*ranges.mass),
        armature=random.uniform(*ranges.armature),
        friction=random.uniform(*ranges.friction),
        load_offset=load_offset(problem, random.uniform(-1, 1, 3)),
        stiffness=_log_uniform(random, *ranges.stiffness),
        drive_latency=random.uniform(0.0, longest_drive_latency(problem)),
    )


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def load_offset(problem: Problem, point: np.ndarray) -> tuple[float, ...]:
    """The nearest point of the unit ball, if the plant is an arm that places its load so."""
    if problem.plant.simulator != "rigid_body" or not problem.plant.load:
        return (0.0, 0.0, 0.0)
    return tuple((np.trunc(1e3 * point / max(np.linalg.norm(point), 1.0)) / 1e3).tolist())


def deviations_of(problem: Problem, conditions: Conditions) -> np.ndarray:
    """Of the noise on each state."""
    return conditions.noise * np.array(problem.campaign.noise)


def encoders_of(problem: Problem, conditions: Conditions) -> Encoders:
    """With a seed, their zeros lie anywhere: a hair decides whether a count flickers."""
    counts = conditions.resolution * np.array(problem.plant.resolution)
    zeros = np.zeros_like(counts)
    if counts.any() and any(conditions.seed):
        zeros = counts * np.random.default_rng([*conditions.seed, 5]).random(len(counts))
    return Encoders(counts.tolist(), zeros.tolist())


@lru_cache(maxsize=4)
def tube_axes(problem: Problem) -> np.ndarray:
    """Maps the unit ball into the errors with h > 0 at epsilon = 1; onto, if V is quadratic."""
    lyapunov = problem.lyapunov
    outer = np.eye(len(problem.names.states)) * lyapunov.k2 if lyapunov.P is None else lyapunov.P
    root = np.linalg.cholesky(tracked_part(outer, lyapunov.tracked) / lyapunov.k1)
    return for_all_states(np.linalg.inv(root).T, problem.names)


def error_in_tube(problem: Problem, direction: np.ndarray, fraction: float) -> tuple[float, ...]:
    length = np.linalg.norm(direction[problem.names.tracked]) or 1.0
    return tuple((tube_axes(problem) @ direction * fraction / length).tolist())
