"""Writes a rosbag2 in MCAP. The `mcap` writer is used for its `flush`, which rosbags lacks."""

import copy
import os
from collections import Counter
from pathlib import Path

import yaml
from mcap.writer import Writer
from rosbags.typesys import Stores, get_typestore

from ...errors import SafeMracError
from ...files import naming_failures, write_text

_METADATA_VERSION = 5  # Humble's, which all later distributions read too
_FOREVER = {"sec": 9223372036, "nsec": 854775807}


class BagWriter:
    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            raise SafeMracError(f"{folder} exists, and a recording never overwrites") from None
        except OSError as error:
            raise SafeMracError(f"{folder} cannot be made: {error.strerror}") from None
        self.path = folder / f"{folder.name}_0.mcap"
        with naming_failures(self.path):
            self._file = self.path.open("xb")
        self._writer = Writer(self._file)
        self._writer.start(profile="ros2")
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        self._topics: dict[int, dict[str, str]] = {}
        self._counts: Counter[int] = Counter()
        self._first = self._last = 0

    def add_topic(self, topic: str, kind: str, latched: bool = False) -> int:
        definition, _ = self._types.generate_msgdef(kind, ros_version=2)
        schema = self._writer.register_schema(kind, "ros2msg", definition.encode())
        offered = {"offered_qos_profiles": _offered_qos(latched)}
        channel = self._writer.register_channel(topic, "cdr", schema, offered)
        metadata = {"name": topic, "type": kind, "serialization_format": "cdr"}
        self._topics[channel] = metadata | offered
        return channel

    def write(self, channel: int, time: int, data: bytes) -> None:
        self._writer.add_message(channel, time, data, time)
        self._counts[channel] += 1
        self._first, self._last = self._first or time, max(self._last, time)

    def flush(self) -> None:
        """All that was written so far survives a kill or a power cut."""
        self._writer.flush()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._writer.finish()
        self._file.close()
        extent: dict[str, object] = {
            "starting_time": {"nanoseconds_since_epoch": self._first},
            "duration": {"nanoseconds": self._last - self._first},
            "message_count": self._counts.total(),
        }
        information = {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent,
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": self._counts[channel]}
                for channel, topic in self._topics.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self.path.name],
            # A copy, or YAML would write an alias.
            "files": [{"path": self.path.name, **copy.deepcopy(extent)}],
        }
        text = yaml.safe_dump({"rosbag2_bagfile_information": information}, sort_keys=False)
        write_text(self.path.with_name("metadata.yaml"), text)


def _offered_qos(latched: bool) -> str:
    """Reliable and keep-last, in rmw's numbers, so that playback latches what was latched."""
    spans = {key: dict(_FOREVER) for key in ("deadline", "lifespan", "liveliness_lease_duration")}
    policies = {"history": 1, "depth": 10, "reliability": 1, "durability": 1 if latched else 2}
    return yaml.safe_dump(
        [policies | spans | {"liveliness": 1, "avoid_ros_namespace_conventions": False}]
    )
