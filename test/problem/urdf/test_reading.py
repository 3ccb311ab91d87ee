"""A URDF is read as it was meant, or refused by name."""

import random
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import ARM_URDF
from urdfs import MOVING, crooked_tree

from safe_mrac_ros import ProblemError
from safe_mrac_ros.problem.syntax import limits
from safe_mrac_ros.problem.urdf.doubts import doubts
from safe_mrac_ros.problem.urdf.robot import Urdf

TEXT, JOINTS = ARM_URDF.read_text(), ["waist", "shoulder", "elbow"]
ELBOW = '<limit lower="-2.2" upper="2.2" velocity="2.5" effort="30"/>'
XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'


@pytest.fixture
def read(tmp_path):
    def read(old="", new="", text=TEXT, encoding="utf-8", **arguments):
        assert old in text
        (tmp_path / "arm.urdf").write_bytes(text.replace(old, new, 1).encode(encoding))
        return Urdf(tmp_path / "arm.urdf", arguments)

    return read


def numbers(urdf, joints=JOINTS):
    """All that the dynamics and the limits come from."""
    found = []
    for link in urdf.arm(joints, None, {}):
        found += [*Rotation.from_quat(link.rotation).as_matrix().flat, *link.origin, *link.axis]
        found += [link.mass, *link.centre, *link.inertia, link.damping, link.friction]
        found += [link.prismatic, *urdf.limits(link.joint)]
    return pytest.approx(found, abs=1e-12)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('<mass value="1"/>', '<mass value="1 "/>'),
        ('<mass value="1"/>', '<mass value="\n\t+1.0E0"/>'),
        ('xyz="0.15 0 0"', 'xyz=" 0.15  0\t0 " rpy=""'),
        ("<?xml", "\n\n  <?xml"),
        ("<?xml", "\ufeff<?xml"),
        ('<link name="hand"/>', '<link name="hand"/><gazebo><sensor:camera/></gazebo>'),
    ],
)
def test_these_mean_the_same(read, old, new):
    assert numbers(read(old, new)).expected == numbers(read())


@pytest.mark.parametrize("encoding", ["utf-16", "latin-1"])
def test_so_do_other_encodings(read, encoding):
    assert numbers(read("A made-up", "Größe", encoding=encoding)).expected == numbers(read())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('<mass value="1"/>', '<mass value="1,5"/>', "'forearm'.*no number"),
        ('<mass value="1"/>', '<mass value="1 kg"/>', "'forearm'.*no number"),
        ('<mass value="1"/>', '<mass value="nan"/>', "'forearm'.*no number"),
        ('<mass value="1"/>', '<mass value=""/>', "'forearm' is missing"),
        ('<mass value="1"/>', '<mas value="1"/>', "'forearm' has <mas>"),
        ('xyz="0.15 0 0"', 'xyz="0.15 0"', "'forearm'.*expected 3"),
        ('"elbow" type="revolute"', '"elbow" type="continous"', "'elbow'.*continuous"),
        ('<link name="hand"/>', '<link name="hand"/><link name="forearm"/>', "two links.*forearm"),
        ('name="wrist"', 'name="elbow"', "two joints.*elbow"),
        ('<link name="hand"/>', '<link name="hand"/><link name="loose"/>', "'loose'"),
        ('xyz="0.4 0 0"', 'xyz="0.4 0 0" quat_xyzw="0 0 0 2"', "'elbow' needs unit length"),
    ],
)
def test_these_are_refused_by_name(read, old, new, words):
    with pytest.raises(ProblemError, match=words):
        read(old, new)


def test_a_quaternion_turns_as_its_angles_do(read):
    quaternion = " ".join(map(str, Rotation.from_euler("xyz", [0.3, -0.2, 1]).as_quat()))
    turned = read('xyz="0.4 0 0"', f'xyz="0.4 0 0" quat_xyzw="{quaternion}"')
    assert numbers(turned).expected == numbers(read('"0.4 0 0"', '"0.4 0 0" rpy="0.3 -0.2 1"'))
    assert numbers(turned).expected != numbers(read())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('<mass value="1"/>', '<mass value="1e-5"/>', "less than 0.1 g: forearm"),
        ('iyy="0.008" iyz="0" izz="0.008"', 'iyy="8000" iyz="0" izz="8000"', r"kg m\^2.*forearm"),
        ('effort="30"', 'effort="1000"', "far more effort.*elbow"),
        ('lower="-2.2" upper="2.2"', 'lower="-126" upper="126"', "degrees: elbow"),
        (ELBOW, f'{ELBOW}<spring k="3"/>', "not read: <spring>; in 'elbow'"),
    ],
)
def test_what_no_real_arm_has_is_a_warning_with_its_name(read, old, new, words):
    assert list(doubts(read(), JOINTS)) == []
    assert re.search(words, "\n".join(doubts(read(old, new), JOINTS)))


