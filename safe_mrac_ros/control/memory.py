"""What a law keeps from one step to the next, and what a step reports."""

import math
from typing import NamedTuple

import numpy as np

from ..problem.problem import Problem
from ..symbolic.backend import Buffer, compilable

LONGEST_STEP = 4.0  # periods that one step may learn for, however long the gap before it


class Memory(NamedTuple):
    """What the law keeps between steps, and the buffers in which it works."""

    weights: Buffer
    u: Buffer  # the last command
    v: Buffer  # H u
    u_n: Buffer  # the last nominal command
    last_time: Buffer  # one entry; infinite before the first sample
    last_h: Buffer  # one entry; NaN before the first step
    last_lever: Buffer
    last_sigma: Buffer
    feedback: Buffer  # of `feedforward`, after its filter
    proposed_feedback: Buffer
    rates: Buffer  # at which each input last learned
    proposed_weights: Buffer  # they replace `weights`, unless a limit is in their way
    proposed_v: Buffer  # H u, before the limits
    proposed_u: Buffer
    excess_u: Buffer  # what the limits cut off
    excess_v: Buffer
    pace: Buffer  # one entry, from the reference: below 1 while that waits for the robot
    last_wanted: Buffer  # for servos: the reference's speeds at the last sample
    withheld: Buffer  # the part of H u that is beyond the law's authority
    corridor: Buffer  # its report; empty without an envelope

    def forget_last_sample(self) -> None:
        self.last_time[0], self.last_h[0] = math.inf, math.nan
        self.feedback[:] = [0.0] * len(self.feedback)
        self.corridor[:] = [0.0] * len(self.corridor)


class StepResult(NamedTuple):
    h: float
    effective_rate: float  # of the fastest input; NaN if the step has no finite command
    status: int


def new_memory(problem: Problem) -> Memory:
    weights, inputs = problem.adaptation.initial_weights, len(problem.names.inputs)
    return Memory(
        weights=list(weights),
        u=np.clip(np.zeros(inputs), *np.transpose(problem.loop.input_limits)).tolist(),
        v=[0.0] * inputs,
        u_n=[0.0] * inputs,
        last_time=[math.inf],
        last_h=[math.nan],
        last_lever=[0.0] * inputs,
        last_sigma=[0.0] * len(weights),
        feedback=[0.0] * inputs,
        proposed_feedback=[0.0] * inputs,
        rates=[0.0] * inputs,
        proposed_weights=list(weights),
        proposed_v=[0.0] * inputs,
        proposed_u=[0.0] * inputs,
        excess_u=[0.0] * inputs,
        excess_v=[0.0] * inputs,
        pace=[1.0],
        last_wanted=[0.0] * inputs,
        withheld=[0.0] * inputs,
        corridor=[0.0, 0.0] if problem.envelope else [],
    )


@compilable
def learning_time(memory: Memory, t: float, period: float) -> tuple[float, float]:
    """The interval since the last sample, and the part of it to learn for. It notes t as the last.

    A sample that is not later than the last one has nothing new to learn from.
    """
    last_time, memory.last_time[0] = memory.last_time[0], t
    interval = t - last_time if t > last_time else 0.0
    return interval, interval if interval < LONGEST_STEP * period else LONGEST_STEP * period
