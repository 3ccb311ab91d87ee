"""The sections that hold plain settings: `adaptation`, `feedback` and `controller`."""

import math
from dataclasses import dataclass

from . import keys
from .model import Model
from .names import Names
from .syntax.entry import Entry
from .syntax.scope import Interval, Scope
from .syntax.section import Section

# For the values that can also be set outside the file.
GAMMA_RANGE = keys.ADAPTATION["gamma"].type.range
RATE_RANGE = keys.CONTROLLER["rate"].type.range
_ARMS_WEIGHT_LIMIT = 4.0


@dataclass(frozen=True)
class Adaptation:
    law: str
    gamma: float
    anti_drift: bool
    weight_limit: float  # each weight stays in [-limit, limit]
    projection_margin: float  # nu
    initial_weights: tuple[float, ...]  # input after input


@dataclass(frozen=True)
class GivenGains:
    """Of `feedforward`. What the file leaves out is designed."""

    kp: tuple[float, ...] = ()
    kd: tuple[float, ...] = ()
    learning_rate: float | None = None
    smoothing: tuple[float, ...] = ()


@dataclass(frozen=True)
class TrajectoryController:
    """The robot's own, through which our commands go."""

    rate: float
    latency: float
    lead: int  # in our ticks: how far the reference runs ahead of the robot

    @property
    def period(self) -> float:
        return 1.0 / self.rate


@dataclass(frozen=True)
class LoopSettings:
    rate: float
    latency: float
    lag: float
    velocity_filter: float
    derives_velocity: bool
    input_limits: tuple[Interval, ...]
    rate_limits: tuple[float, ...]
    authority: float = math.inf  # times the speed that was asked for
    creep: tuple[float, ...] = ()  # for each input; empty where its authority has no bound
    through: TrajectoryController | None = None

    @property
    def period(self) -> float:
        return 1.0 / self.rate

    @property
    def filter_delay(self) -> float:
        """By how much the velocities trail the truth, in s."""
        return self.velocity_filter + self.derives_velocity * self.period / 2

    @property
    def total_latency(self) -> float:
        """What the law allows for, in s."""
        return self.latency + self.lag + self.filter_delay

    @property
    def delay(self) -> float:
        """With half the hold. With next to no latency, the hold itself limits the gain."""
        return self.period / 2 + max(self.total_latency, self.period / 2)

    @property
    def lead(self) -> float:
        """By which the reference runs ahead of the robot, in s."""
        return self.through.lead * self.period if self.through else 0.0

    @property
    def feedforward_timing(self) -> tuple[float, float]:
        """The latency and the period with which a feedforward reaches the drives. A trajectory
        controller takes it from one of its periods ahead."""
        if through := self.through:
            return through.latency - through.period, through.period
        return self.latency, self.period

    @property
    def default_timeout(self) -> float:
        return max(0.25, 5 * self.period)

    @property
    def limited(self) -> bool:
        ends = [end for limits in self.input_limits for end in limits]
        return any(map(math.isfinite, [*ends, *self.rate_limits]))


def read_adaptation(section: Section, names: Names, model: Model, needs_limit: bool) -> Adaptation:
    limit = section.number(
        "weight_limit", _ARMS_WEIGHT_LIMIT if model.body or not needs_limit else None
    )
    margin = section.number("projection_margin", limit / 10)
    if margin > limit:
        raise section["projection_margin"].error(f"must not be above the weight limit {limit:g}")
    law, gamma, anti_drift = (
        section.text("law"),
        section.number("gamma"),
        section.flag("anti_drift"),
    )
    if model.servo and law != "feedforward":
        raise section["law"].error("model.servo needs the law feedforward")
    if law == "feedforward":  # its weights are known only once the whole file is
        return Adaptation(law, gamma, anti_drift, limit, margin, ())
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
    return Adaptation(law, gamma, anti_drift, limit, margin, weights)


def read_gains(section: Section, names: Names, model: Model) -> GivenGains:
    rate, given = (
        section.optional_number("learning_rate"),
        section["kp"] or section["kd"] or section["smoothing"],
    )
    if not given:
        return GivenGains(learning_rate=rate)
    if model.servo:
        if others := section["kd"] or section["smoothing"]:
            raise others.error("is for torques: servos take only kp")
        return GivenGains(section.for_each("kp", names.inputs, "input"), learning_rate=rate)
    if not model.inputs.body:
        raise given.error("is for model.rigid_body; otherwise `nominal` holds the feedback")
    kp, kd = (section.vector(key, names.inputs, "input") for key in ("kp", "kd"))
    for key, gains in ("kp", kp), ("kd", kd):
        if not all(gains):
            raise section[key].error(f"missing for '{names.inputs[gains.index(0)]}'")
    return GivenGains(kp, kd, rate, section.vector("smoothing", names.inputs, "input"))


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


def read_loop(section: Section, names: Names, model: Model) -> LoopSettings:
    rate, unlimited = section.number("rate"), [math.inf] * len(names.inputs)
    for key in ("lag", "authority") if model.servo else ():
        if section[key]:
            raise section[key].error("cannot be given beside model.servo, whose lag stands for it")
    is_bounded = bool(section["authority"] or model.servo)
    if section["creep"] and not is_bounded:
        raise section["creep"].error("has no effect without controller.authority")
    creep = section.number_or_vector("creep", names.inputs, "input")
    loop = LoopSettings(
        authority=section.number("authority", math.inf),
        creep=creep if is_bounded else (),
        rate=rate,
        latency=section.number("latency", 1 / rate),
        lag=model.servo.lag if model.servo else section.number("lag"),
        velocity_filter=section.number("velocity_filter"),
        derives_velocity=section.flag("derive_velocity"),
        input_limits=section.scope.intervals(section["input_limits"], names.inputs),
        rate_limits=section.vector("rate_limits", names.inputs, "input", unlimited),
    )
    if loop.filter_delay and not model.velocity_positions(names):
        key = "derive_velocity" if loop.derives_velocity else "velocity_filter"
        raise section[key].error("no state is the rate of another, as v is with drift: {q: v}")
    return loop
