"""The `model.rigid_body` section: from a URDF, or from the links that a bag's problem holds."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...errors import ProblemError
from ..packages import resolve_path
from ..syntax.section import Section
from .arm import make_arm
from .links import Link, RigidBody
from .urdf import Urdf

_SIZES = {"rotation": 4, "inertia": 6}
_SINGULAR = 1e-9  # of the largest eigenvalue


def read_body(section: Section, joints: list[str]) -> RigidBody:
    if bool(section["urdf"]) == bool(section["links"]):
        raise section.entry.error("expected exactly one of urdf and links")
    if section["links"] and section["tool"]:
        raise section["tool"].error("names a link of the URDF; give `tool` in one of the links")
    body = RigidBody(
        joints=tuple(joints),
        links=_from_urdf(section, joints) if section["urdf"] else _from_file(section, joints),
        armature=section.number_or_vector("armature", joints, "joint"),
        gravity=section.numbers("gravity", 3),
        compensated=section.flag("gravity_compensated"),
    )
    if section["friction"]:
        body = body.with_friction(section.number_or_vector("friction", joints, "joint"))
    if section["damping"]:
        body = body.with_damping(section.number_or_vector("damping", joints, "joint"))
    if reason := wrong_inertia(body):
        raise section.entry.error(reason)
    return body


def as_links(body: RigidBody) -> dict[str, dict[str, object]]:
    """The value of `links`, which reads back as the very same numbers."""
    return {
        link.joint: {k: v for k, v in asdict(link).items() if k != "joint" and v is not None}
        for link in body.links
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


def _from_urdf(section: Section, joints: list[str]) -> tuple[Link, ...]:
    entry = section["urdf"]
    tool = section.text("tool") if section["tool"] else None
    try:
        return Urdf(resolve_path(entry.text(), Path(entry.source).parent)).links(joints, tool)
    except ProblemError as error:
        raise entry.error(str(error)) from None


def _from_file(section: Section, joints: list[str]) -> tuple[Link, ...]:
    section["links"].mapping(joints)
    links = [_link(section.section("links", section["links"][j]), j, joints) for j in joints]
    order = list(section["links"].mapping())

    def below(parent: str | None) -> Iterator[Link]:
        for link in sorted(links, key=lambda link: order.index(link.joint)):
            if link.parent == parent:
                yield link
                yield from below(link.joint)

    ordered = tuple(below(None))
    if len(ordered) < len(links) or sum(link.tool is not None for link in links) != 1:
        raise section["links"].error("expected a tree on the base, with `tool` in exactly one link")
    return ordered


def _link(section: Section, joint: str, joints: list[str]) -> Link:
    def vector(key: str) -> tuple[float, ...]:
        return section.numbers(key, _SIZES.get(key, 3))

    def of_unit_length(key: str) -> tuple[float, ...]:
        if abs(np.linalg.norm(values := vector(key)) - 1) > 1e-6:
            raise section[key].error("must be of unit length")
        return values

    return Link(
        joint=joint,
        parent=section["parent"].choice(joints) if section["parent"] else None,
        prismatic=section.flag("prismatic"),
        origin=vector("origin"),
        rotation=of_unit_length("rotation"),
        axis=of_unit_length("axis"),
        mass=section.number("mass"),
        centre=vector("centre"),
        inertia=vector("inertia"),
        damping=section.number("damping"),
        friction=section.number("friction"),
        tool=vector("tool") if section["tool"] else None,
    )
