"""Interval bounds hold for every value, and are not absurdly wide."""

import math

import numpy as np
import pytest
import sympy

from safe_mrac_ros.problem.syntax.entry import Entry
from safe_mrac_ros.problem.syntax.formula import parse_formula
from safe_mrac_ros.symbolic.codegen import compile_function, on_arrays
from safe_mrac_ros.symbolic.functions import FUNCTIONS
from safe_mrac_ros.symbolic.intervals import bounds

A, B = sympy.symbols("a b")
ARGUMENTS = ["a*b - 0.3", "b", "a + 1"]
FORMULAS = [f"{word}({', '.join(ARGUMENTS[: f.arity])})" for word, f in FUNCTIONS.items()]


def formula(text):
    return parse_formula(Entry(text, "test"), {"a": A, "b": B})


@pytest.mark.parametrize("text", [*FORMULAS, "a^2 - a*b/3", "1/a", "a^-2", "abs(a)^0.7", "a^b"])
def test_every_value_is_inside(text):
    random, function = np.random.default_rng(0), compile_function([A, B], formula(text))
    for size in 0.1, 0.7, 2, 30:
        box = np.sort(random.uniform(-size, size, (2, 2)) + random.choice([0, 1]))
        low, high = bounds(formula(text), dict(zip((A, B), map(tuple, box.tolist()))))
        with np.errstate(all="ignore"):
            values = on_arrays(function)(*np.meshgrid(*np.linspace(*box.T, 60).T))
        if np.isnan(values).any():
            assert (low, high) == (-math.inf, math.inf)
        else:
            assert low <= values.min() <= values.max() <= high


def test_splitting_makes_them_tight_and_a_narrow_peak_is_not_missed():
    assert bounds(formula("a - a^2"), {A: (0, 1)}) == pytest.approx((0, 0.25), abs=0.01)
    assert bounds(formula("exp(-1e12*(a - 0.123)^2)"), {A: (0, 1)})[1] >= 1
    assert bounds(formula("3*sin(a) + tanh(b)"), {}) == pytest.approx((-4, 4))
