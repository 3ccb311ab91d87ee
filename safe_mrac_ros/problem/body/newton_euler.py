"""`Dynamics` for compiled loops, which cannot call Pinocchio. A test holds the two together.

All is in the base's frame, and about its origin. So the motions, forces and inertias of the links
simply add up along the tree. A spatial vector is its angular part, and then its linear part.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...symbolic.backend import Buffer, compilable, compilable_once
from ...symbolic.expressions import Vector
from .links import Link, RigidBody, Triple, rotation_matrix

V3 = tuple[float, float, float]
Table = list[Buffer]  # a row for each link

# The columns of `constants`, in a frame whose z is the joint's axis.
_TURN, _ORIGIN, _CENTRE, _OWN_INERTIA, _OWN_MASS, _PRISMATIC = 0, 9, 12, 15, 24, 25
# Those of `work`. An inertia is three rows about the origin, the first moment, and the mass.
_FRAME, _POSITION, _AXIS, _VELOCITY, _BIAS, _ACCELERATION, _FORCE = 0, 9, 12, 18, 24, 30, 36
_INERTIA, _COMPOSITE, _INERTIA_SIZE, _WORK_SIZE = 42, 55, 13, 68


class NewtonEuler(NamedTuple):
    constants: Table
    parents: list[int]  # the base is the last row of `work`, so its -1 finds it
    places: list[int]
    work: Table
    inertia: Table  # M, in the order of the joints
    factor: Table

    @compilable
    def move_to(self, x: Vector) -> None:
        _move(self.constants, self.parents, self.places, self.work, x)

    @compilable
    def torques(self, accelerations: Vector, result: Buffer) -> None:
        _inverse_dynamics(self.parents, self.places, self.work, accelerations, result)

    @compilable
    def update_inertia(self) -> None:
        _composite_inertia(self.parents, self.places, self.work, self.inertia)

    @compilable
    def accelerations(self, diagonal: Vector, torques: Vector, result: Buffer) -> None:
        _solve(self.inertia, diagonal, torques, self.factor, result)


def newton_euler(body: RigidBody) -> NewtonEuler:
    size = len(body.links)
    frames = [*(_frame_along(link.axis) for link in body.links), np.eye(3)]
    constants = []
    for link, own, parent in zip(body.links, frames, body.parents):
        back = frames[parent].T
        parts = (
            (back @ rotation_matrix(link.rotation) @ own).T,
            back @ link.origin,
            own.T @ link.centre,
            own.T @ link.inertia_matrix @ own,
            [link.mass, link.prismatic],
        )
        constants.append(np.concatenate([np.ravel(part) for part in parts]).tolist())
    work = np.zeros((size + 1, _WORK_SIZE))
    work[-1, _FRAME : _FRAME + 9] = np.eye(3).ravel()
    # A base that speeds upwards has the same effect as gravity.
    work[-1, _ACCELERATION + 3 : _ACCELERATION + 6] = np.negative(body.gravity)
    inertia, factor = np.zeros((2, size, size)).tolist()
    return NewtonEuler(constants, body.parents, body.places, work.tolist(), inertia, factor)


def tool_in_its_frame(link: Link) -> Table:
    """The tool's place and the link's own axes, in the frame whose z is the joint's axis."""
    return (np.vstack([np.array(link.tool), np.eye(3)]) @ _frame_along(link.axis)).tolist()


