"""Plans as a planner that asks too much might give them, for simulations."""

import math
from functools import partial

import numpy as np

from ..problem.problem import Problem
from ..reference.curve import AT_REST, Motions
from ..reference.generator import CommandSource, TrajectoryFrom, Wanted
from ..reference.pacing import Pacer
from ..reference.trajectory import Trajectory, cancellation
from ..symbolic.expressions import Vector
from .motion import ENDLESS, GoTo, Reverse
from .poses import inner_box, start_box

_INTERVAL = 1.5  # s between the chances of a new plan
_OPEN_SPEED, _OPEN_RANGE = 5.0, 2.0  # where nothing limits them
_ATTEMPTS = 8
_STEP = 0.05  # s between the points of a plan
_STILL = 1e-6  # rad or m


def random_plans(problem: Problem, seed: tuple[int, ...]) -> CommandSource:
    """Each is too fast, so it runs at the very limits. They go all over the safe set and beyond.
    Some are cancelled, and many are replaced in mid-move."""
    planner, last_block = _Planner(problem), -1

    def wanted(t: float) -> TrajectoryFrom | None:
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


class Planning:
    """Plays a segment as one plan. That ends when the reference is at rest after it."""

    def __init__(self, problem: Problem, segment: Reverse | GoTo, seconds: float) -> None:
        """No plan needs to be longer than `seconds`."""
        self._planner, self._segment, self._seconds = _Planner(problem), segment, seconds
        self._due, self._seen, self.ends = math.inf, np.empty(0), math.inf

    def wanted(self, t: float, state: Vector) -> Wanted:
        before, self._seen, segment = self._seen, np.array(state), self._segment
        if self._due < math.inf:
            if t >= self._due and np.abs(self._seen - before).max() < _STILL:
                self.ends = t
            return None
        if isinstance(segment, GoTo):
            plan, self._due = self._planner.to(segment.place), t + max(segment.stay, _STEP)
        else:
            plan = self._planner.reversing(segment, self._seconds, state)
            self._due = t + plan.times[-1]
        return lambda _: plan


