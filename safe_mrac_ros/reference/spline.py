"""The one spline: cubic through positions and speeds, or quintic with accelerations too."""

import numpy as np
from scipy.interpolate import PPoly


def hermite(
    times: np.ndarray, positions: np.ndarray, speeds: np.ndarray, rates: np.ndarray | None = None
) -> PPoly:
    """SciPy's own quintic takes a millisecond for each piece, which a running loop cannot spare."""
    span, first, last = np.diff(times)[:, None], speeds[:-1], speeds[1:]
    slope = np.diff(positions, axis=0) / span
    if rates is None:
        higher = [(first + last - 2 * slope) / span**2, (3 * slope - 2 * first - last) / span]
    else:
        leaving, arriving = rates[:-1] * span / 2, rates[1:] * span / 2
        higher = [
            (6 * slope - 3 * first - 3 * last - leaving + arriving) / span**4,
            (-15 * slope + 8 * first + 7 * last + 3 * leaving - 2 * arriving) / span**3,
            (10 * slope - 6 * first - 4 * last - 3 * leaving + arriving) / span**2,
            rates[:-1] / 2,
        ]
    return PPoly(np.array([*higher, first, positions[:-1]]), times)
