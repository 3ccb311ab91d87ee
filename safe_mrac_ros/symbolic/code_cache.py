"""Compiled code in the user's cache folder. Any trouble with it only means compiling again.

Numba's own cache would miss an edit to any file but the compiled function's, and two processes
that write at once can mix up its entries. Here a file's name and its checksum both come from all
that the code depends on.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from ..fingerprint import source_fingerprint

_MOST_BYTES = 200e6  # beyond this, the files that have been unused for longest are removed
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PACKAGE = __name__.partition(".")[0]


def cache_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (home if home.is_absolute() else Path.home() / ".cache") / _PACKAGE


def keep_compiled(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Only for this package's functions, as the fingerprint knows no others."""
    if function.__module__.partition(".")[0] == _PACKAGE:
        dispatcher._cache = _CodeCache(f"{function.__module__}.{function.__qualname__}")


class _CodeCache(caching.NullCache):
    def __init__(self, function: str) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            path = cache_folder() / self._key(signature, context.codegen())
            compiled = compiler.CompileResult._rebuild(context, *pickle.loads(_read(path)))
            with suppress(OSError):
                path.touch()
            return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # addresses that hold in one process
                path = cache_folder() / self._key(signature, compiled.codegen)
                _write(path, serialize.dumps(compiled._reduce()))
                _prune(path.parent)

    def _key(self, signature: Any, codegen: Any) -> str:
        """The signature names each record by its formulas."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        machine = codegen.magic_tuple()
        parts = self._function, str(signature), source_fingerprint(), versions, settings, machine
        return f"{hashlib.sha256(repr(parts).encode()).hexdigest()}.code"


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        status, checksum, data = os.fstat(file.fileno()), file.read(_CHECKSUM_BYTES), file.read()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError("someone else could have written this code")
    if checksum != _checksum(path, data):
        raise ValueError("the file is damaged")
    return data


def _write(path: Path, data: bytes) -> None:
    """A reader sees the whole file or none."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, draft = tempfile.mkstemp(".code", dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(_checksum(path, data) + data)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)


def _prune(folder: Path) -> None:
    files, total = {path: path.stat() for path in folder.glob("*.code")}, 0
    for path in sorted(files, key=lambda path: files[path].st_mtime, reverse=True):
        total += files[path].st_size
        if total > _MOST_BYTES:
            path.unlink()
