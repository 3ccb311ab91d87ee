"""A case as JSON, for `simulate --case`."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace

from ..errors import SafeMracError
from ..problem.problem import Problem
from ..problem.settings import GAMMA_RANGE
from ..problem.syntax.entry import nearest
from ..problem.weights import outside_the_box
from .case import Case
from .conditions import declared_conditions
from .motion import (
    ENDLESS,
    GoTo,
    Hold,
    Motion,
    Random,
    Reverse,
    Script,
    Segment,
    Sweep,
    square_wave,
)

_KINDS = {kind.__name__: kind for kind in (Script, Hold, Reverse, Sweep, GoTo, Random)}
_WHOLE_NUMBERS = "seed", "count", "legs", "random_steps", "random_plans"
_HUGE, _LONG = (-1e30, 1e30), (0, ENDLESS)
_Shapes = Mapping[str, tuple[int | None, float, float]]  # entries, or None for a number; a range


def case_text(problem: Problem, case: Case) -> str:
    """With only what differs from a plain `simulate`."""
    plain = vars(Motion(math.nan)) | vars(declared_conditions(problem))
    values = vars(case.motion) | vars(case.conditions)
    differing = {key: value for key, value in values.items() if value != plain[key]}
    return json.dumps(differing, default=_as_json)


def _as_json(segment: Segment) -> dict[str, object]:
    values = {
        f.name: value for f in fields(segment) if (value := vars(segment)[f.name]) != f.default
    }
    return {type(segment).__name__: values}


def parse_case(problem: Problem, text: str, duration: float) -> Case:
    """`duration` applies if the text gives none."""
    try:
        given = json.loads(text)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        raise SafeMracError("--case: expected a JSON object, as `safe-mrac check` prints it")
    listed, planned = given.pop("segments", []), given.pop("planned", False)
    if not (isinstance(listed, list) and isinstance(planned, bool)):
        raise SafeMracError("--case: segments must be a list, and planned true or false")
    flat = _flat_shapes(problem)
    values = _checked(given, _run_shapes(problem) | flat)
    short_form = {key: values.pop(key) for key in flat if key in values}
    motion = Motion(
        values.pop("duration", duration),
        (*_from_the_short_form(problem, short_form), *(_segment(problem, s) for s in listed)),
        values.pop("start", ()),
        planned or bool(short_form.keys() & {"random_plans", "planned_shake"}),
    )
    if (listed or short_form) and not problem.reference.rest:
        raise SafeMracError("--case: its commands need a problem with reference.rest")
    if motion.planned and not problem.reference.joints:
        raise SafeMracError("--case: its plans need a problem with reference.follows")
    if motion.start and not problem.reference.from_measured_state:
        raise SafeMracError("--case: its start needs a problem with reference.start: measured")
    if "held" in values and (values["held"][2] > 1 or problem.speeds):
        raise SafeMracError(
            "--case: held needs a share of up to 1, and a robot with no speed states"
        )
    if values.keys() & {"ends", "drive_latency"} and not problem.loop.through:
        raise SafeMracError("--case: ends and drive_latency need a trajectory_controller")
    if reason := outside_the_box(problem.weights, values.get("weights", ())):
        raise SafeMracError(f"--case: {reason}")
    return Case(motion, replace(declared_conditions(problem), **values))


def _segment(problem: Problem, given: object) -> Segment:
    name, values = next(iter(given.items()), (0, 0)) if isinstance(given, dict) else (0, 0)
    if name not in _KINDS or not isinstance(values, dict) or given != {name: values}:
        raise SafeMracError(f"--case: a segment is one of {', '.join(_KINDS)}, with its values")
    states, commands = len(problem.names.x), len(problem.names.c)
    shapes: _Shapes = {
        **dict.fromkeys(("seconds", "rise", "stay"), (None, *_LONG)),
        "towards": (commands, -1, 1),
        "legs": (2, 1e-4, ENDLESS),
        "count": (None, 1, 2**53),
        "dwell": (None, *_LONG),
        "commands": (commands, *_HUGE),
        "place": (states, *_HUGE),
        "seed": (None, 0, 2**53),
    }
    kind = _KINDS[name]
    try:
        return kind(**_checked(values, {f.name: shapes[f.name] for f in fields(kind)}))
    except TypeError:
        needed = ", ".join(f.name for f in fields(kind))
        raise SafeMracError(f"--case: {name} lacks one of {needed}") from None


def _run_shapes(problem: Problem) -> dict[str, tuple[int | None, float, float]]:
    states, inputs = len(problem.names.x), len(problem.names.u)
    return {
        "duration": (None, 1e-9, ENDLESS),
        "start": (states, *_HUGE),
        "effectiveness": (inputs, 1e-9, 1e9),
        "uncertainty": (inputs, -1e9, 1e9),
        "initial_error": (states, -1, 1),
        "weights": (len(problem.weights), *_HUGE),
        "gamma": (None, *GAMMA_RANGE),
        "dropped": (None, 0, 1),
        "burst": (2, *_LONG),
        "held": (3, *_LONG),
        "load_offset": (3, -1, 1),
        "seed": (1, 0, 2**53),
        "ends": (None, *_LONG),
        **dict.fromkeys(("latency", "jitter", "lag", "drive_latency"), (None, 0, 20)),
        **dict.fromkeys(("noise", "resolution", "friction", "load_time"), (None, 0, 1e9)),
        **dict.fromkeys(("mass", "armature", "stiffness"), (None, 1e-9, 1e9)),
    }


def _flat_shapes(problem: Problem) -> dict[str, tuple[int | None, float, float]]:
    """A short form of the usual segments, with keys at the top. Stored commands may have it."""
    return {
        **dict.fromkeys(("dwell", "longest_leg", "stay", "scripted", "sweep"), (None, *_LONG)),
        **dict.fromkeys(("random_steps", "random_plans"), (None, 0, 2**53)),
        "towards": (len(problem.names.c), -1, 1),
        "steady": (len(problem.names.c), *_HUGE),
        "visit": (len(problem.names.x), *_HUGE),
        "legs": (None, 1, 2**53),
        "pause": (2, *_LONG),
        "shake": (2, 1e-9, ENDLESS),
        "planned_shake": (2, 1e-4, 100),
        "uneven": (None, 1e-3, 1e3),
    }


def _from_the_short_form(problem: Problem, flat: dict) -> Iterator[Segment]:
    dwell, uneven = flat.get("dwell", 1.0), flat.get("uneven", 1.0)
    towards = flat.get("towards", (1.0,) * len(problem.names.c))
    if scripted := flat.get("scripted"):
        yield Script(scripted)
    if pause := flat.get("pause", (0, 0))[1]:
        yield Hold(pause)
    if "visit" in flat:
        yield GoTo(flat["visit"], dwell, flat.get("stay", 0.0))
    if shake := flat.get("shake") or flat.get("planned_shake"):
        yield square_wave(towards, shake[0], shake[1], uneven)
    if flat.keys() & {"towards", "planned_shake"}:
        leg = max(flat.get("longest_leg", ENDLESS), 1e-9)
        yield Reverse(towards, (leg, leg if shake else leg * uneven), flat.get("legs", 3), dwell)
    elif seed := flat.get("random_plans") or flat.get("random_steps"):
        yield Random(seed)
    elif "steady" in flat:
        yield Sweep(flat["steady"], flat.get("sweep", 0.0))
    elif flat and not (shake or "visit" in flat):
        yield Script()


def _checked(given: dict, shapes: _Shapes) -> dict:
    values = {}
    for key, value in given.items():
        if key not in shapes:
            raise SafeMracError(f"--case: unknown key {key!r}. {nearest(key, shapes)}")
        size, low, high = shapes[key]
        items = value if isinstance(value, list) and size else [value]
        kind = int if key in _WHOLE_NUMBERS and size != 2 else float
        numbers = [kind(n) for n in items if isinstance(n, int | float) and low <= n <= high]
        if numbers != items or len(numbers) != (size or 1):
            what = f"a list of {size} numbers" if size else "a number"
            raise SafeMracError(f"--case: {key} must be {what} from {low:g} to {high:g}")
        values[key] = tuple(numbers) if size else numbers[0]
    return values
