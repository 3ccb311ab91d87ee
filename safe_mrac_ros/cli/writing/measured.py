"""The edits that put a robot's measured values and ranges into its problem file."""

from collections.abc import Sequence

import numpy as np

from ...analysis.identification.estimates import Estimate, NotShown
from ...analysis.identification.result import Identification
from ...problem.problem import Problem
from ...problem.syntax.joints import identifiers
from ...problem.syntax.scope import Interval
from .edits import Edits
from .text import quoted, rounded_up

_BODY = "model", "rigid_body"
# A robot changes with its temperature and its load, so no range is narrower than these factors.
_NARROWEST = {
    "armature": (0.9, 1.1),
    "friction": (0.6, 1.4),
    "stiffness": (0.7, 1.4),
    "servo_stiffness": (0.8, 1.25),
    "lag": (0.85, 1.15),
    "effectiveness": (0.95, 1.05),
}
_STIFFEST = {"stiffness": 4.0, "servo_stiffness": 25.0}  # over the least, if only that is known
_NOISE_SPARE, _LEAST_NOISE = 1.1, 0.1  # factors on the measured one, and on the declared
_MOST_FEEDBACK = 0.32  # k times the delay


def measured_edits(problem: Problem, found: Identification) -> Edits:
    edits = _Edits(problem, found)
    edits.noise()
    if problem.model.body:
        edits.of_a_body()
    if problem.model.inputs.body:
        edits.of_torques()
    else:
        edits.of_servos() if problem.model.servo else edits.of_drives()
    return edits.all


