"""The `nominal` and `lyapunov` sections: what each method reads, and which design it calls."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..symbolic.expressions import TIME
from .design import linear
from .design.computed_torque import computed_torque
from .design.lyapunov import Candidate, Design, Task, from_formula, quadratic, with_lyapunov
from .design.min_norm import minimum_norm
from .model import Model
from .names import Names
from .reference import Reference, read_reference
from .safety import read_tolerance
from .syntax.section import Section

_USUAL_SPEED_WIDTH = 26.0  # 1/s: the tube's half-width in speed over that in position
_POSITIONS_COST = 0.1  # in R. With little, the tube stands nearly upright, and fills its tolerances


@dataclass(frozen=True)
class Method:
    design: Callable[[Section, Task], Design]
    # K of u = -K e. It is found before the reference, since `reference.tracks` needs it.
    gain: Callable[[Section, Names, Model], np.ndarray | None] = lambda *_: None


def _formulas(section: Section, task: Task) -> Design:
    if task.model.inputs.body:
        raise section["control"].error("a model.rigid_body takes nominal.computed_torque instead")
    arguments = [task.names.x, task.names.x_r, task.names.c]
    scope = section.scope.seeing((TIME,), task.names.e, *arguments, arguments=arguments)
    law = section.formulas("control", scope, task.names.inputs, "input")
    return with_lyapunov(task, task.model.inputs.gained(law))


def _linear(section: Section, task: Task) -> Design:
    law = linear.matched_law(task.names, task.model, task.reference.dynamics, task.gain, task.key)
    return with_lyapunov(task, law)


def _minimum_norm(section: Section, task: Task) -> Design:
    return minimum_norm(task, section.section("min_norm").optional_number("decay"))


def _computed_torque(section: Section, task: Task) -> Design:
    if not task.model.inputs.body:
        raise section["computed_torque"].error("needs model.rigid_body")
    own = section.section("computed_torque")
    bandwidths = own.number_or_vector("bandwidth", task.names.inputs, "input")
    return with_lyapunov(task, computed_torque(task, bandwidths))


def _lqr_gain(section: Section, names: Names, model: Model) -> np.ndarray:
    costs = section.section("lqr")
    q, r = costs.definite("Q", names.states), costs.definite("R", names.inputs)
    return linear.lqr_gain(names, model, q, r)


def _placed_gain(section: Section, names: Names, model: Model) -> np.ndarray:
    poles: list[complex] = []
    for item in section["poles"].items():
        if item.is_list:
            pole = complex(*map(section.scope.number, item.items(2, "part: [real, imaginary]")))
            poles += [pole, pole.conjugate()]
        else:
            poles.append(section.scope.number(item))
    return linear.placed_gain(names, model, poles)


# `sos` is not among them: `sos.py` turns it into `control` before this module reads the section.
METHODS = {
    "control": Method(_formulas),
    "lqr": Method(_linear, _lqr_gain),
    "poles": Method(_linear, _placed_gain),
    "matching": Method(_linear),
    "min_norm": Method(_minimum_norm),
    "computed_torque": Method(_computed_torque),
}


def read_design(root: Section, names: Names, model: Model) -> tuple[Reference, Design]:
    """The reference and the nominal law together, since either may be derived from the other."""
    section, lyapunov = root.section("nominal"), root.section("lyapunov")
    given = [name for name in section.keys if section[name]]
    if model.servo:
        return _for_servos(root, names, model, model.servo.lag)
    if model.inputs.body and not section.entry:
        return _shaped_by_the_tolerance(root, names, model)
    if len(given) != 1 or (section["matching"] and not section.flag("matching")):
        raise section.entry.error(f"expected exactly one of {', '.join(section.keys)}")
    method, key = METHODS[given[0]], section[given[0]].key
    if names.untracked and given != ["control"]:
        raise section[given[0]].error("a model with untracked states needs nominal.control")
    gain = method.gain(section, names, model)
    reference = read_reference(root.section("reference"), names, model, gain)
    candidate = _read_candidate(lyapunov, names)
    cost, k0 = lyapunov.definite("R", names.tracked_states), lyapunov.optional_number("k0")
    tolerance = read_tolerance(root.section("safety"), names)
    task = Task(key, names, model, reference, gain, candidate, cost, k0, tolerance)
    return reference, method.design(section, task)


def _shaped_by_the_tolerance(root: Section, names: Names, model: Model) -> tuple[Reference, Design]:
    """For an arm: computed torque, whose tube reaches both tolerances of each joint."""
    tolerance, size = read_tolerance(root.section("safety"), names), len(names.inputs)
    both = np.isfinite(tolerance).reshape(2, size).all(axis=0)
    positions, speeds = np.where(both, tolerance.reshape(2, size), [[1.0], [_USUAL_SPEED_WIDTH]])
    tilt = 2 * _POSITIONS_COST / (1 + _POSITIONS_COST)  # P is [[(1 + 2 tilt) w^2, tilt w], [., 1]]
    bandwidths = speeds / positions / (1 + 2 * tilt) ** 0.5
    reference, lyapunov = (
        read_reference(root.section("reference"), names, model, None),
        root.section("lyapunov"),
    )
    cost = np.diag([*_POSITIONS_COST * bandwidths**2, *np.ones(size)])
    cost = lyapunov.definite("R", names.states) if lyapunov["R"] else cost
    candidate, k0 = _read_candidate(lyapunov, names), lyapunov.optional_number("k0")
    task = Task("safety.tolerance", names, model, reference, None, candidate, cost, k0, tolerance)
    return reference, with_lyapunov(task, computed_torque(task, bandwidths.tolist()))


def _for_servos(root: Section, names: Names, model: Model, lag: float) -> tuple[Reference, Design]:
    """They close the loop themselves, so the nominal law only leads the reference by their lag."""
    for key in "nominal", "lyapunov":
        if root[key]:
            raise root[key].error("has no effect with model.servo")
    reference = read_reference(root.section("reference"), names, model, None)
    if not reference.ramps:
        raise root["reference"]["ramps"].error("missing: model.servo needs it")
    tolerance, cost = read_tolerance(root.section("safety"), names), np.eye(len(names.x))
    task = Task("model.servo", names, model, reference, None, None, cost, None, tolerance)
    law = tuple(q_r + lag * speed for q_r, speed in zip(names.x_r, reference.dynamics))
    return reference, with_lyapunov(task, law)


def _read_candidate(section: Section, names: Names) -> Candidate | None:
    """The user's own P or V, if there is one."""
    given = [key for key in ("R", "P", "V") if section[key]]
    if len(given) > 1:
        raise section.entry.error(f"give one of R, P and V, not {' and '.join(given)}")
    if section["V"]:
        value = section.scope.seeing(tuple(names.e[i] for i in names.tracked)).formula(section["V"])
        return from_formula(value, names, *map(section.optional_number, ("k1", "k2")))
    for key in ("k1", "k2"):
        if section[key]:
            raise section[key].error("is an eigenvalue of P; give it only with V")
    return quadratic(section.definite("P", names.tracked_states), names) if section["P"] else None
