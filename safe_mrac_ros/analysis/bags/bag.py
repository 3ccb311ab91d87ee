"""A whole rosbag2: its storage files found by content, read in order, and checked for losses."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from operator import itemgetter
from pathlib import Path

import yaml

from ...errors import SafeMracError
from ...progress import stage
from .records import Record
from .storage import StorageFile, storage_kind

_time_of, _topic_of = itemgetter(0), itemgetter(1)  # a Record
_SUFFIXES = (".mcap", ".db3", ".zstd")
_SEGMENT = re.compile(r"(.*)_(\d+)\.(?:mcap|db3)(?:\.zstd)?")


class Bag:
    """`batches` reads it. After each reading, `counts`, `damage` and `notes` are complete."""

    def __init__(self, path: Path) -> None:
        if path.name == "metadata.yaml":
            path = path.parent
        if not path.exists():
            raise SafeMracError(f"{path}: no such file or folder")
        self.name = path.absolute().name
        self.counts: Counter[str] = Counter()
        self.damage: list[str] = []  # each means that evidence is missing
        self.notes: list[str] = []
        self.first_time = self.last_time = 0
        candidates = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
        self._files = _without_duplicates([file for file in candidates if storage_kind(file)])
        unreadable = [f for f in candidates if f.suffix in _SUFFIXES and not storage_kind(f)]
        self._expected: dict[str, int] | None = None
        if path.is_dir():
            self.damage += [f"{file.name} is empty or unreadable" for file in unreadable]
            self._read_metadata(path / "metadata.yaml")
            self._find_missing_segments()
        if not self._files and not self.damage:
            raise SafeMracError(f"{path}: not a rosbag2: found no MCAP or SQLite storage file")
        self.size = sum(file.stat().st_size for file in self._files)
        self._folder_damage, self._folder_notes = tuple(self.damage), tuple(self.notes)

    def batches(self) -> Iterator[list[Record]]:
        """Messages in the order of their recording."""
        self.counts.clear()
        self.damage, self.notes = list(self._folder_damage), list(self._folder_notes)
        with tempfile.TemporaryDirectory() as scratch, stage("reading", self.size) as reading:
            done = 0
            for path in self._in_time_order(Path(scratch)):
                file, size = StorageFile(path, Path(scratch)), path.stat().st_size
                for batch in filter(None, file.batches()):
                    batch.sort(key=_time_of)
                    for topic, count in Counter(map(_topic_of, batch)).items():
                        self.counts[topic.name] += count
                    self.first_time = self.first_time or _time_of(batch[0])
                    self.last_time = max(self.last_time, _time_of(batch[-1]))
                    reading.reach(done + file.fraction_read * size)
                    yield batch
                done += size
                self.counts.update({topic.name: 0 for topic in file.topics.values()})
                self.damage += [f"{path.name} {what}" for what in dict.fromkeys(file.damage)]
        for name, expected in (self._expected or {}).items():
            count = self.counts.setdefault(name, 0)
            read = f"{name}: read {count}"
            if count < expected:
                self.damage.append(f"{read} of the {expected} messages that metadata.yaml lists")
            elif count > expected:
                self.notes.append(f"{read} messages, but metadata.yaml lists {expected}")

    def _in_time_order(self, scratch: Path) -> list[Path]:
        """By segment number where the names have one, and otherwise by the first message."""
        segments = [_SEGMENT.fullmatch(file.name) for file in self._files]
        numbered = [(int(match[2]), match[1]) for match in segments if match]
        if len(numbered) == len(self._files) and len({stem for _, stem in numbered}) <= 1:
            return [file for _, file in sorted(zip(numbered, self._files))]

        def first_time(path: Path) -> int:
            with closing(StorageFile(path, scratch).batches()) as batches:
                return min(map(_time_of, next(filter(None, batches), [])), default=0)

        return sorted(self._files, key=first_time) if len(self._files) > 1 else self._files

    def _read_metadata(self, path: Path) -> None:
        if not path.exists():
            self.notes.append("there is no metadata.yaml, so the counts of messages are unchecked")
            return
        try:
            information = yaml.safe_load(path.read_bytes())["rosbag2_bagfile_information"]
            expected: Counter[str] = Counter()
            for entry in information["topics_with_message_count"]:
                expected[str(entry["topic_metadata"]["name"])] += int(entry["message_count"])
            listed = {
                Path(name).name.removesuffix(".zstd") for name in information["relative_file_paths"]
            }
        except (yaml.YAMLError, KeyError, TypeError, ValueError, RecursionError):
            self.damage.append("metadata.yaml is damaged, so the counts of messages are unchecked")
            return
        self._expected = dict(expected)
        present = {file.name.removesuffix(".zstd") for file in self._files}
        if len(present) < len(listed):  # files that were only renamed are all still there
            self.damage += [f"the segment {name} is missing" for name in sorted(listed - present)]

    def _find_missing_segments(self) -> None:
        numbers = {
            int(match[2]) for file in self._files if (match := _SEGMENT.fullmatch(file.name))
        }
        if self._expected is None and numbers and max(numbers) >= len(numbers):
            missing = min(set(range(len(numbers) + 1)) - numbers)
            self.damage.append(f"segment {missing} is missing")


def _without_duplicates(files: list[Path]) -> list[Path]:
    """`ros2 bag play` leaves a decompressed copy beside each compressed file."""
    return [
        file for file in files if not (file.suffix == ".zstd" and file.with_suffix("") in files)
    ]
