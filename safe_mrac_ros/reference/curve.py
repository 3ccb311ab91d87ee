"""The joints' positions over time, through the points of a plan."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from .spline import hermite
from .trajectory import Trajectory

_BLEND = 0.3  # s in which the reference joins a plan that starts a little beside it
_AT_ONCE = 0.1  # s; a first point that comes sooner is the plan's start, and no goal to move to
_CORNER = 0.005  # rad or m by which a curve may cut a corner of a plan without velocities
_NEAR, _NO_GAP = 0.01, 1e-9  # rad or m
AT_REST = 1e-3  # rad/s or m/s
_SAMPLES, _FEWEST_IN_A_PIECE, _MOST_IN_A_PIECE = 3_000, 3, 300


class Motions(NamedTuple):
    """A row for each instant, and a column for each joint."""

    positions: np.ndarray
    velocities: np.ndarray
    accelerations: np.ndarray


@dataclass(frozen=True)
class Curve:
    """A path, run at its own pace until `brakes_at`, and then slowed steadily to a stop on it."""

    parts: tuple[PPoly, ...]  # the path is their sum; each stays at its last value
    brakes_at: float = math.inf
    braking_time: float = 0.0
    gentle: bool = False  # the braking sets in and ends without a step in the acceleration

    @property
    def length(self) -> float:
        """Of the path, in its own seconds."""
        return max(float(part.x[-1]) for part in self.parts)

    @property
    def end(self) -> float:
        return self.length if self.brakes_at == math.inf else self.brakes_at + self.braking_time

    @property
    def final_velocities(self) -> np.ndarray:
        return sum((part(part.x[-1], 1) for part in self.parts), np.zeros(1))

    def stopping(self, start: float, duration: float) -> "Curve":
        return replace(self, brakes_at=start, braking_time=duration)

    def at(self, times: np.ndarray) -> Motions:
        along, pace, slowing = times, np.ones_like(times), np.zeros_like(times)
        if self.brakes_at < math.inf:
            s = np.clip(times - self.brakes_at, 0.0, self.braking_time) / self.braking_time
            if self.gentle:
                way, pace, slowing = s - s**3 + s**4 / 2, 1 - s * s * (3 - 2 * s), 6 * s * (1 - s)
            else:
                way, pace, slowing = s - s * s / 2, 1 - s, (times >= self.brakes_at) & (s < 1)
            along = np.minimum(times, self.brakes_at) + way * self.braking_time
            slowing = slowing / self.braking_time
        position, slope, bend = (self.path(along, order) for order in range(3))
        pace, slowing = pace[:, None], slowing[:, None]
        return Motions(position, slope * pace, bend * pace**2 - slope * slowing)

    def sample_times(self, start: float = 0.0, most: float = math.inf) -> np.ndarray:
        """From `start` on: several in each piece, so that no peak lies far from one. To keep to
        about `most`, it passes over knots."""
        ends = start, self.brakes_at + self.braking_time / 2
        knots = np.concatenate([part.x[slice(*part.x.searchsorted(ends))] for part in self.parts])
        knots = np.unique(knots[:: int(_FEWEST_IN_A_PIECE * len(knots) / most) + 1])
        knots = np.union1d(knots, [start, max(min(self.length, self.end), start + 1e-9)])
        if self.brakes_at < math.inf:
            braking = self.brakes_at + np.linspace(0, self.braking_time, 30)
            left = 1 - 2 * (knots[knots > self.brakes_at] - self.brakes_at) / self.braking_time
            shares = 1 - np.sqrt(left[left > 0])
            if self.gentle:
                s = np.linspace(0, 1, 200)
                shares = np.interp(1 - left[left > 0], 2 * (s - s**3) + s**4, s)
            passed = self.brakes_at + self.braking_time * shares
            knots = np.concatenate([knots[knots < self.brakes_at], braking, passed])
            knots = np.unique(knots[knots >= start])
        count = int(np.clip(min(_SAMPLES, most) / len(knots), _FEWEST_IN_A_PIECE, _MOST_IN_A_PIECE))
        shares = np.linspace(1e-9, 1 - 1e-9, count)
        return (knots[:-1, None] + np.diff(knots)[:, None] * shares).ravel()

    def path(self, along: np.ndarray, order: int) -> np.ndarray:
        """A derivative of it, at these of its own times."""
        values = [
            part(np.minimum(along, part.x[-1]), order)
            * ((along < part.x[-1]) | (order == 0))[:, None]
            for part in self.parts
        ]
        return sum(values[1:], values[0])


def through(
    plan: Trajectory, position: np.ndarray, velocity: np.ndarray, lead: float, stretch: float
) -> Curve:
    """From this state at t = 0. The plan starts at `lead`, and takes `stretch` times as long.

    As in joint_trajectory_controller, it is quintic between points with accelerations, and cubic
    between those with velocities. For points with neither, it chooses velocities.
    """
    if stretch > 1:
        # Too late for its timing anyway, it need not skip a start that the joints are still at.
        lead = max(lead, 0.0) if is_at_its_start(plan, position) else lead * stretch
    times = lead + stretch * plan.times
    speeds = np.zeros_like(plan.positions) if plan.velocities is None else plan.velocities / stretch
    rates = None if plan.accelerations is None else plan.accelerations / stretch**2
    positions, start = plan.positions, (0.0, position, velocity)
    if times[0] <= _AT_ONCE * stretch and len(times) > 1:
        before = min(times[0], 0.0) - _AT_ONCE
        start = before, positions[0] - speeds[0] * (times[0] - before), speeds[0]
    elif times[0] < 1e-3:
        times = times + _BLEND * stretch - times[0]
    times, positions, speeds = (
        np.concatenate([[a], b]) for a, b in zip(start, (times, positions, speeds))
    )
    if plan.velocities is None:
        speeds[1:-1] = _passing_velocities(times, positions)
    path = hermite(
        times, positions, speeds, None if rates is None else np.vstack([0 * position, rates])
    )
    joined = Curve((path,)).at(np.zeros(1))
    gaps = np.array([position - joined.positions[0], velocity - joined.velocities[0]])
    if np.abs(gaps).max() < _NO_GAP:
        return Curve((path,))
    closing = np.stack([gaps, 0 * gaps], axis=1)
    blend = hermite(np.array([0.0, _BLEND * stretch]), closing[0], closing[1])
    return Curve((path, blend))


def is_at_its_start(plan: Trajectory, position: np.ndarray) -> bool:
    return bool(plan.times[0] == 0 and np.abs(plan.positions[0] - position).max() < _NEAR)


def _passing_velocities(times: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """At the inner points: such that no joint overshoots, and zero where a corner is too sharp."""
    spans = np.diff(times)[:, None]
    slopes = np.diff(positions, axis=0) / spans
    before, after = slopes[:-1], slopes[1:]
    onwards = before * after > 0
    passing = np.where(onwards, 2 * before * after / np.where(onwards, before + after, 1.0), 0.0)
    for slope, span in (before, spans[:-1]), (after, spans[1:]):
        direction = slope / np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-30)
        sideways = passing - direction * np.sum(passing * direction, axis=1, keepdims=True)
        # A cubic strays by 4/27 of this from each of its two ends.
        passing *= 8 / 27 * span * np.linalg.norm(sideways, axis=1, keepdims=True) <= _CORNER
    return passing
