"""Obstacles and paths as points, for pictures."""

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

from .keep_out import KeepOut
from .shapes import Box, Plane, Shape

_AROUND = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_BALL = np.array(
    [(np.cos(a) * np.cos(b), np.sin(a) * np.cos(b), np.sin(b)) for a in _AROUND for b in _AROUND]
)
_BORDER = 0.12  # of the workspace
_POSES, _FLOOR = 300, 0.3  # and m, as the height of a base's obstacles


def workspace(keep_out: KeepOut, states: np.ndarray) -> np.ndarray:
    """The range of x, y and z in which the robot can be, and is at these states."""
    (lows, highs), body = keep_out.region.T, keep_out.body
    poses = np.vstack(
        [np.random.default_rng(0).uniform(lows, highs, (_POSES, len(lows))), lows, highs]
    )
    poses = poses if body.is_a_base else poses[keep_out.nearest(poses).clearance > 0]
    centres = body.placed(np.vstack([poses, keep_out.poses(states)])).centres
    box = np.transpose(
        [(centres - body.radii).min(axis=(1, 2)), (centres + body.radii).max(axis=(1, 2))]
    )
    if body.is_a_base:
        return np.vstack([box[:2], [0.0, _FLOOR]])
    return np.asarray(box + _BORDER * np.ptp(box, axis=1).max() * np.array([-1, 1]))


def paths_of_the_tool(keep_out: KeepOut, *states: np.ndarray) -> list[np.ndarray]:
    """For each table of states, with x, y and z along the first axis."""
    return [keep_out.body.placed(keep_out.poses(rows)).tool for rows in states]


def corners_of(piece: Shape, box: np.ndarray) -> np.ndarray:
    """Rows of points, whose hull is the part of the piece inside this box, if there is one."""
    if isinstance(piece, Box) and piece.radius:
        return np.asarray(piece.low + piece.radius * _BALL)
    if isinstance(piece, Box):
        box = np.transpose([np.maximum(box[:, 0], piece.low), np.minimum(box[:, 1], piece.high)])
        faces = np.empty((0, 4))
    elif isinstance(piece, Plane):
        faces = np.append(piece.normal, -piece.offset)[None]
    else:
        normals = -1j * piece.edges / np.abs(piece.edges)
        offsets = (normals.conj() * piece.corners).real
        faces = np.column_stack([normals.real, normals.imag, 0 * offsets, -offsets])
    sides = [np.column_stack([sign * np.eye(3), -sign * end]) for sign, end in zip((-1, 1), box.T)]
    faces = np.vstack([faces, *sides])
    # The deepest point inside, from which Qhull finds the corners.
    inner = linprog(
        [0, 0, 0, -1], np.insert(faces[:, :3], 3, 1, axis=1), -faces[:, 3], bounds=(None, None)
    ).x
    if inner is None or not inner[3] > 1e-6:
        return np.empty((0, 3))
    return np.asarray(HalfspaceIntersection(faces, inner[:3]).intersections)


def triangles_of(piece: Shape, box: np.ndarray) -> np.ndarray:
    """Three rows for each. They run anticlockwise, seen from outside."""
    if not len(points := corners_of(piece, box)):
        return points
    hull = ConvexHull(points)
    a, b, c = (triangles := points[hull.simplices]).swapaxes(0, 1)
    is_outwards = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1) > 0
    return np.where(is_outwards[:, None, None], triangles, triangles[:, ::-1]).reshape(-1, 3)


def outline(piece: Shape, box: np.ndarray, axes: list[int]) -> np.ndarray:
    """Of its shadow on the plane of two axes. That of an endless wall would hide all behind it, so
    a plane gives its slice through the origin."""
    if isinstance(piece, Plane):
        box = np.where(np.isin(range(3), axes)[:, None], box, [-1e-4, 1e-4])
        box = box if piece.normal[axes].any() else np.zeros((3, 2))
    points = corners_of(piece, box)[:, axes]
    return np.asarray(points[ConvexHull(points).vertices]) if len(points) else points
