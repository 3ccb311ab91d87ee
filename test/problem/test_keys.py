"""The declared keys against the manual, the readers, and the defaults that they promise."""

import dataclasses
import re

import numpy as np
import pytest
import yaml
from key_tables import KEYS, MARKED, PAGE, TABLES, with_tables
from support import ROOT

from safe_mrac_ros import ProblemError, build_problem, load_problem
from safe_mrac_ros.problem import keys
from safe_mrac_ros.problem.load import parse_problem
from safe_mrac_ros.problem.nominal import METHODS
from safe_mrac_ros.problem.syntax.entry import Entry
from safe_mrac_ros.problem.syntax.scope import UNBOUNDED

# Of the keys that hold several sections.
FIRST_ENTRY = {"basis": 0, "halfspaces": 0, "keep_out": 0, "links": "j", "frames": "j"}
OF_AN_ARM = re.compile(
    r"model.rigid_body|.*computed_torque|campaign.(mass|armature|friction|stiffness)|ros.damping"
    r"|plant.(load_reach|stiffness|gear_damping)|safety.give|feedback.(kp|kd|smoothing)"
)
OF_A_DRIVE = "controller.authority", "controller.creep", "reference.ramps", "plant.fault.share"


def taking_velocities():
    reference = {
        "commands": {"goal": 0},
        "dynamics": ["goal - q_r"],
        "initial": [0],
        "rest": "hold",
    }
    return {
        "model": {"states": ["q"], "inputs": ["f"], "drift": [0], "input_matrix": [[1]]},
        "reference": reference | {"follows": ["q"], "rate_limits": [1], "ramps": 1},
        "nominal": {"control": ["goal - q"]},
        "safety": {"bound": 0.1},
        "adaptation": {"law": "feedforward", "weight_limit": 1},
        "plant": {"fault": {"kind": "slow", "time": 1}},
    }


def taking_positions():
    body = {"links": {"j": {"mass": 1, "tool": [0, 0, 1]}}, "armature": 1}
    model = {"states": ["q"], "inputs": ["f"], "rigid_body": body, "servo": {"lag": 0.1}}
    sections = {"joints": ["j"], "model": model, "nominal": None, "plant": {}}
    return taking_velocities() | sections


def test_the_manual_has_the_declared_tables():
    """`python docs/key_tables.py` writes them."""
    page = PAGE.read_text()
    assert sorted(name for name, _ in MARKED.findall(page)) == sorted(TABLES)
    assert with_tables(page) == page


def test_each_key_of_nominal_is_a_method():
    assert [*METHODS, "sos"] == list(keys.NOMINAL)


