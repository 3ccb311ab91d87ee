"""The `reference` section: x_r' = F_r(x_r, c), equation (2)."""

from dataclasses import dataclass

import numpy as np
import sympy

from ..symbolic.algebra import linear_part
from ..symbolic.codegen import compile_function
from ..symbolic.expressions import TIME, Expressions
from .design.linear import tracking_reference
from .model import Model
from .names import Names
from .syntax.entry import Entry
from .syntax.scope import UNBOUNDED, Interval, Scope, by_name
from .syntax.section import Section


@dataclass(frozen=True)
class Joints:
    """Where each command's joint is in the state."""

    positions: list[int]
    velocities: list[int]  # empty if the commands act on the positions directly

    @property
    def driven(self) -> list[int]:
        return self.velocities or self.positions


@dataclass(frozen=True)
class Reference:
    commands: Expressions  # c(t)
    dynamics: Expressions  # F_r
    initial: tuple[float, ...]
    from_measured_state: bool
    # The resting command, where None holds the last value. Having one turns on the governor.
    rest: tuple[float | None, ...] | None
    limits: tuple[Interval, ...]
    rate_limits: tuple[float, ...]  # on |F_r|
    input_reserve: tuple[float, ...] | None  # None if the governor ignores the input limits
    joints: Joints | None  # if the reference follows trajectories itself
    jerk_limits: tuple[float, ...] = ()  # for each command's joint, or none
    ramps: tuple[float, ...] = ()  # likewise, on the acceleration, where no speed is a state
    slides: bool = False
    waits: bool = False
    patience: float = np.inf  # s

    def initial_commands(self) -> tuple[float, ...]:
        return compile_function([TIME], self.commands)(0.0)


def read_reference(
    section: Section, names: Names, model: Model, gain: np.ndarray | None
) -> Reference:
    constants = section.scope
    of_time = constants.seeing((TIME,), arguments=[TIME])
    commands = tuple(map(of_time.formula, section["commands"].mapping().values()))
    scope = constants.seeing((TIME,), names.x_r, names.c, arguments=[names.x_r, names.c])
    if not (tracks := section["tracks"]):
        dynamics = section.formulas("dynamics", scope, names.states, "state")
    elif section["dynamics"]:
        raise tracks.error("give reference.tracks or reference.dynamics, not both")
    elif gain is None:
        raise tracks.error("needs nominal.lqr or nominal.poles")
    else:
        tracked = [item.choice(names.states) for item in tracks.items(len(commands), "command")]
        dynamics = tracking_reference(names, model, gain, list(map(names.states.index, tracked)))
    if not section["initial"]:
        raise section["initial"].error("missing: expected one number for each state")
    limits = constants.intervals(section["limits"], names.commands)
    for key in ("limits", "rate_limits", "input_reserve", "follows"):
        if section[key] and not section["rest"]:
            raise section[key].error("the governor applies these, and it needs reference.rest")
    if section["rest"] and (not commands or sympy.Tuple(*dynamics).has(TIME)):
        raise section["rest"].error("the governor needs commands, and dynamics that do not use t")
    reserve = None
    if section["input_reserve"]:
        reserve = section.number_or_vector("input_reserve", names.inputs, "input")
    elif section["follows"]:
        reserve = (0.0,) * len(names.inputs)
    joints = _read_joints(section, names, dynamics) if section["follows"] else None
    rate_limits = section.vector("rate_limits", names.states, "state", [np.inf] * len(names.x))
    if section["ramps"] and not (section["rest"] and sets_speeds(names, dynamics, joints)):
        raise section["ramps"].error(
            "needs reference.rest, and commands that set the speeds of the tracked states: "
            "each by itself, as in dynamics: {x: speed}, or through reference.follows"
        )
    waits, has_speeds = section.flag("waits"), bool(joints and joints.velocities)
    if waits and not (section["ramps"] or has_speeds):
        raise section["waits"].error("needs reference.ramps, or reference.follows with speeds")
    return Reference(
        ramps=section.for_each("ramps", names.commands, "command"),
        slides=section.flag("slide"),
        waits=waits,
        patience=section.number("patience"),
        input_reserve=reserve,
        joints=joints,
        commands=commands,
        dynamics=dynamics,
        initial=section.vector("initial", names.states, "state"),
        from_measured_state=section.text("start") == "measured",
        rest=_read_rest(section["rest"], names, constants, limits) if section["rest"] else None,
        limits=limits,
        rate_limits=rate_limits,
        jerk_limits=_read_jerks(section, names, joints, rate_limits),
    )


def sets_speeds(names: Names, dynamics: Expressions, joints: Joints | None) -> bool:
    """Whether each tracked state, in their order, has a command that gives it any speed at once."""
    if joints:
        return joints.positions == names.tracked
    return [dynamics[i] for i in names.tracked] == list(names.c) and not any(
        f != 0 for i, f in enumerate(dynamics) if i not in names.tracked
    )


def _read_jerks(
    section: Section, names: Names, joints: Joints | None, rate_limits: tuple[float, ...]
) -> tuple[float, ...]:
    if not (entry := section["jerk_limits"]):
        return ()
    jerks = section.for_each("jerk_limits", names.commands, "command")
    if not (
        joints and joints.velocities and all(rate_limits[i] < np.inf for i in joints.velocities)
    ):
        raise entry.error("needs reference.follows, and reference.rate_limits on each velocity")
    return jerks


def _read_joints(section: Section, names: Names, dynamics: Expressions) -> Joints:
    entry, size = section["follows"], len(names.states)
    items = entry.items(len(names.commands), "command")
    positions = [names.states.index(item.choice(names.tracked_states)) for item in items]
    velocities = [names.x_r.index(dynamics[i]) for i in positions if dynamics[i] in names.x_r]
    joints, matrix = Joints(positions, velocities), linear_part(dynamics, names.x_r + names.c)
    if matrix is None or section["rest"].value != "hold":
        raise entry.error("needs reference.rest: hold, and dynamics that are linear in x_r and c")
    if sorted(positions + velocities) != list(range(size)) or len(velocities) not in (
        0,
        len(items),
    ):
        raise entry.error("the states must be these positions, alone or each with its velocity")
    at_goal = matrix[:, positions] + matrix[:, size:]
    steerable = np.linalg.matrix_rank(matrix[joints.driven, size:]) == len(items)
    if not steerable or np.abs(at_goal).max() > 1e-9 * np.abs(matrix).max():
        raise entry.error("each of these states must come to rest at its own command")
    return joints


def _read_rest(
    entry: Entry, names: Names, scope: Scope, limits: tuple[Interval, ...]
) -> tuple[float | None, ...]:
    if entry.value == "hold":
        return (None,) * len(names.commands)
    rest: list[float | None] = []
    for name, item, limit in zip(names.commands, by_name(entry, names.commands, "command"), limits):
        if not item:
            raise item.error("missing: expected hold, or the value that stops the reference")
        rest.append(None if item.value == "hold" else scope.within(item, *limit))
        # The safe set cannot bound a command that the governor may always take back.
        if rest[-1] is not None and set(limit) & set(UNBOUNDED):
            raise item.error(f"a resting command that is a number needs reference.limits.{name}")
    return tuple(rest)
