"""One storage file of a rosbag2, MCAP or SQLite, read as far as it is intact."""

import shutil
import sqlite3
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from operator import itemgetter
from pathlib import Path

import zstandard

from ...files import naming_failures
from .mcap_file import McapReader
from .records import Record, Topic

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAGICS = {b"\x89MCAP0\r\n": "mcap", b"SQLite format 3\0": "sqlite", ZSTD_MAGIC: "zstd"}
_FIRST_BATCH, _LARGEST_BATCH = 4_096, 65_536  # messages
_LARGEST_BATCH_BYTES = 16e6
_ROWS = 64  # that are taken from a database at once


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

    def batches(self) -> Generator[list[Record], None, None]:
        plain = self._scratch / "storage"
        try:
            source = self.path
            if storage_kind(source) == "zstd":
                source = self._decompressed(plain)
            readers = {"mcap": self._mcap, "sqlite": self._sqlite}
            if reader := readers.get(storage_kind(source) or ""):
                yield from _in_batches(reader(source))
            else:
                self.damage.append("holds neither MCAP nor SQLite")
        finally:
            for copy in self._scratch.glob("storage*"):
                copy.unlink()

    def _decompressed(self, target: Path) -> Path:
        with self.path.open("rb") as packed, naming_failures(target), target.open("wb") as plain:
            try:
                zstandard.ZstdDecompressor().copy_stream(packed, plain)
            except zstandard.ZstdError as error:
                self.damage.append(f"cannot be decompressed to its end ({error})")
        return target

    def _mcap(self, path: Path) -> Iterator[list[Record]]:
        size = path.stat().st_size
        with path.open("rb") as file:
            for messages in McapReader(self.topics, self.damage).read(file, size):
                self.fraction_read = file.tell() / size
                yield messages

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
                    if len(batch) == _ROWS:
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


def _in_batches(parts: Iterator[list[Record]]) -> Iterator[list[Record]]:
    """They grow, since the judges take less time for each message of a long batch."""
    batch: list[Record] = []
    wanted, size = _FIRST_BATCH, 0
    for messages in parts:
        batch += messages
        size += sum(map(len, map(itemgetter(2), messages)))
        if len(batch) >= wanted or size >= _LARGEST_BATCH_BYTES:
            yield batch
            batch, wanted, size = [], min(wanted + wanted // 4, _LARGEST_BATCH), 0
    yield batch
