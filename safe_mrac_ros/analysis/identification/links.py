"""An arm's links along a recording, from Pinocchio. Joints are in the order of the state."""

from dataclasses import replace

import numpy as np

from ...problem.body.dynamics import Pinocchio
from ...problem.body.links import RigidBody

_DOUBT = 0.25  # a standard deviation, as a share of each of a link's own figures
_LOAD_REACH = 0.15  # m


class Links:
    def __init__(self, body: RigidBody, load: float) -> None:
        """The hand may have held up to this load."""
        import pinocchio

        self._pinocchio, self._body, self._load = pinocchio, body, load
        self._model = Pinocchio(body).model
        self._data, self._order = self._model.createData(), np.array(body.places)
        self._back = np.argsort(self._order)

    def regressors(self, q: np.ndarray, v: np.ndarray, a: np.ndarray) -> np.ndarray:
        """By row, joint and inertial parameter."""
        compute, order = self._pinocchio.computeJointTorqueRegressor, self._order
        rows = zip(q[:, order], v[:, order], a[:, order])
        shape = len(q), len(order), -1
        return np.reshape([compute(self._model, self._data, *row).copy() for row in rows], shape)[
            :, self._back
        ]

    def torques(self, q: np.ndarray, v: np.ndarray, a: np.ndarray, step: int) -> np.ndarray:
        """What the inputs have to give. It is computed at each `step`, and joined by lines."""
        rows, order = np.arange(len(q)), self._order
        chosen = [each[::step, order] for each in (q, v, a)]
        torques = np.array([self._rnea(*row) for row in zip(*chosen)])[:, self._back]
        torques -= self.carried(q[::step])
        return np.transpose([np.interp(rows, rows[::step], column) for column in torques.T])

    def carried(self, q: np.ndarray) -> np.ndarray:
        """What a robot that holds its own weight adds."""
        if not self._body.compensated:
            return np.zeros_like(q)
        return np.array([self._rnea(row, 0 * row, 0 * row) for row in q[:, self._order]])[
            :, self._back
        ]

    @property
    def parameters(self) -> np.ndarray:
        return np.concatenate([each.toDynamicParameters() for each in self._model.inertias[1:]])

    @property
    def doubts(self) -> np.ndarray:
        """The standard deviation of each parameter. A URDF is often far off."""
        rows = []
        for link, inertia in zip(self._body.links, self._model.inertias[1:]):
            mass, _, _, _, xx, _, yy, _, _, zz = inertia.toDynamicParameters()
            moment = (xx + yy + zz) / 2
            if link.tool is not None:
                mass += self._load / _DOUBT / 2
                moment += self._load / _DOUBT / 2 * (np.linalg.norm(link.tool) + _LOAD_REACH) ** 2
            rows.append([mass, *[np.sqrt(mass * moment)] * 3, *[moment] * 6])
        return _DOUBT * np.ravel(rows) + 1e-9

    def inertias(self, q: np.ndarray) -> np.ndarray:
        """By link, row and two joints: each link's part of M. The last is the load's, for 1 kg."""
        body, parts = self._body, []
        bare = [link.scaled(0.0) for link in body.links]
        each = [[*bare[:i], link, *bare[i + 1 :]] for i, link in enumerate(body.links)]
        for links in *each, [link.holding(1.0, (0.0, 0.0, 0.0)) for link in bare]:
            model = Pinocchio(replace(body, links=tuple(links))).model
            data = model.createData()
            parts.append(
                [
                    np.array(self._pinocchio.crba(model, data, row), ndmin=2)
                    for row in q[:, self._order]
                ]
            )
        return np.array(parts)[:, :, self._back][:, :, :, self._back]

    def mean_inertias(self, q: np.ndarray) -> np.ndarray:
        """That each joint meets."""
        parts = self.inertias(q[:: len(q) // 20 + 1])[:-1]
        return np.asarray(np.einsum("lwii->wi", parts).mean(axis=0))

    def _rnea(self, q: np.ndarray, v: np.ndarray, a: np.ndarray) -> np.ndarray:
        return np.array(self._pinocchio.rnea(self._model, self._data, q, v, a), ndmin=1)