@compilable_once
def load_columns(arm: NewtonEuler, link: int, tool: Table, result: Table) -> None:
    """After `torques`: those for 1 kg at the tool, and their slope along each of three axes."""
    row = arm.work[link]
    spin, turning = _get(row, _VELOCITY), _get(row, _ACCELERATION)
    place = _add(_get(row, _POSITION), _times(row, _FRAME, _get(tool[0], 0)))
    speed = _add(_get(row, _VELOCITY + 3), _cross(spin, place))
    at_tool = _add(_add(_get(row, _ACCELERATION + 3), _cross(turning, place)), _cross(spin, speed))
    for k in range(len(tool)):
        force, moment = at_tool, _cross(place, at_tool)
        if k:
            axis = _times(row, _FRAME, _get(tool[k], 0))
            force = _add(_cross(turning, axis), _cross(spin, _cross(spin, axis)))
            moment = _add(_cross(place, force), _cross(axis, at_tool))
        joint = link
        while joint >= 0:
            result[k][arm.places[joint]] = _along_axis(arm.work[joint], moment, force)
            joint = arm.parents[joint]


@lru_cache(maxsize=256)
def _frame_along(axis: Triple) -> np.ndarray:
    x = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    x /= np.linalg.norm(x)
    return np.column_stack([x, np.cross(axis, x), axis])


@compilable_once
def _move(constants: Table, parents: list[int], places: list[int], work: Table, x: Vector) -> None:
    for i, place in enumerate(places):
        own, row, parent = constants[i], work[i], work[parents[i]]
        q, speed = x[place], x[place + len(places)]
        if not abs(q) < math.inf:
            q = math.nan  # Python's sine raises on infinity
        across = _times(parent, _FRAME, _get(own, _TURN))
        along = _times(parent, _FRAME, _get(own, _TURN + 3))
        axis = _times(parent, _FRAME, _get(own, _TURN + 6))
        position = _add(_get(parent, _POSITION), _times(parent, _FRAME, _get(own, _ORIGIN)))
        if own[_PRISMATIC]:
            position, turn, slide = _add(position, _scale(q, axis)), (0.0, 0.0, 0.0), axis
        else:
            cos, sin = math.cos(q), math.sin(q)
            across, along = _mix(cos, across, sin, along), _mix(cos, along, -sin, across)
            turn, slide = axis, _cross(position, axis)
        _put_pair(row, _FRAME, across, along)
        _put_pair(row, _FRAME + 6, axis, position)
        _put_pair(row, _AXIS, turn, slide)
        spin = _mix(1.0, _get(parent, _VELOCITY), speed, turn)
        flow = _mix(1.0, _get(parent, _VELOCITY + 3), speed, slide)
        _put_pair(row, _VELOCITY, spin, flow)
        swept = _add(_cross(spin, slide), _cross(flow, turn))
        _put_pair(row, _BIAS, _scale(speed, _cross(spin, turn)), _scale(speed, swept))
        _place_inertia(own, row)


@compilable
def _place_inertia(own: Buffer, row: Buffer) -> None:
    mass = own[_OWN_MASS]
    centre = _add(_get(row, _POSITION), _times(row, _FRAME, _get(own, _CENTRE)))
    for k in range(3):
        unit = row[_FRAME + k], row[_FRAME + 3 + k], row[_FRAME + 6 + k]
        about_centre = _times(row, _FRAME, _times(own, _OWN_INERTIA, unit))
        _put(row, _INERTIA + 3 * k, _mix(1.0, about_centre, -mass * centre[k], centre))
        row[_INERTIA + 4 * k] += mass * _dot(centre, centre)
    _put(row, _INERTIA + 9, _scale(mass, centre))
    row[_INERTIA + 12] = mass


@compilable_once
def _inverse_dynamics(
    parents: list[int], places: list[int], work: Table, accelerations: Vector, result: Buffer
) -> None:
    for i, place in enumerate(places):
        row, parent, rate = work[i], work[parents[i]], accelerations[place]
        for k in range(6):
            inherited = parent[_ACCELERATION + k] + row[_BIAS + k]
            row[_ACCELERATION + k] = inherited + rate * row[_AXIS + k]
        moment, force = _momentum(row, _INERTIA, _ACCELERATION)
        angular, linear = _momentum(row, _INERTIA, _VELOCITY)
        spin, flow = _get(row, _VELOCITY), _get(row, _VELOCITY + 3)
        moment = _add(moment, _add(_cross(spin, angular), _cross(flow, linear)))
        _put_pair(row, _FORCE, moment, _add(force, _cross(spin, linear)))
    for i in range(len(places) - 1, -1, -1):
        row = work[i]
        result[places[i]] = _along_axis(row, _get(row, _FORCE), _get(row, _FORCE + 3))
        if parents[i] >= 0:
            for k in range(_FORCE, _FORCE + 6):
                work[parents[i]][k] += row[k]


