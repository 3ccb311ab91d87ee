"""A polygon as convex pieces."""

import numpy as np

_ROUNDING = 1e-12  # of the polygon's area


def convex_pieces(corners: np.ndarray) -> list[np.ndarray]:
    """Each runs anticlockwise. Raises ValueError, with the reason, for what is no polygon."""
    corners = corners[(corners != np.roll(corners, 1, axis=0)).any(axis=1)]
    if len(corners) < 3:
        raise ValueError("expected at least three different corners")
    if crossing := _first_crossing(corners):
        edges = (f"from {corners[i].tolist()}" for i in crossing)
        raise ValueError("it crosses itself: the edges {} and {} meet".format(*edges))
    area = _turn(corners[0], corners, np.roll(corners, -1, axis=0)).sum()
    if not abs(area) > _ROUNDING * np.ptp(corners, axis=0).max() ** 2:
        raise ValueError("it has no area: give a wall some thickness")
    corners = corners if area > 0 else corners[::-1]
    slack = _ROUNDING * abs(area)
    return [corners[piece] for piece in _merged(corners, _triangles(corners, slack), slack)]


def _turn(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Twice the area of each triangle; positive if it runs anticlockwise."""
    first, second = b - a, c - a
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _first_crossing(corners: np.ndarray) -> list[int]:
    """Two edges that are no neighbours, and have a point in common."""
    starts, ends = corners, np.roll(corners, -1, axis=0)
    a, b = starts[:, None], ends[:, None]
    straddles = _turn(a, b, starts) * _turn(a, b, ends) <= 0
    overlaps = (np.minimum(a, b) <= np.maximum(starts, ends)).all(axis=2)
    meet = np.triu(straddles & straddles.T & overlaps & overlaps.T, 2)
    meet[0, -1] = False
    return np.argwhere(meet)[:1].ravel().tolist()


def _triangles(corners: np.ndarray, slack: float) -> list[list[int]]:
    """By cutting off ears."""
    left, triangles = list(range(len(corners))), []
    while len(left) >= 3:
        for i in range(len(left)):
            ear = [left[i - 2], left[i - 1], left[i]]
            (a, b, c), others = corners[ear], corners[[k for k in left if k not in ear]]
            inside = np.min([_turn(a, b, others), _turn(b, c, others), _turn(c, a, others)], axis=0)
            if abs(area := _turn(a, b, c)) <= slack:
                break
            if area > 0 and not (inside >= -slack).any():
                triangles.append(ear)
                break
        else:
            raise ValueError("it touches itself")
        left.remove(ear[1])
    return triangles


def _merged(corners: np.ndarray, triangles: list[list[int]], slack: float) -> list[list[int]]:
    """Each triangle takes in the earlier pieces beside it, where that leaves it convex."""
    pieces: list[list[int]] = []
    for piece in triangles:
        for other in list(pieces):
            if len(set(piece) & set(other)) == 2:
                # The corners of a convex piece come in the order of the polygon's own.
                both = sorted({*piece, *other})
                ring = corners[both]
                if (
                    _turn(np.roll(ring, 1, axis=0), ring, np.roll(ring, -1, axis=0)) >= -slack
                ).all():
                    piece = both
                    pieces.remove(other)
        pieces.append(piece)
    return pieces
