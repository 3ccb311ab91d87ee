"""Compiled code gives what plain Python gives, whatever was compiled before it."""

from collections.abc import Callable
from typing import NamedTuple

import pytest
import sympy
from support import joint, vdp

from safe_mrac_ros.control.law import make_law
from safe_mrac_ros.plants.choice import make_plant
from safe_mrac_ros.simulation.conditions import declared_conditions
from safe_mrac_ros.simulation.rig import make_rig
from safe_mrac_ros.simulation.sampled import backend_for
from safe_mrac_ros.supervision.plausibility import make_monitor
from safe_mrac_ros.symbolic.backend import PYTHON, compilable, fastest_backend
from safe_mrac_ros.symbolic.codegen import compile_function, parts_of

numba = pytest.importorskip("numba")
X = sympy.Symbol("x")


class Curve(NamedTuple):
    height: Callable[[float], float]
    offset: float

    @compilable
    def raised(self, x):
        return self.height(x) + self.offset


def evaluate(curve, x):
    return curve.raised(x)


def test_formulas_share_compiled_code_only_if_they_differ_in_numbers_alone():
    compilations = []
    for formula in 2.5 * X**2 + 3, 7.5 * X**2 + 4, 2.5 * X**3 + 3, 2.5 * X**2 + 3:
        curve = Curve(compile_function([X], formula), 0.25)
        backend = fastest_backend(curve)
        compiled = backend.compile(evaluate)
        assert compiled(backend.convert(curve), 2.0) == formula.subs(X, 2) + 0.25
        compilations.append(len(compiled.signatures))
    assert compilations == [1, 1, 2, 2]


def test_the_order_of_a_sum_does_not_depend_on_its_numbers():
    templates = {parts_of(joint(constants__w=w).law_terms).template for w in (0.7, 1.3, 4.1, 9.9)}
    assert len(templates) == 1


def forms(value):
    """Of a record: all that its compiled code depends on."""
    return str(numba.typeof(fastest_backend().convert(value)))


@pytest.mark.parametrize(
    ("make", "changes"),
    [
        (vdp, {"constants__l1": 1, "constants__l2": 2.5, "constants__mu": 1.2}),
        (vdp, {"adaptation__gamma": 3, "adaptation__weight_limit": 5, "safety__bound": 1}),
        (vdp, {"controller__rate": 1000, "controller__latency": 0, "lyapunov__R": [2, 1]}),
        (joint, {"constants__w": 1, "safety__bound": 0.25, "controller__rate": 333}),
        (joint, {"constants__w": 2, "adaptation__law": "paper"}),
    ],
)
def test_gains_bounds_and_rates_are_data(make, changes):
    def rig(problem):
        return make_rig(problem, make_plant(problem), declared_conditions(problem))

    for part in make_law, make_monitor, rig:
        assert forms(part(make(**changes))) == forms(part(make()))


def test_python_functions_stay_in_python():
    assert backend_for(joint()) is not PYTHON
    assert backend_for(joint(model__basis=lambda x: [1, x[0]])) is PYTHON
    assert backend_for(joint(plant__uncertainty=lambda t, x: [x[0]])) is PYTHON


class Numbers(NamedTuple):
    height: float
    raised: float


class Mixed(NamedTuple):
    height: float
    raised: int


def both(curve, other):
    return curve.raised(2.0) + 10 * other.height + 100 * other.raised


@pytest.mark.parametrize("other", [Numbers(1.0, 2.0), Mixed(1.0, 2)])
def test_a_field_may_have_the_name_of_another_records_method_or_formula(other):
    curve = Curve(compile_function([X], X**2), 0.25)
    backend = fastest_backend(curve)
    assert backend.compile(both)(backend.convert(curve), backend.convert(other)) == 214.25
