"""How wide an arm's tube has to be: the errors of its linearised loop, under the worst weights."""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from ...control.tail import HARDEST_BRAKING
from ...problem.body.load import HELD, LINKS, LOAD_ROWS, loaded_arm, new_terms
from ...problem.loop.arms import LinearArm
from ...problem.loop.linear import closed
from ...problem.loop.swings import BUILD_UP, slowest_swings
from ...problem.loop.tuning import DESIGN_ARMS, Gains
from ...problem.problem import Problem

_TRIALS, _SECONDS = 6, 2.0  # for each arm
_SLOWEST_SHAKE, _QUICKEST_SHAKE = 0.4, 6.0  # Hz
_TAIL_AT = 1.5  # s
_NOISE_PEAK = 4.0  # standard deviations
_SPARE = 1.25  # for the safety factor of `check`, and for poses that are worse than these
_HOPELESS = 1.15  # of the tube: these trials are harsher than the runs of `check`, but not by more
_LEAST_TOLERANCE, _LEAST_SPEED_SHARE = 0.005, 0.1  # narrower is of no use, and crowds the others
_MOST_TRAVEL_SHARE, _MOST_SPEED_SHARE = 0.2, 0.75  # the reference has the rest
_PACES = 1.0, 0.7, 0.5, 0.35  # of the briskest accelerations
_MOST_GROWTH = 3.0  # of a tolerance over the largest error, to make room for others; more if many


class Tube(NamedTuple):
    """For each joint."""

    acceleration: np.ndarray
    tolerance: np.ndarray
    speed_tolerance: np.ndarray
    cramped: np.ndarray  # whether its errors need more room than its limits leave


class _Trial(NamedTuple):
    """Torques that the feedforward gets wrong: first on the motors, and then on the links."""

    unheld: np.ndarray  # until the first command arrives
    at_rest: np.ndarray
    by_the_way: np.ndarray  # they turn round with the speed
    by_acceleration: np.ndarray


def size_tube(problem: Problem, speeds: np.ndarray, briskest: np.ndarray) -> Tube:
    """The accelerations are lowered as far as the limits on the speed and the torque need it."""
    steady, brisk = _errors(problem, briskest)
    noise = _NOISE_PEAK * np.array(problem.campaign.noise)
    least = np.concatenate([np.full(len(speeds), _LEAST_TOLERANCE), _LEAST_SPEED_SHARE * speeds])
    travel = np.ptp(problem.arms.travel, axis=1)
    most = np.concatenate([_MOST_TRAVEL_SHARE * travel, _MOST_SPEED_SHARE * speeds])
    inverse = np.linalg.inv(problem.lyapunov.metric)
    correlation = -inverse[0, len(speeds)] / np.sqrt(inverse.diagonal()[:: len(speeds)].prod())
    swing = _swing(problem, briskest)
    for pace in _PACES:
        widths, fits = _fitted(steady + pace * brisk, noise, (least, most), correlation)
        if (widths < most).all() and pace * swing <= 1:
            break
    positions, rates = np.split(widths, 2)
    cramped = np.logical_or(*np.split(widths >= most, 2)) & (not fits)
    return Tube(pace * briskest, positions, rates, cramped)


def _swing(problem: Problem, accelerations: np.ndarray) -> float:
    """The largest share of a torque limit that the slowest mode takes, if these accelerations
    pump it. A motor that runs out lets go of its joint, which no linear loop shows."""
    if not problem.plant.gears:
        return 0.0
    swings = slowest_swings(problem.arms, np.array(problem.gains.of_the_motors[0]), accelerations)
    return BUILD_UP * float((swings.torques / np.abs(problem.loop.input_limits).min(axis=1)).max())


def _fitted(
    errors: np.ndarray, noise: np.ndarray, ends: tuple[np.ndarray, np.ndarray], correlation: float
) -> tuple[np.ndarray, bool]:
    """The widths, and whether the errors may fit. The joints share one tube, in which their errors
    add up as squares. So where one has to stay narrow, the others grow wider."""
    peaks = np.abs(errors).max(axis=0) + noise
    errors = errors[(np.abs(errors) / peaks).max(axis=1) > 0.3]
    for factor in np.geomspace(1, max(_MOST_GROWTH, len(peaks) ** 0.5), 30):
        widths = np.clip(factor * peaks, *ends)
        q, v = np.split(errors / widths, 2, axis=1)
        values = (q * q + 2 * correlation * q * v + v * v).sum(axis=1) / (1 - correlation**2)
        if _SPARE * values.max() ** 0.5 + (noise / widths).max() <= 1:
            break
    return widths, bool(values.max() ** 0.5 < _HOPELESS)


