"""States and commands on an even grid of time, from rows that may have jitter and gaps."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d

from ...errors import SafeMracError
from ...problem.problem import Problem

MOST_ROWS = 600_000
_SHORTEST, _LOWEST_RATE = 2.0, 9.5  # s and Hz
_GAP = 3.5  # periods
_BESIDE_A_GAP = 0.15  # s that a filter takes to forget it


class Log(NamedTuple):
    """A row for each state, with the command that answered it. What is unknown is NaN."""

    t: np.ndarray
    x: np.ndarray
    u: np.ndarray
    excitation: np.ndarray | None = None  # the part of u that commissioning added
    jitter: float = 0.0  # s by which one command in a hundred is later than the mean
    remarks: tuple[str, ...] = ()


class Recording(NamedTuple):
    """Each command holds until the next row."""

    period: float
    x: np.ndarray  # a state that was not recorded is NaN throughout
    u: np.ndarray
    excitation: np.ndarray
    usable: np.ndarray  # false in and beside the gaps, whose rows are made up
    remarks: tuple[str, ...]

    @property
    def rate(self) -> float:
        return 1 / self.period

    @property
    def seconds(self) -> float:
        return float(self.usable.sum() * self.period)


def paired(
    times: np.ndarray, commands: np.ndarray, command_times: np.ndarray, lifetime: float
) -> np.ndarray:
    """For each of a state's times, the last command that came before the next state."""
    last = (
        np.searchsorted(command_times, np.append(times[1:], 2 * times[-1] - times[-2:][0] + 1e-9))
        - 1
    )
    is_in_force = (last >= 0) & (times - command_times[last] <= lifetime)
    return np.where(is_in_force[:, None], commands[last], np.nan)


def evenly(log: Log, problem: Problem) -> Recording:
    """Raises SafeMracError if too little of it is usable."""
    recorded = np.isfinite(log.x).any(axis=0)
    excitation = np.zeros_like(log.u) if log.excitation is None else log.excitation
    table = np.column_stack([log.t, log.x[:, recorded], log.u, excitation])
    table = table[np.isfinite(table).all(axis=1)][:MOST_ROWS]
    table = table[np.diff(table[:, 0], prepend=np.nan) != 0]
    period = _period_of(np.diff(table[:, 0]))
    steps = np.diff(table[:, 0])
    gaps = ~((steps > 0) & (steps < _GAP * period))
    stretches = [part for part in np.split(table, np.flatnonzero(gaps) + 1) if len(part) > 3]
    parts = [_resampled(part, period, recorded, problem) for part in stretches]
    reach = 2 * round(_BESIDE_A_GAP / period) + 1
    ends = [np.isin(np.arange(len(part)), (0, len(part) - 1)) for part in parts]
    usable = (
        ~maximum_filter1d(np.concatenate([[], *ends]).astype(bool), reach)
        if parts
        else np.zeros(0, bool)
    )
    if usable.sum() * period < _SHORTEST:
        cause = f"its {gaps.sum()} gaps leave" if gaps.any() else "it is too short: it has"
        raise SafeMracError(
            f"{cause} {usable.sum() * period:.2g} s that can be used, and {_SHORTEST:g} s are "
            "the least. A minute of commissioning is best"
        )
    remarks = [*log.remarks]
    remarks += [f"{gaps.sum()} gap(s) are left out"] * bool(gaps.any())
    if (unevenness := np.std(steps[~gaps]) / period) > 0.2:
        remarks.append(f"its intervals vary by {unevenness:.0%}, so it is resampled")
    if len(log.t) > MOST_ROWS:
        remarks.append(f"only the first {MOST_ROWS:,} samples are used")
    x, u, excitation = np.split(np.vstack(parts), np.cumsum([len(recorded), log.u.shape[1]]), 1)
    return Recording(period, x, u, excitation, usable, tuple(remarks))


def _period_of(steps: np.ndarray) -> float:
    if not (steps > 0).any():
        raise SafeMracError("it is too short: it has no two samples with states and commands")
    usual = np.quantile(steps[steps > 0], 0.6)
    # Rounded times make steps of two sizes. Their mean is the period.
    period = float(steps[(steps > 0) & (steps < 1.6 * usual)].mean())
    if period * _LOWEST_RATE > 1:
        raise SafeMracError(
            f"its samples are {period:.3g} s apart, and 0.1 s is the most. Is its time in seconds?"
        )
    return period


def _resampled(
    table: np.ndarray, period: float, recorded: np.ndarray, problem: Problem
) -> np.ndarray:
    t, (states, inputs) = table[:, 0] - table[0, 0], np.hsplit(table[:, 1:], [recorded.sum()])
    x = np.full((len(t), len(recorded)), np.nan)
    x[:, recorded] = states
    angles = list(problem.model.angles)
    x[:, angles] = np.unwrap(x[:, angles], axis=0)
    if np.abs(t - np.linspace(0, t[-1], len(t))).max() < 1e-3 * period:
        return np.hstack([x, inputs])
    grid = np.arange(round(t[-1] / period) + 1) * period
    result = np.full((len(grid), len(recorded)), np.nan)
    result[:, recorded] = CubicSpline(t, x[:, recorded])(grid.clip(max=t[-1]))
    if problem.loop.through:  # its output goes on between our samples, as the states do
        return np.hstack([result, CubicSpline(t, inputs)(grid.clip(max=t[-1]))])
    # A command's mean over each period, from its integral, is exact for one that is held.
    t, grid = np.append(t, t[-1] + 2 * period), np.append(grid, grid[-1] + period)
    integrals = np.cumsum(np.vstack([0 * inputs[0], inputs * np.diff(t)[:, None]]), axis=0)
    means = np.diff([np.interp(grid, t, column) for column in integrals.T]).T / period
    return np.hstack([result, means])
