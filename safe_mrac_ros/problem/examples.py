"""Where the shipped problem files are."""

from os import PathLike
from pathlib import Path

from ..errors import ProblemError
from .syntax.entry import nearest


def shipped_examples() -> dict[str, Path]:
    """By name, from the checkout or from the prefix that pip or colcon installed to."""
    package = Path(__file__).absolute().parent.parent
    checkout = package.resolve().parent
    folders = [checkout / "config"] if (checkout / "package.xml").is_file() else []
    folders += [prefix / "share" / "safe_mrac_ros" / "config" for prefix in package.parents]
    folder = next((folder for folder in folders if folder.is_dir()), None)
    return {file.stem: file for file in sorted(folder.glob("*.yaml"))} if folder else {}


def find_problem(name: str | PathLike[str]) -> Path:
    """The file at this path, or else the shipped example of this name."""
    path = Path(name).expanduser()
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
