"""Plans as a planner that asks too much might give them, for simulations."""

from functools import partial

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..problem.problem import Problem
from ..reference.generator import CommandSource, PlanFrom
from ..reference.pacing import Pacer
from ..reference.trajectory import Plan
from ..symbolic.expressions import Vector
from .poses import start_box

_INTERVAL = 1.5  # s between the chances of a new plan
_OPEN_SPEED, _OPEN_RANGE = 5.0, 2.0  # where nothing limits them
_SHAKE_SIZES = 0.99 * 0.8 ** np.arange(20)  # of the limits on the speed and the acceleration


def random_plans(problem: Problem, seed: tuple[int, ...]) -> CommandSource:
    """Each is too fast, so it runs at the very limits. They go all over the safe set and beyond.
    Some are cancelled, and many are replaced in mid-move."""
    planner, last_block = _Planner(problem), -1

    def wanted(t: float) -> PlanFrom | None:
        nonlocal last_block
        block = int(t // _INTERVAL)
        is_due, last_block = block != last_block, block
        if not is_due:
            return None
        random = np.random.default_rng([*seed, block, 3])
        kinds = [planner.dash] * 4 + [planner.journey] * 2 + [planner.cancel, None, None]
        kind = kinds[random.integers(len(kinds) if block else 6)]
        return partial(kind, random) if kind else None

    return wanted


def shaking_plans(problem: Problem, leg: float, seconds: float) -> CommandSource:
    """All joints turn round after each `leg`, as hard as the limits allow. A dash follows."""
    planner = _Planner(problem)
    due = [
        (0.0, partial(planner.shake, leg, seconds)),
        (seconds + 2 * leg, partial(planner.dash, np.random.default_rng(0))),
    ]
    return lambda t: due.pop(0)[1] if due and t >= due[0][0] else None


class _Planner:
    def __init__(self, problem: Problem) -> None:
        joints, rate_limits = problem.reference.joints, np.array(problem.reference.rate_limits)
        assert joints is not None
        self._pacer, self._has_velocities = Pacer(problem), bool(joints.velocities)
        self._positions, self._box = joints.positions, start_box(problem)[joints.positions]
        self._speeds, self._accelerations = rate_limits[joints.positions], np.array(np.inf)
        if joints.velocities:
            box = problem.safe_box[joints.velocities]
            self._speeds = np.minimum(self._speeds, np.abs(box).max(axis=1))
            self._accelerations = rate_limits[joints.velocities]
        self._speeds = np.nan_to_num(self._speeds, posinf=_OPEN_SPEED)

    def dash(self, random: np.random.Generator, x_r: Vector) -> Plan:
        """To full speed, to full speed backwards, and to a stop: at the limits of both the speed
        and the acceleration, which no single cubic reaches."""
        speed = self._speeds * random.choice([-1, 1], len(self._speeds))
        ramp = max((self._speeds / self._accelerations).min(), 0.2) * random.uniform(0.55, 1.0)
        spans = np.array([ramp, random.uniform(0.02, 0.3), 2 * ramp, 0.02, ramp])
        velocities = np.outer([0, 1, 1, -1, -1, 0], speed)
        moves = spans[:, None] * (velocities[:-1] + velocities[1:]) / 2
        positions = np.take(x_r, self._positions) + moves.cumsum(axis=0)
        return Plan(spans.cumsum(), positions, velocities[1:])

    def shake(self, leg: float, seconds: float, x_r: Vector) -> Plan:
        """Smaller, where the pacer would make it slower: its frequency is what matters."""
        legs, start = max(round(seconds / leg), 1), np.take(x_r, self._positions)
        if self._has_velocities:  # the acceleration is a square wave, with half a leg at each end
            times = leg * np.array([0.0, *(np.arange(legs) + 0.5), legs])
            peak = np.minimum(self._accelerations * leg / 2, self._speeds)
            velocities = np.outer([0, *(-1) ** np.arange(legs), 0], peak)
            moves = cumulative_trapezoid(velocities, times, axis=0, initial=0)
        else:  # a cubic between two stops peaks at 1.5 times its mean speed
            times = leg * np.arange(legs + 1)
            moves = np.outer(np.arange(legs + 1) % 2, self._speeds * leg / 1.5)
            velocities = 0 * moves
        for size in _SHAKE_SIZES:
            plan = Plan(times, start + size * moves, size * velocities)
            if self._pacer.allows(plan, start):
                break
        return plan

    def journey(self, random: np.random.Generator, x_r: Vector) -> Plan:
        shares = random.uniform(-1.05, 1.05, (random.integers(1, 3), len(self._box)))
        half = np.where(np.ptp(self._box, axis=1) > 0, np.ptp(self._box, axis=1) / 2, _OPEN_RANGE)
        return Plan(0.15 * np.arange(1, len(shares) + 1), self._box.mean(axis=1) + half * shares)

    def cancel(self, random: np.random.Generator, x_r: Vector) -> Plan:
        return Plan(np.empty(0), np.empty((0, len(self._box))))
