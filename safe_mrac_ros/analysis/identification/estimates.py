"""A value with its interval, and the least squares that give one."""

import math
from typing import NamedTuple

import numpy as np

BLOCKS = 10
_COVERAGE = 2.5  # standard deviations: 97% of Student's t, for so many blocks


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def __str__(self) -> str:
        return f"{self.value:.3g} ({self.low:.3g} to {self.high:.3g})"


class NotShown(NamedTuple):
    why: str  # and what would show it
    at_least: float = 0.0
    at_most: float = math.inf


Finding = Estimate | NotShown


def estimate(value: float, deviation: float, floor: float) -> Estimate:
    """Of what cannot be negative. `floor` is for errors of the model, which no block differs in."""
    half_width = np.hypot(_COVERAGE * deviation, floor)
    ends = np.maximum([value, value - half_width, max(value, 0.0) + half_width], 0.0)
    return Estimate(*ends.tolist())


def if_narrow(found: Estimate, share: float, why: str, typical: float = 0.0) -> Finding:
    """A value near zero is measured against a `typical` one."""
    is_narrow = found.high - found.value <= share * max(found.value, typical)
    return found if is_narrow else NotShown(why)


def stiffness_of(compliance: Estimate, is_shown: bool, why: str) -> Finding:
    """Where it is not shown the fit is far from linear, so its bounds are widened."""
    if is_shown:
        return Estimate(1 / compliance.value, 1 / compliance.high, 1 / compliance.low)
    gives = compliance.low > 0.3 * compliance.value > 0
    return NotShown(why, 0.8 / compliance.high, 1.25 / compliance.low if gives else math.inf)


class Solution(NamedTuple):
    values: np.ndarray
    covariance: np.ndarray
    without: np.ndarray  # a row for each block: the values that the others give

    def deviation(self, weights: np.ndarray | int) -> float:
        """Of one value, or of a weighted sum."""
        row = np.eye(len(self.values))[weights] if isinstance(weights, int) else weights
        return float(np.sqrt(row @ self.covariance @ row))


def blocks_of(count: int) -> np.ndarray:
    """For each of so many rows in the order of time, its block."""
    return np.arange(count) * BLOCKS // count


def solve(
    columns: np.ndarray,
    target: np.ndarray,
    blocks: np.ndarray,
    centre: np.ndarray,
    spread: np.ndarray,
) -> Solution:
    """For rows whose errors have unit size, and values that lie about `spread` from `centre`.

    The covariance is from leaving out one block of time after another. So it holds for errors that
    last, as those of a model do. To that comes all that only `centre` has decided.
    """
    scaled, rest = columns * spread, target - columns @ centre
    parts = [(scaled[blocks == block], rest[blocks == block]) for block in range(BLOCKS)]
    grams, pulls = np.array([a.T @ a for a, _ in parts]), np.array([a.T @ b for a, b in parts])
    whole = grams.sum(axis=0) + np.eye(len(centre))
    inverse = np.linalg.inv(whole)
    without = np.linalg.solve(whole - grams, (pulls.sum(axis=0) - pulls)[..., None])[..., 0]
    apart = without - without.mean(axis=0)
    covariance = (BLOCKS - 1) / BLOCKS * apart.T @ apart + inverse @ inverse
    return Solution(
        centre + spread * (inverse @ pulls.sum(axis=0)),
        covariance * np.outer(spread, spread),
        centre + spread * without,
    )


def size_of(errors: np.ndarray) -> float:
    """Their RMS, enlarged for what neighbours share: so many rows say no more than one."""
    power = float(errors @ errors) + 1e-30
    alike = np.clip(errors[1:] @ errors[:-1] / power, 0.0, 0.98)
    return float(np.sqrt(power / len(errors) * (1 + alike) / (1 - alike)))
