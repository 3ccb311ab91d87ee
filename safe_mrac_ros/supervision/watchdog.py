"""When the law may take a sample, and when it has to give way to the fallback.

The node's `Supervisor` runs this in Python, and simulations and the search run it compiled.
"""

import math
from typing import NamedTuple

from ..control.status import VIOLATED
from ..problem.problem import Problem
from ..reference.pace import STANDING
from ..symbolic.backend import Buffer, compilable
from ..symbolic.expressions import Vector
from .plausibility import Finding, Monitor, make_monitor
from .reasons import HELD_BACK, NO_CAUSE, NO_COMMAND, NO_RECOVERY, VIOLATION
from .unseen_motion import UnseenMotion, unseen_motion


class Watchdog(NamedTuple):
    """`begin` it when the law engages. Then ask it before and after each step."""

    monitor: Monitor | UnseenMotion
    recover_time: float  # s
    patience: float  # s
    stops_at_a_violation: bool
    violated_for: Buffer  # one entry, in s
    stood_for: Buffer  # likewise: the reference, as it waits for the robot

    @compilable
    def begin(self, x: Vector) -> None:
        self.monitor.begin(x)
        self.violated_for[0] = self.stood_for[0] = 0.0

    @compilable
    def before_a_step(
        self,
        t: float,
        interval: float,
        x: Vector,
        v: Vector,
        epsilon: float,
        violated: bool,
        pace: float,
    ) -> Finding:
        """As `Monitor.inspect`. `violated` is what the last step found."""
        finding = self.monitor.inspect(t, interval, x, v, epsilon, violated)
        # Time inside the tube pays back time outside, so that flickering cannot go on for ever.
        seconds = self.violated_for[0] + (interval if violated else -interval)
        self.violated_for[0] = max(seconds, 0.0)
        if finding.cause == NO_CAUSE and seconds > self.recover_time:
            return Finding(NO_RECOVERY, -1)
        seconds = self.stood_for[0] + (interval if pace < STANDING else -interval)
        self.stood_for[0] = max(seconds, 0.0)
        if finding.cause == NO_CAUSE and seconds > self.patience:
            return Finding(HELD_BACK, -1)
        return finding

    @compilable
    def after_a_step(self, status: int, effective_rate: float) -> int:
        """The cause for which its command must not go out, if there is one."""
        has_no_command = math.isnan(effective_rate)
        if status == VIOLATED and (has_no_command or self.stops_at_a_violation):
            return VIOLATION
        return NO_COMMAND if has_no_command else NO_CAUSE


def make_watchdog(problem: Problem) -> Watchdog:
    wiring, reference = problem.ros, problem.reference
    monitor = unseen_motion(problem) if problem.loop.creep else make_monitor(problem)
    times = wiring.recover_time, reference.patience
    return Watchdog(monitor, *times, wiring.fall_back_on_violation, [0.0], [0.0])


def asleep(watchdog: Watchdog) -> Watchdog:
    """For a controller that is not ours, and so has no node around it."""
    monitor = watchdog.monitor._replace(looseness=math.inf)
    return watchdog._replace(monitor=monitor, recover_time=math.inf, stops_at_a_violation=False)
