"""The surfaces of a URDF's collision shapes, as triangles."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from ...problem.packages import find_mesh
from ...problem.urdf.elements import Shape

_SIDES = 24  # of what stands for a circle
_UNIT = re.compile(rb"""<unit\b[^>]*\bmeter\s*=\s*["']\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)""")


def triangles_of(shape: Shape, urdf: Path) -> np.ndarray | None:
    """In the link's frame, by triangle, corner and axis. None if the shape cannot be read."""
    if shape.kind == "mesh":
        path = find_mesh(shape.file, urdf)
        own = _loaded(path) if path else None
        own = None if own is None else own * shape.sizes
    else:
        own = _around(shape) if shape.kind else None
    return None if own is None else own @ shape.frame[:3, :3].T + shape.frame[:3, 3]


def _loaded(path: Path) -> np.ndarray | None:
    if find_spec("coal") is None:
        return None
    import coal

    try:
        mesh = coal.MeshLoader().load(str(path))
    except (ValueError, RuntimeError):
        return None
    corners = [(t[0], t[1], t[2]) for t in map(mesh.tri_indices, range(mesh.num_tris))]
    unit = _UNIT.search(path.read_bytes()) if path.suffix.lower() == ".dae" else None
    triangles = np.array(mesh.vertices())[corners] * (
        float(unit[1]) if unit else 1.0
    )  # Coal omits it
    return triangles if corners and np.isfinite(triangles).all() else None


def _around(shape: Shape) -> np.ndarray:
    """A round shape gets flat faces that lie just outside of it."""
    sizes, angles = np.maximum(shape.sizes, 1e-4), np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
    circle = np.transpose([np.cos(angles), np.sin(angles)]) / np.cos(np.pi / _SIDES)
    if shape.kind == "box":
        points = sizes * (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5)
    elif shape.kind == "cylinder":
        points = np.array(
            [(*sizes[0] * xy, side * sizes[1] / 2) for xy in circle for side in (-1, 1)]
        )
    else:
        points = sizes[0] * np.array([(*(r * xy), z) for r, z in circle for xy in circle])
        if shape.kind == "capsule":
            points = np.vstack([np.add(points, (0, 0, side * sizes[1] / 2)) for side in (-1, 1)])
    return np.asarray(points[ConvexHull(points).simplices])