@compilable_once
def _composite_inertia(parents: list[int], places: list[int], work: Table, inertia: Table) -> None:
    for i in range(len(places)):
        for k in range(_INERTIA_SIZE):
            work[i][_COMPOSITE + k] = work[i][_INERTIA + k]
    for i in range(len(places) - 1, -1, -1):
        moment, force = _momentum(work[i], _COMPOSITE, _AXIS)
        j = i
        while j >= 0:
            entry = _along_axis(work[j], moment, force)
            inertia[places[i]][places[j]] = inertia[places[j]][places[i]] = entry
            j = parents[j]
        if parents[i] >= 0:
            for k in range(_COMPOSITE, _COMPOSITE + _INERTIA_SIZE):
                work[parents[i]][k] += work[i][k]


@compilable_once
def _solve(matrix: Table, diagonal: Vector, vector: Vector, factor: Table, result: Buffer) -> None:
    """By Cholesky's factor, whose diagonal is kept inverted."""
    size = len(result)
    for i in range(size):
        row, rest = factor[i], vector[i]
        for j in range(i + 1):
            value = matrix[i][j]
            for k in range(j):
                value -= row[k] * factor[j][k]
            if j < i:
                row[j] = value * factor[j][j]
                rest -= row[j] * result[j]
            else:
                value += diagonal[i]
                row[i] = 1.0 / math.sqrt(value) if value > 0.0 else math.nan
        result[i] = rest * row[i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            result[i] -= factor[j][i] * result[j]
        result[i] *= factor[i][i]


@compilable
def _momentum(row: Buffer, inertia: int, motion: int) -> tuple[V3, V3]:
    spin, flow, first_moment = _get(row, motion), _get(row, motion + 3), _get(row, inertia + 9)
    angular = _add(_times(row, inertia, spin), _cross(first_moment, flow))
    return angular, _mix(row[inertia + 12], flow, 1.0, _cross(spin, first_moment))


@compilable
def _along_axis(row: Buffer, moment: V3, force: V3) -> float:
    return _dot(_get(row, _AXIS), moment) + _dot(_get(row, _AXIS + 3), force)


@compilable
def _times(row: Buffer, at: int, a: V3) -> V3:
    """The matrix whose columns begin at `at`, times a."""
    return (
        row[at] * a[0] + row[at + 3] * a[1] + row[at + 6] * a[2],
        row[at + 1] * a[0] + row[at + 4] * a[1] + row[at + 7] * a[2],
        row[at + 2] * a[0] + row[at + 5] * a[1] + row[at + 8] * a[2],
    )


@compilable
def _get(row: Buffer, at: int) -> V3:
    return row[at], row[at + 1], row[at + 2]


@compilable
def _put(row: Buffer, at: int, a: V3) -> None:
    row[at], row[at + 1], row[at + 2] = a


@compilable
def _put_pair(row: Buffer, at: int, a: V3, b: V3) -> None:
    _put(row, at, a)
    _put(row, at + 3, b)


@compilable
def _add(a: V3, b: V3) -> V3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compilable
def _scale(factor: float, a: V3) -> V3:
    return factor * a[0], factor * a[1], factor * a[2]


@compilable
def _mix(p: float, a: V3, q: float, b: V3) -> V3:
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@compilable
def _dot(a: V3, b: V3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compilable
def _cross(a: V3, b: V3) -> V3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
