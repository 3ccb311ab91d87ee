"""How near a robot is to its obstacles, and how near the tube lets it be.

The distance to a convex shape is a convex function, so it falls by no more than a sphere moves
against its gradient. `Body.sway` bounds that for every pose in the tube.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .body import Body, Placed
from .shapes import Obstacle, Shapes

AMPLE = 1.25  # bounds: by default, more room than this is not worked out
_ENOUGH = 1.012  # bounds, for any governor
_LEAST_COST = 1e-4  # m
_NUMBERS_AT_ONCE = 30_000  # pairs of a sphere and a shape, over all poses; more leave the cache
_POSES, _LEVEL = 100, 1e-8  # and the square of an angle, for a URDF that rounds pi
_AROUND = 3.0  # m, beyond the obstacles of a base that has no walls


class Tube(NamedTuple):
    """For each frame's joint."""

    reach: np.ndarray  # its half-width, at a bound of 1
    shape: np.ndarray | None  # the sizes of the entries of an ellipsoid's matrix; None for a box
    give: np.ndarray

    def cost(self, sway: np.ndarray) -> np.ndarray:
        """How far it lets each point move, at a bound of 1."""
        if self.shape is None:
            return np.asarray(sway @ self.reach)
        return np.asarray(np.sqrt((sway @ self.shape * sway).sum(axis=-1)))


class Margin(NamedTuple):
    """What a reference keeps beside the tube."""

    distance: float = 0.0
    angles: np.ndarray | float = 0.0


class Nearest(NamedTuple):
    """An entry for each pose."""

    clearance: np.ndarray  # m, less what the links' give allows; negative in contact
    sphere: np.ndarray
    obstacle: np.ndarray
    free: np.ndarray  # the travel within which it stays positive


class Approach(NamedTuple):
    clearance: float  # m; negative in contact
    time: float
    link: str  # in words
    obstacle: str

    def __str__(self) -> str:
        where = f"of {self.link} from {self.obstacle}, at t = {self.time:.3f} s"
        return f"{self.clearance * 1e3:.1f} mm, {where}"


class Fits(NamedTuple):
    """An entry for each pose."""

    bounds: np.ndarray  # that each piece has room for, up to `ample`. A row for each piece
    free: np.ndarray  # the travel within which the tube stays clear


class _Pairs(NamedTuple):
    """Of a piece and a sphere, in one pose."""

    places: tuple[np.ndarray, ...]  # into the table of gaps
    sway: np.ndarray


