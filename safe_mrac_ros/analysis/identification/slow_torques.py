"""An arm that takes torques, at the frequencies at which it is rigid: least squares for each joint.

    u = Y(q, v, a) p + armature a + damping v + friction sign(v) + offset

p, the links' inertial parameters, may differ from the URDF's. So the armature is given only where
they cannot stand in for it. Both sides pass the same filter.
"""

from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from .estimates import Estimate, NotShown, blocks_of, estimate, if_narrow, size_of, solve
from .links import Links
from .recording import Recording
from .result import Joint, Prediction
from .signals import at_the_rows, slope, smoothed

_FIRST_CUTOFF, _CUTOFFS = 20.0, (2.5, 5.0)  # Hz. A result must not depend on the last
_ROWS_IN_A_CYCLE = 4
_STUCK, _CREEP = 0.5, 0.01  # the share of the time, and of the top speed
_LEAST_SPEED, _LEAST_SECONDS = 0.005, 1.0  # rad/s or m/s, and s of motion
_DOUBT = 0.2  # of the links' inertia
_USUAL_FRICTION = 0.01  # of the effort
_FLOORS = {"armature": 0.05, "damping": 0.05, "friction": 0.04}  # shares of the value
_ADVICE = {
    "armature": "at these frequencies it cannot be told from the links' inertia: commission it",
    "damping": "that needs moves both ways, at several speeds",
    "friction": "that needs moves both ways, at several speeds",
}
_STICKING = len(_FLOORS)  # the column that follows those
_STILL = "the joint hardly moves: commission it"
BAD_FIT = 0.2


class _Rows(NamedTuple):
    """Of one joint."""

    columns: np.ndarray
    torques: np.ndarray
    stuck: np.ndarray
    usable: np.ndarray


def ways_of(recording: Recording, noise: np.ndarray) -> np.ndarray:
    """The sign of each speed, which fades to zero where the joint may be stuck."""
    q, measured = np.hsplit(recording.x, 2)
    size, rate = q.shape[1], recording.rate
    derived = slope(smoothed(q, 2 * _FIRST_CUTOFF, rate), recording.period)
    blur = noise[:size] * min(200 * np.sqrt(200 / rate), 0.7 * rate)
    v = np.where(np.isnan(measured), derived, measured)
    blur = np.where(np.isnan(noise[size:]), blur, noise[size:])
    return np.asarray(np.tanh(v / np.maximum(blur, 1e-4)))


def slow_fit(
    problem: Problem, recording: Recording, links: Links, ways: np.ndarray, latency: Estimate | None
) -> list[Joint]:
    step = max(int(recording.rate / (5 * _FIRST_CUTOFF)), 1)
    period, size = step * recording.period, len(problem.joints)

    def first_filter(values: np.ndarray) -> np.ndarray:
        return smoothed(values, _FIRST_CUTOFF, recording.rate)

    q = first_filter(recording.x[:, :size])
    v = slope(q, recording.period)
    a, u = (
        slope(v, recording.period)[::step],
        first_filter(at_the_rows(problem, recording.u))[::step],
    )
    q, v, signs, usable = q[::step], v[::step], first_filter(ways)[::step], recording.usable[::step]
    # While a joint sticks, its friction is unknown, and mostly points the way that it last went.
    sticking = first_filter(1 - ways**2)[::step] * np.tanh(
        smoothed(v, _CUTOFFS[0], 1 / period) / _LEAST_SPEED
    )
    delay = latency or Estimate(problem.loop.latency, 0.0, problem.loop.latency + 0.03)
    times = np.arange(len(q)) * period
    u = np.transpose([np.interp(times - delay.value, times, column) for column in u.T])
    regressors, carried = links.regressors(q, v, a), links.carried(q)
    inertial, inertias = regressors @ links.parameters, links.mean_inertias(q)
    joints = []
    for j in range(size):
        effort = _effort(problem, j, u[:, j])
        top_speed = max(np.abs(v[usable, j]).max(), _LEAST_SPEED)
        own = {  # each with its column, and how large it may be
            "armature": (a[:, j], effort),
            "damping": (v[:, j], effort / top_speed),
            "friction": (signs[:, j], effort),
            "sticking": (sticking[:, j], effort),
            "links": (a[:, j], _DOUBT * inertias[j]),  # the part that no pose tells from the motor
            "offset": (np.ones(len(q)), 0.05 * effort),
            "delay": (slope(u[:, j], period), delay.half_width / 2),
            "give": (slope(slope(inertial[:, j], period), period), 1e-3),  # of a gear, in s^2
        }
        columns = np.column_stack([*(column for column, _ in own.values()), regressors[:, j]])
        spread = np.concatenate([[most for _, most in own.values()], links.doubts])
        centre = np.concatenate([np.zeros(len(own)), links.parameters])
        stuck = np.abs(v[:, j]) < max(_CREEP * top_speed, _LEAST_SPEED)
        rows = _Rows(columns, u[:, j] + carried[:, j], stuck * 1.0, usable)
        fits = [_fit(rows, cutoff, period, centre, spread) for cutoff in _CUTOFFS]
        typical = _USUAL_FRICTION * effort
        joints.append(
            _agreed(fits, {"damping": typical / max(top_speed, 0.5), "friction": typical})
        )
    return joints


