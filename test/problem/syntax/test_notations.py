"""Other people's notations are read as meant, or refused with their true equivalent."""

import math

import numpy as np
import pytest
from support import VDP_TEXT, cli, sets, two_inputs, vdp

from safe_mrac_ros import ProblemError
from safe_mrac_ros.problem.load import parse_overrides, parse_problem
from safe_mrac_ros.problem.syntax import document
from safe_mrac_ros.problem.syntax.entry import Entry
from safe_mrac_ros.problem.syntax.scope import Scope

BASIS = "[x1, x1*x2, x1*x2^2]"
SCOPE = Scope({"pi": math.pi, "x": 4.0, "x2": 7.0, "theta": 1.0, "theta_r": 2.0})


def edited(old, new):
    assert old in VDP_TEXT
    return parse_problem(VDP_TEXT.replace(old, new, 1), "my.yaml")


def refusal(read, *arguments):
    with pytest.raises(ProblemError) as raised:
        read(*arguments)
    return raised.value


def numbers(text, length):
    return [SCOPE.number(item) for item in document.parse(text, "test").items(length)]


def number(text):
    return SCOPE.number(Entry(text, "test"))


@pytest.mark.parametrize(
    ("old", "new", "meant"),
    [
        (BASIS, "[1, 0,5*x1]", "0.5"),
        (BASIS, "[x1, 1,5*x2]", "1.5"),
        (BASIS, "[1,0,5*x1]", "1.0"),
        (BASIS, "[x1,0,5*x2]", "0.5"),
        (BASIS, "[1,x1,2,5*x2]", "2.5"),
        (BASIS, "[9,81*sin(x1)]", "9.81"),
        (BASIS, "[x1, abs(x2)^1,5]", "1.5"),
        (BASIS, "[x1, x2 - 0,25*x1]", "0.25"),
        ("[2, 2]", "[2,5, 2]", "2.5"),
        ("[2, 2]", "[2,0, 2,0]", "2.0"),
        ("[2, 2]", "[2,0,5]", "0.5"),
        ("[2, 2]", "[2,05]", "2.05"),
        ("[[0], [1]]", "[[0], [1,5]]", "1.5"),
        ("[0.75]", "[0,75]", "0.75"),
        ("radius: 3.2", "radius: 3,2", "3.2"),
        ("{mu: 1,", "{mu: 1,5,", "1.5"),
        ("1.2*sin(t)", "1,2*sin(t)", "1.2"),
    ],
)
def test_a_decimal_comma_is_named_with_its_line_and_its_fix(old, new, meant):
    error = refusal(edited, old, new)
    assert f"'{meant.replace('.', ',')}' looks like a decimal comma" in error.reason
    assert f"Write {meant}," in error.reason
    assert error.line == VDP_TEXT[: VDP_TEXT.index(old)].count("\n") + 1


@pytest.mark.parametrize(("text", "values"), [("[0,5, 1]", [0, 5, 1]), ("[1, 2,5]", [1, 2, 5])])
def test_a_list_of_the_right_length_loads_however_it_is_spaced(text, values):
    assert numbers(text, 3) == values


@pytest.mark.parametrize(
    "assignment",
    [
        "adaptation.gamma=0,5",
        "adaptation={gamma: 0,5}",
        "model.basis=[1, 0,5*x1]",
        "model.basis=[sin(0,5*x1)]",
        "nominal={poles: [-1,5, -2]}",
    ],
)
def test_a_decimal_comma_in_an_override_is_bad_input(assignment):
    result = cli("simulate", "vdp", *sets(assignment))
    assert (result.status, "decimal comma" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[0,1]", [0, 1]),
        ("[-1,5]", [-1, 5]),
        ("[0,5,1]", [0, 5, 1]),
        ("[0,1, 0]", [0, 1, 0]),
        ("[2,0, 3]", [2, 0, 3]),
        ("[10,1, 10,1]", [10, 1, 10, 1]),
        ("[1,2,3, 4,5,6]", [1, 2, 3, 4, 5, 6]),
        ("[1,2,\n 3]", [1, 2, 3]),
        ("[0.5,1, 2]", [0.5, 1, 2]),
        ("[1e-3,1, x2,5]", [0.001, 1, 7, 5]),
        ("[max(0,5), 1]", [5, 1]),
        ("[1,2*max(x, 0)]", [1, 8]),
    ],
)
def test_a_list_without_spaces_is_read(text, expected):
    assert numbers(text, len(expected)) == expected


@pytest.mark.parametrize(
    "basis", ["[1,x1,x1^2]", "[1,2*x1]", "[x1^2,2*x2]", "[x1, x1^2,1]", "[1, 0, 5*x1]"]
)
def test_a_basis_keeps_each_function_that_is_meant(basis):
    assert len(edited(BASIS, basis).model.basis[0]) == basis.count(",") + 1


