"""Flaws in a plan that nobody meant, and that would make it crawl: repeats, spikes and noise."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, percentile_filter

from .trajectory import Trajectory

_SOON, _SAME_PLACE = 0.06, 2e-3  # of the usual span; rad or m
_BULGES = 1.0, 0.2, 0.02  # of a piece of unit span, for a unit of each derivative at one end
_SPIKE = 4.0  # times what the points around it explain
_FEWEST_FOR_NOISE, _LEAST_NOISE = 12, 1e-6  # points; rad or m
_NOISE_PEAK = 6.0  # standard deviations
_WIDTHS = 0.1 / 1.35 ** np.arange(16)  # s, of the filters that are tried
_ENDS = 0.3  # s, over which a smoothed plan returns to its own first and last points


def tidied(plan: Trajectory, speeds: np.ndarray, accelerations: np.ndarray) -> Trajectory:
    """Without repeated points, and without spikes beyond these limits of each joint."""
    if len(plan.times) < 3:
        return plan
    spans = np.diff(plan.times)
    usual = percentile_filter(spans, 70, size=9, mode="wrap")[:, None]
    # How far the piece beside it would move, if it had the other point's values.
    tables = [table for table in plan[1:] if table is not None]
    shifts = sum(np.abs(np.diff(t, axis=0)) * _BULGES[n] * usual**n for n, t in enumerate(tables))
    if len(
        repeats := np.flatnonzero(
            (spans <= _SOON * usual[:, 0]) & (np.max(shifts, axis=1) <= _SAME_PLACE)
        )
    ):
        repeats += repeats < len(spans) - 1  # the later of the two goes, unless it ends the plan
        plan = plan.without(repeats)
    if plan.velocities is None or len(plan.times) < 3:
        return plan
    velocities = _without_spikes(plan.times, plan.positions, plan.velocities, speeds)
    if (rates := plan.accelerations) is not None:
        rates = _without_spikes(plan.times, velocities, rates, accelerations)
    return plan._replace(velocities=velocities, accelerations=rates)


def _without_spikes(
    times: np.ndarray, values: np.ndarray, rates: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """A spike would throw the curve far off the plan's points."""
    slopes = np.pad(np.diff(values, axis=0) / np.diff(times)[:, None], ((2, 2), (0, 0)))
    beside = np.pad(rates, ((1, 1), (0, 0)))
    around = [beside[:-2], beside[2:], *(slopes[i : i + len(times)] for i in range(4))]
    is_a_spike = np.abs(rates) > np.maximum(_SPIKE * np.abs(around).max(axis=0), limits)
    return np.where(is_a_spike, (slopes[1:-2] + slopes[2:-1]) / 2, rates)


def without_noise(plan: Trajectory, most: np.ndarray) -> Trajectory | None:
    """No joint moves by more than its noise explains, or by `most`. None if it has no noise."""
    times, positions = plan.times, plan.positions
    if (
        len(times) < _FEWEST_FOR_NOISE
        or not (noise := _noise(times, positions)).max() > _LEAST_NOISE
    ):
        return None
    count = int(min(np.ptp(times) / np.median(np.diff(times)), 4 * len(times))) + 1
    even, span = np.linspace(times[0], times[-1], count, retstep=True)
    samples = np.transpose([np.interp(even, times, column) for column in positions.T])
    for width in _WIDTHS[span / 2 <= _WIDTHS]:
        smooth = gaussian_filter1d(samples, width / span, axis=0, mode="mirror", truncate=6)
        for end in 0, -1:
            share = 1 - np.minimum(np.abs(even - even[end]) / min(_ENDS, np.ptp(times)), 1)
            smooth += np.outer(share**2 * (3 - 2 * share), samples[end] - smooth[end])
        if (np.abs(smooth - samples) <= np.minimum(_NOISE_PEAK * noise.max(), most)).all():
            speeds = np.gradient(smooth, span, axis=0)
            speeds[[0, -1]] = 0.0
            kept = np.linspace(0, count - 1, min(round(2 * np.ptp(times) / width) + 2, count))
            rows = kept.round().astype(int)
            return Trajectory(even[rows], smooth[rows], speeds[rows])
    return None


def _noise(times: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Of each joint: from how far each point is off the cubic through its neighbours, and what it
    would be off a quintic. A smooth path that is merely coarse is much nearer to the second."""
    third, fifth = (_misfit(times, positions, order) for order in (4, 6))
    return np.where(fifth > third / 2, third, 0.0)


def _misfit(times: np.ndarray, positions: np.ndarray, order: int) -> np.ndarray:
    """The size of divided differences, in units in which white noise has its own deviation."""
    windows = np.lib.stride_tricks.sliding_window_view(times, order + 1)
    gaps = (windows[:, :, None] - windows[:, None]) / np.ptp(windows, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    values = sum(weights[:, [i]] * positions[i : i + len(weights)] for i in range(order + 1))
    return np.asarray(
        np.quantile(np.abs(values), 0.75, axis=0) / 1.15
    )  # a few corners do not count
