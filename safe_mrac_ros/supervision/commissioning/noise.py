"""Band-limited noise on each input. It grows for as long as the robot takes it calmly."""

import math

import numpy as np

from ...control.plan_message import EFFORT, POSITION, interface_of
from ...problem.problem import Problem
from .axes import Axes

_TONES = 150  # for each input; so many sines of random phase are as good as noise
_FOR_TORQUES, _FOR_OTHERS = (3.0, 80.0), (1.0, 15.0)  # Hz
_HIGHEST = 0.4  # of the rate
# The largest RMS: a share of the effort, and of the reference's limit on the acceleration.
_OF_THE_EFFORT, _OF_A_SERVOS_RAMP, _OF_A_DRIVES_RAMP = 0.04, 2.0, 0.35
_RIPPLE = 0.1  # the RMS that it may cause, in half-widths of the tube
_RIPPLE_OF_A_SPEED = 0.1  # rad/s; a joint that turns round is at the mercy of its friction
_RISE, _FALL, _AVERAGING = 3.0, 0.5, 0.3  # s


class Noise:
    def __init__(self, problem: Problem, axes: Axes, half_widths: np.ndarray) -> None:
        loop, interface, size = problem.loop, interface_of(problem), len(axes.names)
        low, high = _FOR_TORQUES if interface == EFFORT else _FOR_OTHERS
        high = min(high, _HIGHEST * loop.rate)
        random = np.random.default_rng(0)
        shares = (np.arange(_TONES) + random.random((size, _TONES))) / _TONES
        self._rates = math.tau * (min(low, high / 4) + shares * (high - min(low, high / 4)))
        self._phases = random.uniform(0, math.tau, shares.shape)
        # Its acceleration is about the same at each frequency, but for positions.
        sizes = np.ones_like(shares) if interface == EFFORT else 1 / self._rates
        if interface == EFFORT:
            most = _OF_THE_EFFORT * np.abs(loop.input_limits).min(axis=1) / _rms(sizes)
        elif interface == POSITION:
            most = _OF_A_SERVOS_RAMP * problem.top_accelerations / _rms(sizes * self._rates**2)
        else:
            ramps = _OF_A_DRIVES_RAMP * np.array(problem.reference.ramps)
            most = np.minimum(ramps / _rms(sizes * self._rates), loop.creep / _rms(sizes))
        self._sizes = sizes * (most / axes.levers)[:, None]
        self._watched = list(problem.speeds) or axes.places
        self._calm = _RIPPLE * half_widths[self._watched]
        if problem.speeds:
            self._calm = np.minimum(self._calm, _RIPPLE_OF_A_SPEED)
        self._share, self._mean, self._power = np.zeros((3, size))

    def at(self, seconds: float) -> np.ndarray:
        return self._share * (self._sizes * np.sin(self._rates * seconds + self._phases)).sum(1)

    def integral_at(self, seconds: float) -> np.ndarray:
        waves = np.cos(self._rates * seconds + self._phases)
        return -self._share * (self._sizes / self._rates * waves).sum(axis=1)

    def adjust(self, errors: np.ndarray, interval: float, fades: bool) -> None:
        """After each sample, whose state has these errors."""
        fresh, watched = min(interval / _AVERAGING, 1.0), errors[self._watched]
        self._mean += fresh * (watched - self._mean)
        self._power += fresh * ((watched - self._mean) ** 2 - self._power)
        excess = 1.0 if fades else self._power / self._calm**2 - 1
        change = np.where(excess < 0, -excess / _RISE, -np.minimum(excess, 4.0) / _FALL)
        self._share = np.clip(self._share + interval * change, 0.0, 1.0)


def _rms(amplitudes: np.ndarray) -> np.ndarray:
    return np.sqrt((amplitudes**2).sum(axis=1) / 2)
