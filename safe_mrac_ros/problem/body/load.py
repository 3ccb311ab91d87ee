"""An arm's torques, and how a load at its tool adds to them. They are linear in the load."""

from functools import cached_property
from importlib.util import find_spec
from typing import NamedTuple, Protocol

import numpy as np

from ...symbolic.backend import Buffer, HasCompiledTwin, compilable
from ...symbolic.expressions import Vector
from .dynamics import Pinocchio
from .links import RigidBody
from .newton_euler import NewtonEuler, Table, load_columns, newton_euler, tool_in_its_frame

# The rows of a result. The first four are for each kg of load, and for each kg m of its moment.
LOAD_ROWS, LINKS, HELD = 4, 4, 5  # then the links' own torques, and what the robot adds itself


class LoadedArm(Protocol):
    def load_terms(self, x: Vector, accelerations: Vector, result: Table) -> None:
        """Each row of the result has an entry for each joint."""
        ...


def loaded_arm(body: RigidBody) -> LoadedArm:
    return _ByPinocchio(body) if find_spec("pinocchio") else _by_newton_euler(body)


def new_terms(joints: int) -> Table:
    return np.zeros((HELD + 1, joints)).tolist()


class _ByNewtonEuler(NamedTuple):
    links: NewtonEuler
    tool_link: int
    tool: Table  # its place, and then the link's axes, in the frame that `links` gives the link
    compensated: bool
    pose: Buffer  # at rest
    still: Buffer

    @compilable
    def load_terms(self, x: Vector, accelerations: Vector, result: Table) -> None:
        self.links.move_to(x)
        self.links.torques(accelerations, result[LINKS])
        load_columns(self.links, self.tool_link, self.tool, result)
        if self.compensated:
            for j in range(len(accelerations)):
                self.pose[j] = x[j]
            self.links.move_to(self.pose)
            self.links.torques(self.still, result[HELD])


def _by_newton_euler(body: RigidBody) -> _ByNewtonEuler:
    size, tool = len(body.links), tool_in_its_frame(body.links[body.tool_link])
    return _ByNewtonEuler(
        newton_euler(body), body.tool_link, tool, body.compensated, [0.0] * 2 * size, [0.0] * size
    )


class _ByPinocchio(HasCompiledTwin):
    """One call gives the torques for a unit of each of the ten numbers of each link."""

    def __init__(self, body: RigidBody) -> None:
        import pinocchio

        self._body, self._model = body, Pinocchio(body).model
        self._data, self._regressor = (
            self._model.createData(),
            pinocchio.computeJointTorqueRegressor,
        )
        self._weight = pinocchio.computeGeneralizedGravity
        size, places = len(body.links), np.array(body.places)
        self._to_links, self._to_joints = places + size * np.arange(3)[:, None], np.argsort(places)
        self._in_order = body.places == sorted(body.places)
        self._numbers = np.zeros((LINKS + 1, 10 * size))
        self._numbers[:LOAD_ROWS, 10 * body.tool_link :][:, :10] = _unit_loads(body)
        inertias = list(self._model.inertias)[1:]
        self._numbers[LINKS] = np.ravel([inertia.toDynamicParameters() for inertia in inertias])

    @cached_property
    def compiled_twin(self) -> _ByNewtonEuler:
        return _by_newton_euler(self._body)

    def load_terms(self, x: Vector, accelerations: Vector, result: Table) -> None:
        motion = np.array([*x, *accelerations], float)[self._to_links]
        units = self._regressor(self._model, self._data, motion[0], motion[1], motion[2])
        terms = self._numbers.dot(units.T).reshape(HELD, -1)
        result[:HELD] = (terms if self._in_order else terms[:, self._to_joints]).tolist()
        if self._body.compensated:
            weight = self._weight(self._model, self._data, motion[0])
            result[HELD] = weight[self._to_joints].tolist()


def _unit_loads(body: RigidBody) -> list[list[float]]:
    """The mass, its moment, and the inertia about the link's origin, in Pinocchio's order."""
    tool, lower = np.array(body.links[body.tool_link].tool), np.tril_indices(3)

    def inertia(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a @ b * np.eye(3) - (np.outer(a, b) + np.outer(b, a)) / 2)[lower]

    moments = [[0.0, *axis, *2 * inertia(tool, axis)] for axis in np.eye(3)]
    return [[1.0, *tool, *inertia(tool, tool)], *moments]
