"""The telemetry row of a supervised tick, for the node and for a rehearsal."""

import math

from ..control.laws import REVISIONS
from ..control.status import CODES
from ..problem.problem import Problem
from ..timestamps import NANOSECOND
from .inputs import MissingInput, Sample
from .supervisor import Decision, Supervisor
from .telemetry import Row, StampedRow


class RowMaker:
    def __init__(self, problem: Problem, supervisor: Supervisor) -> None:
        self.ticks = 0
        self._supervisor, self._anti_drift = supervisor, problem.adaptation.anti_drift
        self._revision, names = REVISIONS[problem.adaptation.law], problem.names
        x, c = [math.nan] * len(names.states), [math.nan] * len(names.commands)
        self._no_sample = Sample(instant=0, t=math.nan, x=x, x_r=x, c=c, epsilon=None, new=False)
        self._no_input = [math.nan] * len(names.inputs)

    def next_row(self, now: int, sample: Sample | MissingInput, decision: Decision) -> StampedRow:
        supervisor, output = self._supervisor, decision.output
        if isinstance(sample, MissingInput):
            sample, age = self._no_sample._replace(instant=now), math.nan
        else:
            sample = decision.answers or sample
            age = (now - sample.instant) * NANOSECOND
        reason = supervisor.last_skipped if decision.answers else supervisor.reason
        row = Row(
            h=decision.h,
            epsilon=decision.epsilon,
            status=CODES[supervisor.status],
            effective_rate=output.effective_rate if output else 0.0,
            gamma=decision.gamma or supervisor.controller.gamma,
            state_age=age,
            t=sample.t,
            step=decision.step,
            tick=self.ticks,
            ticks=1,
            x=sample.x,
            x_r=sample.x_r,
            c=sample.c,
            u=decision.command or self._no_input,
            u_n=output.u_n if output else self._no_input,
            weights=output.weights if output else supervisor.controller.weights.tolist(),
            corridor=supervisor.controller.corridor,
            anti_drift=self._anti_drift,
            cause=reason.cause,
            suspect=reason.state,
            revision=self._revision,
            pace=sample.pace,
        )
        self.ticks += 1
        return StampedRow(sample.instant, row)