class _Planner:
    def __init__(self, problem: Problem) -> None:
        joints, rate_limits = problem.reference.joints, np.array(problem.reference.rate_limits)
        assert joints is not None
        self._pacer, self._velocities = Pacer(problem), joints.velocities
        self._positions, self._box = joints.positions, start_box(problem)[joints.positions]
        self._speeds, self._accelerations = rate_limits[joints.positions], np.array(np.inf)
        if problem.reference.ramps:
            self._accelerations = np.array(problem.reference.ramps)
        self._has_ramps = bool(joints.velocities or problem.reference.ramps)
        if joints.velocities:
            box = problem.safe_box[joints.velocities]
            self._speeds = np.minimum(self._speeds, np.abs(box).max(axis=1))
            self._accelerations = rate_limits[joints.velocities]
        self._speeds = np.nan_to_num(self._speeds, posinf=_OPEN_SPEED)
        inner = inner_box(problem)
        free = np.abs(inner[joints.velocities]).min(axis=1) if joints.velocities else np.inf
        self._top_speeds, limits = np.minimum(self._speeds, free), problem.reference.limits
        self._travel = np.clip(inner[joints.positions].T, *np.transpose(limits)).T
        self._travel = np.nan_to_num(self._travel, posinf=ENDLESS, neginf=-ENDLESS)
        self._turning = np.isinf(inner[joints.positions]).all(axis=1)

    def dash(self, random: np.random.Generator, x_r: Vector) -> Trajectory:
        """To full speed, to full speed backwards, and to a stop: at the limits of both the speed
        and the acceleration, which no single cubic reaches."""
        speed = self._speeds * random.choice([-1, 1], len(self._speeds))
        ramp = max((self._speeds / self._accelerations).min(), 0.2) * random.uniform(0.55, 1.0)
        spans = np.array([ramp, random.uniform(0.02, 0.3), 2 * ramp, 0.02, ramp])
        velocities = np.outer([0, 1, 1, -1, -1, 0], speed)
        moves = spans[:, None] * (velocities[:-1] + velocities[1:]) / 2
        positions = np.take(x_r, self._positions) + moves.cumsum(axis=0)
        return Trajectory(spans.cumsum(), positions, velocities[1:])

    def to(self, place: Vector) -> Trajectory:
        return Trajectory(np.array([_STEP]), np.take(place, self._positions)[None])

    def reversing(self, segment: Reverse, seconds: float, x_r: Vector) -> Trajectory:
        """Gentler, where the pacer would make it slower: its timing is what matters."""
        size = 0.99  # of the limit on the acceleration
        for attempt in range(1, _ATTEMPTS):
            plan, start = self._bang_bang(segment, seconds, x_r, size)
            if (factor := self._pacer.slowing_of(plan, start)) <= 1:
                break
            size /= min(factor ** (2 if self._has_ramps else 1) * 1.03**attempt, 10.0)
        return plan

    def _bang_bang(
        self, segment: Reverse, seconds: float, x_r: Vector, size: float
    ) -> tuple[Trajectory, Motions]:
        """Each joint by itself goes as fast as it can, and stops at the end of its travel."""
        q = np.take(x_r, self._positions)
        v = np.take(x_r, self._velocities) if self._velocities else 0 * q
        start, rows = Motions(q, v, 0 * q), [(0.0, q, v)]
        # Where a speed is no state, it may jump. A plan needs a ramp all the same.
        a = size * np.minimum(self._accelerations, 2 * self._speeds / min(*segment.legs, _STEP))
        top, ends = self._top_speeds * size ** (0.2 if self._has_ramps else 1.0), self._ends(q)

        def move(signs: np.ndarray, length: float, dwell: float) -> None:
            steps = math.ceil(min(length, seconds) / _STEP)
            dt, stood = min(length, seconds) / steps, 0.0
            for _ in range(steps):
                t, q, v = rows[-1]
                if stood >= dwell or (t > seconds and signs.any()):
                    break
                room = np.maximum(signs * (np.where(signs > 0, *ends[::-1]) - q - v * dt / 2), 0)
                stoppable = np.sqrt((a * dt) ** 2 + 2 * a * room) - a * dt
                after = np.clip(signs * np.minimum(top, stoppable), v - a * dt, v + a * dt)
                rows.append((t + dt, q + dt * (v + after) / 2, after))
                stood = stood + dt if np.abs(after).max() < AT_REST / 10 else 0.0

        for leg in range(segment.count):
            # Half a leg first centres a wave's speed on zero.
            share = 0.5 if leg == 0 and segment.count > 3 and self._has_ramps else 1.0
            signs = (-1) ** leg * np.array(segment.towards)
            move(signs, share * segment.legs[leg % 2], min(segment.dwell, seconds))
            if rows[-1][0] > seconds:
                break
        move(0 * q, ENDLESS, _STILL)
        return Trajectory(*map(np.array, zip(*rows))), start

    def _ends(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A joint without ends has been everywhere after half a turn each way."""
        lows, highs = np.where(self._turning, [q - math.pi, q + math.pi], self._travel.T)
        return np.minimum(lows, q), np.maximum(highs, q)

    def journey(self, random: np.random.Generator, x_r: Vector) -> Trajectory:
        shares = random.uniform(-1.05, 1.05, (random.integers(1, 3), len(self._box)))
        half = np.where(np.ptp(self._box, axis=1) > 0, np.ptp(self._box, axis=1) / 2, _OPEN_RANGE)
        return Trajectory(
            0.15 * np.arange(1, len(shares) + 1), self._box.mean(axis=1) + half * shares
        )

    def cancel(self, random: np.random.Generator, x_r: Vector) -> Trajectory:
        return cancellation(len(self._box))
