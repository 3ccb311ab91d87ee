"""The delay from a command to its effect, in any run of any problem: lag and latency together.

The commands are shifted until they best explain the motion. The interval holds each shift that does
so nearly as well, so it is wide for a gentle run, and for a model that fits badly.
"""

import numpy as np
from scipy.optimize import nnls

from ...problem.body.arm import make_arm
from ...problem.problem import Problem
from ...symbolic.codegen import on_arrays
from .estimates import Estimate
from .recording import Recording
from .signals import at_the_rows, slope, smoothed

_BANDS = (0.3, 2.0), (1.0, 6.0), (3.0, 20.0)  # Hz
_UNEXPLAINED = 0.15  # of the power, at most
_NEARLY = 1.5  # times the least that is left unexplained
_SHIFTS, _LONGEST, _ROWS_IN_A_CYCLE = 60, 0.25, 5  # and s
_MOST_RATE = 200.0  # Hz


def delay_of(problem: Problem, recording: Recording) -> Estimate | None:
    """Without the hold's half period. None if the run does not show it."""
    step = max(int(recording.rate / _MOST_RATE), 1)
    period, usable = step * recording.period, recording.usable[::step]
    x, u = (
        smoothed(each, 0.25 / period, recording.rate)[::step]
        for each in (recording.x, at_the_rows(problem, recording.u))
    )
    commands, effects = _commands_and_effects(problem, x, u, period)
    if not (np.isfinite(commands).all() and np.isfinite(effects).all()):
        return None
    longest = max(_LONGEST, 3 * problem.loop.total_latency)
    shifts = (
        np.geomspace(recording.period, longest + 2 * recording.period, _SHIFTS)
        - 2 * recording.period
    )
    found = []
    for low, high in _BANDS:
        stride, is_whole = (
            max(int(1 / (period * _ROWS_IN_A_CYCLE * high)), 1),
            smoothed(usable * 1.0, 2 * low, 1 / period) > 0.95,
        )
        rows = np.flatnonzero(is_whole & usable)[::stride]
        if high * period > 0.25 or len(rows) * stride * period * high < 10:
            continue
        sent, seen = (
            smoothed(each - smoothed(each, low, 1 / period), high, 1 / period)
            for each in (commands, effects)
        )
        left = np.array(
            [
                _unexplained(sent[:, j], seen[rows, j], rows, shifts / period)
                for j in range(sent.shape[1])
            ]
        )
        if len(left := left[left.min(axis=1) < _UNEXPLAINED]):
            cost = np.exp(np.log(left + 1e-4).mean(axis=0))
            near = np.flatnonzero(cost <= _NEARLY * cost.min())
            ends = shifts[[cost.argmin(), max(near[0] - 1, 0), min(near[-1] + 1, _SHIFTS - 1)]]
            found.append(Estimate(*ends.clip(0).tolist()))
    return min(found, key=lambda each: each.half_width, default=None)


def _commands_and_effects(
    problem: Problem, x: np.ndarray, u: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """By row and channel. Each command is a sum of its effects, with no negative factor."""
    rates, size = slope(x, period), u.shape[1]
    if problem.model.servo:  # its sag may go either way
        return slope(u, period), np.stack([rates, slope(np.tanh(100 * rates), period)], axis=2)
    if body := problem.model.inputs.body:
        arm, v, a = make_arm(body.as_commanded()), x[:, size:], rates[:, size:]
        needed = np.array([arm.torques_at(*row) for row in zip(x.tolist(), a.tolist())])
        ways = np.tanh(100 * v)  # while a joint sticks, its friction takes whatever it is given
        return u, np.stack([needed, a, v, ways, (1 - ways**2) * (u - needed)], axis=2)
    names, driven = problem.names, list(problem.model.inputs.driven)
    arguments = np.zeros(len(x)), x.T, x.T, np.zeros((len(names.c), len(x)))
    drift = on_arrays(problem.compile(problem.model.drift))(*arguments)
    if problem.input_gain:
        gain = [
            np.broadcast_arrays(*row, x[:, 0])[:-1]
            for row in on_arrays(problem.input_gain)(*arguments)
        ]
        u = np.einsum("ijt,tj->ti", gain, u)
    pushes = u @ problem.model.inputs.directions(problem.reference.initial).T
    effects = (rates - np.transpose(np.broadcast_arrays(*drift, x[:, 0])[:-1]))[:, driven, None]
    if not problem.takes_velocities:  # what the model lacks may depend on any state
        others = np.repeat(np.hstack([x, -x])[:, None], len(driven), axis=1)
        effects = np.concatenate([effects, others], axis=2)
    return pushes[:, driven], effects


def _unexplained(
    sent: np.ndarray, seen: np.ndarray, rows: np.ndarray, shifts: np.ndarray
) -> list[float]:
    """For each shift, in rows: the share of the command's power."""
    basis, triangle = np.linalg.qr(seen / (np.linalg.norm(seen, axis=0) + 1e-300))
    shares = []
    for shift in shifts:
        shifted = np.interp(rows - shift, np.arange(len(sent)), sent)
        power, inside = shifted @ shifted, basis.T @ shifted
        explained = inside @ inside - nnls(triangle, inside, maxiter=1000)[1] ** 2
        shares.append(float(1 - explained / power) if power > 1e-18 * len(rows) else 1.0)
    return shares
