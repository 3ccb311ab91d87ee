"""What the controller knows of the plant: x' = F(x) + D (Lambda H(x) u + W_p' sigma_p(x))."""

import itertools
from dataclasses import dataclass

import numpy as np
import sympy

from ..symbolic.algebra import times
from ..symbolic.expressions import TIME, Expressions
from ..symbolic.functions import call
from .body.links import RigidBody
from .body.section import read_body
from .body.servo import Servo, read_servo
from .input_geometry import InputGeometry
from .keys import RADIAL
from .names import Names
from .syntax import limits
from .syntax.commas import DigitComma, omits_spaces
from .syntax.document import with_values
from .syntax.entry import Entry
from .syntax.scope import Scope, matrix_cells
from .syntax.section import Section

Basis = tuple[tuple[str, sympy.Expr], ...]  # each function with its label


@dataclass(frozen=True)
class Model:
    drift: Expressions  # F
    inputs: InputGeometry  # D and H(x)
    basis: tuple[Basis, ...]  # sigma_p, for each input
    shared_basis: bool
    angles: tuple[int, ...]  # the states whose error wraps
    untracked_rates: Expressions  # of t, x and u, for simulations; zero for a tracked state
    servo: Servo | None = None  # if it is an arm that takes positions

    @property
    def body(self) -> RigidBody | None:
        """Of an arm, whether it takes torques or positions."""
        return self.servo.body if self.servo else self.inputs.body

    def rate(self, v: Expressions) -> Expressions:
        """F(x) + D v."""
        return tuple(f + push for f, push in zip(self.drift, self.inputs.push(v)))

    def velocity_positions(self, names: Names) -> dict[int, int]:
        """For each state that is the rate of another, that other one."""
        return {
            names.x.index(f): i
            for i, f in enumerate(self.drift)
            if f in names.x and f != names.x[i]
        }

    def nominal_rows(self, channel: int) -> range:
        """The nominal inputs in a channel's regressor: all as in the paper, or only its own."""
        return range(len(self.basis)) if self.shared_basis else range(channel, channel + 1)


def read_model(section: Section, names: Names, joints: list[str]) -> Model:
    scope = section.scope.seeing((TIME,), names.x, arguments=[names.x])
    servo = read_servo(section, names, joints) if section["servo"] else None
    if servo:  # q' = (u - q) / lag
        drift = tuple(q * (-1 / servo.lag) for q in names.x)
        inputs = InputGeometry(np.eye(len(joints)) / servo.lag)
    elif section["rigid_body"]:
        drift, inputs = _in_accelerations(section, names, joints)
    else:
        is_linear = _is_linear(section)
        if is_linear:
            drift = times(section.scope.matrix(section["A"], names.states, names.states), names.x)
        else:
            drift = section.formulas("drift", scope, names.states, "state")
        input_matrix = _input_matrix(section["B" if is_linear else "input_matrix"], names, scope)
        inputs = InputGeometry(input_matrix, _input_gain(section["input_gain"], names, scope))
    basis = section["basis"]
    if basis.is_mapping:
        basis.mapping(names.inputs)
        lists = tuple(_basis(basis[name], names, scope) for name in names.inputs)
    else:
        lists = (_basis(basis, names, scope),) * len(names.inputs)
    angles = section["angles"].items() if section["angles"] else []
    model = Model(
        drift=drift,
        inputs=inputs,
        basis=lists,
        shared_basis=not basis.is_mapping,
        angles=tuple(names.states.index(item.choice(names.states)) for item in angles),
        untracked_rates=_untracked_rates(section["untracked"], names, scope, drift, inputs),
        servo=servo,
    )
    if sum(len(own) + len(model.nominal_rows(j)) for j, own in enumerate(lists)) > limits.WEIGHTS:
        raise basis.error(f"more than the limit of {limits.WEIGHTS} weights")
    return model


def with_default_names(root: Entry) -> Entry:
    """A linear model may leave its states and inputs without names. B says how many there are."""
    model = root["model"]
    if not (model.is_mapping and (model["A"] or model["B"])) or (
        model["states"] and model["inputs"]
    ):
        return root
    if not (model["B"].is_list and (rows := model["B"].items())):
        raise model["B"].error(
            "expected a list of rows, or else give model.states and model.inputs"
        )
    size = len(rows[0].items()) if rows[0].is_list else 1
    names = {
        "states": [f"x{i + 1}" for i in range(len(rows))],
        "inputs": [f"u{j + 1}" for j in range(size)] if size > 1 else ["u"],
    }
    return with_values(root, {f"model.{key}": names[key] for key in names if not model[key]})


def _is_linear(section: Section) -> bool:
    if not (section["A"] or section["B"]):
        return False
    for key in "A", "B":
        if not section[key]:
            raise section[key].error("missing: a linear model has both A and B")
    for key in "drift", "input_matrix":
        if section[key]:
            raise section[key].error("cannot be given beside model.A and model.B")
    return True


