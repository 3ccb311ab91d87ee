"""What is passed over in a URDF, and numbers in it that no real arm has."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .robot import Urdf

_LIGHTEST = 1e-4  # kg
_SHORTEST_REACH, _LONGEST_REACH = 0.1, 20.0  # m
# Times what it takes to hold all that the joints move, at the arm's full reach.
_STRONGEST, _STRONGEST_SLIDE = 8.0, 40.0
_FASTEST = 50.0  # rad/s or m/s
_MOST_NAMES = 8


def doubts(urdf: Urdf, joints: Sequence[str], with_masses: bool = True) -> Iterator[str]:
    """About the arm of these joints."""
    places = urdf.places(joints, {})
    moved = {name: urdf.links[name] for name, place in places.items() if place.joint}
    bearing = {name for joint in joints for name in urdf.chain(joint)}
    ours = {f"the link '{name}'" for name in moved}
    ours |= {f"the joint '{n}'" for n, j in urdf.joints.items() if n in bearing or j.child in moved}
    if unread := [each for each in urdf.unread if each[1] in ours]:
        what = listed(list(dict.fromkeys(what for what, _ in unread)))
        owners = listed(list(dict.fromkeys(owner.split(" ", 2)[2] for _, owner in unread)))
        yield f"not read: {what}; in {owners}"
    offsets = {
        n: np.linalg.norm(j.frame[:3, 3]) for n, j in urdf.joints.items() if j.parent in moved
    }
    reach = reach_of(urdf, joints)
    weight = 9.81 * sum(link.mass for link in moved.values())
    limits = {name: urdf.joints[name].limits for name in joints}
    slides = [name for name in joints if urdf.joints[name].kind == "prismatic"]
    found = {
        "lengths are in metres, and these are very long": [
            n for n, size in offsets.items() if size > _LONGEST_REACH
        ],
        "limits are in radians, and these may be in degrees": [
            n
            for n, own in limits.items()
            if n not in slides and 12 * math.pi < own.high - own.low <= 720
        ],
        f"these have a speed limit above {_FASTEST:g}, which may be a placeholder": [
            n for n, own in limits.items() if _FASTEST < own.speed < math.inf
        ],
    }
    if with_masses:
        most = {
            n: weight * (_STRONGEST_SLIDE if n in slides else _STRONGEST * reach) for n in joints
        }
        solid = {n for n in moved if urdf.has_a_shape(n)} | {urdf.joints[n].child for n in joints}
        moments = {name: np.linalg.eigvalsh(link.inertia) for name, link in moved.items()}
        found |= {
            "these links have a shape and no mass, and count as 0": [
                n for n, link in moved.items() if not link.mass and urdf.has_a_shape(n)
            ],
            f"these links weigh less than {_LIGHTEST * 1e3:g} g": [
                n for n, link in moved.items() if 0 < link.mass < _LIGHTEST and n in solid
            ],
            "inertias are in kg m^2, and these links have more than their mass could give": [
                n for n, link in moved.items() if moments[n][2] > max(link.mass, 1e-3) * reach**2
            ],
            "no rigid body has the moments of inertia of these links": [
                n for n, (a, b, c) in moments.items() if a + b < 0.9 * c - 1e-9
            ],
            "these have far more effort than such an arm needs, and the design relies on it": [
                n for n, own in limits.items() if most[n] < own.effort < math.inf
            ],
        }
    yield from (f"{words}: {listed(names)}" for words, names in found.items() if names)


def reach_of(urdf: Urdf, joints: Sequence[str]) -> float:
    """About how far from its first joint the arm can get."""
    lengths: dict[str, float] = {}  # to the origin of each link that moves
    for name in urdf.joint_order:
        joint = urdf.joints[name]
        if joint.parent in lengths:
            lengths[joint.child] = lengths[joint.parent] + math.hypot(*joint.frame[:3, 3])
        elif name in joints:
            lengths[joint.child] = 0.0
    ends = [length + 2 * math.hypot(*urdf.links[name].centre) for name, length in lengths.items()]
    return max([_SHORTEST_REACH, *ends])


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
