"""The firmest feedback that keeps the margins, at every plant of a sample."""

import json
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ...cache_files import cache_path, read_cached, write_cached
from ...progress import stage
from .arms import Arms
from .linear import Sampled, all_pass_pole, smoothed, with_a_late_integral, with_integral
from .margins import DESIGNED, REQUIRED, Loop, Margins, has_margins, modes_of

DESIGN_ARMS = 64
# Noise in the speed goes straight to the motor, so these bound the gains where the margins do not.
_MOST_DAMPING = 0.4  # kd times the delay, over the inertia that a torque meets at once
_MOST_CORNER = 0.12  # kp / kd, and the learning rate, times the delay
# On top of a servo's own loop. Below 1, it is stable even if all of the lag is a pure delay.
_SERVO_GAINS, _SERVO_CORNER = (0.7, 0.5, 0.35, 0.2, 0.1, 0.03), 0.35
_WORTH_OF_LEARNING = 0.22  # of doubling its rate, against doubling every kp
_COST_OF_SMOOTHING = 0.1  # likewise, of doubling a filter's time
_LONGEST_SMOOTHING = 20.0  # delays
_WEAK, _MUCH = 0.4, 1.5  # of the bounds above; and the factor on kp that is worth a filter
_STEPS, _FIRST_STEP, _SHRINKING = 18, 0.5, 0.8  # a step is in the logarithms of the gains
_FULL_EVERY, _WATCHED = 4, 24  # between looks at all loops, only the nearest to a burst count
_SHORTFALL_COST = 250.0  # for each gain: margins come before firmness
_FADED = 0.3  # in one tick; such a mode is far from bursting
_LAST_RESORT = Margins(1.05 * REQUIRED.gain, 1.1 * REQUIRED.phase)


class Gains(NamedTuple):
    matrix: np.ndarray  # K of f = -K e
    learning_rate: float  # 1/s, at its highest
    smoothing: np.ndarray  # s, for each input: the time constant of a filter on f
    learning_delay: float = 0.0  # s, if a trajectory controller runs the feedback

    @property
    def of_the_motors(self) -> tuple[list[float], list[float]]:
        """An arm's kp and kd."""
        return self.matrix.diagonal().tolist(), self.matrix.diagonal(len(self.matrix)).tolist()

    def around(self, plant: Sampled) -> Loop:
        if delay := self.learning_delay:
            return plant, with_a_late_integral(self.matrix, self.learning_rate, plant.period, delay)
        pid = with_integral(self.matrix, self.learning_rate, plant.period)
        return plant, smoothed(pid, self.smoothing, plant.period)


def on_each_motor(kp: Iterable[float], kd: Iterable[float]) -> np.ndarray:
    return np.hstack([np.diag(list(kp)), np.diag(list(kd))])