class KeepOut:
    """Travel is the sum of each joint's motion times its lever. No sphere goes further."""

    def __init__(
        self, body: Body, obstacles: Sequence[Obstacle], tube: Tube, bound: float, box: np.ndarray
    ) -> None:
        """`box` has the range of each state."""
        self.body, self.obstacles, self.shapes = body, obstacles, Shapes(obstacles)
        self._tube, self._bound = tube, bound
        self.region = region_of(body, box, obstacles)
        self._longest = body.longest_levers(1.1 * np.abs(self.region).max(axis=1))
        self.levers = np.maximum(self._longest.max(axis=0), 1e-9)
        # The most that each sphere moves in a unit of travel.
        self.mobility = np.maximum((self._longest / self.levers).max(axis=1), 1e-9)
        self._moved = body.moves[body.carriers]
        self._radii = np.broadcast_to(body.radii, (len(self.shapes.owners), 1, len(body.radii)))
        self._batch = max(_NUMBERS_AT_ONCE // self._radii.size, 4)
        self._radii = np.where(self._cannot_meet(), -np.inf, self._radii)

    def poses(self, states: np.ndarray | Sequence[Sequence[float]]) -> np.ndarray:
        return np.asarray(states, float)[:, self.body.states]

    def nearest(self, poses: np.ndarray) -> Nearest:
        parts = list(map(self._nearest, self._batches(poses)))
        return parts[0] if len(parts) == 1 else Nearest._make(map(np.concatenate, zip(*parts)))

    def fits(
        self, poses: np.ndarray, margin: Margin, bound: float | None = None, ample: float = AMPLE
    ) -> Fits:
        parts = [
            self._fits(each, margin, bound or self._bound, ample)[0]
            for each in self._batches(poses)
        ]
        return parts[0] if len(parts) == 1 else Fits._make(map(np.hstack, zip(*parts)))

    def tightest(
        self, pose: np.ndarray, margin: Margin, piece: int | None = None
    ) -> tuple[str, str]:
        """The link and the obstacle between which the tube has the least room, in words."""
        bounds = self._fits(pose[None], margin, self._bound, AMPLE)[1][:, 0]
        piece = int(bounds.min(axis=1).argmin()) if piece is None else piece
        return self.names(int(bounds[piece].argmin()), self.shapes.owners[piece])

    def approach(self, found: Nearest, row: int, time: float) -> Approach:
        names = self.names(found.sphere[row], found.obstacle[row])
        return Approach(float(found.clearance[row]), float(time), *names)

    def names(self, sphere: int, obstacle: int) -> tuple[str, str]:
        link = "the base" if self.body.is_a_base else f"'{self.body.spheres[sphere].link}'"
        return link, self.obstacles[obstacle].name

    def is_buried(self, pose: np.ndarray) -> bool:
        """Whether it is deeper in an obstacle than a robot that rests on it would be. The disc of a
        differential drive lies around a point at its very front."""
        deepest = self.body.radii * (1.0 if self.body.is_a_base else 0.5)
        return bool(not (self._gaps(self.body.placed(pose[None])) > -deepest).all())

    def _batches(self, poses: np.ndarray) -> Iterator[np.ndarray]:
        return (poses[i : i + self._batch] for i in range(0, max(len(poses), 1), self._batch))

    def _gaps(self, placed: Placed) -> np.ndarray:
        """By piece, pose and sphere."""
        distances = self.shapes.distances(placed.centres.reshape(3, -1))
        return np.asarray(
            distances.reshape(len(distances), *placed.centres.shape[1:]) - self._radii
        )

    def _pairs(self, placed: Placed, chosen: np.ndarray, errors: np.ndarray) -> _Pairs:
        pieces, poses, spheres = index = np.unravel_index(np.flatnonzero(chosen), chosen.shape)
        centres = placed.centres[:, poses, spheres]
        offsets = centres[..., None] - placed.origins[:, poses]
        normals = self.shapes.outwards(centres, pieces)
        sway = self.body.sway(offsets, placed.axes[:, poses], normals, errors)
        return _Pairs(index, sway * self._moved[spheres])

    def _nearest(self, poses: np.ndarray) -> Nearest:
        placed, give = self.body.placed(poses), self._tube.give
        gaps = self._gaps(placed)
        least = gaps - self._longest @ give
        if give.any():
            index, sway = self._pairs(placed, least <= gaps.min(axis=(0, 2))[:, None], give)
            least[index] = gaps[index] - sway @ give
        by_sphere, rows = least.min(axis=0), np.arange(len(poses))
        spheres = by_sphere.argmin(axis=1)
        obstacles = self.shapes.owners[least[:, rows, spheres].argmin(axis=0)]
        free = (by_sphere / self.mobility).min(axis=1)
        return Nearest(by_sphere[rows, spheres], spheres, obstacles, _halved(free))

    def _fits(
        self, poses: np.ndarray, margin: Margin, bound: float, ample: float
    ) -> tuple[Fits, np.ndarray]:
        """Also with the bounds by piece, pose and sphere."""
        placed, tube = self.body.placed(poses), self._tube
        gaps, give = self._gaps(placed) - margin.distance, tube.give + margin.angles
        offsets = placed.centres[..., None] - placed.origins[:, :, None]
        lengths = np.sqrt(np.square(offsets, out=offsets).sum(axis=0))
        levers = np.minimum(np.where(self.body.turns, lengths, 1.0), self._longest)
        most = np.maximum(bound * tube.cost(levers), _LEAST_COST)
        spare = gaps - (levers @ give + _ENOUGH * most)
        bounds = np.full(gaps.shape, ample)
        if (is_near := ~(spare > (ample - 1) * most)).any():
            index, sway = self._pairs(placed, is_near, bound * tube.reach + give)
            room, cost = gaps[index] - sway @ give, np.maximum(bound * tube.cost(sway), _LEAST_COST)
            bounds[index], spare[index] = np.minimum(room / cost, ample), room - _ENOUGH * cost
        free = (spare.min(axis=0) / self.mobility).min(axis=1)
        return Fits(bounds.min(axis=2), _halved(free)), bounds

    def _cannot_meet(self) -> np.ndarray:
        """A link that only turns about the normal of its table never comes nearer to it. Its
        spheres may well reach into that table."""
        lows, highs = self.region.T
        poses = np.random.default_rng(0).uniform(lows, highs, (_POSES, len(lows)))
        centres, _, axes, _ = self.body.placed(poses)
        exempt = self.shapes.distances(centres[:, 0]) > 0
        for piece, spheres in enumerate(exempt):
            normals = self.shapes.outwards(centres.reshape(3, -1), np.full(centres[0].size, piece))
            along = normals.reshape(centres.shape).transpose(1, 2, 0) @ axes.transpose(1, 0, 2)
            is_level = (along**2 > 1 - _LEVEL) & self.body.turns
            spheres &= (is_level | ~self._moved).all(axis=(0, 2))
        return exempt[:, None]


def _halved(free: np.ndarray) -> np.ndarray:
    """The true clearance needs no such reserve, but our bound on it may change faster."""
    return free / 2


def region_of(body: Body, box: np.ndarray, obstacles: Sequence[Obstacle] = ()) -> np.ndarray:
    """The range of each frame's joint. An open one is a whole turn, or what a base can get to."""
    reach = np.where(body.turns, np.pi, _AROUND + max(map(_extent, obstacles), default=0.0))
    lows, highs = box[body.states].T
    lows = np.where(np.isfinite(lows), lows, np.minimum(highs, reach) - 2 * reach)
    return np.transpose(
        [lows, np.where(np.isfinite(highs), highs, np.maximum(lows, -reach) + 2 * reach)]
    )


def _extent(obstacle: Obstacle) -> float:
    sizes = np.abs(np.hstack([field for piece in obstacle.pieces for field in piece]))
    return float(2 * sizes[np.isfinite(sizes)].max())
