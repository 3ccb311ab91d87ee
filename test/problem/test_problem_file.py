"""What the loader accepts, and what it says when it refuses."""

import numpy as np
import pytest
from support import VDP_K1, VDP_P, VDP_TEXT, cli, joint, vdp

from safe_mrac_ros import Controller, ProblemError, build_problem, load_problem
from safe_mrac_ros.problem.load import parse_overrides, parse_problem
from safe_mrac_ros.problem.syntax import limits
from safe_mrac_ros.simulation.sampled import simulate_sampled


def edited(old, new):
    assert old in VDP_TEXT
    return parse_problem(VDP_TEXT.replace(old, new), "my.yaml")


def line_of(text):
    return VDP_TEXT[: VDP_TEXT.index(text)].count("\n") + 1


def end_state(problem):
    return simulate_sampled(problem, 0.2).x


def test_the_error_matrix_and_p_are_derived():
    lyapunov = vdp().lyapunov
    np.testing.assert_array_equal(lyapunov.error_matrix, [[0, 1], [-4, -3]])
    np.testing.assert_allclose(lyapunov.P, VDP_P, rtol=1e-13)
    assert (lyapunov.k0, lyapunov.k1, lyapunov.k2) == pytest.approx((1, VDP_K1, 1.223722), 1e-6)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("gamma: 1", "gama: 1", ["adaptation.gama", "Did you mean 'gamma'"]),
        ("gamma: 1", "gamma: -1", ["adaptation.gamma", "found -1"]),
        ("gamma: 1", "gamma: 0,5", ["adaptation.gamma", "decimal mark"]),
        ("gamma: 1", "gamma: .nan", ["adaptation.gamma"]),
        ("law: damped", "law: dampd", ["Did you mean 'damped'"]),
        ("bound: preview", "bound: previw", ["Did you mean 'preview'"]),
        ("-l1*x1_e", "-l1*x1_ee", ["nominal.control[0]", "Did you mean 'x1_e'"]),
        ("1.2*sin(t)", "1.2*sine(t)", ["reference.commands.c", "Did you mean 'sin'"]),
        ("{c: 1.2*sin(t)}", "{c: atan2(t, 1)}", ["quotes"]),
        ("[[0], [1]]", "[[0], [1], [2]]", ["model.input_matrix", "expected 2 entries"]),
        ("[[0], [1]]", "[[0], [x1]]", ["model.input_gain"]),
        ("[[1, 0], [0, 1]]", "[[1, 2], [2, 1]]", ["lyapunov.R", "positive definite"]),
        ("[x1, x2]", "[x1, x1]", ["already a state"]),
        ("[x1, x2]", "[x1, t]", ["already time"]),
        ("version: 1", "version: 2", ["reads version 1"]),
        ("rate: 200", "rate: !!python/object/apply:os.getcwd []", ["tags"]),
        ("[x1, x1*x2,", "[x1, __import__('os'),", ["not allowed"]),
        ("[x1, x1*x2,", "[x1, x1.real,", ["not allowed"]),
    ],
)
def test_a_mistake_is_named_with_file_line_and_key(old, new, words):
    with pytest.raises(ProblemError) as refusal:
        edited(old, new)
    assert str(refusal.value).startswith(f"my.yaml:{line_of(old)}: ")
    assert all(word in str(refusal.value) for word in words)


def test_a_repeated_key_is_refused():
    with pytest.raises(
        ProblemError, match=f"repeated key 'gamma', first on line {line_of('gamma: 1')}"
    ):
        edited("gamma: 1", "gamma: 1\n  gamma: 2")


def test_an_unstable_design_is_refused():
    with pytest.raises(ProblemError, match="unstable"):
        vdp(constants__l2=-1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("w", ["656565265", "pi^64"])
def test_a_design_too_stiff_for_floating_point_is_refused(w):
    with pytest.raises(ProblemError, match="lyapunov"):
        joint(constants__w=w)


def test_a_command_mapping_needs_a_fallback():
    with pytest.raises(ProblemError, match=r"ros\.fallback: missing"):
        joint(ros__fallback=None)


@pytest.mark.parametrize(
    "content", [b"", b"[1, 2]", b"a: [", b"\x00\x01\x02\xff", b"name: caf\xe9"]
)
def test_a_bad_file_is_exit_2_with_one_line(tmp_path, content):
    (tmp_path / "bad.yaml").write_bytes(content)
    result = cli("simulate", tmp_path / "bad.yaml")
    assert result.status == 2
    assert "bad.yaml" in result.err
    assert result.err.count("\n") == 1


@pytest.mark.parametrize("spelling", ["0.001", "1e-3", "1.0E-3", "'1e-3'", "mu/10^3", "10**-3"])
def test_a_number_has_one_value_in_any_spelling(spelling):
    assert edited("gamma: 1", f"gamma: {spelling}").adaptation.gamma == pytest.approx(1e-3, 1e-15)
    assert load_problem(
        "vdp", parse_overrides([f"adaptation.gamma={spelling}"])
    ).adaptation.gamma == pytest.approx(1e-3, 1e-15)


@pytest.mark.parametrize(
    "name", ["y", "n", "on", "I", "E", "gamma", "lambda", "h", "sin", "\u03b8"]
)
def test_a_state_may_have_an_awkward_name(name):
    assert end_state(edited("x1", name)) == pytest.approx(end_state(vdp()), 1e-12)


@pytest.mark.parametrize(
    "saved",
    [
        VDP_TEXT.encode("utf-8-sig"),
        VDP_TEXT.encode("utf-16"),
        VDP_TEXT.encode("utf-16-be"),
        VDP_TEXT.replace("\n", "\r\n").encode(),
        VDP_TEXT.replace("-", "\u2212").encode(),
        VDP_TEXT.replace(" ", "\u00a0").encode(),
        f"---\n{VDP_TEXT}\n---\n".encode(),
    ],
    ids=["bom", "utf-16", "utf-16-be", "crlf", "minus", "nbsp", "markers"],
)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, saved):
    (tmp_path / "saved.yaml").write_bytes(saved)
    assert end_state(load_problem(tmp_path / "saved.yaml")) == end_state(vdp())


