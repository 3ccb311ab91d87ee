"""The unknowns of one run: as the file gives them, or drawn from the campaign's ranges."""

import math
from dataclasses import dataclass

import numpy as np

from ..problem.problem import Problem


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

    def __str__(self) -> str:
        extras = {"jitter": self.jitter, "dropped": self.dropped}
        extras["initial error"] = math.hypot(*self.initial_error)
        burst = ", {1:g} samples lost at t = {0:g} s".format(*self.burst) if self.burst else ""
        return (
            (
                f"effectiveness x{_factors(self.effectiveness)}, "
                f"uncertainty x{_factors(self.uncertainty)}, gamma {self.gamma:.3g}, "
                f"latency {self.latency * 1e3:.3g} ms"
            )
            + "".join(f", {name} {value:.2g}" for name, value in extras.items() if value)
            + burst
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
    )


def drawn_conditions(problem: Problem, seed: int, run: int) -> Conditions:
    """Uniform in each range, and in the logarithm for gamma. It depends on seed and run alone."""
    ranges, random = problem.campaign, np.random.default_rng([seed, run])
    direction = random.normal(size=len(problem.names.states))
    return Conditions(
        effectiveness=tuple(
            random.uniform(*ranges.effectiveness, len(problem.names.inputs)).tolist()
        ),
        uncertainty=random.uniform(*ranges.uncertainty),
        initial_error=error_in_tube(problem, direction, random.uniform(*ranges.initial_error)),
        gamma=math.exp(random.uniform(math.log(ranges.gamma[0]), math.log(ranges.gamma[1]))),
        latency=random.uniform(*ranges.latency),
        jitter=random.uniform(*ranges.jitter),
        dropped=random.uniform(*ranges.dropped),
        noise=1.0,
        seed=(seed, run, 1),
    )


def tube_axes(problem: Problem) -> np.ndarray:
    """Maps the unit ball into the errors with h > 0 at epsilon = 1; onto, if V is quadratic."""
    lyapunov = problem.lyapunov
    outer = np.eye(len(problem.names.states)) * lyapunov.k2 if lyapunov.P is None else lyapunov.P
    return np.linalg.inv(np.linalg.cholesky(outer / lyapunov.k1)).T


def error_in_tube(problem: Problem, direction: np.ndarray, fraction: float) -> tuple[float, ...]:
    return tuple((tube_axes(problem) @ direction * fraction / np.linalg.norm(direction)).tolist())
