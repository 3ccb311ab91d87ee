"""Formulas against NumPy, derivatives against differences, and the parser against nonsense."""

import contextlib
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from safe_mrac_ros import ProblemError
from safe_mrac_ros.problem.syntax.entry import Entry
from safe_mrac_ros.problem.syntax.scope import Scope
from safe_mrac_ros.symbolic.codegen import compile_function
from safe_mrac_ros.symbolic.functions import FUNCTIONS

X, Y = sympy.symbols("x y")
SCOPE = Scope({"pi": math.pi, "x": X, "y": Y})


def parsed(text):
    return SCOPE.formula(Entry(text, "test"))


def value(formula, x, y):
    return compile_function([X, Y], formula)(x, y)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2*x**2/y", -9),
        ("2^x^2", 512),
        ("x - y - 1", 4),
        ("x/y/2", -0.75),
        ("y^-3", -0.125),
        ("y^7 + x^0.5", -128 + 3**0.5),
        ("clip(x, y, 1) + min(x, y)*max(x, y)", -5),
        ("wrap(x - y) + step(y) + sign(y)", 4 - 2 * math.pi),
        (
            "+".join(f"{k}*sin({k}*x)" for k in range(500)),
            sum(k * np.sin(3 * k) for k in range(500)),
        ),
    ],
    ids=range(10),
)
def test_arithmetic(text, expected):
    assert value(parsed(text), 3.0, -2.0) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1/(1 + exp(1000*x))", 0),
        ("1/(x - 3)", math.inf),
        ("sqrt(y)", math.nan),
        ("y^0.5", math.nan),
    ],
)
def test_a_domain_error_gives_the_floating_point_result(text, expected):
    np.testing.assert_equal(value(parsed(text), 3.0, -2.0), expected)


@pytest.mark.parametrize("name", [*FUNCTIONS, "power"])
def test_derivatives_match_differences(name):
    arguments = ["x*y", "y - x", "x + y"][: FUNCTIONS[name].arity] if name in FUNCTIONS else []
    formula = parsed(f"{name}({', '.join(arguments)})" if arguments else "(x + y)^(x*y)")
    for x, y in (0.3, 0.7), (0.6, 0.2):
        slope = (value(formula, x + 1e-6, y) - value(formula, x - 1e-6, y)) / 2e-6
        assert value(formula.diff(X), x, y) == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "()",
        "x y",
        "2x",
        "x(1)",
        "sin",
        "sin()",
        "sin(*x)",
        "sin(**x)",
        "1/0",
        "x/(y - y)",
        "(-1)^0.5",
        "1e999",
        "x//y",
        "-" * 5000 + "x",
        "(" * 500 + "x" + ")" * 500,
        "\ud800",
        "x\0",
        "sin(x)(y)",
        "(x*1e200)^2",
    ],
    ids=lambda text: ascii(text[:12]),
)
def test_nonsense_is_refused(text):
    with pytest.raises(ProblemError):
        parsed(text)


TOKENS = st.sampled_from(
    ["x", "y", "0", "2", "64", ".5", "1e308", "pi", *"+-*/^(),", "exp(", "max(", "sqrt("]
)


@settings(max_examples=400)
@given(st.lists(TOKENS, max_size=12).map(" ".join) | st.text(max_size=12))
def test_any_text_is_refused_or_gives_a_float(text):
    with contextlib.suppress(ProblemError):
        assert isinstance(value(parsed(text), 0.0, -1e300), float)
