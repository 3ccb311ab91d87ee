"""`identify`, on plants whose values are known."""

import re
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter
from support import ARM_URDF, cli, written
from wired_robot import WiredRobot

from safe_mrac_ros import load_problem
from safe_mrac_ros.analysis.identification.csv_log import read_csv
from safe_mrac_ros.analysis.identification.estimates import (
    BLOCKS,
    blocks_of,
    estimate,
    size_of,
    solve,
)
from safe_mrac_ros.analysis.identification.gear_model import GearModel
from safe_mrac_ros.analysis.identification.identify import identify
from safe_mrac_ros.analysis.identification.recording import Log, evenly
from safe_mrac_ros.analysis.identification.spectra import Spectra
from safe_mrac_ros.cli.writing.edits import edited
from safe_mrac_ros.problem.load import changed, parse_problem

pytest.importorskip("pinocchio")
ARM = "arm", "--urdf", ARM_URDF
FILES = {
    "torques": (*ARM, "--through", "forward"),
    "through": (*ARM, "--through", "trajectory"),
    "positions": (*ARM, "--interface", "position"),
    "positions through": (*ARM, "--interface", "position", "--through", "trajectory"),
    "velocities": (*ARM, "--interface", "velocity"),
    "differential": ("base", "--drive", "differential"),
}
GEARS = {"armature": 1.6, "stiffness": 0.55, "friction": 1.4}  # factors on the file's
TRUTHS = {
    "torques": GEARS,
    "through": GEARS,
    "positions": {"lag": 0.1, "effectiveness": 0.7},
    "positions through": {"lag": 0.1, "effectiveness": 0.7},
    "velocities": {"lag": 0.025, "effectiveness": 0.85},
    "differential": {"lag": 0.06},
}
LATE = 2  # periods


def problem_of(name):
    return parse_problem(written(*FILES[name]), "the file")


@cache
def recorded(name):
    return WiredRobot(problem_of(name), late=LATE, **TRUTHS[name]).test_the_wiring().run(30).log


def holds(found, truth, within):
    return found.low <= truth <= found.high and abs(found.value / truth - 1) < within


def as_csv(problem, log):
    header = ",".join(["t", *problem.names.states, *problem.names.inputs])
    rows = (",".join(f"{value:.9f}" for value in row) for row in np.column_stack(log[:3]))
    return "\n".join([header, *rows]) + "\n"


def files_of(name, folder, text=None, log=None):
    (folder / "arm.yaml").write_text(text or written(*FILES[name]))
    (folder / "run.csv").write_text(as_csv(problem_of(name), log or recorded(name)))
    return folder / "run.csv", "--problem", folder / "arm.yaml"


def assert_the_gears(problem, found):
    body, stiffness = problem.arms.body, problem.plant.gears.stiffness
    for j, (joint, link) in enumerate(zip(found.joints.values(), body.by_joint)):
        assert holds(joint.measured("armature"), GEARS["armature"] * body.armature[j], 0.1)
        if joint.measured("stiffness") or j == 0:  # the elbow's light link rings above the band
            assert holds(joint.measured("stiffness"), GEARS["stiffness"] * stiffness[j], 0.2)
        else:
            _, least, most = joint.findings["stiffness"]
            assert 0 < least < GEARS["stiffness"] * stiffness[j] < most
        assert holds(joint.measured("friction"), GEARS["friction"] * link.friction, 0.1)


@pytest.mark.long
@pytest.mark.parametrize(("name", "latency"), [("torques", 0.004), ("through", 0.002)])
def test_an_arm_with_gears(name, latency):
    problem = problem_of(name)
    found = identify(problem, recorded(name))
    assert_the_gears(problem, found)
    assert holds(found.latency, latency, 0.25) and not found.remarks
    assert list(found.noise.values()) == pytest.approx(problem.campaign.noise, rel=0.2)


