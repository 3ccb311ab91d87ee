"""The `safety` section: the safe set, and how the bound epsilon is chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .lyapunov import Lyapunov
from .names import Names
from .set_gap import gap
from .sets import ConvexSet, Distance, Ellipsoid, Halfspaces
from .syntax.entry import Entry, nearest
from .syntax.scope import Scope

SET_KEYS = ("ellipsoid", "box", "halfspaces")
KEYS = (*SET_KEYS, "bound", "metric", "horizon")
_RULES = ("constant", "preview")


@dataclass(frozen=True)
class Safety:
    safe_set: ConvexSet
    bound: float | str  # a number, or the rule that derives it from the reference's trajectory
    metric: np.ndarray  # scaled so that the distance to the edge is the largest safe epsilon
    horizon: float  # s of the reference that `constant` and `check` look at
    reference_set: ConvexSet | None

    @cached_property
    def largest_bound(self) -> Distance:
        """References -> the largest epsilon whose tube around each fits in the safe set."""
        return self.safe_set.distance(self.metric)


def read_safety(root: Entry, names: Names, scope: Scope, lyapunov: Lyapunov) -> Safety:
    entry, declared = root["safety"], root["reference"]["set"]
    declared.mapping(SET_KEYS)
    safe_set = _read_set(entry, names, scope, lyapunov)
    reference_set = _read_set(declared, names, scope, lyapunov) if declared else None
    if reference_set is not None and not reference_set.parts:
        raise declared.error(f"must bound a state with one of {', '.join(SET_KEYS)}")
    # A V that is not quadratic is only known to confine the error to the paper's ball.
    metric = np.eye(len(names.states))
    chosen = entry["metric"].choice(["lyapunov", "euclidean"], "lyapunov")
    if chosen == "lyapunov" and lyapunov.P is not None:
        metric = lyapunov.P / lyapunov.k1
    bound = _read_bound(entry["bound"], scope)
    if isinstance(bound, str) and not safe_set.parts:
        raise entry["bound"].error(f"'{bound}' needs a safe set: {', '.join(SET_KEYS)}")
    if bound == "constant" and reference_set is not None:
        bound = gap(reference_set, safe_set, metric)
        if not bound > 0:
            raise declared.error("must lie inside the safe set, with room for a bound")
    horizon = scope.within(entry["horizon"], 0.1, 3600, 60.0)
    return Safety(safe_set, bound, metric, horizon, reference_set)


def _read_bound(entry: Entry, scope: Scope) -> float | str:
    if not entry:
        raise entry.error("missing: expected a number, constant or preview")
    word = entry.text()
    if word in _RULES:
        return word
    if word.isidentifier() and word not in scope.names:
        raise entry.error(f"expected a number, constant or preview. {nearest(word, _RULES)}")
    return scope.positive(entry)


def _read_set(entry: Entry, names: Names, scope: Scope, lyapunov: Lyapunov) -> ConvexSet:
    rows = []
    for axis, (low, high) in zip(np.eye(len(names.x)), scope.intervals(entry["box"], names.states)):
        rows += [(normal, end) for normal, end in ((-axis, -low), (axis, high)) if end < np.inf]
    for item in entry["halfspaces"].items() if entry["halfspaces"] else []:
        item.mapping(["normal", "offset"])
        normal = np.array(scope.vector(item["normal"], names.states, "state"))
        if not 1e-30 <= np.abs(normal).max() <= 1e30:
            raise item["normal"].error("expected the nonzero a of a' x < offset")
        rows.append((normal, scope.number(item["offset"])))
    parts: list[Halfspaces | Ellipsoid] = []
    if rows:
        parts.append(Halfspaces(*(np.array(column) for column in zip(*rows))))
    if entry["ellipsoid"]:
        parts.append(_read_ellipsoid(entry["ellipsoid"], names, scope, lyapunov))
    return ConvexSet(tuple(parts))


def _read_ellipsoid(entry: Entry, names: Names, scope: Scope, lyapunov: Lyapunov) -> Ellipsoid:
    entry.mapping(["matrix", "centre", "radius"])
    if entry["matrix"].value != "P":
        matrix = scope.definite(entry["matrix"], names.states, semi=True)
    elif lyapunov.P is None:
        raise entry["matrix"].error("there is no P, since lyapunov.V is not quadratic")
    else:
        matrix = lyapunov.P
    centre = np.array(scope.vector(entry["centre"], names.states, "state"))
    return Ellipsoid(matrix, centre, scope.positive(entry["radius"]))
