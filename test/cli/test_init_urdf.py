"""`safe-mrac init arm --urdf`."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import ARM_URDF, cli, template, urdf_arm
from urdfs import MOVING, crooked_tree

from safe_mrac_ros import ProblemError, load_problem
from safe_mrac_ros.checking.report.check import check
from safe_mrac_ros.problem.body.dynamics import dynamics_of
from safe_mrac_ros.problem.load import changed, parse_recorded_problem
from safe_mrac_ros.simulation.sampled import simulate_sampled

pytest.importorskip("pinocchio")
TEXT = ARM_URDF.read_text()
FOREARM = re.search(r'(?s)<link name="forearm">.*?</link>', TEXT)[0]


@pytest.fixture
def edited(tmp_path):
    def write(old, new):
        assert old in TEXT
        (tmp_path / "edited.urdf").write_text(TEXT.replace(old, new, 1))
        return tmp_path / "edited.urdf"

    return write


@pytest.mark.long
def test_the_unedited_file_is_certified_as_simulated(tmp_path):
    drives = "--armature", 0.1, "--stiffness", 3000, "--friction", 0.2, "--through", "forward"
    written = cli("init", "arm", "--urdf", ARM_URDF, "--tool", "hand", "--payload", 1, *drives)
    assert (written.status, written.err) == (0, "")
    assert re.search(r"noise: .*YOURS", written.out)
    (tmp_path / "arm.yaml").write_text(written.out)
    problem = load_problem(tmp_path / "arm.yaml")
    result = check(problem, search_rate=False).to_json()
    assert result["verdict"] == "certified"
    assert "simulated, not proved" in result["summary"]
    tolerance = problem.safety.tolerance
    assert list(result["half_widths"].values())[:3] == pytest.approx(tolerance[:3])


def test_limits_and_damping_are_the_urdfs_and_so_is_the_friction_unless_the_file_has_one():
    problem = urdf_arm("--armature", "0.1,0.2,0.05", "--stiffness", "rigid")
    body = problem.model.inputs.body
    assert problem.safety.box == ((-2.5, 2.5), (-1, 2), (-2.2, 2.2), (-2, 2), (-2, 2), (-2.5, 2.5))
    assert problem.loop.input_limits == ((-40, 40), (-60, 60), (-30, 30))
    assert [link.damping for link in body.by_joint] == [0.3, 0.3, 0.2]
    links = changed(problem, {"model.rigid_body.friction": None}).model.inputs.body.by_joint
    assert [link.friction for link in links] == [0.2, 0.2, 0.1]
    assert body.armature == (0.1, 0.2, 0.05)


@pytest.mark.long
def test_what_is_not_given_gets_a_wide_range_and_weaker_gains_and_is_never_rigid():
    given = urdf_arm("--friction", 0.2)
    guessed = template("arm", "--urdf", ARM_URDF, "--armature", 0.1)
    wind_up = np.array([40, 60, 30]) / np.outer(
        guessed.campaign.stiffness, guessed.plant.gears.stiffness
    )
    assert (wind_up.min(), wind_up.max()) == pytest.approx((0.001, 0.02), rel=0.04)
    assert (given.campaign.stiffness, guessed.campaign.friction) == ((0.5, 2), (0, 2))
    assert np.less(guessed.gains.of_the_motors[0], given.gains.of_the_motors[0]).all()
    assert urdf_arm("--stiffness", "rigid").plant.gears is None


def test_joints_that_are_left_out_are_locked_and_still_weigh():
    (link,) = urdf_arm("--joints", "shoulder", "--tool", "hand").model.inputs.body.links
    assert (link.mass, link.centre[0], link.tool[0]) == pytest.approx((3, (0.4 + 0.55) / 3, 0.7))


@pytest.mark.long
def test_continuous_and_prismatic_joints_hold(tmp_path):
    urdf = crooked_tree(tmp_path / "tree.urdf", friction=0.3)
    problem = urdf_arm("--joints", ",".join(MOVING), "--payload", 0.5, urdf=urdf)
    assert [problem.names.states[i] for i in problem.model.angles] == ["q_turn"]
    assert problem.safety.box[MOVING.index("turn")] == (-np.inf, np.inf)
    assert simulate_sampled(problem, 2).held


def test_xacro_with_an_include_from_a_package(tmp_path, monkeypatch):
    pytest.importorskip("xacro")
    pytest.importorskip("ament_index_python")
    share = tmp_path / "share"
    (share / "ament_index/resource_index/packages").mkdir(parents=True)
    (share / "ament_index/resource_index/packages/my_robot").touch()
    (share / "my_robot").mkdir()
    robot = '<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    (share / "my_robot/m.xacro").write_text(f'{robot}<xacro:property name="m" value="2"/></robot>')
    include = '<xacro:include filename="$(find my_robot)/m.xacro"/>'
    text = TEXT.replace('<robot name="arm">', robot + include).replace(
        'value="3"', 'value="${2*m}"'
    )
    (share / "my_robot/arm.urdf.xacro").write_text(text)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    problem = urdf_arm(urdf="package://my_robot/arm.urdf.xacro")
    assert problem.model.inputs.body.links[0].mass == 4


def test_a_relative_urdf_is_beside_the_problem_file(tmp_path):
    (tmp_path / "robot.urdf").write_text(TEXT)
    text = cli("init", "arm", "--urdf", ARM_URDF).out
    (tmp_path / "arm.yaml").write_text(re.sub(r"urdf: .*", "urdf: robot.urdf", text))
    assert len(load_problem(tmp_path / "arm.yaml").model.inputs.body.links) == 3
    with pytest.raises(ProblemError, match="names no file"):
        parse_recorded_problem(text)


def test_mimic_joints_are_locked_by_default_and_refused_by_name(edited):
    urdf = edited('<origin xyz="0.4 0 0"/>', '<origin xyz="0.4 0 0"/><mimic joint="shoulder"/>')
    assert "shoulder, elbow" in cli("init", "arm", "--urdf", urdf).err
    assert urdf_arm(urdf=urdf).names.inputs == ("torque_waist",)
    refusal = cli("init", "arm", "--urdf", urdf, "--joints", "waist,shoulder")
    assert (refusal.status, "'elbow' is a mimic joint" in refusal.err) == (2, True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            FOREARM,
            '<link name="forearm"/>',
            "the link 'forearm', which 'elbow' moves, has no inertia",
        ),
        ('"waist" type="revolute"', '"waist" type="floating"', "'waist' is floating"),
        ('velocity="2.5"', 'velocity="0"', "'elbow' a <limit> with its velocity"),
        ('upper="2.2"', 'upper="-2.2"', "'elbow' has no range"),
        ('upper="2.2"', 'upper="2,2"', "upper of 'elbow' is '2,2'"),
        ('<axis xyz="0 0 1"/>', '<axis xyz="0 0 0"/>', "axis of the joint 'waist'"),
        ('<parent link="base"/>', '<parent link="floor"/>', "parent of the joint 'waist'"),
        ('<parent link="base"/>', '<parent link="hand"/>', "closed loop"),
        ('ixx="0.001"', 'ixx="wide"', "'forearm'"),
        ('iyy="0.008"', 'iyy="-0.5"', "'elbow'"),
        ('damping="0.2"', 'damping="-0.2"', "damping of 'elbow'"),
        ("</robot>", "", "not valid XML"),
    ],
)
def test_a_faulty_urdf_is_refused_by_name(edited, old, new, words):
    result = cli("init", "arm", "--urdf", edited(old, new))
    assert (result.status, result.out) == (2, "")
    assert words in result.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--joints", "sholder"], "Did you mean 'shoulder'?"),
        (["--joints", "wrist"], "'wrist' is fixed"),
        (["--tool", "hnad"], "Did you mean 'hand'?"),
        (["--tool", "base"], "moves the tool 'base'"),
        (["--armature", "0.1,0.2"], "each of the 3 joints"),
        (["--interface", "velocity", "--armature", "1"], "--armature needs --urdf, and"),
        (["--interface", "velocity", "--tool", "hnad"], "Did you mean 'hand'?"),
        (["--lag", "0.1"], "--interface position"),
        (["--interface", "position", "--stiffness", "100"], "--interface effort"),
        (["--interface", "position", "--servo-stiffness", "1,2"], "each of the 3 joints"),
        (["--urdf", "package://nobody/arm.urdf"], "'nobody' is not installed"),
        (["--urdf", "nothing.urdf"], "cannot be read"),
        (["--drive", "omni"], "--drive is for `init base`"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    result = cli("init", "arm", "--urdf", ARM_URDF, *options)
    assert (result.status, words in result.err) == (2, True)


@pytest.mark.long
def test_a_load_that_is_too_heavy_is_said_to_stand_in_the_way():
    result = cli("init", "arm", "--urdf", ARM_URDF, "--tool", "hand", "--payload", 8)
    assert (result.status, result.out) == (2, "")
    assert re.search("holding .* at 'shoulder'.*lower --payload", result.err)


@pytest.mark.parametrize("options", [[], ["--urdf", ARM_URDF]])
def test_an_arm_that_takes_velocities_holds(options):
    problem = template("arm", "--interface", "velocity", *options)
    assert (problem.names.states[-1], problem.names.inputs[-1]) == ("q_elbow", "velocity_elbow")
    assert simulate_sampled(problem, 10).held


def test_the_load_is_at_the_end_of_the_arm_in_whatever_order_the_joints_come(tmp_path):
    joints = re.findall(r"(?s)<joint .*?</joint>", TEXT)
    links = TEXT.partition("<joint ")[0]
    (tmp_path / "reversed.urdf").write_text(f"{links}{''.join(reversed(joints))}</robot>")
    assert urdf_arm(urdf=tmp_path / "reversed.urdf").names.inputs == urdf_arm().names.inputs
    body = urdf_arm("--joints", "elbow,shoulder,waist").model.inputs.body
    assert [link.joint for link in body.links if link.tool] == ["elbow"]


@pytest.mark.long
def test_the_tube_of_a_light_arm_has_room_for_a_reversal_under_the_load():
    light = Path(__file__).parent / "light_arm.yaml"
    assert check(load_problem(light), search_rate=False).verdict == "certified"
    for_the_load_alone = {
        "safety.tolerance": {"q_waist": 0.034, "q_shoulder": 0.026, "q_elbow": 0.052}
    }
    narrow = load_problem(light, for_the_load_alone)
    assert check(narrow, search_rate=False).counterexample.motion.segments


@pytest.mark.parametrize("interface", ["velocity", "position"])
def test_a_gripper_is_left_out_and_goals_may_name_it(tmp_path, interface):
    urdf = tmp_path / "arm.urdf"
    urdf.write_text(TEXT.replace('name="elbow"', 'name="Gripper"'))
    result = cli("init", "arm", "--urdf", urdf, "--interface", interface, "--payload", 0.2)
    (tmp_path / "arm.yaml").write_text(result.out)
    problem = load_problem(tmp_path / "arm.yaml")
    assert re.search("gripper's.*: Gripper", result.err)
    assert (problem.names.states, problem.ros.other_joints) == (
        ("q_waist", "q_shoulder"),
        ("Gripper",),
    )


def test_a_short_slide_that_takes_velocities_keeps_most_of_its_stroke(tmp_path):
    urdf = tmp_path / "arm.urdf"
    text = re.sub(
        r'(?s)(name="waist" type=)"revolute"(.*?)lower="\S+" upper="\S+"',
        r'\1"prismatic"\2lower="0" upper="0.04"',
        TEXT,
    )
    urdf.write_text(text)
    tolerance = template("arm", "--interface", "velocity", "--urdf", urdf).safety.tolerance
    assert (tolerance[0] < 0.003, max(tolerance)) == (True, 0.052)  # 36 ms at 1 rad/s, over 70%


def test_gravity_is_in_the_frame_of_the_root_link_as_the_file_says(edited):
    mount = """<link name="room"/><link name="base"/>
    <joint name="wall" type="fixed">
      <parent link="room"/><child link="base"/><origin rpy="1.5707963268 0 0"/>
    </joint>"""
    on_a_wall = edited('<link name="base"/>', mount)
    text = cli("init", "arm", "--urdf", on_a_wall, "--interface", "position").out
    assert "gravity: [0, 0, -9.81]   # YOURS: in the frame of the URDF's root link" in text
    on_a_wall.with_name("arm.yaml").write_text(text)
    dynamics = dynamics_of(load_problem(on_a_wall.with_name("arm.yaml")).model.body)
    dynamics.move_to(np.zeros(6))
    dynamics.torques(np.zeros(3), holding := [0.0] * 3)
    # Stretched out, the waist carries 2 kg at 0.2 m and 1 kg at 0.55 m; the other axes are upright.
    assert holding == pytest.approx([9.81 * 0.95, 0, 0], abs=1e-6)