@pytest.mark.parametrize(
    ("soft", "expected"), [((-1, 3), (-1, 2.2)), ((0, 0), (-2.2, 2.2)), ((-9, 1), (-2.2, 1))]
)
def test_a_safety_controller_counts_where_it_is_tighter(read, soft, expected):
    controller = '<safety_controller soft_lower_limit="{}" soft_upper_limit="{}" k_velocity="1"/>'
    assert read(ELBOW, ELBOW + controller.format(*soft)).limits("elbow")[:2] == expected


def slipped(root, rng):
    """One edit of the kind that an exporter or a finger makes. None changes what was meant."""
    element = rng.choice([each for each in root.iter() if each is not root])
    key = rng.choice([*element.attrib] or [None])

    def misspelt(word):
        at = rng.randrange(len(word))
        return rng.choice([word[:at] + word[at + 1 :], word[: at + 1] + word[at:], word.title()])

    kind = rng.choice(["tag", "order", "twice", *["key", "value", "value"] * bool(key)])
    if kind == "tag":
        element.tag = misspelt(element.tag)
    elif kind == "order":
        element[:] = rng.sample(list(element), len(element))
    elif kind == "twice":
        next(each for each in root.iter() if element in list(each)).append(element)
    elif kind == "key":
        element.set(misspelt(key), element.attrib.pop(key))
    else:
        value = element.get(key)
        edits = [f"{value} ", f"\t{value}", value.replace(" ", "  "), value.replace(".", ",")]
        edits += [
            value.replace(" ", ", "),
            f"{value}f",
            f"${{{value}}}",
            value.replace("-", "\u2212"),
        ]
        element.set(key, rng.choice(edits))


def test_a_random_slip_gives_the_same_dynamics_or_a_refusal(tmp_path):
    good = crooked_tree(tmp_path / "tree.urdf", friction=0.1)
    expected, rng, refused = numbers(Urdf(good), MOVING), random.Random(0), 0
    for _ in range(600):
        root = ElementTree.parse(good).getroot()
        slipped(root, rng)
        (tmp_path / "edited.urdf").write_bytes(text := ElementTree.tostring(root))
        try:
            assert numbers(Urdf(tmp_path / "edited.urdf"), MOVING).expected == expected, text
        except ProblemError:
            refused += 1
    assert 150 < refused < 450


def test_xacro_takes_arguments_and_says_so(read):
    pytest.importorskip("xacro")
    text = TEXT.replace('"arm">', '"arm" xmlns:xacro="http://www.ros.org/wiki/xacro">')
    text = text.replace(
        '<link name="hand"/>', '<link name="hand"/><xacro:property name="a" value="1"/>'
    )
    heavy = '<mass value="1"/>', '<mass value="$(arg kg)"/>'
    assert read(*heavy, text, kg="1.5").links["forearm"].mass == 1.5
    with pytest.raises(ProblemError, match=r"kg.*NAME:=VALUE"):
        read(*heavy, text)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["macros", "properties"])
def test_a_xacro_file_that_doubles_itself_is_refused(read, kind):
    pytest.importorskip("xacro")
    if kind == "macros":
        body = '<xacro:macro name="m0"><a/></xacro:macro>'
        level = '<xacro:macro name="m{1}"><xacro:m{0}/><xacro:m{0}/></xacro:macro>'
    else:
        body = '<xacro:property name="m0" value="ab"/>'
        level = '<xacro:property name="m{1}" value="${{m{0}}}${{m{0}}}"/>'
    body += "".join(level.format(k, k + 1) for k in range(40))
    with pytest.raises(ProblemError, match="more than the limit of"):
        read(text=XACRO.format(body + ("<xacro:m40/>" if kind == "macros" else '<a b="${m40}"/>')))


def test_a_long_chain_is_read_up_to_the_limit(read):
    def chain(count):
        joint = '<link name="l{1}"/><joint name="j{1}" type="fixed"><parent link="l{0}"/>'
        joint += '<child link="l{1}"/><origin xyz="1 0 0"/></joint>'
        body = "".join(joint.format(k, k + 1) for k in range(count))
        return f'<robot name="r"><link name="l0"/>{body}</robot>'

    most = limits.URDF_JOINTS
    assert np.array_equal(
        read(text=chain(most)).places([], {})[f"l{most}"].frame[:3, 3], [most, 0, 0]
    )
    with pytest.raises(ProblemError, match=f"limit of {most} joints"):
        read(text=chain(most + 1))
