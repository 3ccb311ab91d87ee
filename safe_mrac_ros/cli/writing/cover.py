"""A few spheres that hold every triangle of a surface, and bulge little beyond its convex hull."""

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

_POINTS, _CANDIDATES, _TIPS = 1_200, 900, 100
_FINE, _CELLS = 5_000, 100  # a mesh with more triangles is snapped to a grid with so many cells
_PIECES = 40  # along the longest side, into which triangles are cut
_MORE_BULGE = 1.2  # from one attempt to the next
DIGITS = 4  # of a metre


def covering_spheres(triangles: np.ndarray, bulge: float, most: int) -> np.ndarray:
    """Rows of x, y, z and the radius. They bulge further where `most` are too few."""
    size = np.ptp(triangles, axis=(0, 1)).max()
    cell = size / _CELLS if len(triangles) > _FINE else 0.0
    triangles = _cut(_snapped(triangles, cell) if cell else triangles, max(size / _PIECES, 1e-3))
    points = _spread(triangles[:: 1 + len(triangles) // (4 * _FINE)].reshape(-1, 3), size)
    centres, depths = _inner_points(points)
    beyond = cdist(centres, points) - depths[:, None]
    while (chosen := _greedy_cover(beyond <= bulge, most)) is None:
        bulge *= _MORE_BULGE
    centres, depths = centres[chosen].round(DIGITS), depths[chosen]
    needed = np.max([cdist(triangles[:, corner], centres) for corner in range(3)], axis=0)
    owners, radii = (needed - depths).argmin(axis=1), np.zeros(len(centres))
    np.maximum.at(radii, owners, needed[np.arange(len(owners)), owners])
    rounded = np.maximum(np.ceil((radii + cell * 3**0.5 / 2) * 10**DIGITS) / 10**DIGITS, 1e-3)
    return np.column_stack([centres, rounded])[radii > 0]


def _snapped(triangles: np.ndarray, cell: float) -> np.ndarray:
    """No point moves by more than half of a cell's diagonal."""
    low, shape = triangles.min(axis=(0, 1)), (_CELLS + 2,) * 3
    corners = np.ravel_multi_index(tuple(np.rint((triangles - low) / cell).astype(int).T), shape)
    kept = np.unique(np.ravel_multi_index(tuple(np.sort(corners, axis=0)), (np.prod(shape),) * 3))
    corners = np.array(np.unravel_index(kept, (np.prod(shape),) * 3))
    return np.asarray(low + cell * np.array(np.unravel_index(corners, shape)).T)


def _cut(triangles: np.ndarray, longest: float) -> np.ndarray:
    """Each across its longest edge, until none is longer than this."""
    done = []
    while len(triangles):
        lengths = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
        is_long = lengths.max(axis=1) > longest
        done.append(triangles[~is_long])
        order = (lengths[is_long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[is_long], order[..., None], axis=1).swapaxes(0, 1)
        triangles = np.hstack([[a, (a + b) / 2, c], [(a + b) / 2, b, c]]).swapaxes(0, 1)
    return np.vstack(done)


def _spread(points: np.ndarray, size: float) -> np.ndarray:
    """Of each cell of a grid, the point that is furthest out."""
    points = points[np.argsort(-np.linalg.norm(points - points.mean(axis=0), axis=1))]
    cell = max(size, 1e-3) / (2 * _PIECES)
    while len(points) > _POINTS:
        cells = ((points - points.min(axis=0)) // cell).astype(np.int64) @ [1, 1_000, 1_000_000]
        points, cell = points[np.sort(np.unique(cells, return_index=True)[1])], 1.15 * cell
    return points


def _inner_points(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some in the hull, and how deep each is. They crowd its ridge, where spheres are largest."""
    random = np.random.default_rng(0)
    hull = ConvexHull(np.vstack([points + 1e-6 * step for step in np.eye(3)] + [points]))
    faces, tips = hull.equations, random.permutation(hull.points[hull.vertices])[:_TIPS]

    def depths(centres: np.ndarray) -> np.ndarray:
        return np.asarray(-(centres @ faces[:, :3].T + faces[:, 3]))

    centres = points[random.integers(len(points), size=(_CANDIDATES, 2))]
    centres = centres[:, 0] + random.random((_CANDIDATES, 1)) / 2 * (centres[:, 1] - centres[:, 0])
    stride = depths(centres).min(axis=1).max() * random.random((_CANDIDATES, 1)) / 6
    for _ in range(12):
        centres = centres - stride * faces[depths(centres).argmin(axis=1), :3]
    centres = np.vstack([centres, tips])
    return centres, np.maximum(depths(centres).min(axis=1), 0.0)


def _greedy_cover(holds: np.ndarray, most: int) -> list[int] | None:
    """Rows that together hold every column. Columns that few rows hold count for more."""
    if not holds.any(axis=0).all():
        return None
    table, chosen = holds.astype(np.float32), list[int]()
    weights = 1 / table.sum(axis=0)
    while weights.any() and len(chosen) < most:
        chosen.append(int((table @ weights).argmax()))
        weights[holds[chosen[-1]]] = 0.0
    return None if weights.any() else chosen
