"""`safety.keep_out` and `safety.body`."""

import numpy as np

from ..body.links import Frame
from ..body.section import read_frame, read_tree
from ..model import Model
from ..names import Names
from ..syntax import limits
from ..syntax.entry import Entry
from ..syntax.scope import Interval
from ..syntax.section import Section
from .body import Body, Sphere
from .polygons import convex_pieces
from .shapes import Box, Obstacle, Plane, Shape, prism

_KINDS = "box", "ball", "plane", "polygon"
_FARTHEST, _SMALLEST = 1e9, 1e-3  # m
_ORIGIN, _UNTURNED = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)


def read_spheres(safety: Section, names: Names, model: Model, joints: list[str]) -> Body | None:
    if not safety["body"]:
        return None
    section = safety.section("body")
    if bool(section["links"]) == bool(section["disc"]):
        raise section.entry.error("expected exactly one of links and disc")
    if section["frames"] and (model.body or section["disc"]):
        raise section["frames"].error("is only for an arm without model.rigid_body")
    if section["disc"]:
        return _disc(section.section("disc"), names)
    if not (model.body or section["frames"]):
        raise section["frames"].error("missing: without model.rigid_body, say where each joint is")
    if names.tracked[: len(joints)] != list(range(len(joints))):
        raise section.entry.error("the first states must be the positions of `joints`")
    frames = model.body.links if model.body else read_tree(section, "frames", joints, read_frame)
    order, spheres = [frame.joint for frame in frames], []
    for link, entry in section["links"].mapping().items():
        own = section.section("links", entry)
        for item in own["spheres"].items():
            *centre, radius = _numbers(own, item, 4)
            if radius < _SMALLEST:
                raise item.error(f"the radius must be at least {_SMALLEST:g} m")
            spheres.append(
                Sphere(link, order.index(own["joint"].choice(order)), (*centre,), radius)
            )
    if not 1 <= len(spheres) <= limits.SPHERES:
        raise section["links"].error(f"expected from 1 to the limit of {limits.SPHERES} spheres")
    return Body(tuple(frames), list(map(joints.index, order)), tuple(spheres))


def _disc(section: Section, names: Names) -> Body:
    x, y = (item.choice(names.tracked_states) for item in section["centre"].items(2))
    if x == y:
        raise section["centre"].error("expected two different states")
    frames = (
        Frame(x, None, True, _ORIGIN, _UNTURNED, (1.0, 0.0, 0.0), None),
        Frame(y, x, True, _ORIGIN, _UNTURNED, (0.0, 1.0, 0.0), _ORIGIN),
    )
    disc = Sphere("base", 1, _ORIGIN, section.number("radius"))
    return Body(frames, [names.states.index(x), names.states.index(y)], (disc,), is_a_base=True)


def read_obstacles(
    safety: Section, body: Body | None, box: tuple[Interval, ...]
) -> tuple[Obstacle, ...]:
    obstacles, count = [], 0
    for index, item in enumerate(safety["keep_out"].items() if safety["keep_out"] else []):
        if body is None:
            raise item.error("needs safety.body, which `safe-mrac init` writes")
        section = safety.section("keep_out", item)
        kinds = [kind for kind in _KINDS if section[kind]]
        if len(kinds) != 1:
            raise item.error(f"expected exactly one of {', '.join(_KINDS)}")
        name = (
            f"'{section.text('name')}'" if section["name"] else f"the {kinds[0]} keep_out[{index}]"
        )
        obstacles.append(Obstacle(name, _pieces(section, kinds[0], body.is_a_base)))
        if (count := count + len(obstacles[-1].pieces)) > limits.KEEP_OUT_SHAPES:
            raise item.error(f"more than the limit of {limits.KEEP_OUT_SHAPES} convex shapes")
    for frame, state in zip(body.frames, body.states) if body and obstacles else ():
        if frame.prismatic and body and not body.is_a_base and np.isinf(box[state]).any():
            raise safety["keep_out"].error(f"needs both ends of the slide '{frame.joint}' in `box`")
    return tuple(obstacles)


def _pieces(obstacle: Section, kind: str, is_flat: bool) -> tuple[Shape, ...]:
    """The height of a base is unknown, so it keeps out of all that is above or below a shape."""
    if kind == "polygon":
        items = obstacle[kind].items()
        if len(items) > limits.POLYGON_CORNERS:
            raise obstacle[kind].error(f"more than the limit of {limits.POLYGON_CORNERS} corners")
        corners = np.reshape([_numbers(obstacle, item, 2) for item in items], (-1, 2))
        try:
            return tuple(map(prism, convex_pieces(corners)))
        except ValueError as reason:
            raise obstacle[kind].error(str(reason)) from None
    section, kept = obstacle.section(kind), np.array([True, True, not is_flat])
    if kind == "box":
        low, high = np.transpose(section.scope.intervals(section.entry, "xyz"))
        return (Box(np.where(kept, low, -np.inf), np.where(kept, high, np.inf), np.array(0.0)),)
    entry = section["centre" if kind == "ball" else "normal"]
    point = np.zeros(3)
    size = 2 if is_flat and len(entry.items()) < 3 else 3
    point[:size] = _numbers(section, entry, size)
    if kind == "ball":
        return (Box(point * kept, point * kept, np.array(section.number("radius"))),)
    if not (length := np.linalg.norm(point)) > 1e-9 or point[~kept].any():
        raise entry.error(
            "expected a direction" + " without z, as a base stays on its floor" * is_flat
        )
    return (Plane(point / length, np.array(section.number("offset") / length)),)


def _numbers(section: Section, entry: Entry, size: int) -> list[float]:
    return [section.scope.within(item, -_FARTHEST, _FARTHEST) for item in entry.items(size)]
