"""Results that take long to work out, in the user's cache folder.

A file's name and its checksum both come from all that its content depends on, and from the
package's source. Any trouble with the folder only means working the result out again.
"""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from .fingerprint import source_fingerprint

_MOST_BYTES = 200e6  # of each kind; beyond it, the files that were unused for longest are removed
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_path(kind: str, *depends_on: object) -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME", ""))
    if not home.is_absolute():
        home = Path(os.path.expanduser("~/.cache"))
    name = hashlib.sha256(repr((source_fingerprint(), depends_on)).encode()).hexdigest()
    return home / __package__ / f"{name}.{kind}"


def read_cached(path: Path) -> bytes | None:
    """None if the file is missing or damaged, or if someone else could have written it."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            checksum, data = file.read(_CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    if status.st_uid != os.getuid() or status.st_mode & 0o022 or checksum != _checksum(path, data):
        return None
    with suppress(OSError):
        path.touch()
    return data


def write_cached(path: Path, data: bytes) -> None:
    """A reader sees the whole file or none."""
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(path.suffix, dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(path, data) + data)
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
        _prune(path)


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


def _prune(newest: Path) -> None:
    files, total = {path: path.stat() for path in newest.parent.glob(f"*{newest.suffix}")}, 0
    for path in sorted(files, key=lambda path: files[path].st_mtime, reverse=True):
        total += files[path].st_size
        if total > _MOST_BYTES:
            path.unlink()
