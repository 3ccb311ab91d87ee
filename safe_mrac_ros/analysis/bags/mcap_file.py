"""The messages of an MCAP file, as far as it is intact.

The library makes an object of each message and each index entry, which is most of the time of an
analysis. So chunks of nothing but messages are read here, and indexes are passed over. All else,
and whatever looks wrong, goes to the library.
"""

import io
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import BinaryIO

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, McapRecord, Message, Schema
from mcap.stream_reader import StreamReader, breakup_chunk, get_chunk_data_stream

from .records import Record, Topic

_MESSAGE = struct.Struct("<BQH4xQ8x")  # opcode, length, channel and time of recording
_INDEX = struct.Struct("<BQ2xI")  # opcode, length, and the length of its entries
_PREFIX = 9  # bytes of the opcode and the length, which the length does not count


class McapReader:
    """It adds to `topics` and `damage` as it reads."""

    def __init__(self, topics: dict[int, Topic], damage: list[str]) -> None:
        self._topics, self._damage = topics, damage
        self._schemas: dict[int, Schema] = {}

    def read(self, file: BinaryIO, size: int) -> Iterator[list[Record]]:
        """The messages of one record after another."""
        records = StreamReader(file, emit_chunks=True, record_size_limit=None).records
        while True:
            start = file.tell()
            try:
                record = next(records, None)
            except Exception:  # the library has no one class for bytes that make no sense
                self._damage.append(f"is cut short or damaged at byte {start} of {size}")
                yield self._messages(_salvage(file, start))
                return
            if record is None:
                return
            if isinstance(record, Chunk):
                yield self._unpacked(record, start)
                pass_indexes(file, size)
            else:
                yield self._messages([record])

    def _unpacked(self, chunk: Chunk, start: int) -> list[Record]:
        try:
            stream, size = get_chunk_data_stream(chunk, validate_crc=True)
            messages = only_messages(stream.read(size), self._topics)
            return messages or self._messages(breakup_chunk(chunk))
        except Exception:
            self._damage.append(f"has a corrupt chunk at byte {start}")
            return []

    def _messages(self, records: list[McapRecord]) -> list[Record]:
        topics, messages, orphans = self._topics, [], False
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
            self._damage.append("has messages whose topic is lost")
        return messages


def only_messages(data: bytes, topics: Mapping[int, Topic]) -> list[Record] | None:
    """None unless the chunk's data is whole messages on these topics, from end to end."""
    messages, at, end = [], 0, len(data)
    unpack, head, message = _MESSAGE.unpack_from, _MESSAGE.size, int(Opcode.MESSAGE)
    try:
        while at < end:
            opcode, length, channel, time = unpack(data, at)
            first, at = at + head, at + _PREFIX + length
            if opcode != message or at < first:
                return None
            messages.append((time, topics[channel], data[first:at]))
    except (struct.error, KeyError):
        return None
    return messages if at == end else None


def pass_indexes(file: BinaryIO, size: int) -> None:
    while (start := file.tell()) + _INDEX.size <= size:
        opcode, length, entries = _INDEX.unpack(file.read(_INDEX.size))
        end = start + _PREFIX + length
        is_index = opcode == Opcode.MESSAGE_INDEX and file.tell() + entries == end <= size
        file.seek(end if is_index else start)
        if not is_index:
            return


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