@pytest.mark.long
@pytest.mark.parametrize("fault", ["no speeds", "gaps", "jitter", "dropped rows", "a restart"])
def test_a_recording_with_faults(fault):
    problem, (t, x, u, *_), random = (
        problem_of("torques"),
        recorded("torques"),
        np.random.default_rng(0),
    )
    kept = np.ones(len(t), bool)
    if fault == "no speeds":
        x = np.hstack([x[:, :3], np.nan * x[:, 3:]])
    elif fault == "gaps":
        kept = t % 5 > 0.4
    elif fault == "jitter":
        t = t + random.uniform(-4e-4, 4e-4, len(t))
    elif fault == "dropped rows":
        kept = random.random(len(t)) > 0.02
    else:
        t = t % 12
    found = identify(problem, Log(t[kept], x[kept], u[kept]))
    assert_the_gears(problem, found)
    assert abs(found.latency.value - 0.004) < 0.001
    assert any("gap" in remark for remark in found.remarks) == (fault in ("gaps", "a restart"))


@pytest.mark.long
def test_a_wrong_urdf_gives_no_wrong_armature():
    problem = problem_of("torques")
    links = {
        link.joint: {
            **{
                key: getattr(link, key)
                for key in ("parent", "origin", "rotation", "axis", "centre", "tool")
            },
            "mass": 0.75 * link.mass,
            "inertia": np.multiply(link.inertia, 0.6),
        }
        for link in problem.arms.body.links
    }
    lighter = changed(problem, {"model.rigid_body.urdf": None, "model.rigid_body.links": links})
    found = identify(lighter, recorded("torques"))
    for joint, armature in zip(found.joints.values(), problem.arms.body.armature):
        assert holds(joint.measured("armature"), GEARS["armature"] * armature, 0.1)


@pytest.mark.long
def test_slow_moves_alone_show_friction_and_no_gear(monkeypatch):
    monkeypatch.setattr("safe_mrac_ros.supervision.commissioning.noise._OF_THE_EFFORT", 0.0)
    problem = problem_of("torques")
    found = identify(problem, WiredRobot(problem, **GEARS).test_the_wiring().run(14).log)
    for joint, link, armature in zip(
        found.joints.values(), problem.arms.body.by_joint, problem.arms.body.armature
    ):
        assert holds(joint.measured("friction"), GEARS["friction"] * link.friction, 0.15)
        assert not joint.measured("stiffness")
        assert not joint.measured("armature") or holds(
            joint.measured("armature"), 1.6 * armature, 0.5
        )


@pytest.mark.long
@pytest.mark.parametrize("name", ["torques", "positions", "velocities"])
def test_a_robot_at_rest_shows_only_its_noise(name, tmp_path):
    robot = WiredRobot(problem_of(name), noise=5)
    robot.commissioning.stop("it only holds")
    result = cli(
        "identify", *files_of(name, tmp_path, log=robot.run(8, lambda: False).log), "--json"
    ).json
    assert result["latency"] is None and "commission" in result["not_shown"]["latency"]
    assert not any(value for joint in result["joints"].values() for value in joint.values())


@pytest.mark.parametrize(("name", "latency"), [("positions", 0.02), ("positions through", 0.01)])
def test_an_arm_with_servos(name, latency):
    problem = problem_of(name)
    found = identify(problem, recorded(name))
    assert all(holds(joint.measured("lag"), 0.1, 0.1) for joint in found.joints.values())
    assert holds(
        found.joints["elbow"].measured("servo_stiffness"),
        0.7 * problem.model.servo.stiffness[2],
        0.2,
    )
    assert holds(found.latency, latency, 0.005 / latency)


def test_an_arm_that_takes_velocities():
    found = identify(problem_of("velocities"), recorded("velocities"))
    for joint in found.joints.values():
        assert holds(joint.measured("lag"), 0.025, 0.15)
        assert holds(joint.measured("effectiveness"), 0.85, 0.03)
    assert holds(found.latency, 0.02, 0.25)


def test_a_base():
    found = identify(problem_of("differential"), recorded("differential"))
    assert list(found.joints) == ["forward", "turn"]
    assert all(holds(joint.measured("delay"), 0.1, 0.15) for joint in found.joints.values())


