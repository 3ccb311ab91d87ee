"""The `reference` section: x_r' = F_r(x_r, c), equation (2)."""

from dataclasses import dataclass

import sympy

from ..symbolic.codegen import compile_function
from ..symbolic.expressions import TIME, Expressions
from .names import Names
from .syntax.entry import Entry
from .syntax.scope import UNBOUNDED, Interval, Scope, by_name

KEYS = ("commands", "dynamics", "tracks", "initial", "start", "set", "rest", "limits")


@dataclass(frozen=True)
class Reference:
    commands: Expressions  # c(t)
    dynamics: Expressions  # F_r
    initial: tuple[float, ...]
    from_measured_state: bool
    rest: (
        tuple[float | None, ...] | None
    )  # for each command, None to hold it; turns on the governor
    limits: tuple[Interval, ...]

    def initial_commands(self) -> tuple[float, ...]:
        return compile_function([TIME], self.commands)(0.0)


def read_reference(
    entry: Entry, names: Names, constants: Scope, derived: Expressions | None
) -> Reference:
    """`derived` is the F_r that follows from `tracks`, where the file asks for that."""
    of_time = constants.seeing((TIME,), arguments=[TIME])
    commands = tuple(map(of_time.formula, entry["commands"].mapping().values()))
    scope = constants.seeing((TIME,), names.x_r, names.c, arguments=[names.x_r, names.c])
    dynamics = derived or scope.formulas(entry["dynamics"], names.states, "state")
    if not entry["initial"]:
        raise entry["initial"].error("missing: expected one number for each state")
    limits = constants.intervals(entry["limits"], names.commands)
    if entry["limits"] and not entry["rest"]:
        raise entry["limits"].error("the governor applies these, and it needs reference.rest")
    if entry["rest"] and (not commands or sympy.Tuple(*dynamics).has(TIME)):
        raise entry["rest"].error("the governor needs commands, and dynamics that do not use t")
    return Reference(
        commands=commands,
        dynamics=dynamics,
        initial=constants.vector(entry["initial"], names.states, "state"),
        from_measured_state=entry["start"].choice(["initial", "measured"], "initial") != "initial",
        rest=_read_rest(entry["rest"], names, constants, limits) if entry["rest"] else None,
        limits=limits,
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
            raise item.error(f"a command with a rest value needs reference.limits.{name}")
    return tuple(rest)
