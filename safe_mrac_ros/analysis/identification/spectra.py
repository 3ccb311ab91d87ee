"""A recording of an arm that takes torques, as the spectra of short windows."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import detrend, get_window

from ...problem.problem import Problem
from .links import Links
from .recording import Recording
from .signals import delivered, images, slope, smoothed

_WINDOW = 1.0  # s
_BAND = 3.0, 100.0  # Hz
_FEWEST, _MOST = 6, 70  # windows
_ABOVE_THE_NOISE = 4.0  # in power


class Spectra(NamedTuple):
    """The last three axes are the window, the frequency and the joint."""

    s: np.ndarray  # by image and frequency
    torques: np.ndarray  # by image too: the commands, as the drives get them
    known: np.ndarray  # the part of them that weight, whirling and dry friction take
    motion: np.ndarray  # speeds; or positions, if the speeds were not recorded
    is_speed: bool
    lively: np.ndarray  # by frequency and joint: whether the motion stands out from the noise
    inertias: np.ndarray  # the parts of M by window: each link's, a load's, and each diagonal entry

    @property
    def own(self) -> int:
        """The image that is the frequency itself."""
        return len(self.s) // 2

    def thinned(self, count: int) -> "Spectra":
        some = slice(None, None, max(len(self.motion) // count, 1))
        return self._replace(
            torques=self.torques[:, some],
            known=self.known[some],
            motion=self.motion[some],
            inertias=self.inertias[:, some],
        )


def spectra_of(
    problem: Problem, recording: Recording, links: Links, friction: np.ndarray, noise: np.ndarray
) -> Spectra | None:
    """`friction` has its torques for each row. None if the recording has too few whole windows."""
    (q, v), rate = np.hsplit(recording.x, 2), recording.rate
    length = round(_WINDOW * rate)
    frequencies = np.fft.rfftfreq(length, recording.period)
    band = (frequencies > _BAND[0] - 0.5) & (frequencies <= min(_BAND[1], 0.42 * rate))
    starts = np.arange(0, len(q) - length, length // 2)
    starts = starts[[recording.usable[start : start + length].all() for start in starts]]
    if len(starts) < _FEWEST or band.sum() < _FEWEST:
        return None
    window = get_window("hann", length)

    def transformed(values: np.ndarray) -> np.ndarray:
        pieces = detrend(sliding_window_view(values, length, axis=0)[starts])
        return np.fft.rfft(pieces * window)[..., band].transpose(0, 2, 1)

    # Those with the most excitation, in the order of time.
    powers = np.abs(transformed(recording.u) * frequencies[band, None]) ** 2
    powers = np.log(powers.sum(axis=1) + 1e-30).sum(axis=1)
    starts = starts[np.sort(np.argsort(-powers)[:_MOST])]
    slow = smoothed(q, 10.0, rate)
    bias = links.torques(slow, slope(slow, recording.period), 0 * slow, max(int(rate / 100), 1))
    is_speed, s = not np.isnan(v).any(), images(frequencies[band], recording.period)
    motion = transformed(v if is_speed else q)
    floor = np.split(noise, 2)[is_speed] ** 2 * (window @ window)
    parts = links.inertias(q[starts + length // 2])
    diagonal = np.einsum("wjj,ji,jk->jwik", parts[:-1].sum(axis=0), *[np.eye(q.shape[1])] * 2)
    return Spectra(
        s=s,
        torques=delivered(
            problem,
            recording.period,
            s,
            transformed(recording.u),
            transformed(recording.excitation),
        ),
        known=transformed(bias + friction),
        motion=motion,
        is_speed=is_speed,
        lively=np.mean(np.abs(motion) ** 2, axis=0) > _ABOVE_THE_NOISE * floor + 1e-18,
        inertias=np.concatenate([parts, diagonal]),
    )