def _effort(problem: Problem, j: int, torques: np.ndarray) -> float:
    """A URDF's limit may be a mere placeholder."""
    limit = max(map(abs, problem.loop.input_limits[j]))
    return float(min(limit, 20 * np.abs(torques).max()) + 1e-9)


def _fit(
    rows: _Rows, cutoff: float, period: float, centre: np.ndarray, spread: np.ndarray
) -> Joint:
    step = max(int(1 / (period * _ROWS_IN_A_CYCLE * cutoff)), 1)
    columns, torques, stuck, spoilt = (
        smoothed(each, cutoff, 1 / period)[::step] for each in (*rows[:3], 1.0 - rows.usable)
    )
    used = (stuck < _STUCK) & (np.abs(spoilt) < 0.05)
    if used.sum() * step * period < _LEAST_SECONDS:
        return Joint(dict.fromkeys(_FLOORS, NotShown(_STILL)))
    a, b, blocks = columns[used], torques[used], blocks_of(used.sum())
    size = 0.05 * b.std() + 1e-12
    for _ in range(4):
        solution = solve(a / size, b / size, blocks, centre, spread)
        predicted = np.einsum("ij,ij->i", a, solution.without[blocks])
        size = size_of(b - predicted)
        if solution.values[_STICKING] < 0:  # no friction pushes a joint on
            spread = spread * (np.arange(len(spread)) != _STICKING)
    curves = np.full((2, len(used)), np.nan)
    curves[:, used] = b, predicted
    floors = np.abs(solution.values[: len(_FLOORS)]) * list(_FLOORS.values())
    floors[1] += floors[2] / 2 / np.abs(a[:, 1]).max()  # the damping trades against the friction
    findings = {
        name: estimate(solution.values[i], solution.deviation(i), floors[i])
        for i, name in enumerate(_FLOORS)
    }
    times = np.arange(len(used)) * step * period
    return Joint({**findings}, prediction=Prediction("torque", times, *curves))


def _agreed(fits: list[Joint], typical: dict[str, float]) -> Joint:
    """The narrower result, with an interval that holds the other's value too."""
    joint = fits[-1]
    for name in _FLOORS:
        found = [each for fit in fits if (each := fit.measured(name))]
        if len(found) < len(fits):
            return Joint(dict.fromkeys(_FLOORS, NotShown(_STILL)))
        best, values = min(found, key=lambda each: each.half_width), [e.value for e in found]
        both = Estimate(best.value, min(best.low, *values), max(best.high, *values))
        joint.findings[name] = if_narrow(both, 0.5, _ADVICE[name], typical.get(name, 0.0))
    return joint