def sections_for(path):
    """A problem in which the key takes effect, and which leaves out all that it may."""
    sets = {"halfspaces": [{"normal": [1, 0], "offset": 1}], "ellipsoid": {"radius": 1}}
    sections = {
        "model": {
            "states": ["q", "v"],
            "inputs": ["f"],
            "drift": ["v", 0],
            "input_matrix": [[0], [1]],
            "basis": [{"radial": {"q": [-1, 1]}}],
        },
        "reference": {
            "commands": {"goal": 0},
            "dynamics": ["v_r", "2*(goal - q_r) - 3*v_r"],
            "initial": [0.1, 0.2],
            "rest": "hold",
        },
        "nominal": {"matching": True},
        "safety": {"bound": 0.1},
        "adaptation": {"weight_limit": 30},
        "controller": {"rate": 10},
        "plant": {"uncertainty": [0]} if path != "plant.uncertainty" else {"effectiveness": [1]},
        "ros": {"command": {}, "fallback": [0], "live_commands": {}},
    }
    if path.startswith("reference.set"):
        sections["reference"]["set"] = sets
    else:
        sections["safety"] |= sets
    if method := re.match(r"nominal\.(\w+)", path):
        sections["nominal"] = {method[1]: {}}
    if path.startswith("envelope"):
        sections["envelope"] = {"noise": 0} if "noise" not in path else {"effectiveness": 1}
    if path == "reference.tracks":
        sections["nominal"] = {"lqr": {}}
        del sections["reference"]["dynamics"]
    if path in ("lyapunov.k1", "lyapunov.k2"):
        sections["lyapunov"] = {"V": "1.25*q_e^2 + 0.5*q_e*v_e + 0.25*v_e^2"}
    if path.startswith("plant.fault."):
        sections["plant"]["fault"] = {"kind": "jump", "time": 1}
    if path in ("model.A", "model.B"):
        sections["model"] = {"states": ["q", "v"], "inputs": ["f"], "A": [0, 0], "B": [0, 1]}
    if path == "ros.fallback":
        sections["ros"] = {}
    if OF_AN_ARM.match(path):
        body = {"links": {"j": {"mass": 1, "tool": [0, 0, 1]}}}
        if path.endswith(("urdf", "body.tool", "prefer_copy", "arguments", "locked")):
            body = {"urdf": str(ROOT / "config" / "arm.urdf")}
        elif path.endswith(("centre", "inertia", "armature")):
            body["links"]["j"] |= {"centre": [1, 0, 0], "inertia": [1, 0, 0, 1, 0, 1]}
        else:
            body["armature"] = 1
        sections["model"] = {"states": ["q", "v"], "inputs": ["f"], "rigid_body": body}
        sections |= {"joints": ["elbow" if "urdf" in body else "j"], "plant": {}}
        sections["ros"]["fallback"] = "gravity"
    if path in ("campaign.stiffness", "plant.gear_damping"):
        sections["plant"]["stiffness"] = 100
    if path.startswith(("feedback.k", "feedback.smoothing")):
        sections["feedback"] = {"kp": [1], "kd": [1]}
    if path.startswith(("model.servo", "plant.effort", *OF_A_DRIVE)):
        sections |= taking_positions() if path not in OF_A_DRIVE else taking_velocities()
    if path.startswith("trajectory_controller."):
        sections |= taking_positions() | {"trajectory_controller": {"rate": 500}}
    if path == "controller.creep":
        sections["controller"]["authority"] = 1.2
    if path == "ros.live_commands.formulas":
        sections["ros"]["live_commands"] = {"fields": {"wish": "position[0]"}}
    if path.startswith(("safety.keep_out", "safety.body")):
        sections["safety"] |= among_obstacles(path)
        sections["joints"] = ["j"]
    return sections


def among_obstacles(path):
    shapes = {
        "box": {"x": [8, 9]},
        "ball": {"centre": [9, 0, 0], "radius": 1},
        "plane": {"normal": [1, 0, 0], "offset": -9},
        "polygon": [[8, 8], [9, 8], [8, 9]],
    }
    kind = next((kind for kind in shapes if f".{kind}" in path), "box")
    body = {
        "links": {"j": {"joint": "j", "spheres": [[1, 0, 0, 0.1]]}},
        "frames": {"j": {"tool": [1, 0, 0]}},
    }
    disc = {"disc": {"centre": ["q", "v"], "radius": 0.1}}
    return {"keep_out": [{kind: shapes[kind]}], "body": disc if ".disc" in path else body}


def with_value(path, value):
    if path in ("plant.load", "plant.load_time"):
        return load_problem("jaco", {"plant": {"simulator": "jaco"}, path: value})
    sections = parent = sections_for(path)
    *outer, name = path.split(".")
    for step in outer:
        parent = (
            parent[step][FIRST_ENTRY[step]] if step in FIRST_ENTRY else parent.setdefault(step, {})
        )
    parent[name] = value
    return build_problem(sections)


