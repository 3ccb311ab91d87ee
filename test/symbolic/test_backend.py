"""Compiled code gives what plain Python gives, whatever was compiled before it."""

from collections.abc import Callable
from typing import NamedTuple

import pytest
import sympy
from support import joint

from safe_mrac_ros.simulation.sampled import backend_for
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
