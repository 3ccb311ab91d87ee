"""The `reference` section: x_r' = F_r(x_r, c), equation (2)."""

from dataclasses import dataclass

import numpy as np
import sympy

from ..symbolic.codegen import compile_function
from ..symbolic.expressions import TIME, Expressions
from .design.linear import tracking_reference
from .model import Model
from .names import Names
from .syntax.entry import Entry
from .syntax.scope import UNBOUNDED, Interval, Scope, by_name
from .syntax.section import Section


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
    for key in ("limits", "rate_limits"):
        if section[key] and not section["rest"]:
            raise section[key].error("the governor applies these, and it needs reference.rest")
    if section["rest"] and (not commands or sympy.Tuple(*dynamics).has(TIME)):
        raise section["rest"].error("the governor needs commands, and dynamics that do not use t")
    return Reference(
        commands=commands,
        dynamics=dynamics,
        initial=section.vector("initial", names.states, "state"),
        from_measured_state=section.text("start") == "measured",
        rest=_read_rest(section["rest"], names, constants, limits) if section["rest"] else None,
        limits=limits,
        rate_limits=section.vector("rate_limits", names.states, "state", [np.inf] * len(names.x)),
    )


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