def test_a_call_that_yaml_cuts_at_the_comma_is_read_as_meant():
    problem = edited("[x1, x1*x2, x1*x2^2]", "[atan2(x1, max(x2, 1)), x2]")
    assert problem.law_terms(0.0, (1.0, 3.0), (0.0, 0.0), (0.0,)).sigma[:2] == (np.arctan2(1, 3), 3)


def alias_bomb():
    levels = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 10)]
    return "\n".join(["a0: &a0 [x]", *levels])


@pytest.mark.parametrize(
    "text",
    [
        "#" * (limits.FILE_BYTES + 1),
        "a: " + "[" * 5000,
        alias_bomb(),
        VDP_TEXT.replace("gamma: 1", "gamma: 9^9^9^9"),
        VDP_TEXT.replace("gamma: 1", "gamma: " + "1+" * 9000 + "1"),
        VDP_TEXT.replace("[x1, x1*x2,", "[x1, " + "sin(" * 40 + "x1" + ")" * 40 + ","),
        VDP_TEXT.replace("[x1, x1*x2,", "[x1, ((((x1 + x1)^64)^64)^64)^64,"),
        VDP_TEXT.replace("[x1, x1*x2,", "[" + ("x1+" * 3000 + "1, ") * 20),
        VDP_TEXT.replace("[x1, x1*x2,", "[{radial: {x1: [0, 1], x2: [0, 1]}, centres: 999},"),
    ],
    ids=["size", "nesting", "aliases", "tower", "length", "depth", "powers", "operators", "radial"],
)
def test_input_past_a_limit_is_refused(text):
    with pytest.raises(ProblemError, match="limit"):
        parse_problem(text, "big.yaml")


def test_the_published_text_loads_as_the_same_problem():
    problem = vdp(adaptation__gamma=5e-6, name="on: 007")
    again = parse_problem(problem.to_yaml(), "topic")
    assert (again.name, again.adaptation) == ("on: 007", problem.adaptation)
    assert end_state(again) == end_state(problem)


def test_joints_repeat_each_line():
    problem = load_problem("jaco")
    assert problem.names.states[5:7] == ("q_joint_6", "v_joint_1")
    np.testing.assert_allclose(
        problem.model.inputs.constant_matrix[6:], np.diag([0.2] * 3 + [1 / 1.5] * 3)
    )
    assert str(problem.ros.command.fields["torque_joint_4"]) == "data[3]"


@pytest.mark.parametrize("weights", [[1, 2, 3, -2], [[1], [2], [3], [-2]], {"u": [1, 2, 3, -2]}])
def test_initial_weights_in_each_shape(weights):
    assert Controller(vdp(adaptation__initial_weights=weights)).weights.tolist() == [1, 2, 3, -2]


def test_python_functions_give_what_formulas_give():
    def control(x, x_r, c):
        e = x - x_r
        return [-3 * e[0] - 3 * e[1] + x[0] * x[1] - x[1] ** 2 + c[0] + x_r[1] * (1 - x_r[0] ** 2)]

    problem = build_problem(
        {
            "model": {
                "states": ["x1", "x2"],
                "inputs": ["u"],
                "drift": lambda x: [x[1], -x[0] - x[0] * x[1] + x[1] ** 2],
                "input_matrix": np.array([[0], [1]]),
                "basis": lambda x: x[0] * x[1] ** np.arange(3),
            },
            "reference": {
                "commands": {"c": lambda t: 1.2 * np.sin(t)},
                "dynamics": lambda r, c: [r[1], -r[0] + r[1] * (1 - r[0] ** 2) + c[0]],
                "initial": (2, 2),
            },
            "nominal": {"control": control},
            "safety": {"bound": 1},
            "adaptation": {"weight_limit": 10},
            "controller": {"rate": 200},
            "plant": {"uncertainty": lambda t, x: [np.cos(t) * x[0]]},
        }
    )
    twin = vdp(safety__bound=1, plant={"uncertainty": ["cos(t)*x1"]})
    np.testing.assert_allclose(problem.lyapunov.P, VDP_P, rtol=1e-7)
    np.testing.assert_allclose(
        simulate_sampled(problem, 1).x, simulate_sampled(twin, 1).x, rtol=1e-7
    )
