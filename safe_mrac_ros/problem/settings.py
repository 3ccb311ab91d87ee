"""The sections that hold plain settings: `adaptation`, `controller`, `plant` and `campaign`."""

import math
from dataclasses import dataclass

import sympy

from ..symbolic.expressions import TIME, Expressions
from .model import Model
from .names import Names
from .syntax.entry import Entry
from .syntax.scope import Interval, Scope, by_name

LAWS = ("damped", "paper", "nominal")
GAMMA_RANGE = (1e-12, 1e12)
RATE_RANGE = (0.1, 100_000.0)
_LONGEST_DELAY = 10.0  # s


@dataclass(frozen=True)
class Adaptation:
    law: str
    gamma: float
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
    def limited(self) -> bool:
        ends = [end for limits in self.input_limits for end in limits]
        return any(map(math.isfinite, [*ends, *self.rate_limits]))


@dataclass(frozen=True)
class PlantSettings:
    """The truth, for simulators. Without the section, it is the model itself."""

    declared: bool
    initial: tuple[float, ...]
    effectiveness: tuple[float, ...]  # the diagonal of Lambda
    uncertainty: Expressions  # delta(t, x)
    command_timeout: float
    simulator: str = "formulas"
    load: float = 1.5
    load_time: float = 10.0


@dataclass(frozen=True)
class Ranges:
    """What a campaign varies."""

    effectiveness: Interval  # factors on the plant's
    uncertainty: Interval
    initial_error: Interval  # fractions of the tube's radius, added to the plant's start
    gamma: Interval
    latency: Interval
    jitter: Interval  # the most extra latency of a command
    dropped: Interval  # the chance of losing a sample
    noise: tuple[float, ...]  # standard deviation, for each state
    duration: float


def read_adaptation(entry: Entry, names: Names, scope: Scope, model: Model) -> Adaptation:
    entry.mapping(["law", "gamma", "weight_limit", "projection_margin", "initial_weights"])
    limit = scope.positive(entry["weight_limit"])
    margin = scope.positive(entry["projection_margin"], limit / 10)
    if margin > limit:
        raise entry["projection_margin"].error(f"must not be above the weight limit {limit:g}")
    columns = [
        [0.0] * len(basis)
        + [-1.0 if row == channel else 0.0 for row in model.nominal_rows(channel)]
        for channel, basis in enumerate(model.basis)
    ]
    weights = _initial_weights(entry["initial_weights"], names, scope, columns)
    if max(map(abs, weights)) > limit:
        raise entry["weight_limit"].error(
            f"the initial weights reach {max(map(abs, weights)):g}, outside the limit {limit:g}"
        )
    law = entry["law"].choice(LAWS, "damped")
    return Adaptation(law, scope.within(entry["gamma"], *GAMMA_RANGE, 1.0), limit, margin, weights)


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


def read_loop(entry: Entry, names: Names, scope: Scope) -> LoopSettings:
    entry.mapping(["rate", "latency", "input_limits", "rate_limits"])
    rate = scope.within(entry["rate"], *RATE_RANGE)
    rate_limits = by_name(entry["rate_limits"], names.inputs, "input")
    return LoopSettings(
        rate=rate,
        latency=scope.within(entry["latency"], 0, _LONGEST_DELAY, 1 / rate),
        input_limits=scope.intervals(entry["input_limits"], names.inputs),
        rate_limits=tuple(scope.positive(item, math.inf) for item in rate_limits),
    )


def read_plant(
    entry: Entry, names: Names, scope: Scope, start: tuple[float, ...], loop: LoopSettings
) -> PlantSettings:
    entry.mapping(["initial", "effectiveness", "uncertainty", "command_timeout"])
    uncertainty = (sympy.S.Zero,) * len(names.inputs)
    if entry["uncertainty"]:
        seen = scope.seeing((TIME,), names.x, arguments=[TIME, names.x])
        uncertainty = seen.formulas(entry["uncertainty"], names.inputs, "input")
    initial = by_name(entry["initial"], names.states, "state")
    effectiveness = by_name(entry["effectiveness"], names.inputs, "input")
    return PlantSettings(
        declared=bool(entry),
        initial=tuple(scope.number(item, default) for item, default in zip(initial, start)),
        effectiveness=tuple(scope.positive(item, 1.0) for item in effectiveness),
        uncertainty=uncertainty,
        command_timeout=scope.positive(entry["command_timeout"], max(0.25, 5 * loop.period)),
    )


def read_ranges(entry: Entry, names: Names, scope: Scope, gamma: float, latency: float) -> Ranges:
    entry.mapping(list(Ranges.__dataclass_fields__))

    def span(key: str, default: Interval, least: float, most: float) -> Interval:
        """[low, high], or one number for both."""
        given = entry[key]
        if not given:
            return default
        ends = given.items(2, "end: [low, high]") if given.is_list else [given, given]
        low, high = (scope.within(end, least, most) for end in ends)
        if low > high:
            raise given.error(f"the low end {low:g} must not be above the high end {high:g}")
        return low, high

    noise = [entry["noise"]] * len(names.states)
    if entry["noise"].is_list or entry["noise"].is_mapping:
        noise = by_name(entry["noise"], names.states, "state")
    return Ranges(
        effectiveness=span("effectiveness", (2 / 3, 2.0), 1e-6, 1e6),
        uncertainty=span("uncertainty", (0.0, 1.5), -1e6, 1e6),
        initial_error=span("initial_error", (0.0, 0.0), 0, 1),
        gamma=span("gamma", (gamma, gamma), *GAMMA_RANGE),
        latency=span("latency", (0.0, latency), 0, _LONGEST_DELAY),
        jitter=span("jitter", (0.0, 0.0), 0, _LONGEST_DELAY),
        dropped=span("dropped", (0.0, 0.0), 0, 1),
        noise=tuple(scope.within(item, 0, 1e30, 0.0) for item in noise),
        duration=scope.within(entry["duration"], 0.01, 3600, 60.0),
    )