def test_intervals_allow_for_errors_that_last():
    random, hits = np.random.default_rng(0), []
    for _ in range(300):
        column, errors = lfilter([1], [1, -0.95], random.normal(size=(2, 100 * BLOCKS)))
        size = size_of(errors)
        found = solve(
            column[:, None] / size,
            (2 * column + errors) / size,
            blocks_of(len(errors)),
            np.zeros(1),
            np.array([1e3]),
        )
        interval = estimate(found.values[0], found.deviation(0), 0.0)
        hits.append(interval.low < 2 < interval.high)
    assert 0.92 < np.mean(hits) < 1


def test_the_slopes_of_the_gear_model_are_its_derivatives():
    random, shape = np.random.default_rng(0), (4, 5, 2)
    parts = random.normal(size=(5, 4, 2, 2))
    torques = random.normal(size=(1, *shape)) + 1j * random.normal(size=(1, *shape))
    s = 1j * np.linspace(20, 200, 5)[None]
    spectra = Spectra(
        s, torques, 0.1 * torques[0], torques[0], True, None, parts @ parts.swapaxes(2, 3)
    )
    vector = np.repeat([0.3, 2e-4, 0.5, 3e-4, 1.0, 0.002], [2, 2, 2, 2, 5, 1])
    slopes = GearModel(spectra, vector).slopes()
    for index, step in enumerate(np.diag(1e-6 * vector)):
        up, down = (GearModel(spectra, vector + way * step).motion for way in (1, -1))
        assert slopes[..., index] == pytest.approx(
            (up - down) / (2 * step[index]), rel=1e-4, abs=1e-8
        )


@pytest.mark.long
def test_the_measured_file_is_sized_anew_and_keeps_the_users_edits(tmp_path):
    before = written(*FILES["torques"])
    text = re.sub(r"(shoulder: .* tolerance: )[\d.]+(, speed_)", r"\g<1>0.123\2", before)
    text = text.replace("low: -2.5", "low: -1.25").replace(
        "topic: joint_states", "topic: mine  # why"
    )
    out = tmp_path / "measured.yaml"
    result = cli("identify", *files_of("torques", tmp_path, text), "--out", out, "--json")
    old, new = problem_of("torques"), load_problem(out)
    assert "topic: mine  # why" in out.read_text() and "low: -1.25" in out.read_text()
    assert new.safety.tolerance[1] == 0.123 and "tolerance of 'shoulder'" in result.err
    assert new.safety.tolerance[0] != old.safety.tolerance[0]
    waist = result.json["joints"]["waist"]
    assert new.arms.body.armature[0] == pytest.approx(waist["armature"]["value"], rel=0.01)
    assert new.arms.body.by_joint[0].damping == pytest.approx(waist["damping"]["value"], rel=0.01)
    assert 0.004 <= new.loop.latency < 0.005
    assert new.campaign.stiffness[0] > 0.6 and new.campaign.armature[1] < 1.2


def test_a_range_goes_on_covering_a_joint_that_was_not_measured(tmp_path):
    out, old = tmp_path / "measured.yaml", problem_of("positions")
    t, x, u, *_ = recorded("positions")
    x, u = x * [0, 1, 1], u * [0, 1, 1]
    result = cli(
        "identify",
        *files_of("positions", tmp_path, log=Log(t, x, u)),
        "--out",
        out,
        "--report",
        tmp_path / "r.html",
    )
    new = load_problem(out)
    assert "not shown: the joint hardly follows" in result.out
    assert (tmp_path / "r.html").read_text().count("<img") == 2
    assert new.campaign.lag[0] <= old.campaign.lag[0] and new.campaign.lag[1] >= old.campaign.lag[1]
    was, now = (
        np.multiply(each.campaign.effectiveness, each.model.servo.stiffness[0])
        for each in (old, new)
    )
    assert now[0] <= was[0] and now[1] >= was[1]


