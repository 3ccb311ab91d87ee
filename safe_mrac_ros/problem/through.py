"""The `trajectory_controller` section: what it needs of a file, and what it makes of the loop."""

import math
from dataclasses import replace
from typing import NamedTuple

from .settings import LoopSettings, TrajectoryController
from .syntax.section import Section
from .truth import Ranges

_USUAL_SPARE, _LEAST_SPARE = 3, 2  # periods of lead beyond the latency; one passes between messages
_LONGEST_LEAD = 40  # periods; each is a point of every message


class FeedbackTiming(NamedTuple):
    """Of the loop that the fixed feedback closes."""

    loop: LoopSettings
    ranges: Ranges
    learning_delay: float = 0.0  # s by which what is learned comes later than that feedback


def through_a_controller(section: Section, loop: LoopSettings) -> LoopSettings:
    rate = section.number("rate")
    if rate < loop.rate:
        raise section["rate"].error(f"must be at least controller.rate, {loop.rate:g} Hz")
    late = math.ceil(loop.latency * loop.rate - 1e-9)
    lead = section.number("lead", (late + _USUAL_SPARE) * loop.period)
    ticks = math.ceil(lead * loop.rate - 1e-9)
    if not late + _LEAST_SPARE <= ticks <= _LONGEST_LEAD:
        raise section["lead"].error(
            f"must be from controller.latency and {_LEAST_SPARE} periods, which is "
            f"{(late + _LEAST_SPARE) * loop.period:g} s, to {_LONGEST_LEAD} periods, which is "
            f"{_LONGEST_LEAD * loop.period:g} s. A lower controller.rate allows a longer one"
        )
    through = TrajectoryController(rate, section.number("latency", 1 / rate), ticks)
    return replace(loop, through=through)


def feedback_timing(loop: LoopSettings, ranges: Ranges, has_servos: bool) -> FeedbackTiming:
    """On torques and velocities, the trajectory controller closes it. Positions it passes on."""
    if not (through := loop.through):
        return FeedbackTiming(loop, ranges)
    if has_servos:
        further = through.latency + through.period
        latencies = ranges.latency[0], ranges.latency[1] + further
        return FeedbackTiming(
            replace(loop, latency=loop.latency + further), replace(ranges, latency=latencies)
        )
    return FeedbackTiming(
        replace(loop, rate=through.rate, latency=through.latency, through=None),
        replace(ranges, latency=(0.0, through.latency), jitter=(0.0, 0.0)),
        max(loop.latency, ranges.latency[1]) + ranges.jitter[1] + loop.period / 2,
    )
