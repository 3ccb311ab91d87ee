"""`safe-mrac init`."""

import math
import sys
from argparse import Namespace

from ..errors import SafeMracError
from ..progress import stage
from .output import printable
from .writing.text import filled, joint_names, joint_table
from .writing.trial import remarks_on
from .writing.urdf_arm import from_urdf
from .writing.velocity_arm import velocity_arm

_DEFAULT_JOINTS = "shoulder,elbow"
_BRISKEST_JOINT, _BRISKEST_ARM = 6.0, 7.0  # rad/s^2
_LEAST_BOUND, _BOUND_OF_A_JOINT, _REFERENCE_SPEED = 0.5, 0.2, 1.0  # rad/s
_OF_A_BODY = dict.fromkeys(("armature", "friction", "gravity_compensated"), ("effort", "position"))
# Each needs --urdf, and one of these interfaces.
_INTERFACES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("payload", "tool", "lock"), ("effort", "velocity", "position")),
    **_OF_A_BODY,
    "stiffness": ("effort",),
    **dict.fromkeys(("lag", "servo_stiffness"), ("position",)),
}
_OPTIONS = {
    "arm": ("joints", "interface", "through", "urdf", "speed", *_INTERFACES),
    "base": ("drive",),
}


def run(arguments: Namespace) -> int:
    _refuse_unused_options(arguments)
    foreseen: list[str] = []
    if arguments.urdf is not None:
        with stage("sizing the design for this arm"):
            text, remarks, foreseen = from_urdf(arguments)
        _tell(remarks)
    elif arguments.kind == "arm":
        text = _made_up_arm(arguments)
    else:
        text = filled("differential" if arguments.drive == "differential" else arguments.kind)
    if arguments.kind == "arm":  # the other templates are always the same
        _tell(remarks_on(text, arguments.interface or "effort", foreseen))
    print(text, end="")
    return 0


def _tell(remarks: list[str]) -> None:
    for remark in remarks:
        print(f"safe-mrac: {printable(remark)}", file=sys.stderr)


def _made_up_arm(arguments: Namespace) -> str:
    names = joint_names(_DEFAULT_JOINTS if arguments.joints is None else arguments.joints)
    if arguments.interface == "velocity":
        return velocity_arm(
            {name: {"low": -1.5, "high": 1.5, "home": 0, "speed": 1.5} for name in names},
            arguments,
            {},
        )
    first, *others = joint_table({name: {"inertia": 0.5} for name in names}).splitlines()
    first += "   # YOURS: kg m^2, roughly; too small is safer than too large"
    return filled("arm", joints="\n".join([first, *others]), **arm_sizes(len(names)))


def arm_sizes(joints: int) -> dict[str, str]:
    """The joints share one tube, in which their errors add up as squares: those of a shake, and
    those of engaging under a load that is yet to be learned."""
    acceleration = min(_BRISKEST_JOINT, _BRISKEST_ARM / joints**0.5)
    bound = max(_LEAST_BOUND, math.ceil(10 * _BOUND_OF_A_JOINT * joints**0.5) / 10)
    speed = _REFERENCE_SPEED + bound
    return {"acceleration": f"{acceleration:.2g}", "bound": f"{bound:.1f}", "speed": f"{speed:.1f}"}


def _refuse_unused_options(arguments: Namespace) -> None:
    interface = arguments.interface or "effort"
    for kind, options in _OPTIONS.items():
        for option in options:
            if getattr(arguments, option) is None:
                continue
            flag = f"--{option.replace('_', '-')}"
            if arguments.kind != kind:
                raise SafeMracError(f"{flag} is for `init {kind}` alone")
            interfaces = _INTERFACES.get(option, ())
            if interfaces and (arguments.urdf is None or interface not in interfaces):
                raise SafeMracError(
                    f"{flag} needs --urdf, and --interface {' or '.join(interfaces)}"
                )
    if arguments.speed and interface == "effort":
        raise SafeMracError("--speed needs --interface position or velocity")
    if arguments.xacro and arguments.urdf is None:
        raise SafeMracError(f"{min(arguments.xacro)}:= is for a xacro file, so it needs --urdf")
    if interface == "position" and arguments.urdf is None:
        raise SafeMracError("--interface position needs --urdf")
    if arguments.through == "trajectory" and interface == "effort" and arguments.urdf is None:
        raise SafeMracError("--through trajectory needs --urdf, for an arm that takes torques")
