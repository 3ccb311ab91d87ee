"""Where the shipped problem files are."""

from os import PathLike
from pathlib import Path

from ..errors import ProblemError
from .packages import own_share, resolve_path
from .syntax.entry import nearest


def shipped_examples() -> dict[str, Path]:
    share = own_share()
    return {file.stem: file for file in sorted(share.glob("config/*.yaml"))} if share else {}


def find_problem(name: str | PathLike[str]) -> Path:
    """The file at this path or package:// address, or else the shipped example of this name."""
    path = resolve_path(str(name))
    examples = shipped_examples()
    stem = str(name).removesuffix(".yaml")
    try:
        if stem in examples and not path.is_file():
            return examples[stem]
        if not path.exists():
            hint = f", and no shipped example. {nearest(stem, examples)}" if "/" not in stem else ""
            raise ProblemError(f"no such file{hint}", str(name))
    except OSError as error:
        raise ProblemError(f"cannot be read: {error.strerror}", str(name)) from None
    return path
