"""Whether the obstacles leave any room, and where a simulation can start."""

from dataclasses import replace

import numpy as np

from ..problem import Problem
from ..syntax.entry import Entry
from .keep_out import KeepOut, Margin

SKIN = 0.001  # m that a reference keeps beside its tube, as its path is tested at single poses
_FITS, _WITH_EASE = 1.02, 1.5  # bounds
_POSES = 300
_SPREADS = 0.03, 0.06, 0.12, 0.25, 0.5, 1.0, 1.0, 1.0, 1.0, 1.0  # of the region


def reference_margin(problem: Problem) -> Margin:
    """Under a limit on jerk, the reference is a moving average of the path that was tested. That
    cuts a bend, and changes the tails to a trajectory controller."""
    jerks, body = problem.reference.jerk_limits, problem.safety.body
    if not (jerks and body):
        return Margin(SKIN)
    accelerations = problem.top_accelerations
    window = (2 * accelerations / jerks).max()
    return Margin(
        SKIN, accelerations[body.states] * window**2 / (8 if problem.loop.through else 24)
    )


def with_room(root: Entry, problem: Problem) -> Problem:
    """Refuses obstacles that leave none. A start that only stands in for a measured one moves to
    the nearest pose that is clear."""
    keep_out, entry, reference = problem.keep_out, root["safety"]["keep_out"], problem.reference
    assert keep_out is not None
    start, states = np.array(problem.plant.initial), keep_out.body.states
    pose = _clear_pose(problem, keep_out, start[states], entry)
    if (
        root["plant"]["initial"]
        or not reference.from_measured_state
        or (pose == start[states]).all()
    ):
        return problem
    start[states] = pose
    initial = tuple(start.tolist())
    reference, plant = replace(reference, initial=initial), replace(problem.plant, initial=initial)
    return replace(problem, reference=reference, plant=plant)


def _clear_pose(problem: Problem, keep_out: KeepOut, start: np.ndarray, entry: Entry) -> np.ndarray:
    margin, random = reference_margin(problem), np.random.default_rng(0)
    if keep_out.fits(start[None], margin).bounds.min() >= _FITS:
        return start
    inset = _FITS * float(problem.safety.bound) * problem.body_tube.reach
    lows, highs = keep_out.region.T + np.outer([1, -1], inset)
    sizes = np.where(keep_out.body.turns, np.minimum(highs - lows, 2 * np.pi), highs - lows)
    tried, centre = [], np.clip(start, lows, highs)
    for spread in _SPREADS:
        ends = np.maximum(centre - spread * sizes, lows), np.minimum(centre + spread * sizes, highs)
        poses = np.round(ends[0] + random.random((_POSES, len(start))) * (ends[1] - ends[0]), 3)
        states = np.tile(problem.plant.initial, (_POSES, 1))
        states[:, keep_out.body.states] = poses
        poses = poses[problem.safety.largest_bound(states) >= _FITS * float(problem.safety.bound)]
        tried.append((poses, keep_out.fits(poses, margin, ample=_WITH_EASE).bounds))
        if len(easy := poses[tried[-1][1].min(axis=0) >= _WITH_EASE]):
            return np.asarray(easy[np.linalg.norm(easy - start, axis=1).argmin()])
    poses, bounds = np.vstack([p for p, _ in tried]), np.hstack([b for _, b in tried])
    if not len(poses):  # the safe set itself is at fault, and the governor will say so
        return start
    for index, item in enumerate(entry.items()):
        room = bounds[keep_out.shapes.owners <= index].min(axis=0)
        if room.max() < _FITS:
            link, obstacle = keep_out.tightest(poses[room.argmax()], margin)
            raise item.error(
                f"{'with those before it, ' * bool(index)}it leaves no room: in the best of "
                f"{len(poses)} poses, the tube around {link} reaches {obstacle}. Move it, turn a "
                "plane's normal towards the robot, or narrow safety.tolerance"
            )
    return np.asarray(poses[room.argmax()])
