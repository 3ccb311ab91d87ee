"""Compiled code gives what plain Python gives, whatever was compiled before it."""

import importlib
import sys
from collections.abc import Callable
from typing import NamedTuple

import pytest
import sympy
from support import joint

from safe_mrac_ros.simulation.sampled import backend_for
from safe_mrac_ros.symbolic import backend
from safe_mrac_ros.symbolic.backend import PYTHON, compilable, fastest_backend
from safe_mrac_ros.symbolic.codegen import compile_function, parts_of

pytest.importorskip("numba")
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


def test_python_functions_stay_in_python():
    assert backend_for(joint()) is not PYTHON
    assert backend_for(joint(model__basis=lambda x: [1, x[0]])) is PYTHON
    assert backend_for(joint(plant__uncertainty=lambda t, x: [x[0]])) is PYTHON


def test_no_field_of_a_compiled_record_has_the_name_of_a_method():
    """Numba would take the one for the other, but only once both have been compiled."""
    importlib.import_module("safe_mrac_ros.simulation.sampled")
    methods = [f for f in backend._compilable if "." in f.__qualname__]
    records = {getattr(sys.modules[f.__module__], f.__qualname__.split(".")[0]) for f in methods}
    fields = {field for record in records for field in record._fields}
    assert len(records) > 10
    assert fields & {method.__name__ for method in methods} == set()
