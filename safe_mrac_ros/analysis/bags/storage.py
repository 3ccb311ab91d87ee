"""One storage file of a rosbag2, MCAP or SQLite, read as far as it is intact."""

import io
import shutil
import sqlite3
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, McapRecord, Message, Schema
from mcap.stream_reader import StreamReader, breakup_chunk

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAGICS = {b"\x89MCAP0\r\n": "mcap", b"SQLite format 3\0": "sqlite", ZSTD_MAGIC: "zstd"}
_BATCH = 4_096


@dataclass(frozen=True, eq=False)
class Topic:
    name: str
    type: str
    definition: str = ""  # in .msg format, if the bag has one


# The time of recording in ns, the topic and the CDR data. A plain tuple is the fastest to make.
Record = tuple[int, Topic, bytes]


def storage_kind(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(16)
    return next((kind for magic, kind in _MAGICS.items() if head.startswith(magic)), None)


class StorageFile:
    """`batches` reads it. After that, `topics` and `damage` are complete."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.path = path
        self.topics: dict[int, Topic] = {}
        self.damage: list[str] = []
        self.fraction_read = 0.0
        self._scratch = scratch
        self._schemas: dict[int, Schema] = {}

    def batches(self) -> Generator[list[Record], None, None]:
        plain = self._scratch / "storage"
        try:
            source = self.path
            if storage_kind(source) == "zstd":
                source = self._decompressed(plain)
            readers = {"mcap": self._mcap, "sqlite": self._sqlite}
            if reader := readers.get(storage_kind(source) or ""):
                yield from reader(source)
            else:
                self.damage.append("holds neither MCAP nor SQLite")
        finally:
            for copy in self._scratch.glob("storage*"):
                copy.unlink()

    def _decompressed(self, target: Path) -> Path:
        with self.path.open("rb") as packed, target.open("wb") as plain:
            try:
                zstandard.ZstdDecompressor().copy_stream(packed, plain)
            except zstandard.ZstdError as error:
                self.damage.append(f"cannot be decompressed to its end ({error})")
        return target

    def _mcap(self, path: Path) -> Iterator[list[Record]]:
        size = path.stat().st_size
        pending: list[McapRecord] = []
        with path.open("rb") as file:
            records = StreamReader(file, emit_chunks=True, record_size_limit=None).records
            while True:
                start = file.tell()
                try:
                    record = next(records, None)
                except Exception:  # the library has no one class for bytes that make no sense
                    self.damage.append(f"is cut short or damaged at byte {start} of {size}")
                    yield self._messages([*pending, *_salvage(file, start)])
                    return
                self.fraction_read = start / size
                if record is None:
                    yield self._messages(pending)
                    return
                pending += self._unpacked(record, start) if isinstance(record, Chunk) else [record]
                if len(pending) >= _BATCH:
                    yield self._messages(pending)
                    pending = []

    def _unpacked(self, chunk: Chunk, start: int) -> list[McapRecord]:
        try:
            return breakup_chunk(chunk, validate_crc=True)
        except Exception:
            self.damage.append(f"has a corrupt chunk at byte {start}")
            return []

    def _messages(self, records: list[McapRecord]) -> list[Record]:
        topics, messages, orphans = self.topics, [], False
        for record in records:
            if type(record) is Message:
                if topic := topics.get(record.channel_id):
                    messages.append((record.log_time, topic, record.data))
                else:
                    orphans = True
            elif isinstance(record, Schema):
                self._schemas[record.id] = record
            elif isinstance(record, Channel) and record.id not in topics:
                schema = self._schemas.get(record.schema_id)
                definition = schema.data if schema and schema.encoding == "ros2msg" else b""
                kind = schema.name if schema else ""
                topics[record.id] = Topic(record.topic, kind, definition.decode(errors="replace"))
        if orphans:
            self.damage.append("has messages whose topic is lost")
        return messages

    def _sqlite(self, path: Path) -> Iterator[list[Record]]:
        address = f"{path.absolute().as_uri()}?immutable=1"
        journal = Path(f"{path}-wal")
        if journal.exists() and journal.stat().st_size:
            # The last messages are in the journal, and reading that writes: so read a copy.
            shutil.copyfile(journal, self._scratch / "storage-wal")
            address = Path(shutil.copyfile(path, self._scratch / "storage")).as_uri()
        batch: list[Record] = []
        try:
            with closing(sqlite3.connect(address, uri=True)) as database:
                database.execute("PRAGMA writable_schema = ON")  # lets a cut file be opened
                self._read_topics(database)
                last = 1
                with suppress(sqlite3.DatabaseError):
                    last = database.execute("SELECT max(id) FROM messages").fetchone()[0]
                query = "SELECT id, timestamp, topic_id, data FROM messages ORDER BY id"
                for number, time, topic, data in database.execute(query):
                    batch.append((time, self.topics[topic], data))
                    if len(batch) == _BATCH:
                        self.fraction_read = min(number / last, 1.0)
                        yield batch
                        batch = []
        except (sqlite3.DatabaseError, KeyError) as error:
            self.damage.append(f"is cut short or damaged ({error})")
        yield batch

    def _read_topics(self, database: sqlite3.Connection) -> None:
        definitions = {}
        with suppress(sqlite3.OperationalError):  # Humble's bags have no such table
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(f"{query} WHERE encoding = 'ros2msg'"))
        for number, name, kind in database.execute("SELECT id, name, type FROM topics"):
            self.topics[number] = Topic(name, kind, definitions.get(kind, ""))


def _salvage(file: BinaryIO, start: int) -> list[McapRecord]:
    """The whole records in a chunk that the end of the file cuts through."""
    records = []
    with suppress(Exception):  # reading stops with an error where the file is cut
        file.seek(start)
        stream = ReadDataStream(file)
        opcode, _ = stream.read1(), stream.read8()
        if opcode == Opcode.CHUNK:
            chunk = Chunk.read(stream)
            data = chunk.data
            if chunk.compression == "zstd":
                data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
            elif chunk.compression == "lz4":
                data = lz4.frame.LZ4FrameDecompressor().decompress(data)
            for record in StreamReader(io.BytesIO(data), skip_magic=True).records:
                records.append(record)
    return records
