"""The sections that hold plain settings: `adaptation`, `controller`, `plant` and `campaign`."""

import math
from dataclasses import dataclass

from ..symbolic.expressions import TIME, Expressions
from . import keys
from .model import Model
from .names import Names
from .syntax.entry import Entry
from .syntax.scope import Interval, Scope
from .syntax.section import Section

# For the values that can also be set outside the file.
GAMMA_RANGE = keys.ADAPTATION["gamma"].type.range
RATE_RANGE = keys.CONTROLLER["rate"].type.range


@dataclass(frozen=True)
class Adaptation:
    law: str
    gamma: float
    anti_drift: bool
    weight_limit: float  # each weight stays in [-limit, limit]
    projection_margin: float  # nu
    initial_weights: tuple[float, ...]  # input after input


@dataclass(frozen=True)
class LoopSettings:
    rate: float
    latency: float
    input_limits: tuple[Interval, ...]
    rate_limits: tuple[float, ...]

    @property
    def period(self) -> float:
        return 1.0 / self.rate

    @property
    def default_timeout(self) -> float:
        return max(0.25, 5 * self.period)

    @property
    def limited(self) -> bool:
        ends = [end for limits in self.input_limits for end in limits]
        return any(map(math.isfinite, [*ends, *self.rate_limits]))


@dataclass(frozen=True)
class Fault:
    kind: str
    start: float  # s
    end: float
    offset: tuple[float, ...]


@dataclass(frozen=True)
class PlantSettings:
    """The truth, for simulators. Without the section, it is the model itself."""

    declared: bool  # whether the file says how the truth differs from the model
    initial: tuple[float, ...]
    effectiveness: tuple[float, ...]  # the diagonal of Lambda
    uncertainty: Expressions  # delta(t, x)
    command_timeout: float
    simulator: str
    load: float  # kg
    load_time: float
    fault: Fault | None


@dataclass(frozen=True)
class Ranges:
    """What a campaign varies."""

    effectiveness: Interval  # factors on the plant's
    uncertainty: Interval
    initial_error: Interval  # fractions of the tube's radius, added to the plant's start
    gamma: Interval
    latency: Interval
    jitter: Interval  # the largest extra latency of an input
    dropped: Interval  # the chance of losing a sample
    noise: tuple[float, ...]  # standard deviation, for each state
    duration: float


def read_adaptation(section: Section, names: Names, model: Model) -> Adaptation:
    limit = section.number("weight_limit")
    margin = section.number("projection_margin", limit / 10)
    if margin > limit:
        raise section["projection_margin"].error(f"must not be above the weight limit {limit:g}")
    columns = [
        [0.0] * len(basis)
        + [-1.0 if row == channel else 0.0 for row in model.nominal_rows(channel)]
        for channel, basis in enumerate(model.basis)
    ]
    weights = _initial_weights(section["initial_weights"], names, section.scope, columns)
    if max(map(abs, weights)) > limit:
        raise section["weight_limit"].error(
            f"the initial weights reach {max(map(abs, weights)):g}, outside the limit {limit:g}"
        )
    law, gamma = section.text("law"), section.number("gamma")
    return Adaptation(law, gamma, section.flag("anti_drift"), limit, margin, weights)


def _initial_weights(
    entry: Entry, names: Names, scope: Scope, columns: list[list[float]]
) -> tuple[float, ...]:
    """One flat list, a list for each input by name, or the paper's matrix by rows."""
    if entry.is_list and not any(item.is_list for item in entry.items()):
        return tuple(map(scope.number, entry.items(sum(map(len, columns)), "weight")))
    if entry.is_list and len(set(map(len, columns))) == 1:
        rows = [
            row.items(len(columns), "input") for row in entry.items(len(columns[0]), "row of W")
        ]
        return tuple(scope.number(cell) for column in zip(*rows) for cell in column)
    entry.mapping(names.inputs)
    weights: list[float] = []
    for name, column in zip(names.inputs, columns):
        own = entry[name]
        weights += map(scope.number, own.items(len(column), "weight")) if own else column
    return tuple(weights)


def read_loop(section: Section, names: Names) -> LoopSettings:
    rate, unlimited = section.number("rate"), [math.inf] * len(names.inputs)
    return LoopSettings(
        rate=rate,
        latency=section.number("latency", 1 / rate),
        input_limits=section.scope.intervals(section["input_limits"], names.inputs),
        rate_limits=section.vector("rate_limits", names.inputs, "input", unlimited),
    )


def read_plant(
    section: Section, names: Names, start: tuple[float, ...], loop: LoopSettings
) -> PlantSettings:
    scope = section.scope.seeing((TIME,), names.x, arguments=[TIME, names.x])
    simulator = section.text("simulator")
    for key in ("load", "load_time") if simulator == "formulas" else ("uncertainty",):
        if section[key]:
            raise section[key].error(f"has no effect with the simulator '{simulator}'")
    if simulator == "jaco" and (len(names.states), len(names.inputs)) != (12, 6):
        raise section["simulator"].error("the Jaco has six angles, six speeds and six torques")
    return PlantSettings(
        declared=any(section[key] for key in ("simulator", "effectiveness", "uncertainty")),
        initial=section.vector("initial", names.states, "state", start),
        effectiveness=section.vector("effectiveness", names.inputs, "input"),
        uncertainty=section.formulas("uncertainty", scope, names.inputs, "input"),
        command_timeout=section.number("command_timeout", loop.default_timeout),
        simulator=simulator,
        load=section.number("load"),
        load_time=section.number("load_time"),
        fault=_read_fault(section.section("fault"), names) if section["fault"] else None,
    )


def _read_fault(section: Section, names: Names) -> Fault:
    kind, start = section.text("kind"), section.number("time")
    unused = {"spike": "duration", "freeze": "offset", "brakes": "offset"}.get(kind)
    if unused and section[unused]:
        raise section[unused].error(f"has no effect on a fault of the kind '{kind}'")
    default = [0.0 if section["offset"] else 1.0] + [0.0] * (len(names.states) - 1)
    offset = section.vector("offset", names.states, "state", default)
    return Fault(kind, start, start + section.number("duration", math.inf), offset)


def read_ranges(section: Section, names: Names, gamma: float, loop: LoopSettings) -> Ranges:
    if section["noise"].is_list or section["noise"].is_mapping:
        noise = section.vector("noise", names.states, "state")
    else:
        noise = (section.number("noise"),) * len(names.states)
    return Ranges(
        effectiveness=section.span("effectiveness"),
        uncertainty=section.span("uncertainty"),
        initial_error=section.span("initial_error"),
        gamma=section.span("gamma", (gamma, gamma)),
        latency=section.span("latency", (0.0, loop.latency)),
        jitter=section.span("jitter"),
        dropped=section.span("dropped"),
        noise=noise,
        duration=section.number("duration"),
    )