def test_a_whole_file_without_spaces_is_the_same_problem():
    tight = parse_problem(VDP_TEXT.replace(", ", ","), "my.yaml")
    assert document.dump(tight.source) == document.dump(vdp().source)


@pytest.mark.parametrize(
    ("old", "new", "equivalent"),
    [
        ("[[0], [1]]", "[0; 1]", "[[0], [1]]"),
        ("[[1, 0], [0, 1]]", "[1 0; 0 1]", "[[1, 0], [0, 1]]"),
        ("[[1, 0], [0, 1]]", "[2, -1; -1, 2]", "[[2, -1], [-1, 2]]"),
        ("[[1, 0], [0, 1]]", "[[1 0], [0 1]]", "write [1, 0]"),
        ("[2, 2]", "[2 -2]", "write [2, -2]"),
        ("[2, 2]", "[0,5; 1,5]", "decimal commas, [0.5, 1.5]"),
        ("[2, 2]", "[max(1, mu); mu - 1]", "[max(1, mu), mu - 1]"),
    ],
)
def test_semicolons_and_spaces_get_their_equivalent(old, new, equivalent):
    assert equivalent in refusal(edited, old, new).reason


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\u00b2", 16),
        ("-2*x\u00b3 + x2", -121),
        ("x\u207b\u00b9", 0.25),
        ("(x - 2)\u00b9\u2070", 1024),
        ("\u221a(x + 5)\u00f72", 1.5),
        ("log10(250*x) + log2(x)", 5),
        ("ln(x)", math.log(4)),
        ("sgn(-x)*pow(x, 1.5)", -8),
        ("arctan(x) + arctan2(1, x)", math.pi / 2),
    ],
)
def test_a_common_notation_is_read_as_meant(text, expected):
    assert number(text) == pytest.approx(expected)


def test_the_notations_work_on_states_too():
    basis = edited(BASIS, "[x1\u00b2, log10(x2), pow(x1, 3)]").model.basis[0]
    plain = edited(BASIS, "[x1^2, log(x2)/log(10), x1^3]").model.basis[0]
    assert [function for _, function in basis] == [function for _, function in plain]


@pytest.mark.parametrize("name", ["sat", "ln", "pow", "log10", "e", "x\u207f"])
def test_a_declared_name_keeps_its_meaning(name):
    assert Scope({name: 3.0}).number(Entry(f"2*{name} + ln(1)", "test")) == 6


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("sat(x)", "clip(x, -1, 1)"),
        ("sinc(x)", "sin(x)/x"),
        ("atanh(x)", "log((1 + x)/(1 - x))/2"),
        ("\u221ax", "sqrt(x)"),
        ("|x|", "abs(x)"),
        ("e^x", "exp(x)"),
        ("sin\u00b2(x)", "sin(...)^2"),
        ("x\u00b2^3", "powers with ^"),
        ("x(1 + x)", "x*(...)"),
        ("xx2", "x*x2"),
        *((text, "Valid here") for text in ["log3(x)", "sinp(x)", "x3", "x\u207f", "x_dot"]),
        *((text, "Valid here") for text in ["dtheta", "thetad", "theta_d", "theta2"]),
    ],
)
def test_no_hint_changes_the_mathematics(text, hint):
    reason = refusal(number, text).reason
    assert (hint in reason, "Did you mean" in reason) == (True, False)


@pytest.mark.parametrize(
    ("text", "meant"),
    [("Sin(x)", "sin"), ("sqtr(x)", "sqrt"), ("x\u2082", "x2"), ("tehta", "theta"), ("PI", "pi")],
)
def test_a_slip_of_the_pen_gets_its_spelling(text, meant):
    assert f"Did you mean '{meant}'?" in refusal(number, text).reason


@pytest.mark.parametrize(
    ("text", "rows", "columns", "expected"),
    [
        ("[1, 2]", "ab", "fg", [[1, 0], [0, 2]]),
        ("{b: 2, a: 1}", "ab", "fg", [[1, 0], [0, 2]]),
        ("[0, 2]", "ab", "f", [[0], [2]]),
        ("{b: 2}", "ab", "f", [[0], [2]]),
        ("[1, 2]", "a", "fg", [[1, 2]]),
        ("[3]", "a", "f", [[3]]),
    ],
)
def test_a_flat_matrix_is_its_diagonal_or_its_only_line(text, rows, columns, expected):
    matrix = SCOPE.matrix(document.parse(text, "test"), tuple(rows), tuple(columns))
    np.testing.assert_array_equal(matrix, expected)


def test_a_square_input_matrix_may_be_its_diagonal():
    changes = ["model.inputs=[f, g, w]", "model.input_matrix=[1, 2, 3]", "plant=null"]
    assert two_inputs(**parse_overrides(changes)).model.inputs.push((1, 1, 1)) == (1, 2, 3)


def test_a_flat_list_is_refused_for_any_other_shape():
    with pytest.raises(ProblemError, match="input_matrix"):
        two_inputs(model__input_matrix=[0, 1, 1])
