"""Problems and commands that many tests share."""

import contextlib
import io
import json
import os
import sys
import tempfile
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from safe_mrac_ros import build_problem, load_problem
from safe_mrac_ros.cache_files import cache_path, read_cached, write_cached
from safe_mrac_ros.cli.main import main

ROOT = Path(__file__).resolve().parent.parent
ARM_URDF = ROOT / "config" / "arm.urdf"
PROBLEM_FILES = sorted([*ROOT.glob("config/*.yaml"), *ROOT.glob("test/stored/*.yaml")])
VDP_TEXT = (ROOT / "config" / "vdp.yaml").read_text()
VDP_P = np.array([[29 / 24, 1 / 8], [1 / 8, 5 / 24]])
VDP_K1 = np.linalg.eigvalsh(VDP_P)[0]
SAFE_MRAC = [sys.executable, "-m", "safe_mrac_ros"]
# Child processes run this checkout, whether or not it is installed.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))


def dotted(overrides):
    return {key.replace("__", "."): value for key, value in overrides.items()}


def vdp(**overrides):
    return load_problem("vdp", dotted(overrides))


def joint(**overrides):
    """The example, with its model as the plant and the default ranges, unless a test says so."""
    return load_problem("joint", {"plant": None, "campaign": None} | dotted(overrides))


def spindle(**overrides):
    """A speed loop in units in which the nominal input outweighs the basis."""
    sections = {
        "model": {
            "states": ["w"],
            "inputs": ["u"],
            "drift": [0],
            "input_matrix": [[1]],
            "basis": [1],
        },
        "reference": {"commands": {"goal": 100}, "dynamics": ["2*(goal - w_r)"], "initial": [100]},
        "nominal": {"control": ["2*(goal - w_r) - 4*w_e"]},
        "safety": {"bound": 10},
        "adaptation": {"gamma": 1, "weight_limit": 500},
        "controller": {"rate": 100, "latency": 0.01, "lag": 0.03},
        "plant": {"uncertainty": [-110]},
        "campaign": {"effectiveness": [0.9, 1.1], "uncertainty": [0.5, 1]},
    }
    return build_problem(sections, dotted(overrides))


def cart(**overrides):
    """A speed loop with live commands, whose nominal input cancels a known drag."""
    sections = {
        "constants": {"drag": 2, "pace": 1.5, "k": 2},
        "model": {
            "states": ["v"],
            "inputs": ["u"],
            "drift": ["-drag*v*abs(v)"],
            "input_matrix": [[1]],
            "basis": [1],
        },
        "reference": {
            "commands": {"speed": 0.5},
            "dynamics": ["pace*(speed - v_r)"],
            "initial": [0],
            "rest": [0],
            "limits": {"speed": [-2, 2]},
        },
        "nominal": {"control": ["drag*v*abs(v) + pace*(speed - v_r) - k*v_e"]},
        "safety": {"box": {"v": [-3, 3]}, "tolerance": {"v": 0.1}, "horizon": 20},
        "adaptation": {"gamma": 0.2, "weight_limit": 40},
        "controller": {"rate": 100, "latency": 0.01},
        "plant": {"uncertainty": [0]},
        "ros": {"live_commands": {"topic": "goal", "fields": {"speed": "velocity[v]"}}},
    }
    return build_problem(sections, dotted(overrides))


def two_inputs(**overrides):
    """A linear plant with three states, two inputs and a known uncertainty."""
    sections = {
        "model": {
            "states": ["a", "b", "z"],
            "inputs": ["f", "g"],
            "drift": ["b", "a - b + z", "0.5*z"],
            "input_matrix": [[0, 0], [1, 0.3], [0, 2]],
            "basis": ["a", "b*z"],
        },
        "reference": {
            "commands": {"p": "sin(t)", "q": "0.5*cos(2*t)"},
            "dynamics": ["b_r", "-4*a_r - 3*b_r + 4*p", "-2*z_r + 2*q"],
            "initial": [0, 0, 0],
        },
        "nominal": {"matching": True},
        "safety": {"bound": 0.8},
        "adaptation": {"gamma": 1, "weight_limit": 10},
        "controller": {"rate": 200},
        "plant": {"effectiveness": [0.6, 1.4], "uncertainty": ["a - 0.5*b*z", "2*b*z"]},
    }
    return build_problem(sections, dotted(overrides))


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Result(status, out.getvalue(), err.getvalue())


