"""What a law learns: each weight's name, and the box that the projection keeps it in."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from .body.links import RigidBody
from .body.servo import Servo
from .model import Model
from .names import Names
from .settings import Adaptation, LoopSettings
from .syntax.scope import Interval
from .truth import PlantSettings, Ranges

LOAD = "W_load_kg"  # the first weight of an arm under `feedforward`
_FADING = 0.1  # of a physical box's half-width; it lies outside the declared range
_BIAS = 0.02  # of the input's limit: for cables, offsets and all else that has no column
_BIAS_OF_A_SERVO = 0.002  # rad or m, beside a count of its encoder
_BIAS_OF_A_DRIVE = 0.5  # of its creep; the rest is for the feedback


class Weight(NamedTuple):
    name: str  # in telemetry
    label: str
    centre: float
    limit: float  # it stays this near to the centre
    fading: float  # nu: within this of either end, its outward rate fades to zero

    @property
    def span(self) -> Interval:
        return self.centre - self.limit, self.centre + self.limit

    @property
    def declared(self) -> Interval:
        return self.centre - self.limit + self.fading, self.centre + self.limit - self.fading

    @property
    def least(self) -> float:
        """The declared value that is nearest to zero. Too little friction is the safer guess."""
        low, high = self.declared
        return round(min(max(0.0, low), high), 12) + 0.0


def learned_load(weights: Sequence[Weight], values: Sequence[float]) -> float | None:
    """In kg; None under a law that learns no load."""
    return float(values[0]) if len(values) and weights[0].name == LOAD else None


def outside_the_box(weights: Sequence[Weight], values: Sequence[float]) -> str:
    """Why these values cannot be taken; empty if they can."""
    for weight, value in zip(weights, values):
        low, high = weight.span
        if not low <= value <= high:
            limits = f"from {low:g} to {high:g}"
            return f"'{weight.label}' must be within the weight limit, {limits}, and is {value:g}"
    return ""


def on_the_basis(names: Names, model: Model, adaptation: Adaptation) -> Iterator[Weight]:
    """For each input: its basis, and then the nominal inputs, or the feedforward and a bias."""
    box = 0.0, adaptation.weight_limit, adaptation.projection_margin
    for channel, (name, basis) in enumerate(zip(names.inputs, model.basis)):
        further = [f"nominal {names.inputs[i]}" for i in model.nominal_rows(channel)]
        if adaptation.law == "feedforward":
            further = ["share of the feedforward", "bias"]
        for index, label in enumerate([*(text for text, _ in basis), *further]):
            yield Weight(f"W_{name}_{index}", f"{name}: {label}", *box)


def of_an_arm(
    names: Names,
    body: RigidBody,
    speeds: tuple[Interval, ...],
    loop: LoopSettings,
    truth: PlantSettings,
    ranges: Ranges,
) -> Iterator[Weight]:
    """In SI units, each over what the file declares. So the law can never do more than that
    uncertainty explains. The order is that of the columns in `control/regressors.py`."""
    needed = partial(_needed, truth, ranges)
    yield from _of_the_load(truth, ranges)
    rough, heavy, light = needed(ranges.friction), needed(ranges.armature), needed(ranges.mass)
    for j, (name, link) in enumerate(zip(names.inputs, body.by_joint)):
        force, unit, inertia = ("N", "m", "kg") if link.prismatic else ("N m", "rad", "kg m^2")
        dry = [factor * link.friction for factor in rough]
        viscous = [(factor - 1) * link.damping for factor in rough]
        # A URDF seldom has it, and at full speed it is about as large as the dry friction.
        viscous[1] += dry[1] / max(map(abs, speeds[j]))
        bias = _BIAS * max(map(abs, loop.input_limits[j]))
        own = {
            f"dry friction ({force})": dry,
            f"further viscous friction ({force} s/{unit})": viscous,
            f"further armature ({inertia})": [(f - 1) * body.armature[j] for f in heavy],
            "further share of the links' torque": [factor - 1 for factor in light],
            f"bias ({force})": [-bias, bias],
        }
        yield from _of_an_input(name, own)


def of_servos(
    names: Names, servo: Servo, loop: LoopSettings, truth: PlantSettings, ranges: Ranges
) -> Iterator[Weight]:
    """As `of_an_arm`. A torque counts as far as the servo of the model would give under it."""
    rough, heavy, light = (
        _needed(truth, ranges, span) for span in (ranges.friction, ranges.armature, ranges.mass)
    )
    lags = min(truth.lag, ranges.lag[0]), max(truth.lag, ranges.lag[1])
    latencies = min(loop.latency, ranges.latency[0]), max(loop.latency, ranges.latency[1])
    latencies = latencies[0], latencies[1] + ranges.jitter[1]
    latency, period = loop.feedforward_timing
    if loop.through:  # its latency may be none, and it may run faster than the file says
        latencies = -period, latency + period / 2
    own_lead = leads(servo.lag, latency, period)
    yield from _of_the_load(truth, ranges) if servo.stiffness else ()
    for j, (name, link) in enumerate(zip(names.inputs, servo.body.by_joint)):
        force, unit = ("N", "m") if link.prismatic else ("N m", "rad")
        give, is_soft = float(servo.compliance[j]), bool(servo.stiffness)
        trailing = lags[0], max(lags[1], rough[1] * link.damping * give)
        ends = [leads(*pair, period) for pair in zip(trailing, latencies)]
        motor = [(factor - 1) * servo.body.armature[j] * give for factor in heavy]
        bias = _BIAS_OF_A_SERVO + servo.resolution[j]
        own = {
            f"dry friction ({force})": [factor * link.friction * is_soft for factor in rough],
            "further lag (s)": [end[0] - own_lead[0] for end in ends],
            "further lead on the acceleration (s^2)": [
                end[1] - own_lead[1] + more for end, more in zip(ends, motor)
            ],
            "further share of the links' torque": [(factor - 1) * is_soft for factor in light],
            f"bias ({unit})": [-bias, bias],
        }
        yield from _of_an_input(name, own)


def leads(lag: float, latency: float, period: float) -> tuple[float, float]:
    """The factors on the speed and the acceleration, by which a command has to lead a motion."""
    delay = latency + period / 2
    return lag + delay, (lag + delay / 2) * delay


def of_drives(
    names: Names, model: Model, adaptation: Adaptation, loop: LoopSettings
) -> Iterator[Weight]:
    """For velocities. No weight needs more than the authority that the law has."""
    share, limit = (loop.authority - 1) * (1 - _FADING), adaptation.weight_limit * (1 - _FADING)
    for name, basis, creep in zip(names.inputs, model.basis, loop.creep):
        own = {f"{text} ({i})": [-limit, limit] for i, (text, _) in enumerate(basis)}
        own["share of the feedforward"] = [-share / loop.authority, share]
        own["bias"] = [-_BIAS_OF_A_DRIVE * creep, _BIAS_OF_A_DRIVE * creep]
        yield from _of_an_input(name, own)


def _needed(truth: PlantSettings, ranges: Ranges, factors: Interval) -> Interval:
    """What these factors on a torque take of the weakest and the strongest inputs."""
    weakest = min(truth.effectiveness) * min(ranges.effectiveness[0], 1.0)
    strongest = max(truth.effectiveness) * max(ranges.effectiveness[1], 1.0)
    return min(factors[0], 1.0) / strongest, max(factors[1], 1.0) / weakest


def _of_the_load(truth: PlantSettings, ranges: Ranges) -> Iterator[Weight]:
    load = truth.load * _needed(truth, ranges, ranges.uncertainty)[1]
    yield _physical(LOAD, "load (kg)", 0.0, load)
    for axis in "xyz":
        moment = load * truth.load_reach
        yield _physical(f"W_load_{axis}", f"load's moment along {axis} (kg m)", -moment, moment)


def _of_an_input(name: str, ranges: dict[str, list[float]]) -> Iterator[Weight]:
    for index, (label, ends) in enumerate(ranges.items()):
        yield _physical(f"W_{name}_{index}", f"{name}: {label}", *ends)


def _physical(name: str, label: str, low: float, high: float) -> Weight:
    limit = (high - low) / 2 / (1 - _FADING)
    return Weight(name, label, (low + high) / 2, limit, _FADING * limit)
