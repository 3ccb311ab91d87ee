"""One run, written down in full, so that `simulate --case` can repeat what `check` found."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

from ..errors import SafeMracError
from ..problem.problem import Problem
from ..problem.settings import GAMMA_RANGE
from ..problem.syntax.entry import nearest
from ..reference.generator import CommandSource, PlanFrom, ReferenceGenerator
from ..symbolic.expressions import Vector
from .conditions import Conditions, declared_conditions
from .operators import LEGS, InTurn, Tour, Visit, random_steps, steady_commands
from .path import ReferencePath, pieces_of
from .planner import random_plans, shaking_plans


@dataclass(frozen=True)
class Motion:
    """What the reference does. All but `duration` and `start` need live commands."""

    duration: float  # s; a tour may end sooner
    start: tuple[float, ...] = ()  # the measured start; by default the file's
    random_steps: int = 0  # the seed of random commands; 0 for none
    random_plans: int = 0  # likewise, for a reference that follows plans
    towards: tuple[float, ...] = ()  # a tour, with -1, 0 or 1 for each command
    dwell: float = 1.0  # s that a tour stands still before it turns round
    longest_leg: float = 1e9  # s after which it turns round anyway
    legs: int = LEGS  # of a tour
    visit: tuple[float, ...] = ()  # a state to steer the reference to, before any tour
    stay: float = 0.0  # the time until which it is kept there
    scripted: float = 0.0  # s of the file's commands, before a visit or a tour takes over
    pause: tuple[float, ...] = (0.0, 0.0)  # when the commands cease, and for how long
    shake: tuple[float, ...] = ()  # before the tour: s between two reversals, and s in all
    planned_shake: tuple[float, ...] = ()  # likewise, as a plan; a dash follows
    uneven: float = 1.0  # on the legs against `towards`: of the shake, or else of the tour
    steady: tuple[float, ...] = ()  # commands that take the place of the file's
    sweep: float = 0.0  # s in which they rise to that, from rest

    @property
    def shakes(self) -> bool:
        return bool(self.shake or self.planned_shake)

    def __str__(self) -> str:
        parts = [f"starting at {_listed(self.start)}"] if self.start else []
        if self.scripted:
            parts.append(f"the file's commands for {self.scripted:.4g} s")
        if self.steady:
            how = f"raised in {self.sweep:.4g} s to" if self.sweep else "held at"
            parts.append(f"commands {how} {_listed(self.steady)}")
        if self.visit:
            parts.append(f"commands that steer to {_listed(self.visit)}")
        if self.shake:
            leg, seconds = self.shake
            other = f" and {leg * self.uneven:.3g} s in turn" if self.uneven != 1 else ""
            parts.append(f"commands reversed every {leg:.3g} s{other} for {seconds:.3g} s")
        if self.planned_shake:
            leg, seconds = self.planned_shake
            parts.append(f"a plan that reverses every {leg:.3g} s for {seconds:.3g} s, and a dash")
        if self.towards:
            back = f", reversed every {self.longest_leg:.3g} s" if self.legs > LEGS else " and back"
            held = f"commands held fully towards {_listed(self.towards)}"
            parts.append(held + (back if self.legs > 1 else ""))
        if self.random_steps:
            parts.append("random steps as commands")
        if self.random_plans:
            parts.append("random plans at the limits")
        if self.pause[1]:
            parts.append(f"a hold of {self.pause[1]:.4g} s")
        return ", ".join(parts)


@dataclass(frozen=True)
class Case:
    motion: Motion
    conditions: Conditions

    def __str__(self) -> str:
        return ", ".join(filter(None, map(str, (self.conditions, self.motion))))

    def to_text(self, problem: Problem) -> str:
        """JSON, with only what differs from a plain `simulate`."""
        plain = vars(Motion(math.nan)) | vars(declared_conditions(problem))
        values = vars(self.motion) | vars(self.conditions)
        return json.dumps({key: value for key, value in values.items() if value != plain[key]})


def motion_pieces(problem: Problem, motion: Motion) -> Iterator[ReferencePath]:
    """As arrays. They end where the tube stops fitting the safe set."""
    operators: list[Tour | Visit] = []
    if motion.visit:
        operators.append(Visit(problem, motion.visit, motion.dwell, motion.stay))
    if motion.shake:
        leg, seconds = motion.shake
        towards = motion.towards or (1.0,) * len(problem.names.commands)
        legs = math.ceil(2 * seconds / (leg + leg * motion.uneven))
        operators.append(Tour(problem, towards, seconds, leg, legs, motion.uneven))
    if motion.towards:
        uneven = 1.0 if motion.shake else motion.uneven
        tour = Tour(problem, motion.towards, motion.dwell, motion.longest_leg, motion.legs, uneven)
        operators.append(tour)
    operator = InTurn(operators) if operators else None
    script: CommandSource = problem.commands
    if motion.steady:
        script = steady_commands(problem, motion.steady, motion.sweep)
    if motion.random_steps:
        script = random_steps(problem, (0, motion.random_steps))
    if motion.random_plans:
        script = random_plans(problem, (0, motion.random_plans))
    if motion.planned_shake:
        script = shaking_plans(problem, *motion.planned_shake)
    start = motion.start or problem.simulated_reference_start
    pause_start, pause_length = motion.pause
    reference: ReferenceGenerator | None = None  # it asks for its first command as it is built

    def source(t: float) -> Vector | PlanFrom | None:
        if operator and t >= motion.scripted:
            return operator.wanted(t - motion.scripted, reference.state if reference else start)
        return script(t)

    def with_pause(t: float) -> Vector | PlanFrom | None:
        if t < pause_start:
            return source(t)
        return source(t - pause_length) if t >= pause_start + pause_length else None

    reference = ReferenceGenerator(problem, start, with_pause)
    return pieces_of(
        problem, reference, motion.duration, lambda: bool(operator and operator.finished)
    )


def parse_case(problem: Problem, text: str, duration: float) -> Case:
    """The inverse of `Case.to_text`. `duration` applies if the text gives none."""
    try:
        given = json.loads(text)
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        raise SafeMracError("--case: expected a JSON object, as `safe-mrac check` prints it")
    values = {key: _checked(problem, key, value) for key, value in given.items()}
    of_motion = {f.name: values.pop(f.name) for f in fields(Motion) if f.name in values}
    if of_motion.keys() - {"duration", "start"} and not problem.reference.rest:
        raise SafeMracError("--case: its commands need a problem with reference.rest")
    if of_motion.keys() & {"random_plans", "planned_shake"} and not problem.reference.joints:
        raise SafeMracError("--case: its plans need a problem with reference.follows")
    if "start" in of_motion and not problem.reference.from_measured_state:
        raise SafeMracError("--case: its start needs a problem with reference.start: measured")
    motion = replace(Motion(duration), **of_motion)  # type: ignore[arg-type]
    return Case(motion, replace(declared_conditions(problem), **values))  # type: ignore[arg-type]


def _checked(problem: Problem, key: str, value: object) -> float | tuple[float, ...]:
    states, inputs, commands = map(len, (problem.names.x, problem.names.u, problem.names.c))
    huge = 1e30
    shapes = {  # the number of entries, or None for a plain number; and their range
        "duration": (None, 1e-9, 1e9),
        "start": (states, -huge, huge),
        "random_steps": (None, 0, 2**53),
        "random_plans": (None, 0, 2**53),
        "towards": (commands, -1, 1),
        "dwell": (None, 0, 1e9),
        "longest_leg": (None, 0, 1e9),
        "legs": (None, 1, 2**53),
        "visit": (states, -huge, huge),
        "stay": (None, 0, 1e9),
        "scripted": (None, 0, 1e9),
        "pause": (2, 0, 1e9),
        "shake": (2, 1e-9, 1e9),
        "planned_shake": (2, 1e-4, 100),
        "steady": (commands, -huge, huge),
        "sweep": (None, 0, 1e9),
        "uneven": (None, 1e-3, 1e3),
        "effectiveness": (inputs, 1e-9, 1e9),
        "uncertainty": (inputs, -1e9, 1e9),
        "initial_error": (states, -1, 1),
        "gamma": (None, *GAMMA_RANGE),
        "latency": (None, 0, 20),
        "jitter": (None, 0, 20),
        "dropped": (None, 0, 1),
        "burst": (2, 0, 1e9),
        "noise": (None, 0, 1e9),
        "lag": (None, 0, 20),
        "resolution": (None, 0, 1e9),
        "mass": (None, 1e-9, 1e9),
        "armature": (None, 1e-9, 1e9),
        "stiffness": (None, 1e-9, 1e9),
        "friction": (None, 0, 1e9),
        "load_offset": (3, -1, 1),
        "seed": (1, 0, 2**53),
    }
    if key not in shapes:
        raise SafeMracError(f"--case: unknown key {key!r}. {nearest(key, shapes)}")
    size, low, high = shapes[key]
    items = value if isinstance(value, list) and size else [value]
    kind = int if key in ("seed", "random_steps", "random_plans", "legs") else float
    numbers = [
        kind(item) for item in items if isinstance(item, int | float) and low <= item <= high
    ]
    if numbers != items or len(numbers) != (size or 1):
        what = f"a list of {size} numbers" if size else "a number"
        raise SafeMracError(f"--case: {key} must be {what} from {low:g} to {high:g}")
    return tuple(numbers) if size else numbers[0]


def _listed(values: Vector) -> str:
    return f"[{', '.join(f'{value:.3g}' for value in values)}]"