@pytest.mark.parametrize("name", ["velocities", "differential"])
def test_a_slower_drive_gets_less_feedback(name, tmp_path):
    cli("identify", *files_of(name, tmp_path), "--out", tmp_path / "measured.yaml")
    new, delay = (
        load_problem(tmp_path / "measured.yaml"),
        TRUTHS[name]["lag"] + LATE * problem_of(name).loop.period,
    )
    assert (
        new.loop.total_latency == pytest.approx(delay, rel=0.3) and new.loop.total_latency >= delay
    )
    assert np.abs(new.gains.matrix).max() * delay < 0.4


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a:\n  b: 1   # mine\n", "a:\n  b: [2]   # mine\n"),
        ("a: {c: 1}\n", "a: {c: 1, b: [2]}\n"),
        (
            "# é\r\na:\r\n  c: 1 # mine\r\n\r\nd: 3\r\n",
            "# é\r\na:\r\n  c: 1 # mine\r\n  b: [2]\r\n\r\nd: 3\r\n",
        ),
        ("d: 3", "d: 3\na: {b: [2]}"),
        ("a:\n  b:\n  - 1\n# mine\nd: 3\n", "a:\n  b:\n    [2]\n# mine\nd: 3\n"),
        ("d: &shared {b: 1}\na: *shared\n", "d: {b: 1}\na:\n  b: [2]\n"),
    ],
)
def test_an_edit_changes_nothing_else(text, expected):
    assert edited(text, {("a", "b"): "[2]"}) == expected


def in_degrees(text):
    header, *rows = text.splitlines()
    table = np.loadtxt(rows, delimiter=",") * [1e3, *[180 / np.pi] * 6]
    header = header.replace(",", " [deg],").replace("t [deg]", "t (ms)", 1) + " [°]"
    return "\n".join([header, *(",".join(map(str, row)) for row in table.tolist())])


def one_topic_in_each_row(text):
    header, *rows = (line.split(",") for line in text.splitlines())
    halves = [
        half for row in rows for half in ([*row[:4], "", "", ""], [row[0], "", "", "", *row[4:]])
    ]
    return "\n".join(map(",".join, [header, *halves]))


DIALECTS = {
    "a German spreadsheet": lambda text: (
        "sep=;\r\n" + text.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    ).encode("utf-8-sig"),
    "Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
    "NumPy": lambda text: ("# by a logger\n# " + text.replace(",", " ")).encode(),
    "more columns": lambda text: text.upper().replace("\n", ", note,\n").encode(),
    "units": lambda text: in_degrees(text).encode("cp1252"),
    "cut off": lambda text: (text + "9.99,0.1").encode(),
    "newest first": lambda text: "\n".join([text.split()[0], *text.split()[:0:-1]]).encode(),
    "two topics": lambda text: one_topic_in_each_row(text).encode(),
}


@pytest.fixture
def short():
    random = np.random.default_rng(0)
    return problem_of("velocities"), Log(np.arange(150) / 100, *random.normal(size=(2, 150, 3)))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_csv_as_others_write_it(dialect, short, tmp_path):
    (tmp_path / "run.csv").write_bytes(DIALECTS[dialect](as_csv(*short)))
    log = read_csv(tmp_path / "run.csv", short[0])
    assert np.column_stack(log[:3]) == pytest.approx(np.column_stack(short[1][:3]), abs=1e-8)


def test_a_row_with_a_hole_is_left_out_with_a_remark(short, tmp_path):
    short[1].x[7, 1] = np.nan
    (tmp_path / "run.csv").write_text(as_csv(*short))
    log = read_csv(tmp_path / "run.csv", short[0])
    assert len(log.t) == 149 and "1 row(s) lack" in log.remarks[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text, "too short: it has 1.2 s"),
        (lambda text: "", "is not among its columns|are not among its columns"),
        (lambda text: text.split()[0], "the column 't' has no numbers"),
        (
            lambda text: text.replace("q_elbow", "elbow"),
            "'q_elbow' is not among its columns, which",
        ),
        (lambda text: text.replace("q_elbow", "q_waist"), "two columns are called 'q_waist'"),
        (lambda text: text.replace("q_elbow", "q_elbow [ticks]"), "the unit 'ticks' is unknown"),
        (
            lambda text: text.replace("0.030000000", "soon"),
            "run.csv:5: 't' is 'soon', and no number",
        ),
        (lambda text: text.replace(".", ","), "with decimal commas, put ;"),
        (lambda text: re.sub(r"(?m)^(\d)\.(\d{3})", r"\1\2.", text), "Is its time in seconds"),
    ],
)
def test_a_bad_recording_is_refused_with_its_cause(change, cause, short, tmp_path):
    arguments = files_of("velocities", tmp_path, log=short[1])
    arguments[0].write_text(change(arguments[0].read_text()))
    result = cli("identify", *arguments, "--out", tmp_path / "measured.yaml")
    assert result.status == 2 and re.search(cause, result.err)
    assert not (tmp_path / "measured.yaml").exists()