def _errors(problem: Problem, accelerations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each instant of each trial: without the accelerations' part, and that part."""
    random, period = np.random.default_rng(0), problem.arms.loop.period
    times = np.arange(0, _SECONDS, period)[:, None]
    ramp = (2 * accelerations / problem.reference.jerk_limits).max()
    rows = []
    # A trajectory controller holds the arm before our first message, and alone after our last.
    unheld_for = 0.0 if problem.loop.through else problem.loop.total_latency
    endings = cycle([False, bool(problem.loop.through)])
    for arm, messages_end in zip(problem.arms.drawn(DESIGN_ARMS, seed=1), endings):
        gains = problem.gains._replace(learning_rate=0.0) if messages_end else problem.gains
        trials = [_trial(problem, arm, accelerations, random) for _ in range(_TRIALS)]
        unheld, at_rest, by_the_way, by_acceleration = np.transpose(trials, (1, 2, 0))
        # Each trial starts from rest at its own time, and then shakes at its own frequency.
        frequency = _SLOWEST_SHAKE * (_QUICKEST_SHAKE / _SLOWEST_SHAKE) ** random.random(_TRIALS)
        turns = frequency * np.maximum(times - random.uniform(0, 0.3, _TRIALS), 0.0)
        triangle = np.arcsin(np.sin(2 * np.pi * turns)) / (2 * np.pi * frequency)
        push = np.clip(2 * triangle / ramp, -1, 1)[:, None]
        if messages_end:  # the last one's tail brakes with a step
            tail = round(_TAIL_AT / period)
            push[tail:] = -HARDEST_BRAKING * np.sign(push[tail])
        way = np.sign(np.cos(2 * np.pi * turns))[:, None]
        steady = at_rest + way * by_the_way + (times < unheld_for)[:, None] * unheld
        torques = np.concatenate([steady, push * by_acceleration], axis=2)
        rows.append(np.split(_response(problem, gains, arm, torques), 2, axis=1))
    steady, brisk = np.swapaxes(rows, 0, 1).reshape(2, -1, len(problem.names.states))
    return steady, brisk


def _response(problem: Problem, gains: Gains, arm: LinearArm, torques: np.ndarray) -> np.ndarray:
    """By instant, trial and state. An unstable loop is cut off, as `check` refuses it anyway."""
    transition = closed(*gains.around(arm.plant))
    transition /= max(np.abs(np.linalg.eigvals(transition)).max(), 1.0)
    pushes = np.hstack([arm.on_motors, arm.on_links]) @ torques
    state, errors = np.zeros((len(transition), torques.shape[2])), []
    for push in pushes:
        state = transition @ state
        state[: len(push)] += push
        errors.append(state[: len(problem.names.states)].T)
    return np.array(errors)[::2]


def _trial(
    problem: Problem, arm: LinearArm, accelerations: np.ndarray, random: np.random.Generator
) -> _Trial:
    """Each weight is at one end of its range, and the truth at the other."""
    size, model = len(accelerations), loaded_arm(problem.arms.body)
    a = accelerations * random.choice([-1, 1], size)
    # An arm may engage in motion, but no faster than it can stop within half of its travel.
    v = np.sqrt(accelerations * np.ptp(problem.arms.travel, axis=1))
    v = np.minimum(v, np.array(problem.safety.box)[size:, 1]) * random.uniform(-1, 1, size)
    resting, moving = new_terms(size), new_terms(size)
    for result, rates in (resting, 0 * a), (moving, a):
        model.load_terms([*arm.pose, *v], rates.tolist(), result)
    still, brisk = np.array(resting), np.subtract(moving, resting)
    wrong = np.array([2 * weight.limit for weight in problem.weights])
    load, (dry, viscous, armature, share, bias) = (
        wrong[:LOAD_ROWS],
        wrong[LOAD_ROWS:].reshape(size, -1).T,
    )
    load[1:] *= (1 + 3**-0.5) / 2  # the truth lies in a ball, where the weights have a box
    # The signs are those that add up on one joint, and each other joint's own follow its load.
    load *= np.sign(still[:LOAD_ROWS, random.integers(size)]) * random.choice([-1, 1])
    side = np.where(load @ still[:LOAD_ROWS] < 0, -1, 1)
    share *= side * np.where(still[LINKS] < 0, -1, 1)
    dry, armature = side * dry, random.choice([-1, 1], size) * armature
    none, links = 0 * a, brisk[LINKS]
    at_rest = load @ still[:LOAD_ROWS] + share * still[LINKS] + side * (bias / 2 + viscous * abs(v))
    return _Trial(
        unheld=np.concatenate([still[HELD] - still[LINKS], none]),
        at_rest=np.concatenate([at_rest, none]),
        by_the_way=np.concatenate([dry, none]),
        by_acceleration=np.concatenate(
            [(1 + share) * links + load @ brisk[:LOAD_ROWS] + armature * a, -links]
        ),
    )
