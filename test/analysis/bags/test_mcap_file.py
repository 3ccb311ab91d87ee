"""Our shortcuts through an MCAP file give what the library gives, whatever is damaged."""

import io
import random

import pytest

pytest.importorskip("mcap")
from mcap.stream_reader import StreamReader
from mcap.writer import CompressionType, Writer

from safe_mrac_ros.analysis.bags import mcap_file


def written(compression, checksums):
    file, source = io.BytesIO(), random.Random(0)
    writer = Writer(file, chunk_size=200, compression=compression, enable_crcs=checksums)
    writer.start()
    schema, channels = writer.register_schema("a/msg/B", "ros2msg", b"int8 c"), []
    for time in range(30):
        if time % 16 < 2:  # two topics begin later
            channels.append(writer.register_channel(f"/topic{time}", "cdr", schema))
        writer.add_message(source.choice(channels), time, source.randbytes(time % 7 * 4), 0)
    writer.finish()
    return file.getvalue()


def read(data):
    damage = []
    parts = mcap_file.McapReader({}, damage).read(io.BytesIO(data), len(data))
    return [(time, topic.name, body) for part in parts for time, topic, body in part], damage


def test_the_shortcut_is_taken_and_gives_each_message(monkeypatch):
    data, general = written(CompressionType.ZSTD, True), []
    records = StreamReader(io.BytesIO(data)).records
    expected = [(r.log_time, r.data) for r in records if hasattr(r, "publish_time")]
    breakup = mcap_file.breakup_chunk
    monkeypatch.setattr(mcap_file, "breakup_chunk", lambda c: general.append(c) or breakup(c))
    messages, damage = read(data)
    assert ([(time, body) for time, _, body in messages], damage) == (expected, [])
    assert len(expected) == 30
    assert len(general) == 2  # the chunks that declare topics


@pytest.mark.parametrize(
    ("compression", "checksums"),
    [(CompressionType.NONE, False), (CompressionType.NONE, True), (CompressionType.LZ4, False)],
)
@pytest.mark.long
def test_any_damaged_byte_and_any_cut_give_the_same(monkeypatch, compression, checksums):
    good, source = written(compression, checksums), random.Random(1)
    flipped = [
        good[:k] + bytes([good[k] ^ 1 << source.randrange(4)]) + good[k + 1 :]
        for k in range(len(good))
    ]
    files = [*flipped, *(good[:k] for k in range(0, len(good), 5))]
    ours = list(map(read, files))
    monkeypatch.setattr(mcap_file, "only_messages", lambda data, topics: None)
    monkeypatch.setattr(mcap_file, "pass_indexes", lambda file, size: None)
    assert ours == list(map(read, files))
    assert sum(bool(damage) for _, damage in ours) > len(files) / 5
