"""Messages from bytes, by `rosbags`. Only the topics that a verdict needs are decoded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import zstandard
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ...message_type import Message
from ...supervision.fields import stamp_of
from .storage import ZSTD_MAGIC, Topic

_STAMP = slice(4, 12)  # of a message that starts with a header


class Undecodable(Exception):
    pass


class NamedRows(NamedTuple):
    """Consecutive JointState messages with the same names."""

    names: list[str]
    stamps: np.ndarray  # ns
    positions: np.ndarray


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
                return self._types.deserialize_cdr(self._decompressed(data), topic.type)
        except Exception as error:  # the library has no one class for bytes that make no sense
            raise Undecodable(f"a message on {topic.name} cannot be decoded") from error
        raise Undecodable(f"the bag does not define {topic.type}, the type of {topic.name}")

    def named_rows(self, topic: Topic, messages: list[bytes]) -> Iterator[NamedRows | Undecodable]:
        """Most of the time would go into decoding the same names again and again. So a message
        is decoded only if it differs from the one before in more than its stamp and positions."""
        start = 0
        while start < len(messages):
            try:
                first = self.message(topic, messages[start])
            except Undecodable as error:
                yield error
                start += 1
                continue
            rows = self._alike(first, messages[start:])
            yield rows
            start += len(rows.stamps)

    def _decompressed(self, data: bytes) -> bytes:
        return self._zstd.decompressobj().decompress(data) if data[:4] == ZSTD_MAGIC else data

    def _alike(self, first: Message, messages: list[bytes]) -> NamedRows:
        sample, position = messages[0], first.position.astype("<f8")
        # With no velocities and efforts, only their two zero lengths follow the positions.
        end = len(sample) - 8
        span = slice(end - position.nbytes, end)
        if sample[span] != position.tobytes() or sample[:2] != b"\0\1" or any(sample[end:]):
            return NamedRows(first.name, np.array([stamp_of(first)]), position[None])
        fixed, tail, count = sample[_STAMP.stop : span.start], sample[end:], 1
        for data in messages[1:]:
            if (
                len(data) != len(sample)
                or data[_STAMP.stop : span.start] != fixed
                or data[end:] != tail
            ):
                break
            count += 1
        table = np.frombuffer(b"".join(messages[:count]), np.uint8).reshape(count, -1)
        seconds, nanoseconds = table[:, _STAMP].copy().view("<i4").astype(np.int64).T
        stamps = seconds * 1_000_000_000 + nanoseconds
        return NamedRows(first.name, stamps, table[:, span].copy().view("<f8"))