def test_a_problem_with_no_robot_is_refused(tmp_path):
    result = cli("identify", tmp_path, "--problem", "vdp")
    assert result.status == 2 and "needs an arm with model.rigid_body" in result.err


@pytest.mark.parametrize("namespace", ["", "/left"])
def test_a_bag_of_the_robots_own_topics(namespace, tmp_path):
    pytest.importorskip("rosbags")
    from rosbags.typesys import Stores, get_typestore

    from safe_mrac_ros.analysis.bags.writer import BagWriter

    store, bag = get_typestore(Stores.ROS2_HUMBLE), BagWriter(tmp_path / "bag")
    states, array = "sensor_msgs/msg/JointState", "std_msgs/msg/Float64MultiArray"
    channels = {
        states: bag.add_topic(f"{namespace}/joint_states", states),
        array: bag.add_topic(f"{namespace}/velocity_controller/commands", array),
    }
    types, none = store.types, np.empty(0)
    for t, x, u in zip(*recorded("velocities")[:3]):
        now = round((1000 + t) * 1e9)
        header = types["std_msgs/msg/Header"](
            types["builtin_interfaces/msg/Time"](*divmod(now, 10**9)), ""
        )
        state = types[states](header, ["elbow", "shoulder", "waist"], x[::-1].copy(), none, none)
        command = types[array](types["std_msgs/msg/MultiArrayLayout"]([], 0), u)
        for kind, message, later in (states, state, 500_000), (array, command, 3_000_000):
            bag.write(channels[kind], now + later, bytes(store.serialize_cdr(message, kind)))
    bag.close()
    file = files_of("velocities", tmp_path)[2]
    result = cli("identify", tmp_path / "bag", "--problem", file, "--json").json
    assert result["latency"]["value"] == pytest.approx(0.02, abs=0.003)
    assert result["joints"]["waist"]["lag"]["value"] == pytest.approx(0.025, rel=0.15)
    file.write_text(written(*FILES["positions"]))
    refusal = cli("identify", tmp_path / "bag", "--problem", file)
    assert refusal.status == 2 and "no topic(s) position_controller/commands" in refusal.err


@pytest.mark.long
def test_a_gear_that_rings_above_half_the_rate_is_not_taken_for_a_softer_one():
    problem = problem_of("through")
    log = WiredRobot(problem, armature=0.5, stiffness=2.0).test_the_wiring().run(30).log
    truths = zip(problem.arms.body.armature, problem.plant.gears.stiffness)
    for joint, (armature, stiffness) in zip(identify(problem, log).joints.values(), truths):
        for name, truth in ("armature", 0.5 * armature), ("stiffness", 2 * stiffness):
            assert not joint.measured(name) or holds(joint.measured(name), truth, 0.25)


def test_behind_a_trajectory_controller_commands_are_resampled_as_the_states_are():
    """Our ticks meet its states 8, 10 or 12 ms apart. A command that is held would lose gain."""
    t = np.cumsum(np.random.default_rng(0).choice([0.008, 0.01, 0.012], 600))
    wave = np.sin(2 * np.pi * 20 * t)[:, None]
    recording = evenly(Log(t, np.tile(wave, 6), np.tile(wave, 3)), problem_of("through"))
    assert recording.u == pytest.approx(recording.x[:, :3])
