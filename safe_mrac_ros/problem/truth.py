"""The sections that say what the robot may really be: `plant`, `campaign` and `envelope`."""

import math
from dataclasses import dataclass

import numpy as np

from ..symbolic.expressions import TIME, Expressions
from .body.links import Gears
from .model import Model
from .names import Names
from .settings import LoopSettings
from .syntax.scope import Interval
from .syntax.section import Section

_OF_THE_BODY = ("load_reach", "stiffness", "gear_damping")
_UNUSED_BY = {
    "formulas": ("load", "load_time", "effort", *_OF_THE_BODY),
    "rigid_body": ("uncertainty", "actuators", "ramps"),
    "jaco": ("uncertainty", "actuators", "effort", *_OF_THE_BODY),
}
_UNUSED_BY_FAULT = {
    "jump": ("share",),
    "spike": ("duration", "share"),
    "freeze": ("offset", "share"),
    "brakes": ("offset", "share"),
    "slow": ("offset",),
}


@dataclass(frozen=True)
class Fault:
    kind: str
    start: float  # s
    end: float
    offset: tuple[float, ...]
    share: float = 0.0  # of its motion, that a slowed plant makes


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
    load_reach: float  # m
    actuators: np.ndarray | None  # from the inputs to what `effectiveness` acts on
    lag: float  # s
    resolution: tuple[float, ...]  # of each measured state; zero for an exact one
    fault: Fault | None
    gears: Gears | None = None
    ramps: tuple[float, ...] = ()  # of each drive
    effort: tuple[float, ...] = ()  # of each servo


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
    lag: Interval
    resolution: Interval  # factors, as are the next three
    mass: Interval
    armature: Interval
    friction: Interval
    starts: int
    stiffness: Interval = (1.0, 1.0)  # a factor


@dataclass(frozen=True)
class Envelope:
    """What the truth never exceeds, however it varies."""

    effectiveness: Interval
    uncertainty: Expressions  # of x: a bound on |delta|, for each input
    noise: tuple[float, ...]  # a bound for each state


def read_envelope(section: Section, names: Names) -> Envelope:
    scope = section.scope.seeing(names.x, arguments=[names.x])
    bounds = section.formulas("uncertainty", scope, names.inputs, "input")
    if any(bound.is_Number and bound < 0 for bound in bounds):
        raise section["uncertainty"].error("is a bound on the size, and cannot be negative")
    noise = section.number_or_vector("noise", names.states, "state")
    return Envelope(section.span("effectiveness"), bounds, noise)


def read_plant(
    section: Section, names: Names, model: Model, start: tuple[float, ...], loop: LoopSettings
) -> PlantSettings:
    scope = section.scope.seeing((TIME,), names.x, arguments=[TIME, names.x])
    own = "rigid_body" if model.body else "formulas"
    simulator = section.text("simulator") if section["simulator"] else own
    if simulator not in (own, "jaco"):
        raise section["simulator"].error(f"this model is simulated by '{own}'")
    for key in _UNUSED_BY[simulator]:
        if section[key]:
            raise section[key].error(f"has no effect with the simulator '{simulator}'")
    if section["effort"] and not model.servo:
        raise section["effort"].error("needs model.servo; give controller.input_limits")
    if section["stiffness"] and model.servo:
        raise section["stiffness"].error("is for gears; give model.servo.stiffness")
    resolution = model.servo.resolution if model.servo else (0.0,) * len(names.states)
    if section["resolution"]:
        resolution = section.number_or_vector("resolution", names.states, "state")
    unlimited = [math.inf] * len(names.inputs)
    if simulator == "jaco" and (len(names.states), len(names.inputs)) != (12, 6):
        raise section["simulator"].error("the Jaco has six angles, six speeds and six torques")
    return PlantSettings(
        declared=own == "rigid_body"
        or any(section[key] for key in ("simulator", "effectiveness", "uncertainty")),
        initial=section.vector("initial", names.states, "state", start),
        effectiveness=section.vector("effectiveness", names.inputs, "input"),
        uncertainty=section.formulas("uncertainty", scope, names.inputs, "input"),
        command_timeout=section.number("command_timeout", loop.default_timeout),
        simulator=simulator,
        load=section.number("load", 1.5 if simulator == "jaco" else 0.0),
        load_time=section.number("load_time"),
        load_reach=section.number("load_reach"),
        actuators=_read_actuators(section, names) if section["actuators"] else None,
        lag=section.number("lag", loop.lag),
        resolution=resolution,
        fault=_read_fault(section.section("fault"), names, model) if section["fault"] else None,
        gears=_read_gears(section, model),
        ramps=section.vector("ramps", names.inputs, "input", unlimited) if section["ramps"] else (),
        effort=section.vector("effort", names.inputs, "input", unlimited),
    )


def _read_gears(section: Section, model: Model) -> Gears | None:
    if not (section["stiffness"] and (body := model.inputs.body)):
        if section["gear_damping"]:
            raise section["gear_damping"].error("has no effect without plant.stiffness")
        return None
    stiffness = section.for_each("stiffness", body.joints, "joint")
    for joint, armature in zip(body.joints, body.armature):
        if not armature:
            raise section["stiffness"].error(
                f"a gear joins two masses, and the motor of '{joint}' has none: "
                "give its inertia in model.rigid_body.armature"
            )
    return Gears(stiffness, section.number("gear_damping"))


def _read_actuators(section: Section, names: Names) -> np.ndarray:
    matrix = section.scope.matrix(section["actuators"], names.inputs, names.inputs)
    if np.linalg.matrix_rank(matrix) < len(matrix):
        raise section["actuators"].error("must be invertible")
    return matrix


def _read_fault(section: Section, names: Names, model: Model) -> Fault:
    kind, start = section.text("kind"), section.number("time")
    for unused in _UNUSED_BY_FAULT[kind]:
        if section[unused]:
            raise section[unused].error(f"has no effect on a fault of the kind '{kind}'")
    if kind == "slow" and model.velocity_positions(names):
        raise section["kind"].error("`slow` needs a robot with no speeds among its states")
    default = [0.0 if section["offset"] else 1.0] + [0.0] * (len(names.states) - 1)
    offset = section.vector("offset", names.states, "state", default)
    end = start + section.number("duration", math.inf)
    return Fault(kind, start, end, offset, section.number("share"))


def read_ranges(
    section: Section, names: Names, gamma: float, loop: LoopSettings, plant: PlantSettings
) -> Ranges:
    def of_the_body(key: str) -> Interval:
        if plant.simulator != "rigid_body" and section[key]:
            raise section[key].error(f"has no effect with the simulator '{plant.simulator}'")
        return section.span(key) if plant.simulator == "rigid_body" else (1.0, 1.0)

    if section["stiffness"] and not plant.gears:
        raise section["stiffness"].error("has no effect without plant.stiffness")
    return Ranges(
        effectiveness=section.span("effectiveness"),
        uncertainty=section.span("uncertainty"),
        initial_error=section.span("initial_error"),
        gamma=section.span("gamma", (gamma, gamma)),
        latency=section.span("latency", (0.0, loop.latency)),
        jitter=section.span("jitter"),
        dropped=section.span("dropped"),
        noise=section.number_or_vector("noise", names.states, "state"),
        duration=section.number("duration"),
        lag=section.span("lag", (plant.lag, plant.lag)),
        resolution=section.span("resolution"),
        mass=of_the_body("mass"),
        armature=of_the_body("armature"),
        friction=of_the_body("friction"),
        starts=section.whole_number("starts"),
        stiffness=section.span("stiffness") if plant.gears else (1.0, 1.0),
    )
