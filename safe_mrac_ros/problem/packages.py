"""Paths such as package://my_robot/urdf/arm.urdf, found without importing any of ROS."""

import os
import sys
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


def own_share() -> Path | None:
    """The folder that holds our config/: the checkout, or where pip or colcon installed it."""
    package = Path(__file__).absolute().parent.parent
    checkout = package.resolve().parent
    folders = [checkout] if (checkout / "package.xml").is_file() else []
    folders += [prefix / "share" / "safe_mrac_ros" for prefix in package.parents]
    return next((folder for folder in folders if (folder / "config").is_dir()), None)


def _paths(variable: str) -> list[Path]:
    return [Path(path) for path in os.environ.get(variable, "").split(os.pathsep) if path]
