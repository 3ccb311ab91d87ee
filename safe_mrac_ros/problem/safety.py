"""The `safety` section: the safe set, and how the bound epsilon is chosen."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import keys
from .design.lyapunov import Lyapunov
from .model import Model
from .names import Names
from .obstacles.body import Body
from .obstacles.section import read_obstacles, read_spheres
from .obstacles.shapes import Obstacle
from .set_gap import gap
from .sets import ConvexSet, Distance, Ellipsoid, Halfspaces
from .settings import LoopSettings
from .syntax.entry import Entry, nearest
from .syntax.joints import joint_names
from .syntax.scope import Interval
from .syntax.section import Section
from .truth import PlantSettings, Ranges

_KINDS_OF_SET = ", ".join(keys.SET)


@dataclass(frozen=True)
class Safety:
    safe_set: ConvexSet
    bound: float | str  # a number, or the rule that derives it from the reference's trajectory
    metric: np.ndarray  # scaled so that the distance to the edge is the largest safe epsilon
    horizon: float  # s of the reference that `constant` and `check` look at
    reference_set: ConvexSet | None
    box: tuple[Interval, ...]  # the part of the safe set that limits each state by itself
    tolerance: np.ndarray  # of each state; infinite where there is none
    widest_bound: float  # the largest epsilon whose tube keeps within the tolerance
    give: tuple[float, ...] = ()  # of each link behind its encoder; the safe set is that much less
    body: Body | None = None
    obstacles: tuple[Obstacle, ...] = ()

    @property
    def limits_the_state(self) -> bool:
        return bool(self.safe_set.parts or self.obstacles)

    @cached_property
    def largest_bound(self) -> Distance:
        """References -> the largest epsilon whose tube around each fits in the safe set."""
        return self.safe_set.distance(self.metric)

    @cached_property
    def face_bounds(self) -> Distance:
        """As `largest_bound`, with a row for each face of the safe set."""
        return self.safe_set.face_distances(self.metric)

    @cached_property
    def edge_distance(self) -> Distance:
        """States -> the Euclidean distance of each to the edge; negative outside the safe set."""
        return self.safe_set.distance(np.eye(len(self.metric)))


def read_give(
    root: Section, model: Model, loop: LoopSettings, truth: PlantSettings, ranges: Ranges
) -> tuple[float, ...]:
    section, body = root.section("safety"), model.inputs.body
    if not section["give"]:
        give = largest_give(loop, truth, ranges) if truth.gears else ()
        return tuple(np.nan_to_num(give, posinf=0.0).tolist())
    if not body:
        raise section["give"].error("needs model.rigid_body")
    return section.number_or_vector("give", body.joints, "joint")


def largest_give(loop: LoopSettings, truth: PlantSettings, ranges: Ranges) -> np.ndarray:
    """Of the softest gears, under the strongest motors at their limits."""
    assert truth.gears is not None
    strength = np.multiply(truth.effectiveness, max(ranges.effectiveness[1], 1.0))
    softest = np.multiply(truth.gears.stiffness, min(ranges.stiffness[0], 1.0))
    return strength * np.abs(loop.input_limits).max(axis=1) / softest


def read_safety(
    root: Section, names: Names, lyapunov: Lyapunov, give: tuple[float, ...] = ()
) -> Safety:
    section, declared = root.section("safety"), root.section("reference").section("set")
    inset = np.pad(give, (0, len(names.states) - len(give)))
    safe_set = _narrowed(read_set(section, names, lyapunov.P), inset)
    reference_set = read_set(declared, names, lyapunov.P) if declared.entry else None
    if reference_set is not None and not reference_set.parts:
        raise declared.entry.error(f"must bound a state with one of {_KINDS_OF_SET}")
    is_euclidean = section.text("metric") == "euclidean"
    metric = np.eye(len(names.states)) if is_euclidean else lyapunov.metric
    tolerance = read_tolerance(section, names)
    widest = float((tolerance[names.tracked] / lyapunov.reach[names.tracked]).min())
    bound = _read_bound(section) if section["bound"] or widest == np.inf else widest
    if isinstance(bound, float) and bound > widest:
        raise section["bound"].error(f"must be at most {widest:.6g}, to keep within the tolerance")
    if isinstance(bound, str) and not safe_set.parts:
        raise section["bound"].error(f"'{bound}' needs a safe set: {_KINDS_OF_SET}")
    if bound == "constant" and reference_set is not None:
        bound = min(gap(reference_set, safe_set, metric), widest)
        if not bound > 0:
            raise declared.entry.error("must lie inside the safe set, clear of its edge")
    ends = zip(section.scope.intervals(section["box"], names.states), inset.tolist())
    box, horizon = (
        tuple((low + by, high - by) for (low, high), by in ends),
        section.number("horizon"),
    )
    return Safety(safe_set, bound, metric, horizon, reference_set, box, tolerance, widest, give)


def with_obstacles(root: Section, safety: Safety, names: Names, model: Model) -> Safety:
    section = root.section("safety")
    body = read_spheres(section, names, model, joint_names(root.entry))
    obstacles = read_obstacles(section, body, safety.box)
    if obstacles and not root["reference"]["rest"]:
        raise section["keep_out"].error("needs reference.rest, as the governor keeps the tube out")
    return replace(safety, body=body, obstacles=obstacles)


def _narrowed(safe_set: ConvexSet, inset: np.ndarray) -> ConvexSet:
    """The states that stay inside when each is moved by up to its inset."""
    parts = (
        Halfspaces(part.normals, part.offsets - np.abs(part.normals) @ inset)
        if isinstance(part, Halfspaces)
        else replace(
            part, radius=max(part.radius - (inset @ abs(part.matrix) @ inset) ** 0.5, 1e-30)
        )
        for part in safe_set.parts
    )
    return ConvexSet(tuple(parts))


def read_tolerance(section: Section, names: Names) -> np.ndarray:
    tolerance = section.vector("tolerance", names.states, "state", [np.inf] * len(names.states))
    _refuse_untracked(section["tolerance"], names, np.isfinite(tolerance))
    return np.array(tolerance)


def _refuse_untracked(entry: Entry, names: Names, limited: np.ndarray) -> None:
    for name in names.untracked:
        if limited[names.states.index(name)]:
            raise entry.error(f"'{name}' is untracked, so nothing can keep it within a limit")


def _read_bound(section: Section) -> float | str:
    entry, rules = section["bound"], section.keys["bound"].type.choices
    expected = f"expected a number, {' or '.join(rules)}"
    if not entry:
        raise entry.error(f"missing: {expected}; or give safety.tolerance")
    word = entry.text()
    if word in rules:
        return word
    if word.isidentifier() and word not in section.scope.names:
        raise entry.error(f"{expected}. {nearest(word, rules)}")
    return section.number("bound")


def read_set(section: Section, names: Names, p: np.ndarray | None) -> ConvexSet:
    rows, box = [], section.scope.intervals(section["box"], names.states)
    for axis, (low, high) in zip(np.eye(len(names.x)), box):
        rows += [(normal, end) for normal, end in ((-axis, -low), (axis, high)) if end < np.inf]
    for item in section["halfspaces"].items() if section["halfspaces"] else []:
        halfspace = section.section("halfspaces", item)
        normal = np.array(halfspace.vector("normal", names.states, "state"))
        if not 1e-30 <= np.abs(normal).max() <= 1e30:
            raise halfspace["normal"].error("expected the nonzero a of a' x < offset")
        rows.append((normal, halfspace.number("offset")))
    parts: list[Halfspaces | Ellipsoid] = []
    if rows:
        parts.append(Halfspaces(*(np.array(column) for column in zip(*rows))))
    if section["ellipsoid"]:
        parts.append(_read_ellipsoid(section.section("ellipsoid"), names, p))
    for part in parts:
        matrix = part.normals if isinstance(part, Halfspaces) else part.matrix
        _refuse_untracked(section.entry, names, np.abs(matrix).max(axis=0) > 0)
    return ConvexSet(tuple(parts))


def _read_ellipsoid(section: Section, names: Names, p: np.ndarray | None) -> Ellipsoid:
    if section["matrix"].value != "P":
        matrix = section.definite("matrix", names.states)
    elif p is None:
        raise section["matrix"].error(
            "there is no P, since V is not quadratic, or is yet to be designed"
        )
    else:
        matrix = p
    centre = np.array(section.vector("centre", names.states, "state"))
    return Ellipsoid(matrix, centre, section.number("radius"))
