"""The equations of motion of an arm's links, from Pinocchio. Joints add armature and friction."""

from functools import cached_property
from importlib.util import find_spec
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from ...symbolic.backend import Buffer, HasCompiledTwin
from ...symbolic.expressions import Vector
from .links import RigidBody, rotation_matrix
from .newton_euler import NewtonEuler, newton_euler


class Dynamics(Protocol):
    """All vectors are in the order of the joints. Results go into the last argument."""

    def move_to(self, x: Vector) -> None:
        """Set the positions and velocities for the calls that follow."""
        ...

    def torques(self, accelerations: Vector, result: Buffer) -> None:
        """M(q) accelerations + b(q, q')."""
        ...

    def update_inertia(self) -> None:
        """Compute M(q), for `accelerations`."""
        ...

    def accelerations(self, diagonal: Vector, torques: Vector, result: Buffer) -> None:
        """(M + diag(diagonal))^-1 torques; NaN if that is singular."""
        ...


def dynamics_of(body: RigidBody) -> Dynamics:
    """Without Pinocchio, a bag is still judged and replayed, only more slowly."""
    return Pinocchio(body) if find_spec("pinocchio") else newton_euler(body)


class Pinocchio(HasCompiledTwin):
    def __init__(self, body: RigidBody) -> None:
        import pinocchio

        self._body, self._rnea, self._crba = body, pinocchio.rnea, pinocchio.crba
        self.model = model = pinocchio.Model()
        model.gravity.linear = np.array(body.gravity)
        for link, parent in zip(body.links, body.parents):
            if link.prismatic:
                joint = pinocchio.JointModelPrismaticUnaligned(*link.axis)
            else:
                joint = pinocchio.JointModelRevoluteUnaligned(*link.axis)
            placement = pinocchio.SE3(rotation_matrix(link.rotation), np.array(link.origin))
            number = model.addJoint(parent + 1, joint, placement, link.joint)
            inertia = pinocchio.Inertia(link.mass, np.array(link.centre), link.inertia_matrix)
            model.appendBodyToJoint(number, inertia, pinocchio.SE3.Identity())
        self._data = model.createData()
        self._to_links = np.array(body.places)
        self._to_joints = np.argsort(self._to_links)
        self._state_order = np.array([self._to_links, self._to_links + len(body.links)])
        self._q = self._v = np.zeros(len(body.links))
        self._inertia = np.eye(len(body.links))

    @cached_property
    def compiled_twin(self) -> NewtonEuler:
        return newton_euler(self._body)

    def move_to(self, x: Vector) -> None:
        state = np.array(x, float)[self._state_order]
        self._q, self._v = state[0], state[1]

    def torques(self, accelerations: Vector, result: Buffer) -> None:
        ordered = np.array(accelerations, float)[self._to_links]
        torques = self._rnea(self.model, self._data, self._q, self._v, ordered)
        result[:] = torques[self._to_joints].tolist()

    def update_inertia(self) -> None:
        inertia = self._crba(self.model, self._data, self._q)
        self._inertia = np.atleast_2d(inertia)[self._to_joints][:, self._to_joints]

    def accelerations(self, diagonal: Vector, torques: Vector, result: Buffer) -> None:
        _, solution, singular = dposv(self._inertia + np.diag(diagonal), torques)
        result[:] = [np.nan] * len(result) if singular else solution.tolist()
