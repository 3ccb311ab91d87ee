"""The `model.rigid_body` section: from a URDF, or from the links that a bag's problem holds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...errors import ProblemError, require_extra
from ..packages import nearest_copy, resolve_path
from ..syntax.section import Section
from ..urdf.doubts import doubts
from ..urdf.robot import Urdf
from .arm import make_arm
from .links import Frame, Link, RigidBody, Source

Node = TypeVar("Node", bound=Frame)
OF_A_URDF = "urdf", "prefer_copy", "arguments", "locked", "tool"  # keys
_SINGULAR = 1e-9  # of the largest eigenvalue


def read_body(section: Section, joints: list[str]) -> RigidBody:
    if bool(section["urdf"]) == bool(section["links"]):
        raise section.entry.error("expected exactly one of urdf and links")
    if section["links"] and section["tool"]:
        raise section["tool"].error("names a link of the URDF; give `tool` in one of the links")
    for key in OF_A_URDF if section["links"] else ():
        if section[key] and key != "prefer_copy":  # which `init` writes unasked
            raise section[key].error("is for a URDF, and has no effect on `links`")
    if section["urdf"]:
        links, source = _from_urdf(section, joints)
    else:
        links, source = read_tree(section, "links", joints, _link), None
    body = RigidBody(
        joints=tuple(joints),
        links=links,
        armature=section.number_or_vector("armature", joints, "joint"),
        gravity=section.numbers("gravity", 3),
        compensated=section.flag("gravity_compensated"),
        source=source,
    )
    if section["friction"]:
        body = body.with_friction(section.number_or_vector("friction", joints, "joint"))
    if section["damping"]:
        body = body.with_damping(section.number_or_vector("damping", joints, "joint"))
    if reason := wrong_inertia(body):
        raise section.entry.error(reason)
    return body


def as_links(links: Sequence[Frame]) -> dict[str, dict[str, object]]:
    """The value of `links`, which reads back as the very same numbers."""
    return {
        link.joint: {k: v for k, v in asdict(link).items() if k != "joint" and v is not None}
        for link in links
    }


def wrong_inertia(body: RigidBody) -> str:
    """Why the arm's inertia cannot be that of a real one; empty if it can."""
    for link in body.links:
        moments = np.linalg.eigvalsh(link.inertia_matrix)
        if moments[0] < -_SINGULAR * max(moments[-1], 1.0):
            return f"the link that '{link.joint}' moves has a negative moment of inertia"
    pose = np.random.default_rng(0).uniform(0.2, 1.2, len(body.joints))
    values, modes = np.linalg.eigh(make_arm(body).inertia_at([*pose, *np.zeros_like(pose)]))
    if values[0] > _SINGULAR * values[-1]:
        return ""
    joint = body.joints[np.abs(modes[:, 0]).argmax()]
    return f"the joint '{joint}' moves no inertia: correct its link's, or give it an armature"


def _from_urdf(section: Section, joints: list[str]) -> tuple[tuple[Link, ...], Source | None]:
    entry, folder = section["urdf"], Path(section["urdf"].source).parent
    tool = section.text("tool") if section["tool"] else None
    arguments = {name: value.text() for name, value in section["arguments"].mapping().items()}
    locked = {name: section.scope.number(at) for name, at in section["locked"].mapping().items()}
    prefers_a_copy = section.flag("prefer_copy")
    try:
        named = resolve_path(entry.text(), folder)
        may_copy = prefers_a_copy or not named.exists()
        path = (
            nearest_copy(named, folder) if may_copy and Path(entry.text()).is_absolute() else named
        )
        urdf = Urdf(path, arguments)
        links = urdf.arm(joints, tool, locked)
    except ProblemError as error:
        raise entry.error(str(error)) from None
    require_extra("urdf", "pinocchio")
    remarks = [f"{path} is read in place of {named}"] * (path != named) + [*doubts(urdf, joints)]
    return links, Source(path, tuple(urdf.joints[name].limits for name in joints), tuple(remarks))


def read_tree(
    section: Section, key: str, joints: list[str], read: Callable[[Section, str, list[str]], Node]
) -> tuple[Node, ...]:
    """A section for each joint. Each comes after its parent."""
    order = list(section[key].mapping(joints))
    nodes = [read(section.section(key, section[key][joint]), joint, joints) for joint in joints]

    def below(parent: str | None) -> Iterator[Node]:
        for node in sorted(
            nodes, key=lambda node: order.index(node.joint) if node.joint in order else 0
        ):
            if node.parent == parent:
                yield node
                yield from below(node.joint)

    ordered = tuple(below(None))
    if len(order) + len(ordered) < 2 * len(nodes) or sum(n.tool is not None for n in nodes) != 1:
        raise section[key].error("expected a tree of all joints, with `tool` in exactly one link")
    return ordered


def read_frame(section: Section, joint: str, joints: list[str]) -> Frame:
    def of_unit_length(key: str, size: int) -> tuple[float, ...]:
        if abs(np.linalg.norm(values := section.numbers(key, size)) - 1) > 1e-6:
            raise section[key].error("must be of unit length")
        return values

    return Frame(
        joint=joint,
        parent=section["parent"].choice(joints) if section["parent"] else None,
        prismatic=section.flag("prismatic"),
        origin=section.numbers("origin", 3),
        rotation=of_unit_length("rotation", 4),
        axis=of_unit_length("axis", 3),
        tool=section.numbers("tool", 3) if section["tool"] else None,
    )


def _link(section: Section, joint: str, joints: list[str]) -> Link:
    return Link(
        **vars(read_frame(section, joint, joints)),
        mass=section.number("mass"),
        centre=section.numbers("centre", 3),
        inertia=section.numbers("inertia", 6),
        damping=section.number("damping"),
        friction=section.number("friction"),
    )