def _in_accelerations(
    section: Section, names: Names, joints: list[str]
) -> tuple[Expressions, InputGeometry]:
    """An arm's inverse dynamics make a double integrator of each joint."""
    size = len(joints)
    for key in ("A", "B", "drift", "input_matrix", "input_gain", "untracked"):
        if section[key]:
            raise section[key].error("cannot be given beside model.rigid_body")
    if (len(names.states), len(names.inputs)) != (2 * size, size):
        raise section["rigid_body"].error(
            f"needs two states and one input for each of the {size} `joints`, "
            "as from states: [q_$j, v_$j] and inputs: [torque_$j]"
        )
    body = read_body(section.section("rigid_body"), joints)
    drift = (*names.x[size:], *[sympy.S.Zero] * size)
    return drift, InputGeometry(np.eye(2 * size)[:, size:], body=body)


def _untracked_rates(
    entry: Entry, names: Names, scope: Scope, drift: Expressions, inputs: InputGeometry
) -> Expressions:
    rates = entry.mapping()
    for index, name in enumerate(names.states):
        if name in rates and (drift[index] != 0 or index in inputs.driven):
            raise rates[name].error("has its rate here, so its drift and its row of D must be 0")
    scope = scope.seeing(names.u, arguments=[names.x, names.u])
    return tuple(scope.formula(rates[n]) if n in rates else sympy.S.Zero for n in names.states)


def _input_matrix(entry: Entry, names: Names, scope: Scope) -> np.ndarray:
    for cell in itertools.chain(*matrix_cells(entry, names.states, names.inputs)):
        if cell and not scope.formula(cell).is_Number:
            raise cell.error("D is constant: put what depends on the state in model.input_gain")
    matrix = scope.matrix(entry, names.states, names.inputs)
    for name, size in zip(names.inputs, np.abs(matrix).max(axis=0)):
        if not 1e-30 <= size <= 1e30:
            raise entry.error(f"the column of '{name}' must be from 1e-30 to 1e30 in size")
    return matrix


def _input_gain(entry: Entry, names: Names, scope: Scope) -> tuple[Expressions, ...] | None:
    if not entry:
        return None
    size = len(names.inputs)
    if callable(entry.value):
        flat = scope.python_function(entry, size * size)
        return tuple(flat[row * size : (row + 1) * size] for row in range(size))
    cells = matrix_cells(entry, names.inputs, names.inputs)
    return tuple(tuple(scope.formula(c) if c else sympy.S.Zero for c in row) for row in cells)


def _basis(entry: Entry, names: Names, scope: Scope) -> Basis:
    if callable(entry.value):
        return tuple((f"basis {i}", f) for i, f in enumerate(scope.python_function(entry, None)))
    functions: list[tuple[str, sympy.Expr]] = []
    items = entry.items() if entry else []
    _refuse_cut_numbers(items, scope)
    for index, item in enumerate(items):
        if item.is_mapping:
            functions += _radial(Section(item, RADIAL, scope), names)
        else:
            label = f"basis {index}" if callable(item.value) else item.text()
            functions.append((label, scope.formula(item)))
        if len(functions) > limits.RADIAL_FUNCTIONS:
            raise entry.error(f"more than the limit of {limits.RADIAL_FUNCTIONS} functions")
    return tuple(functions)


def _refuse_cut_numbers(items: list[Entry], scope: Scope) -> None:
    """A basis has no fixed length, but a decimal comma leaves a constant that nobody means."""
    if not any(isinstance(item.separator, DigitComma) for item in items):
        return
    values = [scope.formula(item) if isinstance(item.value, str) else None for item in items]
    constants = {i: float(f) for i, f in enumerate(values) if f is not None and f.is_Number}
    unspaced = omits_spaces([(item.separator, item.value) for item in items])
    for index, item in enumerate(items):
        beside = [constants[i] for i in (index - 1, index) if i in constants]
        odd = any(c == 0 or len(constants) > 1 or (c != 1 and not unspaced) for c in beside)
        if odd and isinstance(item.separator, DigitComma):
            raise item.error(item.separator.advice)


def _radial(section: Section, names: Names) -> list[tuple[str, sympy.Expr]]:
    """Gaussians on a grid over a region, each `width` grid spacings wide."""
    region, scope = section["radial"].mapping(names.states), section.scope
    count, width = section.whole_number("centres"), section.number("width")
    if not region:
        raise section["radial"].error("missing: expected a region such as {q: [-1, 1]}")
    if count ** len(region) > limits.RADIAL_FUNCTIONS:
        raise section.entry.error(f"more than the limit of {limits.RADIAL_FUNCTIONS} functions")
    axes = []
    for state, span in region.items():
        low, high = scope.interval(span)
        if not np.isfinite(high - low):
            raise span.error("the region must be bounded")
        spread = width * (high - low) / (count - 1)
        offsets = {c: (scope.names[state] - c) / spread for c in np.linspace(low, high, count)}
        axes.append([(f"{state}={c:.4g}", call("exp", -0.5 * z**2)) for c, z in offsets.items()])
    # A product of one factor for each axis needs far fewer exponentials than one for each centre.
    return [
        (f"radial {' '.join(label for label, _ in cell)}", sympy.Mul(*(f for _, f in cell)))
        for cell in itertools.product(*axes)
    ]
