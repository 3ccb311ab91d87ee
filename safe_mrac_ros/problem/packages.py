"""Paths such as package://my_robot/urdf/arm.urdf, found without importing any of ROS."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import ProblemError

_SCHEME = "package://"


def resolve_path(text: str, folder: Path = Path()) -> Path:
    """A relative path starts at `folder`."""
    if not text.startswith(_SCHEME):
        return folder / os.path.expanduser(text.removeprefix("file://"))
    package, _, inside = text.removeprefix(_SCHEME).partition("/")
    if package == "safe_mrac_ros" and (own := own_share()):
        return own / inside
    prefixes = [*_paths("AMENT_PREFIX_PATH"), Path(sys.prefix)]
    for parent in [*(prefix / "share" for prefix in prefixes), *_paths("ROS_PACKAGE_PATH")]:
        if package and os.path.isdir(parent / package):
            return parent / package / inside
    raise ProblemError(f"the package '{package}' is not installed: source its workspace", text)


def nearest_copy(path: Path, folder: Path) -> Path:
    """Where this file is if it was copied along with `folder`; else the path itself."""
    for first in range(1, len(path.parts)):
        for copy in (above.joinpath(*path.parts[first:]) for above in (folder, folder / "..")):
            # Above the folder, a mere name is too little to go by.
            if copy.is_file() and (copy.parent != folder / ".." or first < len(path.parts) - 1):
                return path if copy.resolve() == path.resolve() else copy
    return path


def find_mesh(text: str, urdf: Path) -> Path | None:
    """A package that is not installed may be a folder above the URDF, under any name."""
    with suppress(ProblemError):
        if (path := resolve_path(text, urdf.parent)).is_file():
            return path
    inside = text.removeprefix(_SCHEME).partition("/")[2]
    beside = (folder / inside for folder in urdf.absolute().parents)
    return next(filter(Path.is_file, beside), None) if text.startswith(_SCHEME) else None


def own_share() -> Path | None:
    """The folder that holds our config/: the checkout, or where pip or colcon installed it."""
    package = Path(__file__).absolute().parent.parent
    checkout = package.resolve().parent
    folders = [checkout] if (checkout / "package.xml").is_file() else []
    folders += [prefix / "share" / "safe_mrac_ros" for prefix in package.parents]
    return next((folder for folder in folders if (folder / "config").is_dir()), None)


def _paths(variable: str) -> list[Path]:
    return [Path(path) for path in os.environ.get(variable, "").split(os.pathsep) if path]