class _Search(NamedTuple):
    """In logarithms: of each kd, each kp / kd, each filter's time plus a period in periods, and
    the learning rate."""

    plants: Sequence[Sampled]
    period: float
    worth: np.ndarray  # of each logarithm
    most: np.ndarray
    learning_delay: float

    def gains(self, logs: np.ndarray) -> Gains:
        kd, corners, ticks = np.exp(logs[:-1]).reshape(3, -1)
        matrix, smoothing = on_each_motor(kd * corners, kd), (ticks - 1) * self.period
        return Gains(matrix, math.exp(logs[-1]), smoothing, self.learning_delay)

    def best(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """From this start, with its worth; that is -inf if no gains have the margins."""
        for margins in DESIGNED, _LAST_RESORT:
            logs = _climb(self, margins, np.minimum(logs, self.most))
            if has_margins(map(self.gains(logs).around, self.plants), _LAST_RESORT):
                return float(self.worth @ logs), logs
        return -math.inf, logs


@lru_cache(maxsize=16)
def motor_gains(arms: Arms, worth_of_learning: float = _WORTH_OF_LEARNING) -> Gains:
    """A design takes seconds, and each node and each command needs it. So it is cached."""
    path = cache_path("gains", arms, worth_of_learning)
    if data := read_cached(path):
        matrix, rate, smoothing, delay = json.loads(data)
        return Gains(np.array(matrix), rate, np.array(smoothing), delay)
    gains = _for_servos(arms) if arms.servo else _designed(arms, worth_of_learning)
    write_cached(path, json.dumps(gains, default=np.ndarray.tolist).encode())
    return gains


def _designed(arms: Arms, worth_of_learning: float) -> Gains:
    """Where the ranges are too wide for any gains, the nearest miss. `check` then refuses it.

    Feedback damps a gear that rings slowly against the delay, and feeds one that rings faster.
    There it has to be weak, or a filter has to keep it from the ringing. Such a filter relies on
    the gear's own damping, which nobody knows well, so it is used only where it gains much.
    """
    with stage("designing the feedback"):
        plants, loop = [arm.plant for arm in arms.drawn(DESIGN_ARMS, seed=1)], arms.loop
        cap, heaviest = most_damping(arms), arms.heaviest
        ones, corner = np.ones(len(cap)), _MOST_CORNER / loop.delay
        worth = np.array([*ones, *ones, *-_COST_OF_SMOOTHING * ones, worth_of_learning * len(cap)])
        most = np.log([*cap, *corner * ones, *ones, corner])
        search = _Search(plants, loop.period, worth, most, arms.learning_delay)

        def start(kd: np.ndarray, ticks: np.ndarray) -> np.ndarray:
            return np.log([*kd, *kd / heaviest, *ticks, (kd / heaviest).min() / 4])

        value, logs = search.best(start(cap * min(arms.ranges.armature[0], 1.0) / 2, ones))
        kd = np.exp(logs[: len(cap)])
        weak = (kd < _WEAK * cap) & (kd / heaviest < _WEAK * corner)
        if weak.any() and not arms.learning_delay:  # a trajectory controller has no filter
            ticks = np.where(weak, _LONGEST_SMOOTHING * loop.delay / loop.period, 1.0)
            search = search._replace(most=np.log([*cap, *corner * ones, *ticks, corner]))
            other, smooth = search.best(start(kd * np.where(weak, 2, 1), ticks))
            if other > value + weak.sum() * math.log(_MUCH):
                # Its worst arms lie inside the ranges, where a small sample misses them.
                more = [arm.plant for arm in arms.drawn(4 * DESIGN_ARMS, seed=3)]
                logs = search._replace(plants=[*plants, *more]).best(smooth)[1]
    gains = search.gains(logs)
    matrix = on_each_motor(*(map(_rounded, part) for part in gains.of_the_motors))
    return Gains(
        matrix, _rounded(gains.learning_rate), gains.smoothing.round(4), gains.learning_delay
    )


def most_damping(arms: Arms) -> np.ndarray:
    apparent = 1 / np.einsum("pii->pi", np.linalg.inv(arms.inertias)).max(axis=0)
    inertia = np.array(arms.body.armature) if arms.truth.gears else apparent
    return _MOST_DAMPING / arms.loop.delay * inertia


def _for_servos(arms: Arms) -> Gains:
    """One gain for all joints. A servo that rings bears little of it."""
    plants, size, found = (
        [arm.plant for arm in arms.drawn(DESIGN_ARMS, seed=1)],
        len(arms.travel),
        [],
    )
    for gain in _SERVO_GAINS:
        gains = Gains(gain * np.eye(size), 0.0, np.zeros(size))
        if gain == _SERVO_GAINS[-1] or has_margins(map(gains.around, plants), DESIGNED):
            rate = highest_rate(plants, gains, arms.loop.delay, _SERVO_CORNER / gain)
            found.append(
                (
                    (1 + gain) * (gain * rate) ** _WORTH_OF_LEARNING,
                    gains._replace(learning_rate=rate),
                )
            )
        if len(found) > 1 and found[-1][0] < found[-2][0]:
            break
    return max(found, key=lambda pair: pair[0])[1]


def highest_rate(
    plants: Sequence[Sampled], gains: Gains, delay: float, corner: float = _MOST_CORNER
) -> float:
    """Of learning, in 1/s, under a feedback that is given."""
    rates = (corner / delay * _SHRINKING**k for k in range(30))
    for rate in rates:
        if has_margins(map(gains._replace(learning_rate=rate).around, plants), DESIGNED):
            break
    return _rounded(rate)


def _climb(search: _Search, margins: Margins, logs: np.ndarray) -> np.ndarray:
    """Each step is a linear program: the firmest gains nearby at which no mode grows."""
    loops = watched = [(plant, factor) for plant in search.plants for factor in margins.factors]
    least = np.append(np.repeat([-np.inf, -np.inf, 0.0], len(logs) // 3), -np.inf)
    for number in range(_STEPS):
        gains, reach = search.gains(logs), _FIRST_STEP * _SHRINKING**number
        sees_all = number % _FULL_EVERY == 0
        tables = [_growth(*loop, gains) for loop in (loops if sees_all else watched)]
        if sees_all:
            nearest = np.argsort([-table[:, 0].max() for table in tables])
            watched = [loops[index] for index in nearest[:_WATCHED]]
        rows = np.vstack(tables)
        rows = rows[rows[:, 0] > -reach]
        step = linprog(
            c=[*-search.worth, _SHORTFALL_COST * np.abs(search.worth).sum()],
            A_ub=np.column_stack([rows[:, 1:], -np.ones(len(rows))]),
            b_ub=-rows[:, 0],
            bounds=[*np.clip([least - logs, search.most - logs], -reach, reach).T, (0, None)],
        )
        logs = logs + step.x[:-1] if step.success else logs
    return logs


def _growth(plant: Sampled, factor: complex, gains: Gains) -> np.ndarray:
    """A row for each mode: its growth, and the slope of that in each logarithm. A row is scaled
    so that the growth reads as the change of the gains that would just undo it."""
    (kp, kd), step = gains.of_the_motors, gains.learning_rate * plant.period
    modes, size = modes_of(*gains.around(plant), factor), len(kp)
    values, pushed, errors, _ = (part[np.abs(modes.values) > _FADED] for part in modes)
    z, fresh = values[:, None], plant.period / (plant.period + gains.smoothing)
    integral, cut = step / (z - 1), (z - 1) / (z - 1 + fresh)
    if gains.learning_delay:
        pole = all_pass_pole(gains.learning_delay, plant.period)
        integral = integral * (1 - pole * z) / (z - pole)
    pushed = pushed * (1 + integral) * (z - z * cut)
    by_kp, by_kd = -pushed * kp * errors[:, :size], -pushed * kd * errors[:, size:]
    by_both = by_kp + by_kd
    by_rate = integral / (1 + integral) * by_both.sum(axis=1, keepdims=True)
    slopes = np.hstack([by_both, by_kp, -cut * by_both * gains.smoothing.any(), by_rate]) / z
    scale = np.abs(slopes).sum(axis=1, keepdims=True) + 1e-12
    return np.nan_to_num(np.column_stack([np.log(np.abs(values)), slopes.real]) / scale)


def _rounded(value: float) -> float:
    """Short, for those who copy it."""
    return float(f"{value:.3g}")
