"""`safe-mrac init`."""

import json
import re
from argparse import Namespace
from importlib.resources import files

from ..errors import SafeMracError
from ..problem.syntax import limits
from ..problem.syntax.joints import identifier

_DEFAULT_JOINTS = "shoulder,elbow"
_JOINT = re.compile(r"[\w][\w./:-]*", re.ASCII)


def run(arguments: Namespace) -> int:
    if arguments.joints is not None and arguments.kind != "arm":
        raise SafeMracError("--joints is for `init arm` alone")
    template = (files(__package__) / "templates" / f"{arguments.kind}.yaml").read_text("utf-8")
    joints = _DEFAULT_JOINTS if arguments.joints is None else arguments.joints
    names = [name.strip() for name in joints.split(",")]
    for name in names:
        if not _JOINT.fullmatch(name):
            raise SafeMracError(
                f"--joints: {name!r} is not a joint's name: use letters, digits and _ . / : -"
            )
    if len({identifier(name) for name in names}) < len(names) or 2 * len(names) > limits.STATES:
        raise SafeMracError(
            f"--joints: expected up to {limits.STATES // 2} names that differ in letters or digits"
        )
    keys = [name if name.isidentifier() and name != "null" else json.dumps(name) for name in names]
    lines = [f"  {key}: {{inertia: 0.5}}" for key in keys]
    lines[0] += "   # YOURS: kg m^2, roughly; too small is safer than too large"
    print(template.replace("@JOINTS@", "\n".join(lines)), end="")
    return 0
