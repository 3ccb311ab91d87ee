"""Writes the user's files whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import SafeMracError


@contextmanager
def naming_failures(path: Path | str) -> Iterator[None]:
    """A full disk's own error names no file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SafeMracError(f"{path}: cannot be written: {error.strerror or error}") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A failure or a crash leaves what was there before."""
    with naming_failures(path):
        if path.exists() and not path.is_file():  # a pipe, or a device
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))
