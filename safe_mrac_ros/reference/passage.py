"""Whether a path keeps the tube out of the obstacles.

A path is tested at poses so near to one another that no sphere gets further than the skin beyond
them. Most need no test, as they lie within the free travel of a pose that has had one.
"""

import numpy as np
from scipy.spatial.distance import cdist

from ..errors import UnsafeReferenceError
from ..problem.obstacles.free_space import SKIN, reference_margin
from ..problem.problem import Problem
from ..symbolic.expressions import Vector
from .bound import TAIL_WAY, tail_limits
from .room import Easing, is_parked

_CLEARANCE = 1.01  # bounds
_SAG = 0.6 * SKIN  # of a chord past a corner; the rest is for arcs, and for poses that are left out
_LONGEST_TURN = 0.1  # rad between two poses
_KNOWN = 96  # poses whose free travel is kept
_FIRST_BATCH, _LARGEST_BATCH, _CHUNK = 4, 48, 2_000  # poses
_TAIL_POSES = 4  # at least
_ROUNDING = 1e-9


class Passage:
    """It takes rows of whole states, but for `tail_shares`. The first is where the reference is."""

    def __init__(self, problem: Problem, start: Vector | None = None) -> None:
        """Raises UnsafeReferenceError unless the tube fits at the start, or the robot is parked."""
        assert problem.keep_out is not None
        self._keep_out = keep_out = problem.keep_out
        self._margin, body = reference_margin(problem), keep_out.body
        step = (np.sqrt(8 * _SAG * body.radii) / keep_out.mobility).min()
        # Poses times this are one apart, in the sum of their entries, when they are a step apart.
        self._scale = np.maximum(keep_out.levers / step, body.turns / _LONGEST_TURN)
        self._step, self._known = step, np.empty((0, len(body.states) + 1))
        self._last: tuple[bytes, bool] = b"", False
        self._noted, self.easing = np.empty(0), Easing()
        self._tail_limits = tail_limits(problem) if problem.loop.through else None
        self._braking = problem.top_accelerations if problem.loop.through else np.inf
        if start is not None:
            pose = keep_out.poses([start])
            self.easing = Easing(bounds := self._bounds(pose))
            if bounds.min() < _CLEARANCE and (
                keep_out.is_buried(pose[0]) or not is_parked(problem, start)
            ):
                raise UnsafeReferenceError(
                    "the reference would start with {} too near to {}".format(*self.names(start)),
                    "Move the robot or plant.initial clear of it, or correct safety.keep_out",
                )

    @property
    def is_eased(self) -> bool:
        """Whether it began too near, and has yet to get clear."""
        return self.easing.is_eased

    @property
    def has_tails(self) -> bool:
        return self._tail_limits is not None

    def note(self, x_r: Vector) -> None:
        """Where the reference has got to."""
        if self.is_eased:
            pose = self._keep_out.poses([x_r])
            if not self._noted.size or np.abs((pose - self._noted) * self._scale).sum() > _SAG:
                self._noted, self._last = pose, (b"", False)
                self.easing.note(self._bounds(pose))

    def allows(self, path: np.ndarray) -> bool:
        """In straight lines between its rows."""
        if (key := path.tobytes()) != self._last[0]:  # a robot that is blocked keeps asking
            poses, _ = self._spaced(self._keep_out.poses(path))
            self._last = key, self._first_barred(poses, at_all=True) is None
        return self._last[1]

    def reach(self, path: np.ndarray) -> tuple[float, str]:
        """The row, with its fraction, at which to stop, and why; or the last one, and no reason."""
        poses, rows = self._spaced(self._keep_out.poses(path))
        if (first := self._first_barred(poses)) is None:
            return len(path) - 1.0, ""
        # A finer look at the last steps, to stop near the obstacle and with a little to spare.
        places = np.linspace(max(first - 2, 0), first, 25)
        fine = np.transpose([np.interp(places, range(len(poses)), each) for each in poses.T])
        bounds = self.easing.credited(self._bounds(fine))
        is_clear = np.logical_and.accumulate(bounds.min(axis=0) >= _CLEARANCE + 0.01)
        stop = np.interp(places[max(is_clear.sum() - 1, 0)], range(len(poses)), rows)
        piece = int(np.minimum(bounds[:, -1] - np.minimum(bounds[:, 0], _CLEARANCE), 0).argmin())
        words = self._keep_out.tightest(poses[first], self._margin, piece)
        return float(stop), "{} would come too near to {}".format(*words)

    def travel(self, path: np.ndarray) -> np.ndarray:
        """Of each row, in steps: for a way, or for a speed."""
        return np.asarray(np.abs(self._keep_out.poses(path)) @ self._scale)

    def names(self, x_r: Vector) -> tuple[str, str]:
        return self._keep_out.tightest(self._keep_out.poses([x_r])[0], self._margin)

    def outwards(self, x_r: np.ndarray) -> np.ndarray:
        """For a base: the direction, in the states, that leads away from the nearest obstacle."""
        keep_out, direction = self._keep_out, np.zeros(len(x_r))
        centre = keep_out.body.placed(keep_out.poses(x_r[None])).centres[:, 0]
        piece = keep_out.shapes.distances(centre).argmin(axis=0)
        direction[keep_out.body.states] = keep_out.shapes.outwards(centre, piece)[:2, 0]
        return direction

    def tail_shares(self, positions: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        """How much of the tail from each row of an arm's motion is clear, and straight."""
        assert self._tail_limits is not None
        ways = TAIL_WAY * speeds * (np.abs(speeds) / self._braking).max(axis=1, keepdims=True)
        lows, highs = self._tail_limits
        room = np.maximum(np.where(ways > 0, highs - positions, positions - lows), 0.0) + SKIN / 4
        shares = np.minimum((room / np.maximum(np.abs(ways), _ROUNDING)).min(axis=1), 1.0)
        poses, ways = self._keep_out.poses(positions), self._keep_out.poses(ways)
        ends, lengths = poses + ways, np.abs(ways) @ self._scale
        # Neighbours that are less than half a step apart share a test.
        apart = np.maximum(
            *(np.abs(np.diff(e, axis=0, prepend=e[:1])) @ self._scale for e in (poses, ends))
        )
        _, tested, groups = np.unique(
            np.cumsum(2 * apart) // 1, return_index=True, return_inverse=True
        )
        counts = np.maximum(np.ceil(lengths[tested]), _TAIL_POSES).astype(int)
        counts *= lengths[tested] * self._step > SKIN / 4
        owners = np.repeat(np.arange(len(tested)), counts)
        numbers = np.arange(len(owners)) + 1 - np.repeat(np.cumsum(counts) - counts, counts)
        fan = poses[tested][owners] + (numbers / counts[owners])[:, None] * ways[tested][owners]
        is_barred, clear = self._barred(fan), np.ones(len(tested))
        if is_barred.any():  # but not if it is no nearer than where the reference is
            least = np.minimum(self.easing.credited(self._bounds(poses[:1])), _CLEARANCE)
            if self.is_eased or least.min() < _CLEARANCE:
                bounds = self.easing.credited(self._bounds(fan[is_barred]), in_order=False)
                is_barred[is_barred] = (bounds < least - _ROUNDING).any(axis=0)
            np.minimum.at(clear, owners[is_barred], ((numbers - 0.8) / counts[owners])[is_barred])
        return np.minimum(shares, clear[groups])

    def _bounds(self, poses: np.ndarray) -> np.ndarray:
        return self._keep_out.fits(poses, self._margin).bounds

    def _spaced(self, poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At most a step apart, and none needlessly near. Also with the row of each."""
        steps = np.abs(np.diff(poses, axis=0)) @ self._scale
        ends = np.concatenate([[0], np.cumsum(np.maximum(np.ceil(steps), 1))])
        rows = np.interp(np.arange(ends[-1] + 1), ends, np.arange(len(poses)))
        if len(poses) > _LARGEST_BATCH:
            way = np.interp(rows, range(len(poses)), np.append(0.0, np.cumsum(steps)))
            is_new = np.diff(way * self._step // (SKIN / 8), prepend=-1.0) > 0
            is_new[[1, -1]] = True
            rows = rows[is_new]
        before = np.minimum(rows.astype(int), len(poses) - 2)
        return poses[before] + (rows - before)[:, None] * (poses[before + 1] - poses[before]), rows

    def _first_barred(self, poses: np.ndarray, at_all: bool = False) -> int | None:
        """With `at_all`, any will do. Where the tube does not fit, a path may only gain room."""
        for start in range(0, len(poses), _CHUNK):
            if (is_barred := self._barred(poses[start : start + _CHUNK], True, at_all)).any():
                break
        else:
            return None
        if not (self.is_eased or (start == 0 and is_barred[0])):
            return start + int(is_barred.argmax())
        bounds = self.easing.credited(self._bounds(poses))
        least = np.minimum(np.maximum.accumulate(bounds, axis=1), _CLEARANCE)
        losses = np.flatnonzero(~(bounds >= least - _ROUNDING).all(axis=0))
        return int(losses[0]) if len(losses) else None

    def _barred(
        self, poses: np.ndarray, first_only: bool = False, at_all: bool = False
    ) -> np.ndarray:
        """Where the tube does not fit. If any pose needs a test, the first has one too."""
        points, is_barred = poses * self._scale, np.zeros(len(poses), bool)
        unknown, size = _beyond(self._known, points, np.arange(len(poses))), _FIRST_BATCH
        unknown = np.union1d(unknown, [0]) if len(unknown) and first_only else unknown
        while len(unknown):
            count = min(size, len(unknown))
            chosen = np.arange(count) * (len(unknown) - 1) // max(count - 1, 1)
            rows = unknown[chosen]
            bounds, free = self._keep_out.fits(poses[rows], self._margin)
            is_barred[rows] = ~(bounds.min(axis=0) >= _CLEARANCE)
            known = np.column_stack([points[rows], free / self._step])[~is_barred[rows]]
            self._known = np.vstack([known, self._known])[:_KNOWN]
            unknown = _beyond(known, points, np.delete(unknown, chosen))
            if first_only and len(known) < count:
                unknown = unknown[unknown < (0 if at_all else is_barred.argmax())]
            size = min(3 * size, _LARGEST_BATCH)
        return is_barred


def _beyond(known: np.ndarray, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Those of the rows that are in the free travel of no known pose."""
    if not (len(known) and len(rows)):
        return rows
    return rows[~(cdist(points[rows], known[:, :-1], "cityblock") <= known[:, -1]).any(axis=1)]
