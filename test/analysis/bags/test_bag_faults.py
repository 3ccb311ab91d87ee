"""Bags as the field delivers them."""

import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, cli, sets, vdp

pytest.importorskip("rosbags")
from bag_files import EPOCH, loop_messages, simulated_rows, storage_file, text, write

from safe_mrac_ros.supervision.telemetry import Layout

PROBLEM = vdp()
ROWS = simulated_rows(PROBLEM, 6)
MESSAGES = loop_messages(PROBLEM, ROWS)
STORAGES = ["MCAP", "SQLITE3"]
# A folder of public recordings, each with a SOURCES.txt that gives its counts of messages.
PUBLIC = Path(os.environ.get("SAFE_MRAC_BAGS") or ROOT / "public_bags")


def analyzed(path, *options):
    result = cli("analyze", path, "--json", *options)
    return result.status, result.json["topics"].get("/telemetry")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
def test_each_storage_and_compression_is_read_and_left_alone(tmp_path, storage, compression):
    bag = write(tmp_path / "bag", MESSAGES, storage, compression)
    before = contents(bag)
    assert analyzed(bag) == (0, 1200)
    assert contents(bag) == before


@pytest.mark.parametrize("storage", STORAGES)
def test_storage_files_are_found_by_content(tmp_path, storage):
    bag = (
        write(tmp_path / "b?g #1", MESSAGES, storage)
        if storage == "MCAP"
        else write(tmp_path / "bag", MESSAGES, storage).rename(tmp_path / "b?g #1")
    )
    (bag / "metadata.yaml").unlink()
    file = storage_file(bag).rename(bag / "recovered.bin")
    assert analyzed(bag) == analyzed(file) == (0, 1200)


@pytest.mark.parametrize(
    ("storage", "compression"), [("MCAP", None), ("SQLITE3", None), ("MCAP", "FILE")]
)
@pytest.mark.parametrize(("error", "expected"), [(0, 3), (2, 1)], ids=["clean", "violated"])
def test_a_cut_file_is_read_as_far_as_it_goes_and_never_passes(
    tmp_path, storage, compression, error, expected
):
    rows = ROWS.copy()
    rows[30, Layout(PROBLEM).x] += error
    bag = write(tmp_path / "bag", loop_messages(PROBLEM, rows), storage, compression)
    (bag / "metadata.yaml").unlink()
    file = storage_file(bag)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10])
    status, count = analyzed(bag)
    assert (status, 200 < count < 1200) == (expected, True)


def split(folder, parts=12):
    folder.mkdir()
    for number, indices in enumerate(np.array_split(np.arange(len(MESSAGES)), parts)):
        part = write(folder.with_name(f"part{number}"), [MESSAGES[i] for i in indices])
        storage_file(part).rename(folder / f"run_{number}.mcap")
    return folder


def test_twelve_segments_are_read_in_time_order(tmp_path):
    bag = split(tmp_path / "bag")
    assert analyzed(bag, "--replay") == (0, 1200)
    for file in list(bag.iterdir()):
        file.rename(bag / f"{file.stem[::-1]}.mcap")
    assert analyzed(bag, "--replay") == (0, 1200)


@pytest.mark.parametrize("number", [0, 5])
def test_a_missing_segment_never_passes(tmp_path, number):
    bag = split(tmp_path / "bag")
    (bag / f"run_{number}.mcap").unlink()
    assert analyzed(bag, "--problem", "vdp")[0] == 3


def test_a_corrupt_chunk_is_skipped_and_never_passes(tmp_path):
    from bag_files import TYPES

    from safe_mrac_ros.analysis.bags.writer import BagWriter

    writer, channels = BagWriter(tmp_path / "bag"), {}
    for index, (time, topic, message) in enumerate(MESSAGES):
        if topic not in channels:
            channels[topic] = writer.add_topic(topic, message.__msgtype__)
        writer.write(
            channels[topic], time, bytes(TYPES.serialize_cdr(message, message.__msgtype__))
        )
        if index % 100 == 99:
            writer.flush()
    writer.close()
    file = storage_file(tmp_path / "bag")
    data = bytearray(file.read_bytes())
    data[data.index(b"zstd", len(data) // 2) + 500] ^= 0xFF
    file.write_bytes(data)
    assert analyzed(file) == (3, 1100)


def test_a_humble_bag_with_unknown_types_on_other_topics(tmp_path):
    bag = write(tmp_path / "bag", [*MESSAGES, (EPOCH, "/add/_service_event", text(""))], "SQLITE3")
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE topics SET type = 'my/srv/Add_Event' WHERE name LIKE '/add%'")
    assert analyzed(bag) == (0, 1200)


def test_messages_read_are_compared_with_messages_expected(tmp_path):
    bag = write(tmp_path / "bag", MESSAGES, "SQLITE3")
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute("DELETE FROM messages WHERE id > 1101")
    assert analyzed(bag) == (3, 1100)


def test_messages_still_in_the_journal_are_read(tmp_path):
    bag = write(tmp_path / "bag", MESSAGES, "SQLITE3")
    with closing(sqlite3.connect(storage_file(bag))) as database:
        last = database.execute("SELECT * FROM messages WHERE id > 1101").fetchall()
        with database:
            database.execute("DELETE FROM messages WHERE id > 1101")
        database.execute("PRAGMA journal_mode = WAL")
        with database:
            database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", last)
        crashed = shutil.copytree(bag, tmp_path / "crashed")
    before = contents(crashed)
    assert analyzed(crashed) == (0, 1200)
    assert contents(crashed) == before


def test_what_is_no_bag_is_bad_input(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    assert [cli("analyze", tmp_path / name).status for name in ("", "notes.txt", "nothing")] == [
        2,
        2,
        2,
    ]


@pytest.mark.parametrize(
    "sources", sorted(PUBLIC.glob("*/SOURCES.txt")), ids=lambda p: p.parent.name
)
def test_public_bags_give_their_counts(sources):
    listed = re.findall(r"^  (/\S+)  \S+  (\d+)$", sources.read_text(), re.MULTILINE)
    result = cli("analyze", sources.parent, "--json")
    assert (result.status, result.json["topics"]) == (
        3,
        {name: int(count) for name, count in listed},
    )


@pytest.mark.skipif(not (PUBLIC / "jazzy_mcap_v9_jointstate").is_dir(), reason="no public bags")
def test_a_public_robots_own_topics_are_judged():
    options = sets(
        "ros.state.fields={q: 'position[arm_2_link_joint]', v: 'velocity[arm_2_link_joint]'}"
    )
    command = [
        "analyze",
        PUBLIC / "jazzy_mcap_v9_jointstate",
        "--problem",
        "joint",
        "--json",
        *options,
    ]
    assert cli(*command).json["loops"][0]["edge_distance"] == pytest.approx(1 - 1.8)
    command += sets("safety.box={q: [-2, 2]}")
    assert cli(*command).json["verdict"] == "not certified"
    assert cli(*command, *sets("controller.rate=20")).json["verdict"] == "held"