class _Edits:
    def __init__(self, problem: Problem, found: Identification) -> None:
        self._problem, self._found, self._joints = problem, found, list(found.joints.values())
        self.all: dict[tuple[str, ...], str] = {}
        self._latency = found.latency if isinstance(found.latency, Estimate) else None

    def noise(self) -> None:
        """A line with $j gets that of the noisiest joint. A declared count is no noise."""
        problem, measured = self._problem, np.array(list(self._found.noise.values()))
        counted = np.square(problem.plant.resolution) / 12
        own = np.sqrt(np.where(measured**2 > 1.5 * counted, measured**2 - counted, 0.0))
        values = np.maximum(_NOISE_SPARE * own, _LEAST_NOISE * np.array(problem.campaign.noise))
        values = np.where(np.isnan(measured), problem.campaign.noise, values)
        by_state, pairs = dict(zip(problem.names.states, values.tolist())), []
        written = problem.source["model"]["states"]
        for name in [item.text() for item in written.items()] if written else problem.names.states:
            states = [name.replace("$j", word) for word in identifiers(problem.source)] or [name]
            key = name if "$j" in name else quoted(name)
            pairs.append(f"{key}: {_text(rounded_up(max(by_state[each] for each in states)))}")
        self.all["campaign", "noise"] = f"{{{', '.join(pairs)}}}"

    def of_a_body(self) -> None:
        body, ranges = self._problem.arms.body, self._problem.campaign
        friction = [link.friction for link in body.by_joint]
        self._enter("armature", (*_BODY, "armature"), body.armature, "armature", ranges.armature)
        self._enter("friction", (*_BODY, "friction"), friction, "friction", ranges.friction)

    def of_torques(self) -> None:
        problem, gears = self._problem, self._problem.plant.gears
        if any(found := self._each("damping")):
            links = problem.arms.body.by_joint
            values = [each.value if each else link.damping for each, link in zip(found, links)]
            self._for_each_joint("viscous", (*_BODY, "damping"), values)
        measured = [each.value for each in self._each("stiffness") if each]
        if gears or measured:
            old = gears.stiffness if gears else [min(measured)] * len(self._joints)
            ranges = problem.campaign.stiffness
            self._enter("stiffness", ("plant", "stiffness"), old, "stiffness", ranges)
        if self._latency:  # it holds the motors' lag
            self._enter_latency(self._latency.high - problem.loop.lag)

    def of_servos(self) -> None:
        problem, servo = self._problem, self._problem.model.servo
        assert servo is not None
        if servo.stiffness:
            key, old = ("model", "servo", "stiffness"), problem.campaign.effectiveness
            self._enter("servo_stiffness", key, servo.stiffness, "effectiveness", old)
        if lags := self._enter_delays(servo.lag, problem.campaign.lag):
            self.all["model", "servo", "lag"] = _text(max(lags.value, 1e-3))
            self.all["campaign", "lag"] = _range(max(lags.low, 1e-3), max(lags.high, 1e-3))

    def of_drives(self) -> None:
        problem, gains = self._problem, self._each("effectiveness")
        if lags := self._enter_delays(problem.loop.lag, (problem.loop.lag, problem.loop.lag)):
            self.all["controller", "lag"] = _text(rounded_up(lags.high))
        if all(gains):  # the range only grows, for floors and loads differ
            own, (low, high) = np.array(problem.plant.effectiveness), problem.campaign.effectiveness
            factors = np.array(gains)[:, :1] / own[:, None] * _NARROWEST["effectiveness"]
            if factors.min() < low or factors.max() > high:
                ends = min(factors.min(), low), max(factors.max(), high)
                self.all["campaign", "effectiveness"] = _range(*ends)
        delays = [each.value for each in self._each("delay") if each]
        if delays and problem.source["constants"]["k"]:
            most = _MOST_FEEDBACK / max(*delays, problem.loop.period)
            if np.abs(problem.gains.matrix).max() > 1.25 * most:
                self.all["constants", "k"] = f"{most:.2g}"

    def _each(self, name: str) -> list[Estimate | None]:
        return [joint.measured(name) for joint in self._joints]

    def _enter_delays(self, lag: float, old: Interval) -> Estimate | None:
        """Gives the lag. Where only the sum is known, the latency takes what the lag leaves."""
        found = self._each("lag")
        if not (self._latency and (lags := [each for each in found if each])):
            if delays := [each.high for each in self._each("delay") if each]:
                self._enter_latency(max(delays) - lag)
            return None
        self._enter_latency(
            self._latency.high if self._problem.model.servo else self._latency.value
        )
        ends = [end for each in lags for end in _span(each, "lag")] + [*old] * (None in found)
        return Estimate(float(np.median([each.value for each in lags])), min(ends), max(ends))

    def _enter_latency(self, seconds: float) -> None:
        through = self._problem.loop.through
        seconds = max(seconds + (0.0 if through else self._found.jitter), 0.0)
        self.all["trajectory_controller" if through else "controller", "latency"] = _text(seconds)

    def _enter(
        self,
        name: str,
        key: tuple[str, ...],
        old: Sequence[float],
        range_key: str,
        factors: Interval,
    ) -> None:
        """All joints share one range, which goes on covering those that were not measured."""
        values, spans, is_new = [], [], False
        for joint, value in zip(self._joints, old):
            finding, span = joint.findings.get(name), np.multiply(value, factors)
            if isinstance(finding, Estimate):
                value, span = max(finding.value, finding.high / 2), np.array(_span(finding, name))
            elif isinstance(finding, NotShown) and finding.at_least:
                is_bounded = finding.at_most < np.inf
                least = finding.at_least if is_bounded else max(span[0], finding.at_least)
                most = finding.at_most if is_bounded else max(span[1], _STIFFEST[name] * least)
                span = np.array([least, most])
                value = least / _NARROWEST[name][0]
            is_new = is_new or isinstance(finding, Estimate) or bool(finding and finding.at_least)
            values.append(value)
            spans += [span / value] if value else []
        if is_new:
            self._for_each_joint(name, key, values)
            self.all["campaign", range_key] = _range(np.min(spans), np.max(spans))

    def _for_each_joint(self, name: str, key: tuple[str, ...], values: Sequence[float]) -> None:
        if self._problem.source["joints"].is_mapping:
            self.all |= {
                ("joints", j, name): _text(v) for j, v in zip(self._problem.joints, values)
            }
            self.all[key] = f"[{name}_$j]"
        else:
            self.all[key] = f"[{', '.join(map(_text, values))}]"


def _span(found: Estimate, name: str) -> Interval:
    low, high = np.multiply(found.value, _NARROWEST[name]).tolist()
    return min(found.low, low), max(found.high, high)


def _text(value: float) -> str:
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def _range(low: float, high: float) -> str:
    """Rounded outwards."""
    return f"[{_text(abs(rounded_up(-low)))}, {_text(rounded_up(high))}]"
