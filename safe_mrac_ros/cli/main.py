"""The arguments of `safe-mrac`. A command and its libraries load only when it runs."""

import argparse
import atexit
import contextlib
import errno
import gc
import io
import math
import os
import re
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

from ..errors import SafeMracError
from ..json_text import json_text
from ..progress import stage
from ..threads import use_one_blas_thread
from ..verdict import BAD_INPUT, INTERNAL_ERROR, Verdict, report_internal_error

_EPILOG = (
    "Exit status: 0 held, 1 violated or not certified, 2 bad input, 3 incomplete evidence, "
    "70 internal error."
)
_PROBLEM = "a problem file, or the name of a shipped example such as vdp"
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parsed(argv)
    if argv is None:  # the process is ours
        _collect_garbage_seldom()
    try:
        use_one_blas_thread()
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the locale
        from .progress_line import showing_progress

        with showing_progress(in_logs=arguments.command in ("campaign", "analyze")):
            with stage("starting"):
                command = import_module(f"{__package__}.{arguments.command}")
            return command.run(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Verdict.INCOMPLETE.exit_status
    except Exception as error:
        if not _is_bad_input(error):
            _print_failure(arguments, "internal error", report_internal_error("safe-mrac", error))
            return INTERNAL_ERROR
        with contextlib.suppress(OSError):
            print(f"safe-mrac: {error}", file=sys.stderr)
        _print_failure(arguments, "bad input", str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        print("safe-mrac: interrupted", file=sys.stderr)
        return Verdict.INCOMPLETE.exit_status


def _parsed(argv: Sequence[str] | None) -> argparse.Namespace:
    """argparse cannot take positional words among flags, and those for xacro may stand anywhere."""
    words = list(sys.argv[1:] if argv is None else argv)
    for_xacro = [word for word in words if words[0] == "init" and re.match(r"\w+:=", word)]
    arguments = _parser().parse_args([word for word in words if word not in for_xacro])
    arguments.xacro = dict(word.split(":=", 1) for word in for_xacro)
    return arguments


def _collect_garbage_seldom() -> None:
    """SymPy, SciPy and Numba make many objects that last. To look through them all takes a tenth
    of a short command's time, and nearly a second more as Python exits."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _is_bad_input(error: Exception) -> bool:
    """A path that cannot be used is. A library that fails to load, or a lack of memory, is not."""
    if type(error) is OSError:
        return error.errno not in (None, errno.ENOMEM)
    return isinstance(error, SafeMracError | OSError)


def _print_failure(arguments: argparse.Namespace, verdict: str, error: str) -> None:
    if getattr(arguments, "json", False):
        with contextlib.suppress(OSError):  # the output itself may be what failed
            print(json_text({"verdict": verdict, "error": error}))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="safe-mrac",
        description="Keep an uncertain plant within a stated distance of a safe reference.",
        epilog=_EPILOG,
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *shared: str) -> Callable[..., object]:
        sub = commands.add_parser(name, help=summary, description=summary, epilog=_EPILOG)
        add = sub.add_argument
        if "problem" in shared:
            add("problem", metavar="PROBLEM", help=_PROBLEM)
        if "set" in shared:
            meaning = "replace a value of the problem, as in adaptation.gamma=0.5"
            add("--set", action="append", default=[], metavar="KEY=VALUE", help=meaning)
        if "json" in shared:
            add("--json", action="store_true", help="print one JSON object and nothing else")
        if "report" in shared:
            add("--report", type=Path, metavar="FILE", help="write an HTML report")
            add("--csv", type=Path, metavar="FILE", help="write the samples")
        return add

    add = command(
        "demo", "run the three nodes as three processes over DDS", "set", "json", "report"
    )
    add("problem", metavar="PROBLEM", nargs="?", default="vdp", help=_PROBLEM)
    add("--duration", type=_seconds, metavar="S", help="default: 30")
    add("--commission", action="store_true", help="rehearse commissioning, until it ends")
    add("--realtime", action="store_true", help="run each node on its own clock, not in lockstep")
    add("--unpaced", action="store_true", help="in lockstep, do not wait for the wall clock")
    add("--record", type=Path, metavar="DIR", help="write a rosbag2 to this new folder")
    add("--view", action="store_true", help="watch it in a live window")
    add("--domain", type=_whole(0, 232), metavar="ID", help="default: an unused one")

    everything = "problem", "set", "json", "report"
    add = command("simulate", "run the closed loop without ROS", *everything)
    add("--duration", type=_seconds, default=30.0, metavar="S", help="default: 30")
    add("--continuous", action="store_true", help="integrate the paper's differential equations")
    add("--case", metavar="JSON", help="the conditions of the run, as check prints them")

    command("check", "test the theorem's assumptions and the sampled loop", *everything[:3])

    add = command("campaign", "simulate many plants, drawn at random", *everything)
    add("--runs", type=_whole(1, 10**8), default=200, metavar="N", help="default: 200")
    add("--seed", type=_whole(0, 2**63), default=0, metavar="K", help="default: 0")
    add("--duration", type=_seconds, metavar="S", help="of each run; default: campaign.duration")
    add("--jobs", type=_whole(1, 1024), metavar="N", help="processes; default: one for each core")
    add("--dask", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add("--table", type=Path, metavar="FILE", help="write a row of CSV for each run")
    add("--plot", type=Path, metavar="FILE", help="draw each run's margin, as PNG, SVG or PDF")
    add("--replay", type=_whole(0, 10**8), metavar="RUN", help="repeat one run, as for --report")

    add = command("init", "print a commented problem file to start from")
    add("kind", choices=["arm", "base", "linear"], metavar="KIND", help="arm, base or linear")
    add("--joints", metavar="A,B", help="an arm's joints, as JointState names them")
    add(
        "--interface",
        choices=["effort", "velocity", "position"],
        help="what the arm takes; default: effort",
    )
    add(
        "--through",
        choices=["forward", "trajectory"],
        help="the robot's controller that gets our commands; default: forward. With trajectory, "
        "the arm stops and holds whatever dies",
    )
    add(
        "--urdf",
        metavar="FILE",
        help="take the arm from a URDF or xacro file, package:// or a pipe. Give xacro's "
        "arguments as NAME:=VALUE",
    )
    add("--lock", type=_positions, metavar="J=Q,...", help="where joints that are left out stand")
    add("--payload", type=_amount, metavar="KG", help="the largest unknown load; default: 0")
    add("--tool", metavar="LINK", help="where the load is; default: the last joint's link")
    add("--armature", type=_amounts, metavar="KGM2", help="motor inertia: one value, or A,B,...")
    add("--stiffness", type=_springs, metavar="K", help="of the gears in N m/rad, or rigid")
    add("--friction", type=_amounts, metavar="NM", help="dry friction: one value, or A,B,...")
    add("--lag", type=_lag, metavar="S", help="for positions: about how long the servos trail")
    add("--speed", type=_speed, metavar="RAD/S", help="for positions or velocities; default: 1")
    add("--servo-stiffness", type=_springs, metavar="K", help="likewise, in N m/rad, or rigid")
    add(
        "--gravity-compensated",
        action="store_true",
        default=None,
        help="the robot holds its weight",
    )
    add("--drive", choices=["omni", "differential"], help="a base's wheels; default: omni")

    add = command(
        "show", "print the problem in force, which needs no solver and no URDF", *everything[:2]
    )
    add("--ros2-control", action="store_true", help="print the controller manager's YAML instead")

    add = command("analyze", "judge a recording", *everything[1:])
    add("bag", type=Path, metavar="BAG", help="a rosbag2 folder, or one .mcap or .db3 file")
    add("--problem", metavar="P", help="judge by this problem, also a robot's own topics")
    add("--replay", action="store_true", help="run the recorded inputs through the law again")

    add = command("identify", "measure a robot from a recording", "json")
    add("recording", type=Path, metavar="RECORDING", help="a rosbag2, or a CSV file")
    add("--problem", required=True, metavar="FILE", help="the robot's problem file")
    add("--out", type=Path, metavar="FILE", help="write that file with the measured values")
    add("--report", type=Path, metavar="FILE", help="write an HTML report")

    add = command("reproduce", "draw the paper's figures, and measure its claims", "json")
    add("--out", type=Path, default=Path("figures"), metavar="DIR", help="default: figures")
    return parser


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _seconds(text: str) -> float:
    if not 0 < (value := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"expected a positive number of seconds, found {text!r}")
    return value


def _amount(text: str, low: float = 0, high: float = 10_000) -> float:
    if not low <= (value := _number(text)) <= high:
        reason = f"expected a number from {low:g} to {high:g}, with a decimal point, found {text!r}"
        raise argparse.ArgumentTypeError(reason)
    return value


def _lag(text: str) -> float:
    return _amount(text, 0.001, 1)


def _speed(text: str) -> float:
    return _amount(text, 0.01, 100)


def _positions(text: str) -> dict[str, float]:
    pairs = [part.rpartition("=") for part in text.split(",")]
    if not all(joint.strip() for joint, _, _ in pairs):
        raise argparse.ArgumentTypeError(f"expected JOINT=POSITION, found {text!r}")
    return {joint.strip(): _amount(value, -10_000) for joint, _, value in pairs}


def _amounts(text: str) -> list[float]:
    if re.fullmatch(r"0,[0-9]*[1-9][0-9]*", text):
        raise argparse.ArgumentTypeError(f"{text!r} has a decimal comma: write a point")
    return [_amount(part) for part in text.split(",")]


def _springs(text: str) -> list[float] | str:
    if re.fullmatch(r"[1-9][0-9]{0,2}(,000)+", text):
        raise argparse.ArgumentTypeError(f"{text!r} has a comma between thousands: leave it out")
    return text if text == "rigid" else [_amount(part, 0.1, 1e10) for part in text.split(",")]


def _whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"expected a whole number from {low} to {high}")
        return int(text)

    return parse