def sets(*assignments):
    return [word for assignment in assignments for word in ("--set", assignment)]


def written(*arguments):
    """The text of `safe-mrac init`. Sizing an arm takes seconds, so all workers share it."""
    words = list(map(str, arguments))
    if words[0] != "arm" or any(word.endswith(".xacro") for word in words):
        return cli("init", *words).out
    urdf = words.pop(words.index("--urdf") + 1) if "--urdf" in words else "@URDF@"
    path = cache_path("init", words, "--urdf" in words and Path(urdf).read_bytes())
    if not (text := read_cached(path)):
        result = cli("init", *arguments)
        assert result.status == 0, result.err
        write_cached(path, text := result.out.replace(urdf, "@URDF@").encode())
    return text.decode().replace("@URDF@", urdf)


def template(kind, *options, **overrides):
    """The file that `safe-mrac init` writes."""
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        file.write(written(kind, *options))
        file.flush()
        return load_problem(file.name, dotted(overrides))


def urdf_arm(*options, urdf=ARM_URDF, **overrides):
    """The file that `init arm --urdf` writes; by default for the tutorial's arm."""
    pytest.importorskip("pinocchio")
    drives = "--armature", 0.1, "--stiffness", 3000
    return template("arm", "--urdf", urdf, *drives, *options, **overrides)


def vendors_urdf(robot):
    """From example-robot-data."""
    file = {
        "franka": "panda_description/urdf/panda.urdf",
        "ur": "ur_description/urdf/ur5_robot.urdf",
        "so101": "so_arm_description/urdf/so101.urdf",
    }[robot]
    folder = "cmeel.prefix/share/example-robot-data/robots"
    try:
        return distribution("example-robot-data").locate_file(f"{folder}/{file}")
    except PackageNotFoundError:
        pytest.skip("needs example-robot-data")


def rigid_arm(*options, **overrides):
    """Without gears, and with no friction but the URDF's."""
    as_the_urdf = {"model__rigid_body__friction": None}
    return urdf_arm("--stiffness", "rigid", *options, **as_the_urdf | overrides)


def released(name, **overrides):
    """A base, a differential drive or a velocity arm under `damped`, as a release wrote it."""
    return load_problem(ROOT / "test" / "stored" / f"{name}_v1.yaml", dotted(overrides))


def position_arm(*options, **overrides):
    """The tutorial's arm on soft servos, which may pick up 0.5 kg."""
    pytest.importorskip("pinocchio")
    servos = "--interface", "position", "--lag", 0.08, "--servo-stiffness", "200,400,200"
    options = "--urdf", ARM_URDF, "--tool", "hand", "--payload", 0.5, *servos, *options
    return template("arm", *options, **overrides)


def damped_arm(**overrides):
    """The tutorial's arm with 1 kg, rigid and under `damped`, as `init` wrote it for that law."""
    pytest.importorskip("pinocchio")
    return load_problem(ROOT / "test" / "stored" / "urdf_arm_v1.yaml", dotted(overrides))


def through_trajectory(interface, **overrides):
    """The tutorial's arm on this interface, behind a trajectory controller."""
    route = "--through", "trajectory"
    if interface == "effort":
        return urdf_arm("--tool", "hand", "--payload", 1, *route, **overrides)
    if interface == "position":
        return position_arm(*route, **overrides)
    pytest.importorskip("pinocchio")
    return template("arm", "--urdf", ARM_URDF, "--interface", interface, *route, **overrides)
