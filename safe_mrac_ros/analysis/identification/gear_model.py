"""How motors behind gears answer their torques, at each frequency:

    (armature s^2 + damping s + Z) q = u exp(-s latency) - known
    Z = M s^2 (1 + c M s^2)^-1,  c = compliance / (1 + relaxation s)

M is that of each window's own pose. All the values are one vector.
"""

from typing import NamedTuple

import numpy as np

from .spectra import Spectra


class Values(NamedTuple):
    armature: np.ndarray
    compliance: np.ndarray
    damping: np.ndarray
    relaxation: np.ndarray  # s: a gear's damping over its stiffness
    masses: np.ndarray  # the factors on `Spectra.inertias`
    latency: np.ndarray  # one entry


def unpacked(vector: np.ndarray) -> Values:
    size = (len(vector) - 2) // 6
    return Values(*np.split(vector, [size, 2 * size, 3 * size, 4 * size, -1]))


class _Matrices(NamedTuple):
    mobility: np.ndarray  # from the torques to the motors' positions
    links: np.ndarray  # Z
    passed: np.ndarray  # from the motors' positions to the links'


def _matrices(values: Values, inertia: np.ndarray, s: np.ndarray) -> _Matrices:
    unit, s = np.eye(len(values.armature)), s[..., None]
    links = inertia * s[..., None] ** 2
    passed = np.linalg.inv(
        unit + (values.compliance / (1 + values.relaxation * s))[..., None] * links
    )
    links = links @ passed
    motors = (values.armature * s**2 + values.damping * s)[..., None] * unit
    return _Matrices(np.linalg.inv(motors + links), links, passed)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrices, vectors)


class GearModel:
    """At one vector of values."""

    def __init__(self, spectra: Spectra, vector: np.ndarray) -> None:
        self._spectra, self._values = spectra, (values := unpacked(vector))
        own, inertias = spectra.own, np.tensordot(values.masses, spectra.inertias, 1)
        s = spectra.s[:, None, :, None]
        arriving = spectra.torques * np.exp(-s * values.latency)
        self._matrices = _matrices(values, inertias[:, None], spectra.s[own])
        self._q = _times(self._matrices.mobility, arriving[own] - spectra.known)
        # What is folded back is small, so the mean pose serves for it.
        mobilities = _matrices(values, inertias.mean(axis=0), spectra.s).mobility
        answers = np.einsum("kfij,kwfj->kwfi", mobilities, arriving, optimize=True)
        answers[own] = _times(self._matrices.mobility, arriving[own])
        answers *= s if spectra.is_speed else 1.0
        self._by_latency = -(s * answers).sum(axis=0)
        self._measured = s[own] if spectra.is_speed else np.ones_like(s[own])
        self.motion = answers.sum(axis=0) - answers[own] + self._measured * self._q

    def slopes(self) -> np.ndarray:
        """Of `motion`, with a last axis for the values."""
        values, (mobility, links, passed), q = self._values, self._matrices, self._q
        s = self._spectra.s[self._spectra.own][:, None]
        relaxed = 1 / (1 + values.relaxation * s)
        by_give = mobility @ links * (_times(links, q) * relaxed)[..., None, :]
        forces = np.einsum(
            "lwij,wfj->wfil", self._spectra.inertias, s**2 * _times(passed, q), optimize=True
        )
        parts = [
            -mobility * (s**2 * q)[..., None, :],
            by_give,
            -mobility * (s * q)[..., None, :],
            -by_give * (values.compliance * s * relaxed)[..., None, :],
            -mobility @ passed.swapaxes(-1, -2) @ forces,
        ]
        slopes = self._measured[..., None] * np.concatenate(parts, axis=-1)
        return np.concatenate([slopes, self._by_latency[..., None]], axis=-1)
