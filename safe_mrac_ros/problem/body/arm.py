"""An arm's torques and accelerations, with its armature and viscous damping."""

from typing import NamedTuple

import numpy as np

from ...symbolic.backend import Buffer, compilable
from ...symbolic.expressions import Vector
from .dynamics import Dynamics, dynamics_of
from .links import RigidBody


class Arm(NamedTuple):
    """Dry friction is left out: cancelling it with a noisy velocity would make u chatter."""

    links: Dynamics
    armature: Buffer
    damping: Buffer

    @compilable
    def drive(self, x: Vector, accelerations: Vector, result: Buffer) -> None:
        """The torques that give these accelerations. `links.move_to(x)` comes first."""
        self.links.torques(accelerations, result)
        armature, damping, size = self.armature, self.damping, len(result)
        for j in range(size):
            result[j] += armature[j] * accelerations[j] + damping[j] * x[size + j]

    def torques_at(self, x: Vector, accelerations: Vector) -> np.ndarray:
        result = [0.0] * len(self.armature)
        self.links.move_to(x)
        self.drive(x, accelerations, result)
        return np.array(result)

    def response_at(self, x: Vector, torques: Vector) -> np.ndarray:
        """M^-1 torques: the accelerations that these further torques add."""
        result = [0.0] * len(self.armature)
        self.links.move_to(x)
        self.links.update_inertia()
        self.links.accelerations(self.armature, torques, result)
        return np.array(result)

    def inertia_at(self, x: Vector) -> np.ndarray:
        size = len(self.armature)
        bias = self.torques_at(x, [0.0] * size)
        return np.array([self.torques_at(x, unit) - bias for unit in np.eye(size).tolist()])


def make_arm(body: RigidBody) -> Arm:
    return Arm(dynamics_of(body), list(body.armature), [link.damping for link in body.by_joint])
