"""The lines of `safety.body` for an arm."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from ...problem.body.links import Frame
from ...problem.urdf.doubts import listed, reach_of
from ...problem.urdf.robot import Positions, Urdf
from .cover import DIGITS, covering_spheres
from .meshes import triangles_of
from .text import flow, quoted

# Shares of the arm's reach. What the last joint moves has to come near to things.
_BULGE, _BULGE_AT_THE_TOOL, _GUESSED_RADIUS, _RADIUS_OF_A_FRAME = 0.012, 0.004, 0.07, 0.01
_MOST_ON_A_LINK, _MOST_ON_AN_ARM = 16, 140
_GRIPPER_POSES = 13
_IN_A_LINE = 3
_GUESS = "   # YOURS: a guess, as the URDF has no collision shape that can be read"


def body_lines(
    urdf: Urdf, frames: Sequence[Frame], tool: str, locked: Positions, grippers: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Those under `links`, and what the user should hear about them."""
    joints = [frame.joint for frame in frames]
    reach, places = reach_of(urdf, joints), urdf.places(joints, urdf.locked(joints, locked))
    swept = [urdf.places(joints, each) for each in _gripper_poses(urdf, joints, locked, grippers)]
    moved = {name: joint for name, (joint, _) in places.items() if joint}
    surfaces = {name: _surface(urdf, name) for name in moved}
    with_shapes = {moved[name] for name, surface in surfaces.items() if surface is not None}
    solids = sum(surface is not None for surface in surfaces.values())
    most = max(min(_MOST_ON_A_LINK, _MOST_ON_AN_ARM // max(solids, 1)), 1)
    lines, guessed = [], []
    for name, joint in moved.items():
        poses = np.unique([each[name].frame for each in (places, *swept)], axis=0)
        is_solid = urdf.has_a_shape(name) or joint not in with_shapes
        if (surface := surfaces[name]) is not None:
            bulge = reach * (_BULGE_AT_THE_TOOL if joint == moved[tool] else _BULGE)
            triangles = np.vstack([surface @ pose[:3, :3].T + pose[:3, 3] for pose in poses])
            spheres = covering_spheres(triangles, bulge, most)
        elif is_solid or name == tool:
            radius = reach * (_GUESSED_RADIUS if is_solid else _RADIUS_OF_A_FRAME)
            spheres = _along(urdf, name, poses[[0, -1]], radius)
            guessed += [name] * is_solid
        else:
            continue
        rows = [flow(sphere) for sphere in (spheres + 0.0).tolist()]
        rows = [", ".join(rows[i : i + _IN_A_LINE]) for i in range(0, len(rows), _IN_A_LINE)]
        lines += [
            f"      {quoted(name)}:{_GUESS * (surface is None)}",
            f"        joint: {quoted(joint)}",
        ]
        lines += ["        spheres: [" + f",\n{' ' * 18}".join(rows) + "]"]
    # A URDF without any is plainly not meant for collisions.
    is_news = guessed and any(link.shapes for link in urdf.links.values())
    words = "these links have no collision shape that can be read, so their spheres are guesses"
    return lines, [f"{words}: {listed(guessed)}"] if is_news else []


def table_lines(frames: Sequence[Frame]) -> Iterator[str]:
    """Those of frames or links, by joint."""
    for frame in frames:
        values = {key: value for key, value in asdict(frame).items() if value is not None}
        yield f"      {quoted(values.pop('joint'))}: {flow(values)}"


def _surface(urdf: Urdf, link: str) -> np.ndarray | None:
    """None unless all of its shapes can be read."""
    parts = [triangles_of(shape, urdf.path) for shape in urdf.links[link].shapes]
    known = [part for part in parts if part is not None]
    return np.vstack(known) if parts and len(known) == len(parts) else None


def _gripper_poses(
    urdf: Urdf, joints: Sequence[str], locked: Positions, grippers: Sequence[str]
) -> Iterator[Positions]:
    """A gripper opens and closes, although the dynamics take it as locked."""
    free = [name for name in grippers if name not in joints and name not in urdf.mimics]
    ends = {
        name: np.nan_to_num(urdf.joints[name].limits[:2], posinf=math.pi, neginf=-math.pi)
        for name in free
    }
    for share in np.linspace(0, 1, _GRIPPER_POSES) if free else ():
        moved = {name: np.interp(share, (0, 1), each) for name, each in ends.items()}
        yield urdf.locked(joints, {**locked, **moved})


def _along(urdf: Urdf, link: str, poses: np.ndarray, radius: float) -> np.ndarray:
    """From its own frame to each joint that it carries; or else as far again as its centre."""
    ends = [urdf.joints[name].frame[:3, 3] for name in urdf.joints_below[link]]
    ends = [end for end in ends if end.any()] or [2 * urdf.links[link].centre]
    counts = [min(math.ceil(np.linalg.norm(end) / radius), _MOST_ON_A_LINK) + 1 for end in ends]
    points = np.vstack([np.linspace(np.zeros(3), end, count) for end, count in zip(ends, counts)])
    centres = np.vstack([points @ pose[:3, :3].T + pose[:3, 3] for pose in poses]).round(DIGITS)
    return np.insert(np.unique(centres + 0.0, axis=0), 3, round(radius, 3), axis=1)
