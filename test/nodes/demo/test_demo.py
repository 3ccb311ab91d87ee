"""`safe-mrac demo`: three processes over DDS."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import SAFE_MRAC, cli, sets, vdp

from safe_mrac_ros.simulation.sampled import simulate_sampled
from safe_mrac_ros.supervision.telemetry import Layout

pytest.importorskip("rclpy")
rosbags = pytest.importorskip("rosbags.highlevel")


def demo(*arguments):
    done = subprocess.run(
        [*SAFE_MRAC, "demo", "--json", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert "Traceback" not in done.stderr
    return done.returncode, json.loads(done.stdout)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    status, result = demo("--unpaced", "--record", folder / "bag", "--report", folder / "run.html")
    return status, result, folder


@pytest.mark.long
def test_the_bound_holds_for_30_s_along_the_trajectory_of_simulate(recorded):
    status, result, folder = recorded
    pieces, layout = [], Layout(vdp())
    outcome = simulate_sampled(vdp(), 30, pieces.append)
    assert (status, result["verdict"], result["duration"]) == (0, "held", 30)
    assert 0 < result["h_min"] == pytest.approx(outcome.h_min, abs=1e-6)
    topics = {}
    with rosbags.AnyReader([folder / "bag"]) as reader:
        for connection, _, data in reader.messages():
            topics.setdefault(connection.topic, []).append(
                reader.deserialize(data, connection.msgtype)
            )
    rows = np.vstack(pieces)
    np.testing.assert_allclose([m.position for m in topics["/state"]], rows[:, layout.x], atol=1e-6)
    np.testing.assert_allclose([m.data for m in topics["/u"][:6000]], rows[:, layout.u], atol=1e-6)
    np.testing.assert_allclose([m.data for m in topics["/h"]], rows[:, 0], atol=1e-6)
    assert topics["/reference"][0].name == ["x1_r", "x2_r", "c", "epsilon"]


def test_its_bag_is_judged_and_replayed(recorded):
    _, _, folder = recorded
    result = cli("analyze", folder / "bag", "--replay", "--json")
    replay = result.json["loops"][0]["replay"]
    assert (result.status, replay["compared"]) == (0, 6000)
    assert replay["u_difference"] <= 1e-9
    assert "<h1>held</h1>" in (folder / "run.html").read_text()


def test_a_recording_never_overwrites(recorded):
    bag = recorded[2] / "bag"
    before = {file: file.read_bytes() for file in bag.iterdir()}
    assert demo("--record", bag)[0] == 2
    assert {file: file.read_bytes() for file in bag.iterdir()} == before


@pytest.mark.parametrize("change", ["adaptation.law=nominal", "plant.initial=[1, 2]"])
@pytest.mark.parametrize("mode", [[], ["--realtime"]], ids=["lockstep", "realtime"])
@pytest.mark.long
def test_a_violation_is_exit_1(change, mode):
    status, result = demo(*mode, *sets(change))
    assert (status, result["verdict"]) == (1, "violated")


def test_even_the_shortest_run_is_recorded_whole(tmp_path):
    to_the_end = sets("adaptation.law=nominal", "ros.plausibility=off")  # so each tick has its h
    assert demo("--unpaced", "--record", tmp_path / "bag", *to_the_end)[0] == 1
    result = cli("analyze", tmp_path / "bag", "--json")
    counts = result.json["topics"]
    assert result.status == 1
    assert counts["/state"] == counts["/reference"] == counts["/h"] <= counts["/telemetry"]


def test_a_free_running_demo_holds():
    status, result = demo(
        "joint", "--realtime", "--duration", 2, *sets("safety.bound=2", "ros.timeout=2")
    )
    assert (status, result["duration"]) == (0, 2)
    assert result["final"]["x"][0] > 0.3


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture
def running(tmp_path):
    """A demo that has run for three seconds, and its children by name."""
    command = [*SAFE_MRAC, "demo", "--duration", "60", "--record", tmp_path / "bag"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            progress = (
                float(line.split("t =")[1].split()[0])
                for line in process.stderr
                if "smallest h" in line
            )
            process.reached = next(t for t in progress if t >= 3)
            pids = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            yield (
                process,
                {Path(f"/proc/{pid}/cmdline").read_text().split("\0")[3]: int(pid) for pid in pids},
            )
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.long
def test_no_process_is_left(running, number):
    process, children = running
    assert len(children) == 4
    environment = Path(f"/proc/{children['mrac_plant']}/environ").read_text().split("\0")
    assert f"ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}" not in environment
    process.send_signal(number)
    out, err = process.communicate(timeout=40)
    time.sleep(0.5)
    assert not any(map(alive, children.values()))
    assert "Traceback" not in err
    assert number == signal.SIGKILL or (process.returncode, "stopped before its end" in out) == (
        0,
        True,
    )


@pytest.mark.long
def test_a_killed_recorder_loses_at_most_the_last_second(running, tmp_path):
    process, children = running
    os.kill(children["mrac_recorder"], signal.SIGKILL)
    assert process.wait(40) == 3
    result = cli("analyze", tmp_path / "bag", "--json")
    assert result.status == 3
    assert result.json["loops"][0]["duration"] > process.reached - 1