def contents(value):
    """Everything that a problem holds, except for where it was written."""
    if isinstance(value, Entry):
        return None
    if dataclasses.is_dataclass(value):
        return [contents(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, dict):
        return contents(list(value.items()))
    if isinstance(value, np.ndarray):
        return contents(value.tolist())
    if isinstance(value, list | tuple):
        return [contents(item) for item in value]
    return value


def refused_key(path, value):
    with pytest.raises(ProblemError) as refusal:
        with_value(path, value)
    return re.sub(r"\[\d+\]|\.j\b", "", refusal.value.key)


@pytest.mark.parametrize("path", KEYS)
def test_each_key_is_read(path):
    assert refused_key(path, [[[["nonsense"]]]]) == path


def as_written(path, value):
    """A default or a limit of a vector holds for each of its entries."""
    if not KEYS[path].type.words.startswith("vector"):
        return value
    return [value] * (2 if path.endswith(("centre", "tolerance", "reference.rate_limits")) else 1)


@pytest.mark.parametrize("path", [p for p, key in KEYS.items() if key.type.range != UNBOUNDED])
def test_each_range_is_enforced(path):
    low, high = KEYS[path].type.range
    for outside in (low - max(abs(low) / 100, 1e-40), high * 1.01):
        with pytest.raises(ProblemError, match=re.escape(f"from {low:g} to {high:g}")):
            with_value(path, as_written(path, outside))


@pytest.mark.parametrize("path", [p for p, key in KEYS.items() if key.default is keys.REQUIRED])
def test_a_required_key_cannot_be_left_out(path):
    assert refused_key(path, None).startswith(path)


@pytest.mark.parametrize("path", [p for p, key in KEYS.items() if isinstance(key.default, str)])
def test_writing_a_default_changes_nothing(path):
    default = as_written(path, yaml.safe_load(KEYS[path].default))
    assert contents(with_value(path, default)) == contents(with_value(path, None))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("nominal.lqr.Q", np.eye(2)),
        ("nominal.lqr.R", np.eye(1)),
        ("lyapunov.R", np.eye(2)),
        ("safety.ellipsoid.matrix", np.eye(2)),
        ("adaptation.projection_margin", 30 / 10),
        ("adaptation.initial_weights", [0] * 5 + [-1]),
        ("controller.latency", 1 / 10),
        ("plant.simulator", "formulas"),
        ("plant.load", 1.5),
        ("plant.lag", 0),
        ("campaign.lag", 0),
        ("plant.initial", [0.1, 0.2]),
        ("plant.command_timeout", 5 / 10),
        ("campaign.gamma", 1),
        ("campaign.latency", [0, 1 / 10]),
        ("ros.timeout", 5 / 10),
        ("ros.state.fields", {"q": "position[q]", "v": "position[v]"}),
        ("ros.command.fields", {"f": "data[0]"}),
        ("ros.live_commands.fields", {"goal": "position[goal]"}),
    ],
)
def test_a_described_default_is_as_described(path, value):
    assert contents(with_value(path, value)) == contents(with_value(path, None))


def test_the_timeouts_of_a_fast_loop_are_a_quarter_of_a_second():
    problem = with_value("controller.rate", 1000)
    assert problem.ros.timeout == problem.plant.command_timeout == 0.25


def test_a_timeout_shorter_than_a_period_is_refused():
    assert with_value("ros.timeout", 0.1).ros.timeout == 0.1
    assert refused_key("ros.timeout", 0.099) == "ros.timeout"


@pytest.mark.parametrize("path", ["lyapunov.P", "lyapunov.k1"])
def test_the_constants_of_v_are_as_described(path):
    found = with_value(path, None).lyapunov
    p, a = found.P, found.error_matrix
    np.testing.assert_allclose(a.T @ p + p @ a, -np.eye(2), atol=1e-12)
    assert (found.k0, found.k1, found.k2) == pytest.approx((1, *np.linalg.eigvalsh(p)))


def test_the_default_decay_is_as_described():
    found = build_problem(sections_for("nominal.min_norm"), {"lyapunov.R": [3, 5]}).lyapunov
    assert found.decay == pytest.approx(3 / (2 * found.k2))
    assert found.k0 == pytest.approx(found.decay * found.k1)


def test_the_default_name_is_the_files():
    assert parse_problem(with_value("name", None).to_yaml(), "robots/arm.yaml").name == "arm"
