"""`init` on URDFs as users have them: whatever it writes can start."""

import math
import re
import shutil
import subprocess
import sys

import pytest
from support import ARM_URDF, cli

from safe_mrac_ros import load_problem
from safe_mrac_ros.checking.report.check import design_warnings

pytest.importorskip("pinocchio")
TEXT, SERVOS = ARM_URDF.read_text(), ("--interface", "position")


@pytest.fixture
def init(tmp_path):
    """From the text of a URDF to `init`'s result, which is kept as arm.yaml beside it."""

    def init(text, *options):
        (tmp_path / "arm.urdf").write_text(text)
        result = cli("init", "arm", "--urdf", tmp_path / "arm.urdf", *options)
        (tmp_path / "arm.yaml").write_text(result.out)
        return result

    return init


def links(file):
    return load_problem(file).model.body.by_joint


@pytest.mark.parametrize(
    "interface", ["velocity", "position", pytest.param("effort", marks=pytest.mark.long)]
)
@pytest.mark.parametrize(
    "names",
    [("Revolute 3", "shoulder", "shoulder_r"), ("1", "a/b: #c", "é x"), ("no", "a-b", "a_b")],
)
def test_joints_keep_whatever_names_they_have(init, tmp_path, interface, names):
    renamed = dict(zip(("waist", "shoulder", "elbow"), names))
    text = re.sub('"(waist|shoulder|elbow)"', lambda found: f'"{renamed[found[1]]}"', TEXT)
    assert (result := init(text, "--interface", interface)).status == 0, result.err
    fields = load_problem(tmp_path / "arm.yaml").ros.state[0].fields.values()
    assert {path.steps[0].index for path in fields} == set(names)


def test_the_interfaces_of_ros2_control_are_named(init):
    joint = '<joint name="{}"><command_interface name="position"/></joint>'
    listing = "".join(map(joint.format, ("waist", "shoulder", "elbow")))
    text = TEXT.replace("</robot>", f"<ros2_control>{listing}</ros2_control></robot>")
    assert (result := init(text)).status == 2 and "give --interface position" in result.err
    assert "They take position" in init(text, "--interface", "velocity").err
    assert "ros2_control" not in init(text, *SERVOS).err


@pytest.mark.parametrize(("options", "angle"), [((), 0.5), (("--lock", "elbow=2"), 2.0)])
def test_a_joint_that_is_left_out_is_locked_in_its_range(init, tmp_path, options, angle):
    text = TEXT.replace('lower="-2.2"', 'lower="0.5"')
    assert f"elbow at {angle:g}" in init(text, *SERVOS, "--joints", "waist,shoulder", *options).err
    centre = links(tmp_path / "arm.yaml")[1].centre
    assert centre == pytest.approx([(0.8 + 0.15 * math.cos(angle)) / 3, 0, 0.05 * math.sin(angle)])
    refused = init(text, *SERVOS, "--joints", "waist,shoulder", "--lock", "elbow=0")
    assert refused.status == 2 and "'elbow' cannot be locked outside" in refused.err


def test_from_a_pipe_the_links_go_into_the_file(init, tmp_path):
    command = [
        sys.executable,
        "-m",
        "safe_mrac_ros",
        "init",
        "arm",
        "--urdf",
        "/dev/stdin",
        *SERVOS,
    ]
    piped = subprocess.run(command, input=TEXT, capture_output=True, text=True, check=True).stdout
    (tmp_path / "piped.yaml").write_text(piped)
    init(TEXT, *SERVOS)
    assert "/dev/" not in piped
    for link, named in zip(
        links(tmp_path / "piped.yaml"), links(tmp_path / "arm.yaml"), strict=True
    ):
        for key, value in vars(named).items():
            assert getattr(link, key) == pytest.approx(value)


def test_the_arguments_of_a_xacro_file_are_kept(init, tmp_path):
    pytest.importorskip("xacro")
    text = TEXT.replace('"arm">', '"arm" xmlns:xacro="http://www.ros.org/wiki/xacro">')
    text = text.replace('<mass value="1"/>', '<mass value="$(arg kg)"/>')
    assert init(text, "kg:=1.5", *SERVOS).status == 0
    assert links(tmp_path / "arm.yaml")[2].mass == 1.5


def test_a_copied_folder_reads_its_own_urdf_and_warns_of_its_limits(
    init, tmp_path, tmp_path_factory
):
    init(TEXT, *SERVOS)
    copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("elsewhere") / "robot")
    changed = TEXT.replace('<mass value="1"/>', '<mass value="1.1"/>')
    (copy / "arm.urdf").write_text(changed.replace('upper="2.2"', 'upper="1.5"'))
    assert [links(folder / "arm.yaml")[2].mass for folder in (tmp_path, copy)] == [1, 1.1]
    assert design_warnings(load_problem(tmp_path / "arm.yaml")) == []
    assert re.search(
        "URDF.*elbow|elbow.*URDF", str(design_warnings(load_problem(copy / "arm.yaml")))
    )


@pytest.mark.parametrize(
    ("edit", "options", "words"),
    [
        (
            ('lower="-2.2" upper="2.2"', 'lower="-99" upper="99"'),
            (*SERVOS, "--payload", 3, "--servo-stiffness", 3),
            "a tolerance of",
        ),
        pytest.param(
            ('effort="60"', 'effort="5"'), (), "Input limits.*shoulder", marks=pytest.mark.long
        ),
    ],
)
def test_a_file_that_could_not_be_used_is_refused_with_a_flag(init, edit, options, words):
    result = init(TEXT.replace(*edit), *options)
    assert (result.status, result.out) == (2, "")
    assert re.search(f"{words}.*--payload", result.err)


def test_too_many_joints_for_torques_are_refused_with_the_limit(init):
    joint = """<link name="l{1}"/><joint name="j{1}" type="continuous"><parent link="l{0}"/>
        <child link="l{1}"/></joint>"""
    chain = "".join(joint.format(k, k + 1) for k in range(60))
    result = init(f'<robot name="r"><link name="l0"/>{chain}</robot>')
    assert result.status == 2 and re.search("limit of 32.*--joints", result.err)
