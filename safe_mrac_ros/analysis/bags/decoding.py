"""Messages from bytes, by `rosbags`. Only the topics that a verdict needs are decoded."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import zstandard
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ...message_type import Message
from .records import Topic
from .storage import ZSTD_MAGIC

JOINT_ARRAYS = ("position", "velocity", "effort")
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # by the first two bytes of a message
_PREAMBLE = 4  # bytes before the first field; alignment counts from their end
_STAMP = slice(4, 12)  # of a message that starts with a header
_BLOCK = 1_024  # messages that are compared at once, which bounds the work if all differ


class Undecodable(Exception):
    pass


class JointStates(NamedTuple):
    """JointState messages with the same names and lengths. Each array has a row for each."""

    indices: np.ndarray  # of the messages, in the list that they came from
    names: list[str]
    stamps: np.ndarray  # ns
    position: np.ndarray
    velocity: np.ndarray
    effort: np.ndarray


class Decoder:
    def __init__(self) -> None:
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        self._zstd = zstandard.ZstdDecompressor()

    def message(self, topic: Topic, data: bytes) -> Message:
        try:
            if topic.type not in self._types.types and topic.definition:
                found = get_types_from_msg(topic.definition, topic.type)
                self._types.register({k: v for k, v in found.items() if k not in self._types.types})
            if topic.type in self._types.types:
                return self._deserialized(self._decompressed(data), topic.type)
        except Exception as error:  # the library has no one class for bytes that make no sense
            raise Undecodable(f"a message on {topic.name} cannot be decoded") from error
        raise Undecodable(f"the bag does not define {topic.type}, the type of {topic.name}")

    def joint_states(
        self, topic: Topic, messages: Sequence[bytes]
    ) -> Iterator[JointStates | Undecodable]:
        """Most of the time would go into decoding the same names again and again. So one message
        is decoded, and all that differ from it only in stamp and numbers are read as arrays."""
        plain = [self._decompressed(data) if data[:4] == ZSTD_MAGIC else data for data in messages]
        for start in range(0, len(plain), _BLOCK):
            left = np.arange(start, min(start + _BLOCK, len(plain)))
            while len(left):
                try:
                    names = self.message(topic, plain[left[0]]).name
                    group = _alike(names, plain, left)
                except Undecodable as error:
                    yield error
                    left = left[1:]
                else:
                    yield group
                    left = np.delete(left, np.searchsorted(left, group.indices))

    def _deserialized(self, data: bytes, kind: str) -> Message:
        """Unlike the library's `deserialize_cdr`, this allows spare bytes after the last field."""
        definition = self._types.get_msgdef(kind)
        little_endian = _BYTE_ORDERS[bytes(data[:2])] == "<"
        read = definition.deserialize_cdr_le if little_endian else definition.deserialize_cdr_be
        message, size = read(data[_PREAMBLE:], 0, definition.cls, self._types)
        if _PREAMBLE + size > len(data):
            raise ValueError("the message is cut short")
        if kind == "std_msgs/msg/String" and data[_PREAMBLE + size - 1]:
            raise ValueError("the text goes on past its length")
        return message

    def _decompressed(self, data: bytes) -> bytes:
        if data[:4] != ZSTD_MAGIC:
            return data
        try:
            return self._zstd.decompressobj().decompress(data)
        except zstandard.ZstdError:
            return b""  # which is no message of any type


class _JointStateBytes:
    """Where the parts of one valid JointState lie. Padding and spare bytes may hold anything."""

    def __init__(self, data: bytes) -> None:
        self.order = _BYTE_ORDERS[bytes(data[:2])]
        self.fixed = [0, 1]  # the bytes of the byte order, the lengths and the texts
        self.arrays: list[slice] = []
        self.size, self._data = _STAMP.stop, data
        self._pass_text()  # the frame
        for _ in range(self._pass_length()):
            self._pass_text()
        for _ in JOINT_ARRAYS:
            count = self._pass_length()
            self.arrays.append(self._pass(8 * count, alignment=8 if count else 1))

    def _pass(self, count: int, alignment: int) -> slice:
        start = self.size + (_PREAMBLE - self.size) % alignment
        self.size = start + count
        return slice(start, self.size)

    def _pass_length(self) -> int:
        span = self._pass(4, alignment=4)
        self.fixed += range(span.start, span.stop)
        return int(struct.unpack(f"{self.order}I", self._data[span])[0])

    def _pass_text(self) -> None:
        span = self._pass(self._pass_length(), alignment=1)
        self.fixed += range(span.start, span.stop)


def _alike(names: list[str], messages: list[bytes], indices: np.ndarray) -> JointStates:
    """The first message at `indices`, which has these names, and those that are like it."""
    try:
        parts = _JointStateBytes(messages[indices[0]])
    except (KeyError, struct.error) as error:
        raise Undecodable("a JointState has impossible lengths") from error
    size, chosen = parts.size, list(map(messages.__getitem__, indices.tolist()))
    lengths = np.fromiter(map(len, chosen), int)
    if lengths[0] < size:
        raise Undecodable("a JointState has impossible lengths")
    whole, width = indices[lengths >= size], lengths[0]
    if (lengths != width).any():
        chosen, width = [data[:size] for data in chosen if len(data) >= size], size
    table = np.frombuffer(b"".join(chosen), np.uint8).reshape(-1, width)
    fixed = table[:, parts.fixed]
    alike = (fixed == fixed[0]).all(axis=1)
    table = table[alike]
    seconds, nanoseconds = table[:, _STAMP].copy().view(f"{parts.order}i4").astype(np.int64).T
    arrays = [
        np.frombuffer(table[:, span].tobytes(), f"{parts.order}f8").reshape(len(table), -1)
        for span in parts.arrays
    ]
    return JointStates(whole[alike], names, seconds * 10**9 + nanoseconds, *arrays)
